"""All that the monitor knows of a stream, in bounded memory. It draws nothing and reads nothing."""

from collections import Counter, deque
from dataclasses import replace

from msgspec import Struct

from trainbus.analysis.describe import one_line, subject
from trainbus.analysis.process_image import ProcessImage, bus_signals
from trainbus.analysis.statistics import Statistics
from trainbus.checks.suite import Checks
from trainbus.events import (
    CHANNELS,
    Channel,
    Event,
    Finding,
    IbisTelegram,
    Language,
    Notice,
    States,
    Telegram,
    Tick,
)
from trainbus.profile.model import Profile
from trainbus.zws.signals import SignalCodec, signal_codec
from tui.monitor.changes import BitActivity, Series

TRACE_LENGTH = 30_000
FINDINGS_KEPT = 2_000

CHECKS_WITHOUT_A_ROW = ("check-error", "incomplete")
"""Their findings only repeat the rejected frame or the notice before them, so the trace leaves them out."""


class PackedTelegram(Struct, gc=False):
    """Stores a telegram without its decoded signals, which would take ten times the memory."""

    codec: SignalCodec
    t: float
    data: bytes
    sent: bool

    def unpacked(self) -> Telegram:
        return Telegram(self.t, self.codec.channel, self.data, self.codec.decode(self.data), sent=self.sent)


class TraceEntry(Struct, gc=False):
    """Stores one row of the trace.

    It is hidden from the garbage collector, whose walk over a full trace would keep a key waiting.
    """

    stored: Event | PackedTelegram
    interval: float | None = None
    """The seconds since the last event of the same channel or bus."""
    changed_bits: int = -1
    """For a telegram, a mask in which bit 1 of word 1 is the lowest. The first telegram has -1."""
    states_before: States | None = None
    cached_text: str = ""

    @property
    def event(self) -> Event:
        return self.stored.unpacked() if isinstance(self.stored, PackedTelegram) else self.stored

    def searchable(self, profile: Profile, language: Language) -> str:
        """The text in lower case that a filter or a search looks at."""
        if language != "en" and isinstance(self.stored, Finding | Notice):
            return one_line(profile, replace(self.stored, message=self.stored.text(language))).lower()
        if not self.cached_text:
            self.cached_text = one_line(profile, self.event).lower()
        return self.cached_text


class History:
    """Runs the checks on a stream, and keeps its present values and its recent past for the views."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.signals = bus_signals(profile)
        self.muted = dict.fromkeys(CHANNELS, 0)
        """For each channel, a mask of the bits whose changes are not shown."""
        self.resets = 0
        self.reset()

    def reset(self) -> None:
        """Forgets the stream, as after a jump in a file."""
        profile = self.profile
        self.resets += 1
        self.checks = Checks(profile)
        self.image = ProcessImage(profile, self.checks.links)
        self.statistics = Statistics(profile)
        self.trace: deque[TraceEntry] = deque(maxlen=TRACE_LENGTH)
        self.entries_added = 0
        """This goes on counting when the trace is full."""
        self.findings: deque[Finding] = deque(maxlen=FINDINGS_KEPT)
        self.notices: deque[Notice] = deque(maxlen=100)
        self.notice_counts: Counter[str] = Counter()
        self.ibis: deque[IbisTelegram] = deque(maxlen=8)
        self.series = {name: Series() for name in self.signals}
        self.bits = {channel: BitActivity(8 * profile.zws.data_size(channel)) for channel in CHANNELS}
        self._channel_series = {
            channel: {name: self.series[f"{channel}.{name}"] for name in profile.zws.channel(channel).signals}
            for channel in CHANNELS
        }
        self._fresh_channels: set[Channel] = set()
        """The channels whose series now end in a known value."""
        self._last_events: dict[str, Event] = {}

    @property
    def t(self) -> float:
        return self.image.t

    def feed(self, event: Event) -> None:
        findings = self.checks.feed(event)
        self._end_stale_series(event.t)
        self.image.feed(event)
        self.statistics.feed(event)
        if isinstance(event, Telegram):
            self._add_telegram(event)
        elif isinstance(event, States):
            self._add_states(event)
        elif isinstance(event, IbisTelegram):
            self.ibis.append(event)
            self._add(TraceEntry(event, _interval(self._replace_last(event), event)))
        elif isinstance(event, Notice):
            self._add_notice(event)
        elif not isinstance(event, Tick | Finding):
            self._add(TraceEntry(event))
        for finding in findings:
            self.findings.append(finding)
            if finding.check not in CHECKS_WITHOUT_A_ROW:
                self._add(TraceEntry(finding))

    def _add(self, entry: TraceEntry) -> None:
        self.trace.append(entry)
        self.entries_added += 1

    def _replace_last(self, event: Event) -> Event | None:
        """Makes `event` the last one of its channel or bus, and gives the one before it."""
        key = subject(event)
        before = self._last_events.get(key)
        self._last_events[key] = event
        return before

    def _end_stale_series(self, t: float) -> None:
        for channel in list(self._fresh_channels):
            if not self.image.links[channel].fresh(t):
                self._fresh_channels.discard(channel)
                for series in self._channel_series[channel].values():
                    series.add(self.t, None)

    def _add_notice(self, notice: Notice) -> None:
        if not notice.is_minor:
            self.notices.append(notice)
            self.notice_counts[notice.kind] += 1
            self._add(TraceEntry(notice))

    def _add_states(self, states: States) -> None:
        for name in self.profile.state_signals(states.bus):
            self.series[f"{states.bus}.{name}"].add(states.t, states.signals.get(name))
        before = self._replace_last(states)
        entry = TraceEntry(states, _interval(before, states))
        if isinstance(before, States):
            entry.states_before = before
        self._add(entry)

    def _add_telegram(self, telegram: Telegram) -> None:
        channel, before = telegram.channel, self._replace_last(telegram)
        packed = PackedTelegram(signal_codec(self.profile, channel), telegram.t, telegram.data, telegram.sent)
        entry = TraceEntry(packed, _interval(before, telegram))
        if isinstance(before, Telegram):
            entry.changed_bits = int.from_bytes(telegram.data, "little") ^ int.from_bytes(
                before.data, "little"
            )
            self.bits[channel].add(telegram.t, entry.changed_bits)
        self._add(entry)
        if not self.image.links[channel].fresh(telegram.t):
            return
        old = before.signals if isinstance(before, Telegram) and channel in self._fresh_channels else {}
        self._fresh_channels.add(channel)
        series = self._channel_series[channel]
        for name, value in telegram.signals.items() - old.items():
            series[name].add(telegram.t, value)


def _interval(before: Event | None, event: Event) -> float | None:
    return None if before is None else event.t - before.t
