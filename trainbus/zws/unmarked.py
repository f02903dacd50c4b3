"""Finds frames that have no start pattern in a byte stream, where no gap, pulse or flag is left to show them.

Only the check code can. It passes at some wrong place now and then, so a frame counts only if it directly
follows a valid one, or if a valid one directly follows it. Every other byte is noise.
"""

from collections.abc import Sequence

from trainbus.errors import ProfileError
from trainbus.events import CHANNELS, Channel, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.text import counted
from trainbus.zws.check import shows_alignment
from trainbus.zws.frame import FrameCodec, frame_codec

NOISE_RUN = 32
"""Noise is reported in runs of at most this many bytes."""


def lacks_a_start_pattern(profile: Profile) -> bool:
    return not all(profile.zws.channel(channel).start for channel in CHANNELS)


def require_frames_in_bytes(profile: Profile) -> None:
    """For whatever is about to look for frames in plain bytes, where a wrong place must not pass for one."""
    for channel in CHANNELS:
        check = profile.zws.of(channel).check
        if not (profile.zws.channel(channel).start or check.kind == "unsolved" or shows_alignment(check)):
            raise ProfileError(
                f"the {channel} frames of profile {profile.name} have no start pattern, and their check code "
                "does not show where they begin, so plain bytes cannot be read; "
                "use a waveform or a logic capture"
            )


class UnmarkedFrames:
    """Takes the place of `ZwsDecoder`'s own search. The result does not depend on the chunking."""

    def __init__(
        self, profile: Profile, channels: Sequence[Channel], port: str, only_channel: Channel | None
    ) -> None:
        self._codecs = [frame_codec(profile, channel) for channel in channels]
        self._longest = max(codec.size for codec in self._codecs)
        self._port, self._only_channel = port, only_channel
        self._buffer = b""
        self._noise_size = 0
        """No frame begins in so many bytes at the beginning of the buffer."""
        self._in_step = False
        """The buffer begins directly behind a valid frame."""
        self._t = self._byte_time = 0.0

    def feed(self, data: bytes, t: float, byte_time: float) -> list[Telegram | Rejected]:
        self._t, self._byte_time = t, byte_time
        self._buffer += data
        return self._scan(more_may_come=True)

    def close(self, t: float | None) -> list[Telegram | Rejected]:
        if t is not None:
            self._t, self._byte_time = t, 0.0
        events = [*self._scan(more_may_come=False), *self._take_noise()]
        self._in_step = False
        return events

    def _scan(self, more_may_come: bool) -> list[Telegram | Rejected]:
        events: list[Telegram | Rejected] = []
        while self._noise_size < len(self._buffer):
            codec = self._valid_at(self._noise_size)
            if codec and (self._in_step or self._valid_at(self._noise_size + codec.size)):
                events += self._take_noise()
                frame = self._take(codec.size)
                events.append(codec.received(self._time(), frame, self._port))
                self._in_step = True
                continue
            needed = self._longest + (codec.size if codec else 0)
            if more_may_come and len(self._buffer) - self._noise_size < needed:
                break
            self._in_step = False
            self._noise_size += 1
            if self._noise_size == NOISE_RUN:
                events += self._take_noise()
        return events

    def _valid_at(self, index: int) -> FrameCodec | None:
        for codec in self._codecs:
            if codec.data_of(self._buffer[index : index + codec.size]) is not None:
                return codec
        return None

    def _take_noise(self) -> list[Rejected]:
        raw, self._noise_size = self._take(self._noise_size), 0
        error = f"{counted(len(raw), 'byte')} outside any frame"
        return (
            [Rejected(self._time(), "zws", self._only_channel, "noise", error, raw, self._port)]
            if raw
            else []
        )

    def _take(self, count: int) -> bytes:
        taken, self._buffer = self._buffer[:count], self._buffer[count:]
        return taken

    def _time(self) -> float:
        """When the last byte that was taken arrived."""
        return self._t - len(self._buffer) * self._byte_time
