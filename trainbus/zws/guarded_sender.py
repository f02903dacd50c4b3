"""Decides what goes out on one ZWS channel toward a vehicle, and when. It is the Transmitter's pure half.

Data comes in one of two ways. `offer` gives the latest data, which is then sent in every cycle.
`submit` gives a frame, or any bytes, to be sent once. Both meet the same rules:

- A pin is a value at which the user has fixed a signal. Every valid telegram carries the pins.
- The safe state shows the far end a setpoint of 0, which releases its interlock. So after it, traction is
  held off here until the supplier's own setpoint has been 0.
- An earlier program may just have ended with that same safe state. So nothing that could ask for traction
  goes out until the far end's link has had time to fail, which sets its interlock again.
- The line is given little more than one frame at a time, so the safe state never waits behind a backlog.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

from trainbus.events import Channel, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.zws.deframer import ZwsDecoder
from trainbus.zws.frame import frame_codec
from trainbus.zws.line_load import LineLoad
from trainbus.zws.safe_state import safe_data, without_traction
from trainbus.zws.sender import CyclicSender
from trainbus.zws.signals import signal_codec

SenderState: TypeAlias = Literal["silent", "sending", "safe"]
Trigger: TypeAlias = Literal["data sent", "loss", "safe state sent", "safe state lost"]

TRANSITIONS: Mapping[SenderState, Mapping[Trigger, SenderState]] = {
    "silent": {"data sent": "sending", "safe state lost": "safe"},
    "sending": {"loss": "safe"},
    "safe": {"loss": "safe", "safe state sent": "silent"},
}
"""A loss is a supplier that fell silent, an absence of this computer, or the end of the run."""

LEAD_SECONDS = 0.05
"""The line gets its next bytes this long before it needs them, so that a late timer leaves no gap."""


class Outgoing(NamedTuple):
    """One write to the line."""

    wire: Telegram | Rejected
    meaning: Sequence[Telegram | Rejected]
    """What a correct receiver makes of it."""
    safe_number: int
    """1 for the first telegram of the safe state, 2 for the second, and so on. 0 for all else."""


class GuardedSender:
    """Keeps the cycle, the pins, the traction interlock and the safe state of one channel."""

    def __init__(
        self, profile: Profile, channel: Channel, byte_time: float, pins: Mapping[str, int] | None = None
    ) -> None:
        """`byte_time` is 0 on a connection that takes a whole telegram at once, such as CAN."""
        link = profile.zws.link
        self.channel = channel
        self.state: SenderState = "silent"
        self.traction_held = False
        self.quiet_until = link.timeout + 2 * profile.reactions.jitter
        """By then the far end's link has timed out, if the port was opened at the time 0."""
        self._profile, self._link, self._pins = profile, link, dict(pins or {})
        self._codec, self._frames = signal_codec(profile, channel), frame_codec(profile, channel)
        self._safe = profile.zws.channel(channel).safe_state
        self._receiver = ZwsDecoder(profile, port="sent", channel=channel)
        self._cycle = CyclicSender(profile, channel)
        self._cyclic_data: bytes | None = None
        """What goes out in every cycle: the latest offer, or the safe state."""
        self._offered_at = -math.inf
        self._waiting: deque[Telegram | Rejected] = deque()
        self._written = LineLoad(byte_time, link.cycle)
        self._submitted = LineLoad(byte_time, link.cycle)
        self._last: Telegram | None = None
        self._last_write = -math.inf
        self._safe_sent = 0
        self._safe_state_ends = -math.inf
        self._stopped = False

    @property
    def due(self) -> float:
        """When `poll` next has something to do."""
        if self._cyclic_data is not None:
            return self._cycle.due
        return self._written.free_at - LEAD_SECONDS if self._waiting else math.inf

    @property
    def is_open(self) -> bool:
        """Whether it takes data. It does not while the safe state goes out, or once it has been stopped."""
        return not self._stopped and self.state != "safe"

    def is_congested(self, t: float) -> bool:
        return self._submitted.is_congested(t)

    def backlog(self, t: float) -> float:
        """The seconds that the line needs for all that has been submitted."""
        return max(self._submitted.free_at - t, 0.0)

    def offer(self, t: float, data: bytes) -> None:
        """Its dynamic bit is replaced, since the supplier's cycle need not match the line's."""
        if not self.is_open:
            return
        if self._cyclic_data is None:
            self._cycle.restart(max(t, self.quiet_until, self._last_write + self._link.cycle))
        self._cyclic_data, self._offered_at = self._guarded(data), t

    def submit(self, t: float, frame: Telegram | Rejected) -> None:
        """The frame goes out behind those that are waiting, unless the rules above withhold it."""
        if not self.is_open or t < self._safe_state_ends:
            return
        if isinstance(frame, Telegram):
            data = self._guarded(frame.data)
            if self._is_too_early(t) and not self._setpoint_is_at_rest(data):
                return
            frame = self._cycle.numbered(t, data)
            self._waiting.append(frame)
        elif self.takes_any_bytes(t):
            size = self._frames.size
            pieces = [frame.raw[at : at + size] for at in range(0, len(frame.raw), size)]
            self._waiting += [replace(frame, raw=piece) for piece in pieces] or [frame]
        else:
            return
        self._submitted.add(t, len(frame.raw))

    def takes_any_bytes(self, t: float) -> bool:
        """Traction can be taken only out of a valid telegram, so no other bytes go out while it is held."""
        return self.is_open and not self.traction_held and not self._is_too_early(t)

    def note_sent(self, t: float, meaning: Sequence[Telegram | Rejected]) -> None:
        """Something has gone out on our channel. The safe state will follow its last valid telegram."""
        self._last_write = t
        self._move("data sent")
        for event in meaning:
            if isinstance(event, Telegram) and event.channel == self.channel:
                self._last = event

    def poll(self, t: float) -> list[Outgoing]:
        """What to write to the line at `t`. Call it at `due`, and after each `submit`."""
        supplier_is_silent = t - self._offered_at >= self._profile.can.timeout
        if self.state != "safe" and self._cyclic_data and self._cycle.is_due(t) and supplier_is_silent:
            self.interrupt(t)
        outgoing = []
        if self._cyclic_data and self._cycle.is_due(t):
            outgoing.append(self._write(t, self._cycle.send(t, self._cyclic_data)))
        while self._waiting and t >= self._written.free_at - LEAD_SECONDS - 1e-9:
            outgoing.append(self._write(t, self._waiting.popleft()))
        return outgoing

    def interrupt(self, t: float) -> None:
        """A loss: forgets all that has not gone out, and sends the safe state if anything was being sent."""
        unsent, self._cyclic_data = self._cyclic_data, None
        self._waiting.clear()
        self._submitted.free_at = self._written.free_at
        if self._move("loss"):
            self._begin_safe_state(t, unsent)

    def stop(self, t: float) -> None:
        """Sends the safe state if anything was being sent, then stays silent for good."""
        self._stopped = True
        if self.state != "safe":
            self.interrupt(t)

    def repeat_safe_state(self, t: float) -> None:
        """For a safe state that the line did not take."""
        if self._move("safe state lost"):
            self._begin_safe_state(t, None)

    def hold_traction(self) -> None:
        """The line is down, so the far end may have gone to its safe state without our knowing."""
        self.traction_held = self._safe.setpoint is not None
        if self._cyclic_data:
            self._cyclic_data = self._without_traction(self._cyclic_data)

    def _begin_safe_state(self, t: float, unsent: bytes | None) -> None:
        last = self._last
        self._cyclic_data = safe_data(
            self._profile, self.channel, last.data if last else None, unsent=unsent, pins=self._pins
        )
        self._safe_sent = 0
        self.hold_traction()
        bit = self._profile.zws.channel(self.channel).dynamic_bit
        self._cycle.dynamic_bit = bool(last and bit and last.signals[bit])
        self._cycle.restart(max(t, self._last_write + self._link.cycle, self._written.free_at))

    def _write(self, t: float, frame: Telegram | Rejected) -> Outgoing:
        self._written.add(t, len(frame.raw))
        events = [*self._receiver.feed(frame.raw, t), *self._receiver.idle(t)]
        meaning = [replace(event, sent=True) for event in events]
        self.note_sent(t, meaning)
        if self.state != "safe":
            return Outgoing(replace(frame, t=t), meaning, 0)
        self._safe_sent += 1
        if self._safe_sent == self._link.safe_telegrams:
            self._cyclic_data = None
            self._safe_state_ends = self._written.free_at
            self._move("safe state sent")
        return Outgoing(frame, meaning, self._safe_sent)

    def _guarded(self, data: bytes) -> bytes:
        """`data` with the pins, and without traction for as long as that is held."""
        data = self._codec.encode(self._pins, data)
        if self.traction_held and self._setpoint_is_at_rest(data):
            self.traction_held = False
        return self._without_traction(data) if self.traction_held else data

    def _without_traction(self, data: bytes) -> bytes:
        return without_traction(self._profile, self.channel, data)

    def _setpoint_is_at_rest(self, data: bytes) -> bool:
        name = self._safe.setpoint
        return name is None or self._codec.decode(data)[name] == self._codec.signals[name].zero

    def _is_too_early(self, t: float) -> bool:
        nothing_was_sent = self._last_write == -math.inf
        return nothing_was_sent and t < self.quiet_until and self._safe.setpoint is not None

    def _move(self, trigger: Trigger) -> bool:
        """Whether the present state has a transition for `trigger`."""
        following = TRANSITIONS[self.state].get(trigger)
        self.state = following or self.state
        return following is not None
