"""Follows one cut through a zone's log, and raises its alarms."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from trainbus.judgement import Verdict, amount
from trainbus.rulebook import Rule
from trainbus.trackside.hump.values import (
    HUMP,
    PURPOSES,
    ROUNDING,
    USUAL_PLACE,
    Command,
    Mode,
    Place,
    Purpose,
)

ALARMS: dict[str, Rule] = {
    "exit-speed": HUMP["target.tolerance"],
    "entry-speed": HUMP["entry_speed.track"],
    "overspeed": HUMP["zone.speed"],
    "deceleration": HUMP["zone.deceleration"],
    "slow-brake": HUMP["zone.reaction"],
    "slow-release": HUMP["zone.reaction"],
    "stopped": HUMP["zone.stopped_time"],
    "catch-up": HUMP["zone.catch_up"],
    "fault": HUMP["zone.fault"],
}
_SAMPLING, _JITTER = HUMP.number("zone.sampling"), HUMP.number("zone.sampling_jitter")
_ENTRY_AFTER, _REACTION = HUMP.number("zone.entry_after"), HUMP.number("zone.reaction")
_STOPPED_SPEED, _STOPPED_TIME = HUMP.number("zone.stopped_speed"), HUMP.number("zone.stopped_time")


class Sample(NamedTuple):
    """One row of a zone's log. `None` is what the row does not tell."""

    t: float
    zone: str = ""
    cut: str = ""
    purpose: Purpose | None = None
    place: Place | None = None
    mode: Mode | None = None
    set_speed: float | None = None
    speed: float | None = None
    command: Command | None = None
    is_closed: bool | None = None
    is_occupied: bool | None = None
    is_catching_up: bool | None = None
    axles: int | None = None
    fault: str = ""


@dataclass(slots=True)
class Cut:
    """What is known of one cut's passage through one zone."""

    zone: str = ""
    name: str = ""
    where: str = ""
    purpose: Purpose | None = None
    place: Place | None = None
    set_speed: float | None = None
    entry_speed: float | None = None
    exit_speed: float | None = None
    greatest_speed: float | None = None
    deceleration: float | None = None
    reactions: dict[Command, float] = field(default_factory=dict)
    """The slowest for each command."""
    has_stopped: bool | None = None
    was_braked: bool | None = None
    was_by_hand: bool = False
    was_manual: bool = False
    """In the mode R, in which no set speed is in force."""
    has_caught_up: bool | None = None
    fault: str | None = None
    longest_gap: float | None = None

    @property
    def error(self) -> float | None:
        if self.exit_speed is None or self.set_speed is None or self.was_manual:
            return None
        return self.exit_speed - self.set_speed


class CutWatch:
    """Sums up the samples of one cut as they come, in flat memory."""

    def __init__(self, first: Sample, where: str = "") -> None:
        self.cut = Cut(first.zone, first.cut, where)
        self.last_time = first.t
        self.is_known_to_be_in_the_zone = False
        self._began = first.t
        self._speeds: deque[tuple[float, float]] = deque(maxlen=10_000)
        self._slow_since: float | None = None
        self._command: Command | None = None
        self._is_closed: bool | None = None
        self._has_coarse_times = False
        self._awaited_since: float | None = None
        """When the command was given that the retarder has yet to follow."""

    def feed(self, sample: Sample) -> None:
        cut, self.last_time = self.cut, sample.t
        self.is_known_to_be_in_the_zone |= bool(sample.is_occupied)
        cut.purpose, cut.place = sample.purpose or cut.purpose, sample.place or cut.place
        if sample.set_speed is not None:
            cut.set_speed = sample.set_speed
        if sample.mode in ("R", "I"):
            cut.was_by_hand = True
            cut.was_manual |= sample.mode == "R"
        if sample.is_catching_up is not None:
            cut.has_caught_up = cut.has_caught_up or sample.is_catching_up
        if sample.fault:
            cut.fault = cut.fault or sample.fault
        self._follow_the_retarder(sample)
        if sample.speed is not None:
            self._follow_the_speed(sample.t, sample.speed)

    def close(self, t: float | None = None) -> Cut:
        """`t` is when the zone was seen to be free. An exit speed that is stale by then is unknown."""
        if self._has_coarse_times:
            self.cut.deceleration, self.cut.longest_gap, self.cut.reactions = None, None, {}
        cut, end = self.cut, self.last_time if t is None else t
        if self._speeds and end - self._speeds[-1][0] > max(2 * _SAMPLING, cut.longest_gap or 0) + _JITTER:
            cut.exit_speed = None
        return cut

    def _follow_the_retarder(self, sample: Sample) -> None:
        self._is_closed = self._is_closed if sample.is_closed is None else sample.is_closed
        if sample.command not in (None, self._command):
            self._note_the_reaction(sample.t, has_followed=False)
            self._command, self._awaited_since = sample.command, sample.t
        if self._command is not None:
            self.cut.was_braked = self.cut.was_braked or self._command == "brake"
        if self._is_closed is not None and self._awaited_since is not None:
            has_followed = self._is_closed == (self._command == "brake")
            self._note_the_reaction(sample.t, has_followed)
            if has_followed:
                self._awaited_since = None

    def _note_the_reaction(self, t: float, has_followed: bool) -> None:
        """A command that is still awaited counts once it is overdue."""
        if self._is_closed is not None and self._command is not None and self._awaited_since is not None:
            seconds, reactions = t - self._awaited_since, self.cut.reactions
            if (has_followed and seconds > 0) or seconds > _REACTION + ROUNDING:
                reactions[self._command] = max(seconds, reactions.get(self._command, 0.0))

    def _follow_the_speed(self, t: float, speed: float) -> None:
        cut, speeds = self.cut, self._speeds
        if t - self._began <= _ENTRY_AFTER + ROUNDING or cut.entry_speed is None:
            cut.entry_speed = max(speed, cut.entry_speed or 0.0)
        cut.exit_speed, cut.greatest_speed = speed, max(speed, cut.greatest_speed or 0.0)
        if speeds:
            self._has_coarse_times |= t == speeds[-1][0] and t % 1 == 0 and speed != speeds[-1][1]
            cut.longest_gap = max(t - speeds[-1][0], cut.longest_gap or 0.0)
        old_enough = t - _SAMPLING + _JITTER
        while len(speeds) > 1 and speeds[1][0] <= t - _SAMPLING + ROUNDING:
            speeds.popleft()
        if speeds and speeds[0][0] <= old_enough:
            cut.deceleration = max((speeds[0][1] - speed) / (t - speeds[0][0]), cut.deceleration or 0.0)
        speeds.append((t, speed))
        if speed >= _STOPPED_SPEED:
            self._slow_since = None
        elif self._slow_since is None:
            self._slow_since = t
        is_standing = self._slow_since is not None and t - self._slow_since >= _STOPPED_TIME - ROUNDING
        cut.has_stopped = cut.has_stopped or is_standing


