"""The bases of formats that hold CAN frames in the gateway's layout."""

import itertools
import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.formats.can_buses import SEVERAL_BUSES, Buses
from gateway.formats.reading import Input
from gateway.formats.recording import Recording
from gateway.formats.times.clock import Clock, cycles_in
from gateway.formats.times.time_base import TimeBase, resolution_of
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions
from trainbus.analysis.statistics import NO_TELEGRAMS
from trainbus.can.decoder import CanDecoder
from trainbus.can.encoder import CanEncoder
from trainbus.can.layout import DIRECTIONS, Frame, layout_of
from trainbus.events import CHANNELS, Event, Notice, States, Telegram, Tick
from trainbus.profile.model import Profile
from trainbus.text import counted, printable
from trainbus.zws.link import LinkSupervisor

MAX_SILENCE = 3600.0
"""The heartbeat and the states are repeated through a gap for this long at most."""
_CHANNELS_KEPT, _IDENTIFIERS_KEPT, _IDENTIFIERS_SHOWN = 16, 4096, 8
_FRAMES_AHEAD = 4000
"""So many frames of a file are read first, to see how fine its stamps are."""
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


def telegram_ends(frames: Sequence[LoggedFrame], profile: Profile) -> list[list[int]]:
    """For each bus and ZWS channel, the indices of the frames that complete a telegram."""
    decoders: defaultdict[str, CanDecoder] = defaultdict(lambda: CanDecoder(profile, DIRECTIONS))
    ends: defaultdict[tuple[str, int], list[int]] = defaultdict(list)
    ours = set(layout_of(profile).identifiers.values())
    for index, frame in enumerate(frames):
        if frame.identifier in ours and not (frame.remote or frame.error):
            events = decoders[frame.channel].feed(0.0, frame.identifier, frame.data, frame.extended)
            if any(isinstance(event, Telegram) for event in events):
                ends[frame.channel, frame.identifier].append(index)
    return list(ends.values())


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
        self.clock: Clock | None = None
        """A subclass that infers what its stamps mean puts the result here."""
        self._time_base, self._buses = TimeBase(self.name, self.profile), Buses(self.profile, self.name)
        self._wanted_channel = options.channel
        self._channels: list[str] = []
        self._identifiers: set[int] = set()

    @abstractmethod
    def frames(self) -> Iterator[LoggedFrame]:
        """Reads the file."""

    def counts(self) -> dict[str, object]:
        counts: dict[str, object] = {
            "can_frames": self.frame_count,
            "error_frames": self.error_frames,
            "skipped_lines": self.skipped,
        }
        if len(self._channels) > 1:
            counts["can_channels"] = self._channels
        return counts | self._buses.counts() | (self._time_base.counts() if self.timed else {})

    def _events(self) -> Iterator[Event]:
        frames, time_base, buses = self.frames(), self._time_base, self._buses
        first = list(itertools.islice(frames, 1 if self.piped else _FRAMES_AHEAD))
        if self.timed:
            self._judge_the_stamps(first)
        elif first:
            yield self._untimed()
        for frame in time_base.without_strays(itertools.chain(first, frames)):
            t = time_base.follow(frame.stamp, frame.channel)
            if time_base.notices or (self.clock and self.clock.doubts):
                yield from self.remarks_of(time_base.take_notices(self.clock))
            if self._count_and_accept(frame):
                for event in buses.feed(t, frame.channel, frame.identifier, frame.data, frame.extended):
                    yield (
                        self.remark(event)
                        if isinstance(event, Notice) and event.code == SEVERAL_BUSES
                        else event
                    )
        t = time_base.t
        yield from buses.advance(t)
        yield Tick(t)
        time_base.close()
        yield from self.remarks_of(time_base.take_notices())
        yield self._summary(t, buses.foreign)
        if self.damage:
            yield self.remark(replace(self.damage, t=t))
        if not buses.has_decoded:
            yield self._no_telegrams(t)

    def _judge_the_stamps(self, first: Sequence[LoggedFrame]) -> None:
        cycles = cycles_in([frame.stamp for frame in first], telegram_ends(first, self.profile))
        resolution = resolution_of(
            cycles, self.clock.last_digit if self.clock else 0.0, self.profile.zws.link.cycle
        )
        self._time_base.set_resolution(resolution, len(cycles))
        self._time_base.shows_the_time_of_day = bool(self.clock and self.clock.shows_the_time_of_day)
        self._buses.slack = resolution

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
        if not self.frame_count:
            en, pl = "it holds no CAN frame", "nie ma w nim żadnej ramki CAN"
            if self.skipped:
                en = f"none of its lines is a CAN frame as {self.format} has them; is it in another format?"
                pl = f"żaden wiersz nie jest ramką CAN w formacie {self.format}; czy to inny format?"
        elif self._wanted_channel and self._wanted_channel not in self._channels:
            channels = printable(", ".join(self._channels))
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
