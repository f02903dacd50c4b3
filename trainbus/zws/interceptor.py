"""Passes one channel's bytes from one end to the other, and disturbs its frames on request.

Undisturbed, each byte leaves as it comes. What befalls a frame is settled at its first byte, so a
disturbance never begins or ends in the middle of one. A frame that is to be changed is held until it is
whole. Its start bytes never change, so they leave early, and the rest follows them with no gap.
"""

import math
import random
from collections import deque
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from trainbus.events import Channel
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.safe_state import safe_data
from trainbus.zws.signals import signal_codec
from trainbus.zws.spare_bits import with_spare_bits

Fate: TypeAlias = Literal["pass", "drop", "hold"]

PATIENCE_SECONDS = 0.25
"""Held bytes that nothing has followed for so long are no frame, and leave as they are."""


@dataclass(slots=True)
class Disturbances:
    """What is done to the frames of one channel."""

    is_cut: bool = False
    loss: float = 0.0
    """The chance for each frame."""
    bit_errors: float = 0.0
    """The chance for each bit."""
    delay: float = 0.0
    spoils_check_code: bool = False
    freezes_dynamic_bit: bool = False
    holds_safe_state: bool = False
    stray: bytes = b""
    spare_bits: bytes = b""
    signals: dict[str, int | None] = field(default_factory=dict)
    """The raw values that replace the sender's. `None` freezes a signal at its last value."""

    @property
    def changes_frames(self) -> bool:
        rewrites = self.signals or self.spare_bits or self.freezes_dynamic_bit or self.holds_safe_state
        return bool(rewrites or self.bit_errors or self.delay or self.spoils_check_code or self.stray)

    def __bool__(self) -> bool:
        return self.is_cut or bool(self.loss) or self.changes_frames


class Interceptor:
    """Takes the bytes of one channel as they come, and gives those that are to go on."""

    def __init__(self, profile: Profile, channel: Channel, rng: random.Random) -> None:
        self.disturbances = Disturbances()
        self.frames_ended = 0
        """How many frames have come to their whole length, valid or not."""
        self._profile, self._channel, self._rng = profile, channel, rng
        self._frames, self._codec = frame_codec(profile, channel), signal_codec(profile, channel)
        self._pending = b""
        """The beginning of what may be a frame."""
        self._handled = 0
        """How many of those bytes have already left, or were dropped."""
        self._fate: Fate = "pass"
        self._heard_at = -math.inf
        self._last_data: bytes | None = None
        """Of the last valid frame, as it went on."""
        self._delayed: deque[tuple[float, bytes]] = deque()

    @property
    def is_in_a_frame(self) -> bool:
        return bool(self._pending)

    @property
    def due(self) -> float:
        """When `poll` next has something to do."""
        gives_up = self._heard_at + PATIENCE_SECONDS if self._handled < len(self._pending) else math.inf
        return min(gives_up, self._delayed[0][0] if self._delayed else math.inf)

    def feed(self, t: float, data: bytes) -> bytes:
        self._heard_at = t
        return b"".join([self._take(t, byte) for byte in data]) + self.poll(t)

    def poll(self, t: float) -> bytes:
        leaving = b""
        if self._handled < len(self._pending) and t >= self._heard_at + PATIENCE_SECONDS:
            leaving = self._let_go(t, len(self._pending))
            self._pending, self._handled = b"", 0
        if not self.disturbances.delay:
            # To send these now would leave the line behind for many cycles.
            self._delayed.clear()
        while self._delayed and self._delayed[0][0] <= t:
            leaving += self._delayed.popleft()[1]
        return leaving

    def _take(self, t: float, byte: int) -> bytes:
        start, leaving = self._frames.start, b""
        if not self._pending:
            self._fate = self._next_fate()
        self._pending += bytes([byte])
        if len(self._pending) == self._frames.size:
            self.frames_ended += 1
            if (data := self._frames.data_of(self._pending)) is not None:
                return self._end_frame(t, data)
            leaving = self._shift(t)
        # A real frame may begin inside a cut one.
        while not start.startswith(self._pending[: len(start)]):
            leaving += self._shift(t)
        if self._fate != "hold":
            return leaving + self._let_go(t, len(self._pending))
        is_nearly_whole = len(self._pending) >= self._frames.size - len(start)
        if is_nearly_whole and not (self.disturbances.delay or self.disturbances.bit_errors):
            leaving += self._let_go(t, len(start))
        return leaving

    def _next_fate(self) -> Fate:
        wanted = self.disturbances
        if wanted.is_cut or (wanted.loss and self._rng.random() < wanted.loss):
            return "drop"
        return "hold" if wanted.changes_frames else "pass"

    def _shift(self, t: float) -> bytes:
        """The first pending byte begins no valid frame."""
        leaving = self._let_go(t, 1)
        self._pending, self._handled = self._pending[1:], self._handled - 1
        return leaving

    def _let_go(self, t: float, count: int) -> bytes:
        """The first `count` pending bytes go on unchanged, as far as they have not done so."""
        data, self._handled = self._pending[self._handled : count], max(self._handled, count)
        return self._sent(t, data)

    def _end_frame(self, t: float, data: bytes) -> bytes:
        frame, handled, wanted = self._pending, self._handled, self.disturbances
        self._pending, self._handled = b"", 0
        if self._fate == "hold":
            changed = self._changed(data)
            if changed != data:
                data, frame = changed, self._frames.with_data(frame, changed)
            frame = self._frames.spoiled(frame) if wanted.spoils_check_code else frame
            frame = self._with_bit_errors(frame) + wanted.stray
        if self._fate != "drop":
            self._last_data = data
        # The frame has been held for its own length already.
        return self._sent(t - self._profile.zws.frame_time(self._channel), frame[handled:])

    def _changed(self, data: bytes) -> bytes:
        wanted, codec = self.disturbances, self._codec
        own, last = codec.decode(data), codec.decode(self._last_data or data)
        if wanted.spare_bits:
            data = with_spare_bits(self._profile, self._channel, data, wanted.spare_bits)
        values = {name: last[name] if value is None else value for name, value in wanted.signals.items()}
        data = codec.encode(values, data)
        if wanted.holds_safe_state:
            data = safe_data(self._profile, self._channel, self._last_data, unsent=data)
        if bit := codec.dynamic_bit:
            data = codec.encode({bit: (last if wanted.freezes_dynamic_bit else own)[bit]}, data)
        return data

    def _with_bit_errors(self, frame: bytes) -> bytes:
        rate = self.disturbances.bit_errors
        errors = sum(1 << bit for bit in range(8 * len(frame) if rate else 0) if self._rng.random() < rate)
        return (int.from_bytes(frame) ^ errors).to_bytes(len(frame))

    def _sent(self, t: float, data: bytes) -> bytes:
        if self._fate == "drop":
            return b""
        if self._fate == "hold" and self.disturbances.delay and data:
            self._delayed.append((t + self.disturbances.delay, data))
            return b""
        return data
