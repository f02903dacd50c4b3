"""Decodes the CAN frames of a log that may hold several buses."""

from collections import Counter
from collections.abc import Iterator

from trainbus.analysis.describe import subject
from trainbus.can.decoder import CanDecoder
from trainbus.can.layout import DIRECTIONS, layout_of
from trainbus.events import Event, IbisTelegram, Notice, States, Telegram
from trainbus.profile.model import Profile

SEVERAL_BUSES = "several-buses"
"""The code of the notice that names a bus which is left out."""
MOST_BUSES = 64
"""The frames of any further bus count as those of other devices."""


class Buses:
    """Puts frames together within one bus only.

    Two buses that both carry commands are two trains, or two sides of a gateway. Shown as one they would
    break every rule of timing. So each channel is taken from the first bus that has it, and the others are
    named.
    """

    def __init__(self, profile: Profile, name: str) -> None:
        self.slack = 0.0
        """The seconds by which the stamps may be off."""
        self._profile, self._name = profile, name
        self._identifiers = set(layout_of(profile).identifiers.values())
        self._decoders: dict[str, CanDecoder] = {}
        self._bus_of: dict[str, str] = {}
        """For each ZWS channel, and each other bus of the train, the CAN bus that it is taken from."""
        self._left_out: Counter[str] = Counter()
        self._foreign = 0

    @property
    def foreign(self) -> int:
        """The frames of other devices."""
        return self._foreign + sum(decoder.foreign for decoder in self._decoders.values())

    @property
    def has_decoded(self) -> bool:
        return bool(self._bus_of)

    def counts(self) -> dict[str, object]:
        return (
            {"left_out": {f"on {bus}": count for bus, count in self._left_out.items()}}
            if self._left_out
            else {}
        )

    def feed(self, t: float, bus: str, identifier: int, data: bytes, extended: bool) -> list[Event]:
        if identifier not in self._identifiers or (
            bus not in self._decoders and len(self._decoders) >= MOST_BUSES
        ):
            self._foreign += 1
            return []
        if bus not in self._decoders:
            self._decoders[bus] = CanDecoder(self._profile, DIRECTIONS, wary=True, slack=self.slack)
        events = self.advance(t) if len(self._decoders) > 1 else []
        return [*events, *self._shown(bus, self._decoders[bus].feed(t, identifier, data, extended))]

    def advance(self, t: float) -> list[Event]:
        return [
            event for bus, decoder in self._decoders.items() for event in self._shown(bus, decoder.advance(t))
        ]

    def _shown(self, bus: str, events: list[Event]) -> Iterator[Event]:
        for event in events:
            is_valid = isinstance(event, Telegram | IbisTelegram | States)
            if is_valid:
                self._bus_of.setdefault(subject(event), bus)
            chosen = self._bus_of.get(subject(event))
            if chosen == bus or (chosen is None and (not self._bus_of or bus in self._bus_of.values())):
                yield event
            elif is_valid and chosen is not None:
                if bus not in self._left_out:
                    yield self._second_bus(event, chosen, bus)
                self._left_out[bus] += 1

    def _second_bus(self, event: Event, chosen: str, other: str) -> Notice:
        en = (
            f"{self._name} has {subject(event)} frames on the channels {chosen} and {other}; "
            f"showing those of {chosen}, and --channel {other} shows the others"
        )
        pl = (
            f"{self._name} zawiera ramki {subject(event)} na kanałach {chosen} i {other}; "
            f"widać te z kanału {chosen}, a pozostałe pokazuje opcja --channel {other}"
        )
        return Notice(event.t, "warning", en, code=SEVERAL_BUSES, pl=pl)
