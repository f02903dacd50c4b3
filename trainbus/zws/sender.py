"""The cycle and the dynamic bit of one ZWS channel, at its sending end."""

import math

from trainbus.events import Channel, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec, require_solved
from trainbus.zws.signals import signal_codec


class CyclicSender:
    """Slots lie on a fixed grid, so lateness never adds up. A slot that has passed is skipped."""

    def __init__(self, profile: Profile, channel: Channel, start: float = 0.0) -> None:
        require_solved(profile)
        self.channel = channel
        self.due = start
        self.skipped = 0
        self._frames, self._codec = frame_codec(profile, channel), signal_codec(profile, channel)
        self._cycle, self._start = profile.zws.link.cycle, start
        self._slot = self._count = 0
        self.dynamic_bit = False

    def restart(self, start: float) -> None:
        """Lays a new grid, whose first slot is at `start`."""
        self._start, self._slot, self.due = start, 0, start

    def is_due(self, t: float) -> bool:
        return t >= self.due - 1e-9

    def skip(self, t: float) -> int:
        """Lets the current slot pass, and returns how many more had passed by `t`."""
        following = max(self._slot, math.floor((t - self._start) / self._cycle + 1e-6)) + 1
        missed = following - self._slot - 1
        self._slot, self.due = following, self._start + following * self._cycle
        return missed

    def send(self, t: float, data: bytes, *, move_dynamic_bit: bool = True) -> Telegram:
        """The telegram for the current slot."""
        self.skipped += self.skip(t)
        self.dynamic_bit ^= move_dynamic_bit
        return self.numbered(t, self._codec.with_dynamic_bit(data, self.dynamic_bit))

    def numbered(self, t: float, data: bytes) -> Telegram:
        """A telegram with the next counter and address, if the frame has any. It takes no slot."""
        self._count += 1
        return self._frames.sent(t, data, self._count - 1)
