"""What a source has shown so far. A check has run only if this covers what it needs."""

from collections.abc import Mapping

from trainbus.events import (
    CHANNELS,
    TIMES_TOO_COARSE,
    TIMES_TOO_COARSE_FOR_CYCLE,
    Channel,
    Event,
    IbisTelegram,
    Notice,
    Rejected,
    States,
    Telegram,
)
from trainbus.profile.buses import title_of
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs, alternatives
from trainbus.profile.roles import DOOR_LOOP
from trainbus.zws.link import LinkSupervisor


class Observed:
    """Remembers which buses and signals a source has shown a value for."""

    def __init__(self, profile: Profile, links: Mapping[Channel, LinkSupervisor]) -> None:
        self.links = links
        self.clock = True
        """The source has real times."""
        self.has_coarse_times = False
        """It has times, but they are too coarse for some check."""
        self.buses: set[str] = set()
        """`command`, `status`, `ibis`, and each bus with a state that was known."""
        self.damaged_frames = False
        self.core_volts = self.carrier_volts = False
        """Whether levels were measured in volts."""
        self.cycle = False
        """Whether the cycle of a channel could be measured. The check of the cycle sets it."""
        self.traction_was_owed = self.second_voltage = False
        """Whether the locomotive ever had to pull, and showed a second voltage. Their checks set these."""
        self._profile = profile
        self._known: dict[str, set[str]] = {}
        """For each bus that carries states, the signals that were known at some time."""

    def feed(self, event: Event) -> None:
        if isinstance(event, Telegram):
            self.buses.add(event.channel)
            if event.quality and event.quality.unit == "V":
                self.carrier_volts = True
        elif isinstance(event, States):
            if known := [name for name, value in event.signals.items() if value is not None]:
                self.buses.add(event.bus)
                self._known.setdefault(event.bus, set()).update(known)
            if event.levels and event.bus in self._profile.cables:
                self.core_volts = True
        elif isinstance(event, IbisTelegram):
            self.buses.add("ibis")
        elif isinstance(event, Rejected) and event.reason == "check":
            self.damaged_frames = True
        elif isinstance(event, Notice):
            self.clock &= event.kind != "untimed"
            self.has_coarse_times |= event.code in (TIMES_TOO_COARSE, TIMES_TOO_COARSE_FOR_CYCLE)

    def has_shown(self, role: str) -> bool:
        bus, name = role.partition(".")[0], self._profile.roles.signal(role)
        if bus in CHANNELS:
            return name is not None and bus in self.buses
        return name in self._known.get(bus, ())

    def lacking(self, needs: Needs) -> str | None:
        """The first of `needs` that the source has not shown, in words."""
        for buses in map(alternatives, needs.buses):
            if self.buses.isdisjoint(buses):
                return self._never_shown(buses)
        for roles in map(alternatives, needs.roles):
            if not any(map(self.has_shown, roles)):
                buses = tuple(dict.fromkeys(role.partition(".")[0] for role in roles))
                if roles == (DOOR_LOOP,):
                    return "the door loop was not observable"
                if self.buses.isdisjoint(buses):
                    return self._never_shown(buses)
                return f"{self._profile.roles.full_name(roles[0]) or roles[0]} was not observable"
        return None

    def _never_shown(self, buses: tuple[str, ...]) -> str:
        described = self._profile.buses.get(buses[0])
        if described is None:
            return f"no {buses[0] if len(buses) == 1 else 'telegram'} was heard"
        if described.kind == "cable":
            return f"the {' and '.join(map(title_of, buses))} lines were not observable"
        return f"{'the train supply' if described.kind == 'supply' else described.title} was not observable"