class CutResult(NamedTuple):
    """The alarms of a cut. `tested` has those that its log could have raised."""

    cut: Cut
    alarms: dict[str, str]
    tested: frozenset[str]
    left_out: str
    """Why it does not count toward the effectiveness, if it does not."""

    @property
    def verdict(self) -> Verdict:
        return "fail" if self.alarms else "pass" if "exit-speed" in self.tested else "not judged"


def judge_cut(cut: Cut) -> CutResult:
    findings = {
        "exit-speed": _exit_speed(cut),
        "entry-speed": _entry_speed(cut),
        "overspeed": _over(cut.greatest_speed, "zone.speed", "m/s"),
        "deceleration": _deceleration(cut),
        "slow-brake": _over(cut.reactions.get("brake"), "zone.reaction", "s"),
        "slow-release": _over(cut.reactions.get("release"), "zone.reaction", "s"),
        "stopped": _flag(cut.has_stopped, "it stood in the zone"),
        "catch-up": _flag(cut.has_caught_up, "two cuts were in the zone"),
        "fault": cut.fault,
    }
    alarms = {name: text for name, text in findings.items() if text}
    tested = frozenset(name for name, text in findings.items() if text is not None)
    return CutResult(cut, alarms, tested, _why_left_out(cut, alarms, tested))


def _flag(is_set: bool | None, text: str) -> str | None:
    """Like the next four, it gives the alarm's text, an empty text if all is well, and `None` if unknown."""
    return None if is_set is None else text if is_set else ""


def _over(value: float | None, key: str, unit: str) -> str | None:
    if value is None:
        return None
    limit = HUMP.number(key)
    return f"{amount(value, unit)} is over {amount(limit, unit)}" if value > limit + ROUNDING else ""


def _deceleration(cut: Cut) -> str | None:
    """Samples that lie too far apart can show that it is over the limit, but never that it is under."""
    text = _over(cut.deceleration, "zone.deceleration", "m/s²")
    if not text:
        may_hide_a_peak = (cut.longest_gap or 0) > _SAMPLING + _JITTER + ROUNDING
        return None if may_hide_a_peak else text
    sure_above = HUMP.number("zone.deceleration") + 2 * HUMP.number("zone.meter_error") / _SAMPLING
    return f"{text}, which is uncertain" if (cut.deceleration or 0) <= sure_above + ROUNDING else text


def _exit_speed(cut: Cut) -> str | None:
    """Without the zone's purpose, it is known only where both tolerances agree."""
    if cut.error is None:
        return None
    tolerances = [
        HUMP.number(f"{purpose}.tolerance") for purpose in ((cut.purpose,) if cut.purpose else PURPOSES)
    ]
    if abs(cut.error) > max(tolerances) + ROUNDING:
        return f"{cut.error:+.2f} m/s is beyond ±{max(tolerances):g} m/s"
    return "" if abs(cut.error) <= min(tolerances) + ROUNDING else None


def _entry_speed(cut: Cut) -> str | None:
    if cut.entry_speed is None:
        return None
    if cut.set_speed is not None and cut.entry_speed <= cut.set_speed:
        return ""  # The limit is for a cut that needs braking.
    place = cut.place or (cut.purpose and USUAL_PLACE[cut.purpose])
    texts = [
        _over(cut.entry_speed, f"entry_speed.{one}", "m/s")
        for one in ([place] if place else USUAL_PLACE.values())
    ]
    return texts[0] if all(texts) or not any(texts) else None


def _why_left_out(cut: Cut, alarms: dict[str, str], tested: frozenset[str]) -> str:
    if cut.was_by_hand:
        return "had an intervention"
    if alarms.keys() & {"fault", "slow-brake", "slow-release"}:
        return "met a fault"
    if "entry-speed" in alarms:
        return "entered too fast"
    if "exit-speed" not in tested:
        return "could not be judged"
    came_in_slowly = cut.entry_speed is not None and cut.entry_speed < (cut.set_speed or 0)
    return "came in under the set speed" if came_in_slowly and not cut.was_braked else ""
