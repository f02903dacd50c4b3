"""The sending end of one ZWS channel.

`CyclicSender` keeps the cycle and the dynamic bit. `GuardedSender` relays data that someone else
supplies, and never hides that they have stopped:

    state      sends             when                                   next
    silent     nothing           data is offered                        sending
    sending    the latest data   none offered for `timeout`, or `stop`  safe
    safe       the safe state    it was sent `safe_telegrams` times     silent

The safe state shows the far end a setpoint of 0, which releases its own interlock. So after it, traction
is held off here until the supplier's own setpoint has been 0.
"""

import math
from typing import Literal, TypeAlias

from trainbus.events import Channel, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec, require_solved
from trainbus.zws.signals import signal_codec

SenderState: TypeAlias = Literal["silent", "sending", "safe"]


def safe_data(profile: Profile, channel: Channel, last: bytes | None = None) -> bytes:
    """The data bytes of the safe state, following the data `last`."""
    codec, safe = signal_codec(profile, channel), profile.zws.channel(channel).safe_state
    before = codec.decode(last or bytes(codec.size))
    return codec.encode({name: before[name] for name in safe.keep} | dict.fromkeys(safe.raised, 1))


class CyclicSender:
    """Slots lie on a fixed grid, so lateness never adds up. A slot that has passed is skipped."""

    def __init__(self, profile: Profile, channel: Channel, start: float = 0.0) -> None:
        require_solved(profile)
        self.channel = channel
        self.due = start
        self.skipped = 0
        self._frames, self._codec = frame_codec(profile), signal_codec(profile, channel)
        self._bit_name = profile.zws.channel(channel).dynamic_bit
        self._cycle, self._start = profile.zws.link.cycle, start
        self._slot = 0
        self.dynamic_bit = False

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
        return self._frames.sent(
            t, self.channel, self._codec.encode({self._bit_name: self.dynamic_bit}, data)
        )


class GuardedSender:
    def __init__(self, profile: Profile, channel: Channel, timeout: float, start: float = 0.0) -> None:
        self.state: SenderState = "silent"
        self.traction_held = False
        self.cycle = CyclicSender(profile, channel, start)
        self._profile, self._timeout = profile, timeout
        self._codec = signal_codec(profile, channel)
        self._safe = profile.zws.channel(channel).safe_state
        self._data = b""
        self._offered = -math.inf
        self._safe_left = 0
        self._stopped = False

    def offer(self, t: float, data: bytes) -> None:
        """Fresh data. Its dynamic bit is replaced, since the supplier's cycle need not match the line's."""
        if self._stopped or self.state == "safe":
            return
        if self.traction_held and self._safe.setpoint:
            self.traction_held = self._codec.decode(data)[self._safe.setpoint] != 0
        if self.traction_held:
            data = self._codec.encode(dict.fromkeys(self._safe.traction, 0), data)
        self._data, self._offered, self.state = data, t, "sending"

    def stop(self) -> None:
        """Sends the safe state if anything was being sent, then stays silent for good."""
        self._stopped = True
        if self.state == "sending":
            self._go_safe()

    def interrupt(self) -> None:
        """The line is down, so the far end may have gone to its safe state without our knowing."""
        self.traction_held = self._safe.setpoint is not None
        self._data = self._codec.encode(dict.fromkeys(self._safe.traction, 0), self._data or None)

    def poll(self, t: float) -> Telegram | None:
        """The telegram to send at `t`, if there is one. Call it at `cycle.due`."""
        if not self.cycle.is_due(t):
            return None
        if self.state == "sending" and t - self._offered >= self._timeout:
            self._go_safe()
        if self.state == "silent":
            self.cycle.skip(t)
            return None
        if self.state == "safe":
            self._safe_left -= 1
            if not self._safe_left:
                self.state = "silent"
        return self.cycle.send(t, self._data)

    def _go_safe(self) -> None:
        self._data = safe_data(self._profile, self.cycle.channel, self._data)
        self.state, self._safe_left = "safe", self._profile.zws.link.safe_telegrams
        self.traction_held = self._safe.setpoint is not None
