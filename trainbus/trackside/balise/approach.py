"""What a train in the mode FS, LS or OS makes of crossings and restrictions: its permitted speed on the way.

A position is that of the train's front, in metres along its run. The odometer is taken to be exact.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from trainbus.errors import InputError
from trainbus.trackside.balise import packets
from trainbus.trackside.balise.braking import speed_that_stops_in, stopping_distance
from trainbus.trackside.balise.given import Damaged, Given
from trainbus.trackside.balise.message import Message, messages_of
from trainbus.trackside.balise.rules import judge_message, judge_telegram
from trainbus.trackside.balise.site_rules import Area, area_of, direction_toward_the_road
from trainbus.trackside.balise.values import ETCS
from trainbus.trackside.site import Site

MOST_APPROACHES = 20
_FINEST_STEP, _MOST_STEPS = 5.0, 2000
_RUN_OUT = 100.0
_EXACTNESS = 1e-4
LINE = "line speed"


class Passage(NamedTuple):
    """The train passes a group at `at`, in the `direction` that Q_DIR would name."""

    at: float
    message: Message
    direction: int


@dataclass(frozen=True)
class Train:
    """What the procedure needs to know of the train and its driver."""

    line_speed: float
    length: float = 0.0
    stops: Sequence[float] | None = None
    """Where it stands still. With `None`, that is in the middle of each stopping area."""


@dataclass
class Limit:
    """An unprotected crossing or a restriction, for as long as the train knows of it."""

    name: str
    is_a_crossing: bool
    known_from: float
    kmh: float
    holds_from: float
    """Before this the train brakes toward it. It is infinite if a stopping point is never lifted."""
    end: float
    stopping_point: float
    """Where the braking curve reaches 0, or would."""
    stand: float | None = None
    known_until: float = float("inf")

    def is_in_force(self, at: float) -> bool:
        is_passable = self.holds_from < float("inf")
        return self.known_from <= at < self.known_until and (at < self.end or not is_passable)

    def permitted(self, at: float) -> float:
        return self.kmh if at >= self.holds_from else speed_that_stops_in(self.stopping_point - at)


class Moment(NamedTuple):
    """The permitted speed at one position, and what happens there."""

    at: float
    kmh: float
    events: tuple[str, ...] = ()


@dataclass
class Approach:
    """The run of one train past some groups."""

    train: Train
    limits: list[Limit] = field(default_factory=list)
    notes: list[Moment] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)

    def permitted(self, at: float) -> tuple[float, str]:
        """With the name of what decides it."""
        speeds = [(limit.permitted(at), limit.name) for limit in self.limits if limit.is_in_force(at)]
        return min([(self.train.line_speed, LINE), *speeds], key=lambda one: one[0])

    def pass_group(self, passage: Passage, site: Site | None) -> None:
        at, message, direction = passage
        before, events = self.permitted(at)[0], [f"{message.group} is read"]
        if message.packets(packets.DEFAULT_TELEGRAM, direction=direction):
            events.append("it sends its default telegram, which tells of a fault behind the balise")
        numbers = packets.CROSSING, packets.RESTRICTION, packets.REVOCATION
        for located in message.packets(*numbers, direction=direction):
            fields, is_a_crossing = located.packet.fields, located.packet.number == packets.CROSSING
            name = f"crossing {fields['NID_LX']}" if is_a_crossing else f"restriction {fields['NID_TSR']}"
            if fields.get("NID_TSR") != ETCS["telegram.irrevocable"].value:
                self._forget(name, at)
            if located.packet.number == packets.REVOCATION:
                events.append(f"{name} is revoked")
            elif is_a_crossing and not fields["Q_LXSTATUS"]:
                events.append(f"{name} is protected")
            elif area := area_of(located, message.group, site):
                make = self._crossing if is_a_crossing else self._restriction
                self.limits.append(make(name, at, area))
                events.append(f"{name} is not protected" if is_a_crossing else f"{name} is announced")
            else:
                raise InputError(
                    f"{message.name}: the place of {name} is not known; its scale is spare, "
                    "or it takes a site file with the group that packet 136 names"
                )
        after, cause = self.permitted(at)
        if after < before - _EXACTNESS:
            self.findings.append(
                f"{message.group} leaves too little room for {cause}: "
                f"the permitted speed drops at once from {before:.0f} to {after:.0f} km/h"
            )
        self.notes.append(Moment(at, after, tuple(events)))

    def _forget(self, name: str, at: float) -> None:
        for limit in self.limits:
            if limit.name == name:
                limit.known_until = min(limit.known_until, at)

    def _crossing(self, name: str, at: float, area: Area) -> Limit:
        start, kmh, stand = at + area.start, area.packet.kmh("V_LX"), None
        lifted = start - stopping_distance(kmh)
        if area.packet.fields["Q_STOPLX"]:
            first = max(start - (area.packet.metres("L_STOPLX") or 0.0), at)
            stops = [(first + start) / 2] if self.train.stops is None else self.train.stops
            stand = min((stop for stop in stops if first <= stop <= start), default=None)
            lifted = float("inf") if stand is None else stand
        return Limit(name, True, at, kmh, lifted, at + area.end, start, stand)

    def _restriction(self, name: str, at: float, area: Area) -> Limit:
        start, kmh = at + area.start, area.packet.kmh("V_TSR")
        end = at + area.end + (0 if area.packet.fields["Q_FRONT"] else self.train.length)
        return Limit(name, False, at, kmh, start, end, start + stopping_distance(kmh))

    def profile(self) -> list[Moment]:
        """It has each position at which something happens, and enough between them to draw the curve."""
        moments, told = [], set[str]()
        notes = {
            note.at: [e for one in self.notes if one.at == note.at for e in one.events] for note in self.notes
        }
        before = None
        for at in self._positions():
            kmh, cause = self.permitted(at)
            events = [*notes.get(at, ()), *self._events(at, before, cause, told)]
            moments.append(Moment(at, kmh, tuple(events)))
            before = at
            if kmh == 0 and not any(limit.is_in_force(at) and limit.stand == at for limit in self.limits):
                moments[-1] = Moment(at, kmh, (*events, f"the train may not go on, because of {cause}"))
                break
        return moments

    def _events(self, at: float, before: float | None, cause: str, told: set[str]) -> Iterator[str]:
        """`told` has the crossings that the driver's display shows, and is kept up to date."""
        in_force = [limit for limit in self.limits if limit.is_in_force(at)]
        for limit in in_force:
            is_holding = at >= limit.holds_from
            if limit.is_a_crossing and limit.name not in told and (is_holding or cause == limit.name):
                told.add(limit.name)
                yield f"the driver is told of {limit.name}"
            elif (
                cause == limit.name
                and not is_holding
                and (before is None or self.permitted(before)[1] != cause)
            ):
                yield f"the speed falls toward {limit.name}"
            if at == max(limit.holds_from, limit.known_from):
                stands = "the train stands, so " if limit.stand is not None else ""
                lifted = f"{stands}the stopping point is lifted, and " if limit.is_a_crossing else ""
                yield f"{lifted}{limit.kmh:g} km/h holds for {limit.name}"
        for limit in self.limits:
            if at == limit.end and limit.known_from <= at < limit.known_until and limit not in in_force:
                yield f"{limit.name} is passed"
        for name in sorted(told - {limit.name for limit in in_force}):
            told.remove(name)
            yield f"the driver is no longer told of {name}"

    def _positions(self) -> list[float]:
        marks = {note.at for note in self.notes}
        first = min(marks)
        for limit in self.limits:
            marks |= {min(limit.holds_from, limit.stopping_point), limit.end}
        last = max(marks) + _RUN_OUT
        marks |= {mark - _EXACTNESS for mark in marks}  # So that a step is drawn upright.
        step = _FINEST_STEP * 10 ** max(math.ceil(math.log10((last - first) / _FINEST_STEP / _MOST_STEPS)), 0)
        marks |= {first + step * number for number in range(math.ceil((last - first) / step) + 1)}
        positions = sorted(mark for mark in marks if mark >= first)
        changes = [self._change_between(low, high) for low, high in itertools.pairwise(positions)]
        return sorted({*positions, *changes})

    def _change_between(self, low: float, high: float) -> float:
        """Where something else begins to decide the speed, or `high` if nothing does."""
        cause = self.permitted(low)[1]
        if self.permitted(high)[1] != cause:
            while high - low > 2 * _EXACTNESS:
                middle = (low + high) / 2
                low, high = (middle, high) if self.permitted(middle)[1] == cause else (low, middle)
        return high


