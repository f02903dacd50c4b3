"""Events to CAN frames."""

from collections import defaultdict
from collections.abc import Mapping

from trainbus.can.layout import IBIS_CHARACTERS, Direction, Frame, Part, layout_of, pack_record
from trainbus.events import CHANNELS, Event, IbisTelegram, Rejected, States, Telegram
from trainbus.profile.model import Profile


class CanEncoder:
    """Makes the CAN frames of one direction, and keeps their counters."""

    def __init__(self, profile: Profile, direction: Direction, fd: bool = False) -> None:
        self._layout = layout_of(profile)
        self._ids = {message: i for (d, message), i in self._layout.identifiers.items() if d == direction}
        parts: tuple[Part, ...] = ("fd",) if fd else ("a", "b")
        self._fd = fd
        self._zws = {
            channel: [(self._ids[f"{channel}_{part}"], self._layout.zws[channel, part]) for part in parts]
            for channel in CHANNELS
        }
        self._counters: dict[str, int] = defaultdict(lambda: -1)

    def encode(self, event: Event) -> list[Frame]:
        """The frames that carry `event`. None, if CAN does not carry its kind in this direction."""
        if isinstance(event, Telegram):
            return self._telegram(event)
        if isinstance(event, States):
            if event.bus not in self._layout.profile.buses:
                return []
            return [Frame(self._ids[event.bus], self._layout.pack_states(event.bus, event.signals))]
        if isinstance(event, IbisTelegram):
            return self._ibis(event.text.encode("ascii"))
        if isinstance(event, Rejected) and event.bus in ("zws", "ibis") and "rejected" in self._ids:
            values = {
                "rejected_bus": event.bus,
                "rejected_channel": event.channel or "unknown",
                "rejected_reason": event.reason,
                "rejected_length": min(len(event.raw), 255),
            }
            return [self.record("rejected", values)]
        return []

    def record(self, message: str, values: Mapping[str, object]) -> Frame:
        return Frame(self._ids[message], pack_record(message, {"counter": self._count(message), **values}))

    def _count(self, subject: str) -> int:
        count = self._counters[subject] = (self._counters[subject] + 1) % 256
        return count

    def _telegram(self, telegram: Telegram) -> list[Frame]:
        counter, frames = self._count(telegram.channel).to_bytes(), []
        for identifier, shape in self._zws[telegram.channel]:
            data = counter + telegram.data[shape.words.start : shape.words.stop]
            for name in shape.gathered:
                data += telegram.signals[name].to_bytes()
            frames.append(Frame(identifier, data.ljust(shape.size, b"\0"), self._fd))
        return frames

    def _ibis(self, text: bytes) -> list[Frame]:
        counter = self._count("ibis")
        return [
            Frame(
                self._ids["ibis"],
                (bytes([counter, index, len(text)]) + text[at : at + IBIS_CHARACTERS]).ljust(8, b"\0"),
            )
            for index, at in enumerate(range(0, len(text) or 1, IBIS_CHARACTERS))
        ]
