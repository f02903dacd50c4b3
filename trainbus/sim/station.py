"""The ZWS station in an end vehicle: it supervises the channel that it hears and keeps the one it sends."""

from collections.abc import Mapping
from typing import ClassVar

from trainbus.events import HEARD_BY, SENT_BY, End, Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.sim.base import Vehicle
from trainbus.sim.injection import Injection
from trainbus.sim.shares import Shares
from trainbus.zws.frame import frame_codec
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.safe_state import safe_data
from trainbus.zws.sender import CyclicSender
from trainbus.zws.signals import signal_codec
from trainbus.zws.spare_bits import with_spare_bits


class Station(Vehicle):
    """A station is a vehicle at one end of the train, which sends on one channel and hears the other."""

    ROLE: ClassVar[End]

    def __init__(self, profile: Profile, first_slot: float = 0.0) -> None:
        super().__init__()
        self.profile = profile
        self.link = LinkSupervisor(profile, HEARD_BY[self.ROLE])
        self.sender = CyclicSender(profile, SENT_BY[self.ROLE], first_slot)
        self.heard_shares = Shares(profile, self.link.channel)
        self.sent_shares = Shares(profile, self.sender.channel)
        self.forced: dict[str, int] = {}
        """Raw values, by signal, that replace its own. This is how a bench sends what it likes."""
        self.injected: dict[str, Injection] = {}
        """What a bench makes it commit in its own telegrams, by kind."""
        self.stray_bytes = b""
        """What is to follow the frame that it has just sent."""
        self._telegrams_left: dict[str, int] = {}
        self.held_safe = False
        """It sends the safe state, whatever its controls say."""
        self._frames = frame_codec(profile, self.sender.channel)
        self._codec = signal_codec(profile, self.sender.channel)
        self._copies = profile.zws.channel(self.sender.channel).plausibility.copies
        self._data = self._codec.neutral
        self._data_made_from: tuple[Mapping[str, int], Mapping[str, int]] = ({}, {})
        """Its own values and the forced ones. Most telegrams repeat the last, and are not encoded again."""

    def values(self) -> Mapping[str, int]:
        """What it has to say, by role. A role that no signal has is left out of the telegram."""
        raise NotImplementedError

    def data(self) -> bytes:
        """The data of its next telegram. A signal that has no role, and copies none, stays at its zero."""
        values, codec = self.values(), self._codec
        if (values, self.forced) != self._data_made_from:
            raw = self._with_copies(self.profile.roles.write(codec.channel, values))
            raw |= {name: value for name, value in self.forced.items() if name in codec.signals}
            self._data = codec.encode(raw, codec.neutral)
            self._data_made_from = (values, dict(self.forced))
        data = self._data
        if spare_bits := self.injected.get("spare-bits"):
            data = with_spare_bits(self.profile, codec.channel, data, bytes.fromhex(spare_bits.bytes))
            data = codec.encode({n: value for n, value in self.forced.items() if n in codec.signals}, data)
        return safe_data(self.profile, codec.channel, data) if self.held_safe else data

    def commit(self, injection: Injection) -> None:
        """Takes the place of an earlier injection of the same kind."""
        self.injected[injection.kind] = injection
        self._telegrams_left.pop(injection.kind, None)
        if injection.count:
            self._telegrams_left[injection.kind] = injection.count

    def desist(self, kind: str | None = None) -> None:
        """Ends the injection of one kind, or all."""
        for one in [kind] if kind else list(self.injected):
            self.injected.pop(one, None)
            self._telegrams_left.pop(one, None)

    def transmit(self, t: float, line_is_congested: bool = False) -> bytes:
        """The wire bytes for the slot that is due. Empty if it stays silent."""
        frame = self._frame(t, line_is_congested)
        stray = self.injected.get("stray") if frame else None
        self.stray_bytes = bytes.fromhex(stray.bytes) if stray else b""
        for kind, left in list(self._telegrams_left.items()):
            self._telegrams_left[kind] = left - 1
            if left == 1:
                self.desist(kind)
        return frame

    def _frame(self, t: float, line_is_congested: bool) -> bytes:
        if line_is_congested or self.is_silent():
            self.sender.skip(t)
            return b""
        frame = self.sender.send(t, self.data(), move_dynamic_bit=self.moves_dynamic_bit()).raw
        return self._frames.spoiled(frame) if self.spoils_check_code() else frame

    def is_silent(self) -> bool:
        return "silence" in self.injected

    def moves_dynamic_bit(self) -> bool:
        return "frozen-bit" not in self.injected

    def spoils_check_code(self) -> bool:
        return "bad-check" in self.injected

    def hear(self, event: Telegram | Rejected) -> None:
        """Takes whatever arrives on the channel that it hears."""
        if isinstance(event, Telegram):
            self.hear_telegram(event)
        else:
            self.hear_rejected(event)

    def hear_telegram(self, telegram: Telegram) -> None:
        self.supervise(telegram.t)
        if self.link.feed(telegram) == "alive":
            self.act(telegram.signals)

    def hear_rejected(self, rejected: Rejected) -> None:
        self.supervise(rejected.t)
        self.link.feed(rejected)

    def act(self, signals: Mapping[str, int]) -> None:
        """Takes in the signals of a telegram that came over a live link."""

    def supervise(self, t: float) -> bool:
        """Whether the link is alive at `t`."""
        return self.link.advance(t) == "alive"

    def _with_copies(self, raw: dict[str, int]) -> dict[str, int]:
        """Adds each flag that has no role, but that the profile lists as a copy of one in `raw`."""
        for first, second in self._copies:
            if first in raw:
                raw.setdefault(second, raw[first])
            elif second in raw:
                raw[first] = raw[second]
        return raw
