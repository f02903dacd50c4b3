"""The ZWS station in an end vehicle: it supervises the channel that it hears and keeps the one it sends."""

import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

from trainbus.events import HEARD_BY, SENT_BY, Rejected, Role, Telegram
from trainbus.profile.model import Profile
from trainbus.sim.base import Vehicle
from trainbus.sim.faults import planted
from trainbus.sim.shares import Shares
from trainbus.zws.frame import frame_codec
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.safe_state import safe_data
from trainbus.zws.sender import CyclicSender
from trainbus.zws.signals import signal_codec


class Station(Vehicle):
    ROLE: ClassVar[Role]

    def __init__(self, profile: Profile, faults: Iterable[str] = (), first_slot: float = 0.0) -> None:
        super().__init__()
        self.profile = profile
        self.faults = planted(faults, self.ROLE)
        self.link = LinkSupervisor(profile, HEARD_BY[self.ROLE])
        self.sender = CyclicSender(profile, SENT_BY[self.ROLE], first_slot)
        self.forced: dict[str, int] = {}
        """Raw values that replace its own in each telegram. This is how a bench sends what it likes."""
        self.injected: set[str] = set()
        """Of `silence`, `frozen-bit` and `bad-check`, those that a bench makes it commit."""
        self.held_safe = False
        """It sends the safe state, whatever its controls say."""
        self.crashed = False
        self._frames = frame_codec(profile, self.sender.channel)
        self._out = signal_codec(profile, self.sender.channel)
        self._in = signal_codec(profile, self.link.channel)
        self._heard_frames = frame_codec(profile, self.link.channel)
        self.sent_shares = Shares(profile, self.sender.channel)
        self.heard_shares = Shares(profile, self.link.channel)
        self._sent = 0
        self._encoded: tuple[object, bytes] = (None, b"")
        self._lost_at = self._last_frame = -math.inf
        self._back_to_back = 0

    def signals(self) -> Mapping[str, int]:
        """What it has to say, by role. A role that no signal has is left out of the telegram."""
        raise NotImplementedError

    def act(self, signals: Mapping[str, int]) -> None:
        """Takes in a telegram that came over a live link."""

    def data(self) -> bytes:
        values = self.signals()
        if (values, self.forced) != self._encoded[0]:
            raw = self.profile.roles.write(self.sender.channel, values)
            raw |= {name: value for name, value in self.forced.items() if name in self._out.signals}
            self._encoded = ((values, dict(self.forced)), self._out.encode(raw, self._out.neutral))
        data = self._encoded[1]
        return safe_data(self.profile, self.sender.channel, data) if self.held_safe else data

    def transmit(self, t: float, line_is_congested: bool = False) -> bytes:
        """The wire bytes for the slot that is due. Empty if it stays silent."""
        self._sent += 1
        left_out = line_is_congested or ("slow-cycle" in self.faults and not self._sent % 3)
        if self.crashed or "silence" in self.injected or left_out:
            self.sender.skip(t)
            return b""
        frozen = "frozen-bit" in self.injected or "frozen-dynamic-bit" in self.faults
        frame = self.sender.send(t, self.data(), move_dynamic_bit=not frozen).raw
        if "bad-check" in self.injected or ("damaged-status" in self.faults and not self._sent % 16):
            return self._frames.spoiled(frame)
        return frame

    def hear(self, event: Telegram | Rejected) -> None:
        if self.faults:
            event = self._misheard(event)
        self.supervise(event.t)
        if self.link.feed(event) == "alive" and isinstance(event, Telegram):
            self.act(event.signals)

    def supervise(self, t: float) -> bool:
        """Whether the link is alive at `t`."""
        was_alive, last = self.link.state == "alive", self.link.last
        if self.faults and was_alive and last and self._overlooks_silence(t, t - last.t):
            self.link.excuse_silence(t)
        alive = self.link.advance(t) == "alive"
        if was_alive and not alive:
            self._lost_at = t
        return alive

    def _overlooks_silence(self, t: float, silence: float) -> bool:
        return (
            not self.faults.isdisjoint(("no-link-timeout", "ignores-status-loss"))
            or ("slow-link-timeout" in self.faults and silence < 5 * self.profile.zws.link.timeout)
            or ("timeout-works-once" in self.faults and t - silence - self._lost_at < 5)
        )

    def _misheard(self, event: Telegram | Rejected) -> Telegram | Rejected:
        faults, link = self.faults, self.link
        gap, self._last_frame = event.t - self._last_frame, event.t
        self._back_to_back = (
            self._back_to_back + 1 if gap < self.profile.zws.frame_time(link.channel) + 0.002 else 0
        )
        self.crashed |= "hangs-on-flood" in faults and self._back_to_back >= 12
        if isinstance(event, Rejected):
            if event.reason != "noise" and "damage-feeds-watchdog" in faults and link.state == "alive":
                link.excuse_silence(event.t)
            if event.reason != "check" or len(event.raw) != self._heard_frames.size:
                return event
            data, expected, received = self._heard_frames.split(event.raw)
            half_fits = "half-check-code" in faults and not (expected ^ received) & 0xFF
            if not (half_fits or "ignores-crc" in faults):
                return event
            event = Telegram(event.t, link.channel, data, self._in.decode(data))
        if "hangs-on-start-in-data" in faults:
            self.crashed |= bytes.fromhex(self.profile.zws.channel(link.channel).start) in event.data
        if "ignores-dynamic-bit" in faults and link.last and (bit := self._in.dynamic_bit):
            moved = {**event.signals, bit: not link.last.signals[bit]}
            event = Telegram(event.t, link.channel, event.data, moved)
        return event
