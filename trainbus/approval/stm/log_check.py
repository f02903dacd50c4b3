"""Judges a log of the messages between ETCS and an STM."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from trainbus.approval.stm import packets
from trainbus.approval.stm.messages import Message, OtherVersionError, Packet, decode
from trainbus.approval.stm.packets import LAYOUTS
from trainbus.approval.stm.values import (
    CONDITIONAL_CS,
    NEXT_STATES,
    STATES,
    STM,
    State,
    ordered_state,
    seconds_to_obey,
)
from trainbus.errors import InputError
from trainbus.judgement import Judgement, RuleCount
from trainbus.rulebook import Rule

_CROSSING_SECONDS = 1.0
"""A message from ETCS may have been sent before the report of a state that came up to this long before it."""


class Logged(NamedTuple):
    """One message of a log."""

    where: str
    t: float | None
    data: bytes
    resolution: float = 0.0
    """The step of its time stamp."""


class Identifiers(NamedTuple):
    """What the log does not say of itself. Those of the Polish icons and sounds are not public."""

    nid_stm: int
    shp_indicator: int | None
    shp_sound: int | None


class _Order(NamedTuple):
    """An order that the module has yet to obey."""

    state: State
    logged: Logged


class LogCheck:
    """Takes message after message. A rule that the log never puts to the test is not judged."""

    def __init__(self, identifiers: Identifiers) -> None:
        self._identifiers = identifiers
        self.others = 0
        """The messages for other modules."""
        self._layout = RuleCount("layout", STM["interface.layout"], "message")
        self._reports = RuleCount("state-report", STM["interface.state_report"], "message")
        self._allowed = RuleCount("packet-allowed", STM["interface.layout"], "packet")
        self._transitions = RuleCount("transition", STM["interface.transitions"], "change")
        self._orders = RuleCount("order-obeyed", STM["interface.order"], "order")
        self._shp = _ShpTimes(identifiers)
        self._state: State | None = None
        self._state_before: State | None = None
        self._changed_at: float | None = None
        self._order: _Order | None = None
        self._ordered: set[State] = set()
        """The states that were ordered since the last change."""
        self._has_seen_etcs = False

    def feed(self, logged: Logged) -> None:
        try:
            message = decode(logged.data)
        except OtherVersionError as error:
            raise InputError(f"{logged.where}: {error}") from None
        except InputError as error:
            self._layout.count(logged.where, str(error))
            self.forget()
            return
        if message.nid_stm != self._identifiers.nid_stm:
            self.others += 1
            return
        self._layout.count(logged.where, next(_breaches_of_the_layout(message), None))
        self._watch_the_order(logged)
        if message.sender == "STM":
            self._from_the_module(logged, message)
        else:
            self._from_etcs(logged, message)
        for one in (one for one in message.packets if one.number in LAYOUTS and self._state):
            self._allowed.count(logged.where, self._breach_of_the_state(logged, message, one))
        self._shp.feed(logged, message, self._state)

    def forget(self) -> None:
        """A message is lost or damaged. What it may have said is not held against either side."""
        self._state = self._state_before = self._order = None
        self._shp.forget()

    def judgements(self) -> list[Judgement]:
        readings = STM.readings
        return [
            self._layout.judgement(),
            self._reports.judgement(),
            self._allowed.judgement(),
            self._transitions.judgement().remarking("", readings["cs-to-da"], readings["self-test"]),
            self._orders.judgement("the log has no order with a time").remarking(
                "", readings["conditional-cs"]
            ),
            *self._shp.judgements(),
        ]

    def _from_etcs(self, logged: Logged, message: Message) -> None:
        self._has_seen_etcs = True
        for fields in message.all_of(packets.STATE_ORDER):
            state = ordered_state(fields["state"]) or "FA"
            if self._state and state != self._state and state not in NEXT_STATES[self._state]:
                state = "FA"
            self._ordered.add(state)
            may_wait = fields["state"] == CONDITIONAL_CS and self._state != "HS"
            if (
                self._state not in (None, state)
                and not may_wait
                and (not self._order or self._order.state != state)
            ):
                self._order = _Order(state, logged)

    def _from_the_module(self, logged: Logged, message: Message) -> None:
        report = next(message.all_of(packets.STATE_REPORT), None)
        self._reports.count(logged.where, None if report else "the module does not report its state")
        state = STATES.get(report["state"]) if report else None
        if state is None or state == self._state:
            return
        if self._state:
            self._transitions.count(logged.where, self._breach_of_the_table(self._state, state))
        if self._order and state == self._order.state and logged.t is not None:
            self._orders.count(logged.where, None)
        self._state_before, self._state, self._changed_at = self._state, state, logged.t
        self._order, self._ordered = None, set()

    def _breach_of_the_table(self, before: State, after: State) -> str | None:
        """Power can go and come unseen, so PO may follow any state."""
        if after in ("PO", "FA"):
            return None
        if after not in NEXT_STATES[before]:
            return f"the module goes from {before} to {after}"
        if self._has_seen_etcs and self._state_before and after not in self._ordered:
            return f"the module goes to {after} without an order"
        return None

    def _watch_the_order(self, logged: Logged) -> None:
        order = self._order
        if order and logged.t is not None and order.logged.t is not None:
            limit = seconds_to_obey(order.state)
            if logged.t - order.logged.t > limit + logged.resolution + 1e-9:
                self._orders.count(
                    order.logged.where, f"the module has not reported {order.state} within {limit:g} s"
                )
                self._order = None

    def _breach_of_the_state(self, logged: Logged, message: Message, one: Packet) -> str | None:
        states = LAYOUTS[one.number].states
        is_just_after = logged.t is None or logged.t - (self._changed_at or 0) <= _CROSSING_SECONDS
        may_have_crossed = message.sender == "ETCS" and is_just_after and self._state_before in states
        if self._state in states or may_have_crossed:
            return None
        return f"packet {one.number} ({one.name}) is not allowed in {self._state}"


def _breaches_of_the_layout(message: Message) -> Iterator[str]:
    for number, count in Counter(one.number for one in message.packets).items():
        if count > 1 and number not in packets.MAY_REPEAT:
            yield f"packet {number} comes {count} times"
    for one in (one for one in message.packets if one.number in LAYOUTS):
        layout = LAYOUTS[one.number]
        if layout.sender not in (None, message.sender):
            yield f"packet {one.number} ({one.name}) is only for {layout.sender} to send"
        for name, size in _sizes(one.fields):
            if name in layout.allowed and size not in layout.allowed[name]:
                yield f"packet {one.number} ({one.name}) has a spare value, or too much, in {name}: {size}"


def _sizes(fields: Mapping[str, Any]) -> Iterator[tuple[str, int]]:
    """The value of each number, and the length of each list and text."""
    for name, value in fields.items():
        if isinstance(value, str):
            yield name, len(value) // 2 if name == "data" else len(value.encode(errors="surrogateescape"))
        elif isinstance(value, list):
            yield name, len(value)
            yield from (size for item in value for size in _sizes(item))
        else:
            yield name, value


class _ShpTimes:
    """Times the sound and the brake from the moment at which the SHP indicator is shown."""

    def __init__(self, identifiers: Identifiers) -> None:
        self._identifiers = identifiers
        self._counts = {
            name: RuleCount(f"shp-{name}", _window(name), "sequence") for name in ("sound", "brake")
        }
        self._shown: set[int] = set()
        """The indicators that the log has shown."""
        self.forget()

    def forget(self) -> None:
        self._lamp: Logged | None = None
        self._first_icon: int | None = None
        self._due: set[str] = set()
        self._is_braking = self._is_dark = False

    def feed(self, logged: Logged, message: Message, state: State | None) -> None:
        if state != "DA" or logged.t is None:
            self.forget()
            self._is_dark = state is not None
            return
        sounds = (one for fields in message.all_of(packets.SOUND) for one in fields["sounds"])
        came = (
            {"sound"}
            if any(one["id"] == self._identifiers.shp_sound and one["repeat"] for one in sounds)
            else set()
        )
        for fields in message.all_of(packets.BRAKE_COMMAND):
            came |= {"brake"} if fields["emergency"] == packets.APPLY else set()
            self._is_braking = {packets.APPLY: True, packets.RELEASE: False}.get(
                fields["emergency"], self._is_braking
            )
        # A text may tell of Radiostop or of a lost function, and those brake too.
        if any(message.all_of(packets.TEXT)) and "brake" in came:
            self._due.discard("brake")
        self._judge(logged, came)
        for fields in message.all_of(packets.INDICATORS):
            self._shown |= {one["id"] for one in fields["indicators"] if one["attributes"] & packets.SHOWN}
            for one in (one for one in fields["indicators"] if one["id"] == self._identifiers.shp_indicator):
                self._take_indicator(logged, one["icon"] if one["attributes"] & packets.SHOWN else None)

    def _take_indicator(self, logged: Logged, icon: int | None) -> None:
        """The first icon, shown again, begins the times anew. That happens on a magnet, after each press."""
        if icon is None:
            self._lamp, self._due, self._is_dark = None, set(), True
        elif self._is_dark or icon == self._first_icon:
            self._lamp, self._first_icon, self._is_dark = logged, icon, False
            self._due = set() if self._is_braking else {"brake"}
            self._due |= set() if self._identifiers.shp_sound is None else {"sound"}

    def _judge(self, logged: Logged, came: set[str]) -> None:
        if not self._lamp or self._lamp.t is None or logged.t is None:
            return
        seconds, doubt = logged.t - self._lamp.t, logged.resolution + 1e-9
        for name in sorted(self._due):
            earliest, latest = _window(name).value
            if name not in came and seconds <= latest + doubt:
                continue
            self._due.remove(name)
            window = f"it is due {earliest:g} to {latest:g} s after the lamp"
            if name not in came:
                self._counts[name].count(
                    self._lamp.where, f"no {name} has come after {seconds:.3f} s; {window}"
                )
            elif not earliest - doubt <= seconds <= latest + doubt:
                self._counts[name].count(logged.where, f"the {name} comes after {seconds:.3f} s; {window}")
            elif logged.resolution <= STM.number("shp.tolerance"):
                self._counts[name].count(logged.where, None)

    def judgements(self) -> Iterator[Judgement]:
        _, indicator, sound = self._identifiers
        for name, count in self._counts.items():
            why = "no sequence gets that far, with stamps of 0.1 s or finer"
            if indicator not in self._shown:
                others = ", ".join(map(str, sorted(self._shown))) or "none"
                why = f"indicator {indicator} is never shown in DA; the log shows {others}"
            if indicator is None or (name == "sound" and sound is None):
                why = f"it takes --shp-indicator{' and --shp-sound' if name == 'sound' else ''}"
            yield count.judgement(why).remarking(
                "", *([STM.readings["brake-time"]] if name == "brake" else [])
            )


def _window(name: str) -> Rule:
    rule, tolerance = STM[f"shp.{name}"], STM.number("shp.tolerance")
    return rule._replace(value=(round(rule.value - tolerance, 6), round(rule.value + tolerance, 6)))
