"""The bases of formats that hold CAN frames in the gateway's layout."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from gateway.formats.reading import Input
from gateway.formats.recording import MAX_SECONDS, Recording
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions
from trainbus.analysis.statistics import NO_TELEGRAMS
from trainbus.can.decoder import CanDecoder
from trainbus.can.encoder import CanEncoder
from trainbus.can.layout import DIRECTIONS, Frame
from trainbus.events import CHANNELS, Event, IbisTelegram, Notice, States, Telegram, Tick
from trainbus.text import counted
from trainbus.zws.link import LinkSupervisor

MAX_SILENCE = 3600.0
"""The heartbeat and the states are repeated through a gap for this long at most."""
_CHANNELS_KEPT, _IDENTIFIERS_KEPT, _IDENTIFIERS_SHOWN = 16, 4096, 8
_LISTENING = {"transmit_as": "listening", "transmitting": "silent", "traction_held": 0, "ports_down": 0}


class LoggedFrame(NamedTuple):
    """Holds one CAN frame as a log has it."""

    stamp: float
    """Seconds from any origin."""
    identifier: int
    data: bytes
    extended: bool = False
    channel: str = "1"
    """The name that `--channel` picks it by."""
    remote: bool = False
    error: bool = False
    fd: bool = False


class CanRecording(Recording):
    """Decodes the CAN frames that a subclass reads from its file."""

    def __init__(self, source: Input, options: SourceOptions) -> None:
        super().__init__(source, options.active_profile)
        self.source = source
        self.frame_count = self.error_frames = 0
        self.skipped = 0
        """A subclass counts here the lines that held no frame."""
        self.timed = True
        """A subclass clears this before its first frame if the stamps only give the order."""
        self.damage: Notice | None = None
        """A subclass says here why it could not read to the end."""
        self._wanted_channel = options.channel
        self._channels: list[str] = []
        self._identifiers: set[int] = set()

    @abstractmethod
    def frames(self) -> Iterator[LoggedFrame]:
        """Reads the file."""

    def counts(self) -> dict[str, object]:
        return {
            "can_frames": self.frame_count,
            "error_frames": self.error_frames,
            "skipped_lines": self.skipped,
        }

    def _events(self) -> Iterator[Event]:
        decoder = CanDecoder(self.profile, DIRECTIONS, wary=True)
        t, origin, has_decoded = 0.0, None, False
        for frame in self.frames():
            if origin is None:
                origin = frame.stamp
                if not self.timed:
                    yield self._untimed()
            t = min(max(t, round(frame.stamp - origin, 6)), MAX_SECONDS)
            if self._count_and_accept(frame):
                events = decoder.feed(t, frame.identifier, frame.data, frame.extended)
                if not has_decoded:
                    has_decoded = any(isinstance(event, Telegram | IbisTelegram | States) for event in events)
                yield from events
        yield from decoder.advance(t)
        yield Tick(t)
        yield self._summary(t, decoder.foreign)
        if self.damage:
            yield self.remark(replace(self.damage, t=t))
        if self.frame_count and not has_decoded:
            yield self._no_telegrams(t)

    def _count_and_accept(self, frame: LoggedFrame) -> bool:
        """Notes the frame for the closing notices, and says whether it is one to decode."""
        self.frame_count += 1
        if frame.error:
            self.error_frames += 1
        if frame.channel not in self._channels and len(self._channels) < _CHANNELS_KEPT:
            self._channels.append(frame.channel)
        if frame.error or frame.remote or self._wanted_channel not in (None, frame.channel):
            return False
        if len(self._identifiers) < _IDENTIFIERS_KEPT:
            self._identifiers.add(frame.identifier)
        return True

    def _untimed(self) -> Notice:
        en = f"{self.name} has no times, so t counts its frames"
        pl = f"{self.name} nie ma znaczników czasu, więc t wynika z kolejności ramek"
        return self.remark(Notice(0.0, "untimed", en, code="untimed", pl=pl))

    def _summary(self, t: float, foreign: int) -> Notice:
        en = f"{counted(self.frame_count, 'CAN frame')}, {foreign} of other devices"
        pl = f"ramek CAN: {self.frame_count}, w tym od innych urządzeń: {foreign}"
        if self.error_frames:
            en += f", {counted(self.error_frames, 'error frame')}"
            pl += f", ramek błędu: {self.error_frames}"
        if self.skipped:
            en += f", {counted(self.skipped, 'line')} skipped that held no frame"
            pl += f", pominiętych wierszy bez ramki: {self.skipped}"
        title = f"{self.name} ({self.format})"
        return self.remark(Notice(t, "info", f"{title}: {en}", code="can-log-summary", pl=f"{title}: {pl}"))

    def _no_telegrams(self, t: float) -> Notice:
        if self._wanted_channel and self._wanted_channel not in self._channels:
            channels = ", ".join(self._channels)
            en = f"it has no channel {self._wanted_channel}, only {channels}"
            pl = f"nie ma w nim kanału {self._wanted_channel}, a tylko {channels}"
        else:
            ours = self.profile.can.from_train
            first, second = f"0x{ours.command_a:X}", f"0x{ours.command_b:X}"
            seen = ", ".join(f"0x{number:X}" for number in sorted(self._identifiers)[:_IDENTIFIERS_SHOWN])
            if len(self._identifiers) > _IDENTIFIERS_SHOWN:
                seen += ", ..."
            en = (
                f"its data frames (identifiers: {seen or 'none'}) do not follow the gateway's layout, with "
                f"commands at {first} and {second}; a profile can move those"
            )
            pl = (
                f"jego ramki danych (identyfikatory: {seen or 'brak'}) nie odpowiadają układowi ramek "
                f"bramki, w którym polecenia mają identyfikatory {first} i {second}; profil może je zmienić"
            )
        en, pl = f"{self.name} has no telegrams: {en}", f"{self.name} nie zawiera telegramów: {pl}"
        return self.remark(Notice(t, "warning", en, code=NO_TELEGRAMS, pl=pl))


class CanWriter(Writer):
    """Gives a subclass the frames that a listening gateway would have sent, heartbeat included."""

    def __init__(self, export: Export) -> None:
        """A subclass opens its file first, since this already writes the first heartbeat."""
        profile = export.profile
        self._encoder = CanEncoder(profile, "from_train", export.options.fd)
        self._can, self._epoch = profile.can, export.epoch
        self._states: dict[str, States] = {}
        self._t = self._repeated_at = 0.0
        self._links = [LinkSupervisor(profile, channel) for channel in CHANNELS]
        self._repeat()

    @abstractmethod
    def write_frame(self, frame: LoggedFrame) -> None:
        """Writes one frame, whose stamp is in seconds since 1970."""

    def write(self, event: Event) -> None:
        period = self._can.period
        repeats = math.floor(min(event.t - self._repeated_at, MAX_SILENCE) / period)
        for _ in range(repeats):
            self._repeated_at += period
            self._t = max(self._t, self._repeated_at)
            self._repeat()
        self._repeated_at = max(self._repeated_at, event.t - period)
        self._t = max(self._t, event.t)
        if isinstance(event, States):
            self._states[event.bus] = event
        for link in self._links:
            link.feed(event)
        self._put(self._encoder.encode(event))

    def _repeat(self) -> None:
        """Writes what a gateway sends in every period: its heartbeat, and the states of each bus."""
        links = {f"link_{link.channel}": link.advance(self._t) for link in self._links}
        self._put([self._encoder.record("heartbeat", links | _LISTENING)])
        for states in self._states.values():
            self._put(self._encoder.encode(states))

    def _put(self, frames: Iterable[Frame]) -> None:
        for identifier, data, fd in frames:
            self.write_frame(LoggedFrame(self._epoch + self._t, identifier, data, self._can.extended, fd=fd))
