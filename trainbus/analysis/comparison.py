"""How two recordings differ, in what could explain why one pairing of vehicles works and another does not.

Two trips never have the same values at the same times. So it compares what stays the same from trip to
trip, and sets apart what only one of the recordings could show.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from trainbus.checks.registry import CHECKS
from trainbus.checks.suite import Checks
from trainbus.events import CHANNELS, Channel, Event, IbisTelegram, Rejected, States, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.signals import signal_codec

NOT_OBSERVABLE = "not observable"
MOST_CODES_LISTED = 256

_SECTIONS = ("buses", "identifiers", "signals used", "timing", "levels", "findings")


class Difference(NamedTuple):
    """One thing in which two recordings differ, as each of them shows it."""

    section: str
    subject: str
    first: str
    second: str


class _Measure(NamedTuple):
    """A number that counts as the same in two recordings if it is within the tolerance."""

    value: float
    text: str
    tolerance: float


class Summary:
    """Collects, from the events of one recording, all that is compared."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self.checks = profile, Checks(profile)
        self.records: set[str] = set()
        self.rejected = 0
        self._values: dict[str, set[float]] = defaultdict(set)
        self._bits = dict.fromkeys(CHANNELS, 0)
        self._last: dict[Channel, Mapping[str, int]] = {}
        self._sums: dict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0, 0])

    def feed(self, event: Event) -> None:
        self.checks.feed(event)
        if isinstance(event, Telegram):
            for name, raw in event.signals.items() - self._last.get(event.channel, {}).items():
                self._values[f"{event.channel}.{name}"].add(raw)
            self._last[event.channel] = event.signals
            self._bits[event.channel] |= int.from_bytes(event.data)
            if q := event.quality:
                level = 20 * math.log10(max(q.level, 1e-9))
                measured = {
                    f"dB{q.unit}": level,
                    "Hz off the carrier": q.offset_hz,
                    "baud": q.baud,
                    "dB SNR": q.snr_db,
                }
                for unit, value in measured.items():
                    self._add(event.channel, unit, value)
        elif isinstance(event, States):
            for name, state in event.signals.items():
                if state is not None:
                    self._values[f"{event.bus}.{name}"].add(bool(state))
                if state is True and name in event.levels:
                    self._add(f"{event.bus}.{name}", "dB" if event.bus == "fmz" else "V", event.levels[name])
        elif isinstance(event, IbisTelegram):
            self.records.add(event.record or "not listed")
        self.rejected += isinstance(event, Rejected)

    def _add(self, subject: str, unit: str, value: float) -> None:
        if math.isfinite(value):
            self._sums[subject, unit][0] += value
            self._sums[subject, unit][1] += 1

    def facts(self) -> dict[tuple[str, str], str | _Measure]:
        """By section and subject. What the recording could not show is missing."""
        facts: dict[tuple[str, str], str | _Measure] = {}
        for channel in (channel for channel in CHANNELS if channel in self._last):
            codec = signal_codec(self.profile, channel)
            for name, signal in codec.signals.items():
                values = sorted(map(int, self._values[f"{channel}.{name}"]))
                is_listed = len(values) <= {"code": MOST_CODES_LISTED, "raw": 3}.get(signal.kind, 0)
                if is_listed:
                    facts["identifiers", f"{channel}.{name}"] = ", ".join(map(str, values))
                else:
                    facts["signals used", f"{channel}.{name}"] = _use(values, signal.zero)
            free = codec.unassigned(self._bits[channel].to_bytes(codec.size))
            facts["signals used", f"{channel}: unassigned bits"] = (
                " ".join(f"{w}.{b}" for w, b in free) or "none"
            )
            facts |= self._timing(channel)
        for name in (
            f"{bus}.{name}" for bus in self.profile.buses for name in self.profile.state_signals(bus)
        ):
            if states := self._values.get(name):
                facts["signals used", name] = _use(states)
        if self.records:
            facts["signals used", "IBIS records"] = ", ".join(sorted(self.records))
        tolerances = {"baud": self.profile.zws.baud / 300, "Hz off the carrier": 50.0, "dB SNR": 6.0}
        for (subject, unit), (total, count) in self._sums.items():
            facts["levels", f"{subject}: {unit}"] = _Measure(
                total / count, f"{total / count:.1f}", tolerances.get(unit, 2.0)
            )
        not_run = self.checks.not_run()
        for check in (check for check in CHECKS if check not in not_run):
            count = self.checks.counts[check]
            facts["findings", check] = _Measure(min(count, 1), str(count or "none"), 0.5)
        return facts

    def _timing(self, channel: Channel) -> dict[tuple[str, str], str | _Measure]:
        numbers, cycle = self.checks.links[channel].statistics, self.profile.zws.link.cycle
        rate = numbers.error_rate or 0.0
        facts: dict[tuple[str, str], str | _Measure] = {
            ("timing", f"{channel}: damaged frames"): _Measure(rate, f"{rate:.1%}", 0.005)
        }
        if numbers.cycle_mean:
            for name, seconds, share in (
                ("mean", numbers.cycle_mean, 0.02),
                ("longest", numbers.cycle_max, 0.4),
            ):
                facts["timing", f"{channel}: {name} cycle"] = _Measure(
                    seconds, f"{seconds * 1000:.1f} ms", share * cycle
                )
        return facts


def _use(values: Collection[float], zero: int = 0) -> str:
    if all(value == zero for value in values):
        return "never set"
    return "changes" if len(values) > 1 else "always set"


def differences(first: Summary, second: Summary) -> list[Difference]:
    """What one could not show is named once for each bus, not for each of its signals."""
    facts_a, facts_b = first.facts(), second.facts()
    buses_a, buses_b = ({_bus_of(subject) for _, subject in facts} for facts in (facts_a, facts_b))
    found: dict[tuple[str, str], Difference] = {}
    for section, subject in {**facts_a, **facts_b}:
        a, b = facts_a.get((section, subject)), facts_b.get((section, subject))
        bus = _bus_of(subject)
        if section != "findings" and (bus in buses_a) != (bus in buses_b):
            heard = ("heard" if bus in buses else NOT_OBSERVABLE for buses in (buses_a, buses_b))
            found["buses", bus] = Difference("buses", bus, *heard)
        elif _differ(section, a, b):
            found[section, subject] = Difference(section, subject, _text(a), _text(b))
    return sorted(found.values(), key=lambda difference: _SECTIONS.index(difference.section))


def _bus_of(subject: str) -> str:
    """Subjects are named as `status.overcurrent` or `status: mean cycle`."""
    return subject.replace(":", ".").partition(".")[0]


def _differ(section: str, a: str | _Measure | None, b: str | _Measure | None) -> bool:
    if isinstance(a, _Measure) and isinstance(b, _Measure):
        return abs(a.value - b.value) > a.tolerance
    measure = a or b
    if isinstance(measure, _Measure) and section in ("levels", "findings"):
        # Only one has it. A level then has nothing to be held against, and no finding is no news.
        return section == "findings" and measure.value > 0
    return a != b


def _text(fact: str | _Measure | None) -> str:
    if fact is None:
        return NOT_OBSERVABLE
    return fact if isinstance(fact, str) else fact.text
