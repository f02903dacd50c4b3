"""The tones and switched lines of a simulated train, worked out anew whenever a vehicle changes them.

Vehicles send and hear by role. Everything else here, like the events, goes by the names of the signals.
"""

from collections.abc import Mapping, Sequence

from trainbus.events import End, Event, States, StateValue
from trainbus.profile.buses import SUPPLY, VOLTAGE
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP, ROLES
from trainbus.sim.base import Vehicle
from trainbus.sim.coach import Coach
from trainbus.sim.wiring import Sends, Wiring

_SUPPLY_VOLTAGE = f"{SUPPLY}.{VOLTAGE}"


class TrainLines:
    """Carries what each vehicle sends on FMZ, the cables and the supply to all the others."""

    def __init__(
        self, profile: Profile, wiring: Wiring, places: Sequence[Vehicle | None], external: End | None
    ) -> None:
        """`places` lists the vehicles from the cab car on, with `None` for an external end."""
        self.tail_signal = True
        self._profile, self._wiring, self._external = profile, wiring, external
        self._places = places
        self._coaches = [vehicle for vehicle in places if isinstance(vehicle, Coach)]
        self._signal_of_role = _state_roles(profile)
        self._door_loop = profile.roles.full_name(DOOR_LOOP)
        self._settle = max((cable.settle for cable in profile.cables.values()), default=0.0)
        self._forced: dict[End, dict[str, float]] = {"cab-car": {}, "locomotive": {}}
        self._reported: dict[str, StateValue] = {}
        """What the external end reports, for each signal that it has ever reported."""
        self._last_inputs: tuple[object, ...] = ()
        """What the last update depended on. Whatever else changes calls `invalidate`."""
        self._unsettled_until = 0.0
        self._shown: dict[str, Mapping[str, StateValue]] = {}
        self._offered: dict[str, Mapping[str, StateValue]] = {}
        self._offers: list[States] = []

    def force(self, role: End, name: str, value: float | None) -> None:
        """Makes an end drive a signal. `None` gives the signal back to the vehicle."""
        if value is None:
            self._forced[role].pop(name, None)
        else:
            self._forced[role][name] = value
        self.invalidate()

    def receive(self, event: States) -> None:
        """Takes what the external end reports."""
        for own_name, value in event.signals.items():
            name = f"{event.bus}.{own_name}"
            if value is not None or name in self._reported:
                self._reported[name] = value

    def invalidate(self) -> None:
        """Makes the next update work everything out anew."""
        self._last_inputs = ()

    def take_offers(self) -> list[States]:
        """What this side drives, for the external end. Never that end's own signals, which would latch."""
        offers, self._offers = self._offers, []
        return offers

    def update(self, t: float, supply: StateValue) -> list[Event]:
        """Tells each vehicle what it hears, and returns what has changed at the cab car.

        `supply` is `None` if the locomotive is external.
        """
        shut = [True, *[coach.shut for coach in self._coaches], True]
        own_sends = [vehicle.sends for vehicle in self._places if vehicle]
        inputs = (own_sends, shut, supply, self.tail_signal, *self._reported.values())
        if inputs != self._last_inputs:
            self._last_inputs = inputs
            # A wrong level becomes a finding only once it has lasted.
            self._unsettled_until = t + 2 * self._settle if self._wiring.has_crossed_cores else t
        if t > self._unsettled_until:
            return []

        sends = [
            self._sent_by_end("cab-car", self._places[0]),
            *[self._signals_of(coach) for coach in self._coaches],
            self._sent_by_end("locomotive", self._places[-1]),
        ]
        if supply is None:
            supply = self._reported.get(_SUPPLY_VOLTAGE)
        supply = self._forced["locomotive"].get(_SUPPLY_VOLTAGE, supply)
        events = self._propagate(t, sends, shut)
        if self._profile.supply:
            events += _changed(t, SUPPLY, {VOLTAGE: supply}, self._shown)
        if self._external:
            self._offer(t, sends, shut, supply)
        return events

    def _propagate(self, t: float, sends: Sends, shut: Sequence[bool]) -> list[Event]:
        events: list[Event] = []
        heard = {"fmz": [self._wiring.tones(sends, shut, at) for at in range(len(sends))]}
        for cable in self._profile.cables:
            heard[cable], findings = self._wiring.lines(t, cable, sends)
            events += findings
        for at, vehicle in enumerate(self._places):
            if vehicle:
                on = {f"{bus}.{name}" for bus in heard for name, is_on in heard[bus][at].items() if is_on}
                vehicle.hears = frozenset(role for role, name in self._signal_of_role.items() if name in on)
        for bus, by_position in heard.items():
            events += _changed(t, bus, self._observable(bus, by_position[0]), self._shown)
        return events

    def _signals_of(self, vehicle: Vehicle) -> frozenset[str]:
        """The signals that have the roles which a vehicle sends."""
        return frozenset(self._signal_of_role[role] for role in vehicle.sends & self._signal_of_role.keys())

    def _sent_by_end(self, end: End, vehicle: Vehicle | None) -> frozenset[str]:
        if vehicle:
            sends = self._signals_of(vehicle)
        else:
            sends = frozenset(name for name, on in self._reported.items() if on is True)
            if end == "cab-car":
                # A cab car reports the door loop that it hears. It never sends it.
                sends -= {self._door_loop}
        if end == "locomotive" and self._door_loop and self.tail_signal and self._simulates_tail:
            sends |= {self._door_loop}
        if forced := self._forced[end]:
            sends = sends.difference(forced).union(name for name, on in forced.items() if on)
        return sends

    @property
    def _simulates_tail(self) -> bool:
        """We send the door loop, unless an external locomotive reports the loop itself."""
        return self._external != "locomotive" or self._door_loop not in self._reported

    def _observable(self, bus: str, signals: Mapping[str, bool | None]) -> Mapping[str, StateValue]:
        """A signal is off only if the external end is known not to send it either."""
        if not self._external:
            return signals
        observable: dict[str, StateValue] = {}
        for own_name, on in signals.items():
            name = f"{bus}.{own_name}"
            if name == self._door_loop and self._simulates_tail:
                # Beside an external locomotive this loop is on no wire, so it cannot show real doors shut.
                is_known = not (on and self._external == "locomotive")
            else:
                is_known = on or self._reported.get(name) is not None
            observable[own_name] = on if is_known else None
        return observable

    def _offer(self, t: float, sends: Sends, shut: Sequence[bool], supply: StateValue) -> None:
        at = 0 if self._external == "cab-car" else len(sends) - 1
        ours = [frozenset() if origin == at else names for origin, names in enumerate(sends)]
        tones = self._wiring.tones(ours, shut, at)
        if self._external == "locomotive" and self._profile.fmz.door_loop:
            tones[self._profile.fmz.door_loop.signal] = None
        self._offers += _changed(t, "fmz", tones, self._offered)
        for cable in self._profile.cables:
            self._offers += _changed(t, cable, self._wiring.lines_from(t, cable, ours, at), self._offered)
        if self._external == "cab-car" and self._profile.supply:
            self._offers += _changed(t, SUPPLY, {VOLTAGE: supply}, self._offered)


def _state_roles(profile: Profile) -> dict[str, str]:
    """For each role of a tone or a line function that the profile has, the full name of its signal."""
    roles = [f"{bus}.{role}" for bus in profile.buses for role in ROLES.get(bus, ())]
    return {role: name for role in roles if (name := profile.roles.full_name(role))}


def _changed(
    t: float, bus: str, signals: Mapping[str, StateValue], last: dict[str, Mapping[str, StateValue]]
) -> list[States]:
    """An event if `signals` differ from those of `bus` in `last`, which then takes them."""
    if signals == last.get(bus, dict.fromkeys(signals)):
        return []
    last[bus] = signals
    return [States(t, bus, signals)]