def approaches(
    telegrams: Sequence[Given | Damaged], train: Train, site: Site | None, is_reverse: bool
) -> dict[str, Approach]:
    """A train passes all groups that the site has on one approach.

    Any other message gets a train of its own.
    """
    messages = messages_of(telegrams)
    faults = [
        one for given in telegrams for one in judge_telegram(given) if one.rule != ETCS["air_gap.shaping"]
    ]
    for one in (*faults, *(one for message in messages for one in judge_message(message))):
        if one.verdict == "fail":
            raise InputError(f"a train could not use these telegrams; {one.name}: {one.text}")
    routes: dict[object, list[Passage]] = {}
    for message in messages:
        group = site.group(*message.group) if site else None
        if site and group:
            sign = site.sign_toward_the_road(group.at)
            is_a_state = sum(other.group == message.group for other in messages) > 1
            passage = Passage(group.at * sign, message, direction_toward_the_road(site, group))
            routes.setdefault(message.name if is_a_state else (group.track, sign), []).append(passage)
        else:
            routes[message.name] = [Passage(0.0, message, packets.REVERSE if is_reverse else packets.NOMINAL)]
    if len(routes) > MOST_APPROACHES:
        raise InputError(f"the telegrams make more than the limit of {MOST_APPROACHES} approaches")
    runs = {}
    for passages in routes.values():
        passages.sort(key=lambda passage: passage.at)
        runs[passages[0].message.name] = run = Approach(train)
        for passage in passages:
            run.pass_group(passage._replace(at=passage.at - passages[0].at), site)
    return runs
