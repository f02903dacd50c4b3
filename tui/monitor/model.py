"""All that the monitor knows of a stream, in bounded memory. It draws nothing and reads nothing."""

import bisect
import itertools
import math
from array import array
from collections import Counter, deque

from msgspec import Struct

from trainbus.analysis.describe import one_line, subject
from trainbus.analysis.process_image import ProcessImage, bus_signals
from trainbus.analysis.statistics import Statistics
from trainbus.checks.suite import Checks
from trainbus.events import CHANNELS, Channel, Event, Finding, IbisTelegram, Notice, States, Telegram, Tick
from trainbus.profile.model import Profile
from trainbus.zws.signals import SignalCodec, signal_codec

TRACE_LENGTH = 30_000
SERIES_LENGTH = 4_000
FINDINGS_KEPT = 2_000


class Packed(Struct, gc=False):
    """A telegram without its decoded signals, which would take ten times the memory."""

    codec: SignalCodec
    t: float
    data: bytes
    sent: bool


class Entry(Struct, gc=False):
    """Hidden from the garbage collector, whose walk over a full trace would keep a key waiting."""

    kept: Event | Packed
    delta: float | None = None
    """Since the last event of the same channel or bus."""
    flipped: int = -1
    """For a telegram, the bits that changed: word 1, bit 1 is the lowest."""
    before: States | None = None
    text: str = ""

    @property
    def event(self) -> Event:
        kept = self.kept
        if isinstance(kept, Packed):
            return Telegram(
                kept.t, kept.codec.channel, kept.data, kept.codec.decode(kept.data), sent=kept.sent
            )
        return kept

    def searchable(self, profile: Profile) -> str:
        self.text = self.text or one_line(profile, self.event).lower()
        return self.text


class Series:
    """One signal's history. `None` is unknown."""

    def __init__(self) -> None:
        # A ring that has its whole size from the start, so that memory does not grow while it fills.
        self._times, self._values = array("d", [0.0]) * SERIES_LENGTH, array("d", [0.0]) * SERIES_LENGTH
        self._count = 0
        self._latest: float | None = math.nan
        self.changes = 0
        self.changed = -math.inf
        self._known: float | None = None

    def note(self, t: float, value: float | None) -> None:
        if self._latest == value:
            return
        at, self._latest = self._count % SERIES_LENGTH, value
        self._times[at], self._values[at] = t, math.nan if value is None else value
        self._count += 1
        if value is not None:
            if self._known is not None and value != self._known:
                self.changes, self.changed = self.changes + 1, t
            self._known = value

    def spans(self, start: float, end: float, columns: int) -> list[tuple[float, float] | None]:
        """The lowest and highest value in each column, so that no spike is lost. `None` is unknown."""
        at = self._count % SERIES_LENGTH
        times, values = (
            ring[at:] + ring[:at] if self._count >= SERIES_LENGTH else ring[:at]
            for ring in (self._times, self._values)
        )
        edges = [bisect.bisect_left(times, start + (end - start) * x / columns) for x in range(columns)]
        spans: list[tuple[float, float] | None] = []
        for first, last in itertools.pairwise([*edges, len(times)]):
            known = list(itertools.filterfalse(math.isnan, values[max(first - 1, 0) : last]))
            spans.append((min(known), max(known)) if known else None)
        return spans


class BitActivity:
    def __init__(self, bits: int) -> None:
        self.changed = [-math.inf] * bits
        self.flips = [0] * bits
        self.telegrams = 0

    def note(self, t: float, flipped: int) -> None:
        self.telegrams += 1
        while flipped:
            bit = flipped.bit_length() - 1
            flipped ^= 1 << bit
            self.changed[bit] = t
            self.flips[bit] += 1

    def restless(self) -> int:
        """The bits that change in at least one telegram of five."""
        return sum(
            1 << bit for bit, flips in enumerate(self.flips) if flips > 1 and 5 * flips >= self.telegrams
        )


class Model:
    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.signals = bus_signals(profile)
        self.muted = dict.fromkeys(CHANNELS, 0)
        """Bits whose changes are not shown, numbered as in `Entry.flipped`."""
        self.generation = 0
        self.reset()

    def reset(self) -> None:
        """Forgets the stream, as after a jump in a file."""
        profile = self.profile
        self.generation += 1
        self.checks = Checks(profile)
        self.image = ProcessImage(profile, self.checks.links)
        self.statistics = Statistics(profile)
        self.trace: deque[Entry] = deque(maxlen=TRACE_LENGTH)
        self.entries = 0
        """How many have ever been added to `trace`."""
        self.findings: deque[Finding] = deque(maxlen=FINDINGS_KEPT)
        self.notices: deque[Notice] = deque(maxlen=100)
        self.notice_counts: Counter[str] = Counter()
        self.ibis: deque[IbisTelegram] = deque(maxlen=8)
        self.series = {name: Series() for name in self.signals}
        self.bits = {channel: BitActivity(8 * profile.zws.data_bytes) for channel in CHANNELS}
        self._channel_series = {
            channel: {
                name.partition(".")[2]: s for name, s in self.series.items() if name.startswith(channel + ".")
            }
            for channel in CHANNELS
        }
        self._fresh: set[Channel] = set()
        self._last: dict[str, Event] = {}

    @property
    def t(self) -> float:
        return self.image.t

    def feed(self, event: Event) -> None:
        findings = self.checks.feed(event)
        for channel in [c for c in self._fresh if not self.image.links[c].fresh(event.t)]:
            self._fresh.discard(channel)
            for series in self._channel_series[channel].values():
                series.note(self.t, None)
        self.image.feed(event)
        self.statistics.feed(event)
        if not isinstance(event, Tick | Finding) and not (isinstance(event, Notice) and event.is_minor):
            self._add(self._entry(event))
        for finding in findings:
            self.findings.append(finding)
            # These two only repeat the row above them.
            if finding.check not in ("check-error", "incomplete"):
                self._add(Entry(finding))

    def _add(self, entry: Entry) -> None:
        self.trace.append(entry)
        self.entries += 1

    def _entry(self, event: Event) -> Entry:
        if isinstance(event, Notice):
            self.notices.append(event)
            self.notice_counts[event.kind] += 1
        elif isinstance(event, IbisTelegram):
            self.ibis.append(event)
        elif isinstance(event, States):
            for name, value in event.signals.items():
                self.series[f"{event.bus}.{name}"].note(event.t, value)
        key = subject(event) if isinstance(event, Telegram | States | IbisTelegram) else ""
        before, self._last[key] = self._last.get(key), event
        delta = event.t - before.t if key and before else None
        if not isinstance(event, Telegram):
            return Entry(event, delta, before=before if isinstance(before, States) else None)
        entry = Entry(
            Packed(signal_codec(self.profile, event.channel), event.t, event.data, event.sent), delta
        )
        if isinstance(before, Telegram):
            entry.flipped = int.from_bytes(event.data, "little") ^ int.from_bytes(before.data, "little")
            self.bits[event.channel].note(event.t, entry.flipped)
        self._note_signals(event, before)
        return entry

    def _note_signals(self, telegram: Telegram, before: Event | None) -> None:
        channel = telegram.channel
        if self.image.links[channel].state == "hung":
            return
        old = before.signals if isinstance(before, Telegram) and channel in self._fresh else {}
        self._fresh.add(channel)
        series = self._channel_series[channel]
        for name, value in telegram.signals.items() - old.items():
            series[name].note(telegram.t, value)
