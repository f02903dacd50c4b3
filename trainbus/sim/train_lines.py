"""The tones and switched lines of a simulated train, worked out anew whenever a vehicle changes them."""

from collections.abc import Mapping, Sequence

from trainbus.events import Event, Role, States, StateValue
from trainbus.profile.model import Profile
from trainbus.sim.base import Vehicle
from trainbus.sim.coach import Coach
from trainbus.sim.wiring import CABLES, Wiring

SUPPLY = "uic550.voltage"


class TrainLines:
    def __init__(self, profile: Profile, wiring: Wiring, external: Role | None) -> None:
        self.tail_signal = True
        self._profile, self._wiring, self._external = profile, wiring, external
        self._loop_name = profile.fmz.door_loop.signal
        self._loop = f"fmz.{self._loop_name}"
        self._forced: dict[Role, dict[str, float]] = {"cab-car": {}, "locomotive": {}}
        self._far: dict[str, StateValue] = {}
        """What the external end reports, for each signal that it has ever reported."""
        self._picture: tuple[object, ...] = ()
        self._unsettled_until = 0.0
        self._shown: dict[str, Mapping[str, StateValue]] = {}
        self._offered: dict[str, Mapping[str, StateValue]] = {}
        self._offers: list[States] = []

    def force(self, role: Role, name: str, value: float | None) -> None:
        if value is None:
            self._forced[role].pop(name, None)
        else:
            self._forced[role][name] = value

    def receive(self, event: States) -> None:
        named = {f"{event.bus}.{name}": value for name, value in event.signals.items()}
        self._far |= {name: value for name, value in named.items() if value is not None or name in self._far}

    def disturb(self) -> None:
        """The wiring has changed."""
        self._picture = ()

    def take_offers(self) -> list[States]:
        """What this side drives, for the external end. Never that end's own signals, which would latch."""
        offers, self._offers = self._offers, []
        return offers

    def update(self, t: float, places: Sequence[Vehicle | None], supply: StateValue) -> list[Event]:
        """Tells each vehicle what it hears, and returns what has changed at the cab car."""
        middle = [vehicle for vehicle in places if isinstance(vehicle, Coach)]
        sends = [
            self._sends("cab-car", places[0]),
            *[c.sends for c in middle],
            self._sends("locomotive", places[-1]),
        ]
        shut = [True, *[coach.shut for coach in middle], True]
        supply = self._forced["locomotive"].get(SUPPLY, self._far.get(SUPPLY) if supply is None else supply)
        picture = (sends, shut, supply, *self._far.values())
        if picture != self._picture:
            # A wrong level becomes a finding only once it has lasted.
            settle = max(self._profile.cables[bus].settle for bus in CABLES)
            self._picture, self._unsettled_until = picture, t + (2 * settle if self._wiring.crossed else 0.0)
        if t > self._unsettled_until:
            return []

        events: list[Event] = []
        heard: dict[str, list[dict[str, bool | None]]] = {}
        heard["fmz"] = [self._wiring.tones(sends, shut, at) for at in range(len(places))]
        for cable in CABLES:
            heard[cable], findings = self._wiring.lines(t, cable, sends)
            events += findings
        for at, vehicle in enumerate(places):
            if vehicle:
                vehicle.hears = frozenset(f"{b}.{n}" for b in heard for n, on in heard[b][at].items() if on)
        for bus, everywhere in heard.items():
            events += _changed(t, bus, self._observable(bus, everywhere[0]), self._shown)
        events += _changed(t, "uic550", {"voltage": supply}, self._shown)
        if self._external:
            self._offer(t, sends, shut, supply)
        return events

    def _sends(self, role: Role, vehicle: Vehicle | None) -> frozenset[str]:
        sends = vehicle.sends if vehicle else frozenset(name for name, on in self._far.items() if on is True)
        if role == "cab-car":
            sends = sends if vehicle else sends - {self._loop}
        elif self.tail_signal and self._tail_is_ours:
            sends |= {self._loop}
        if forced := self._forced[role]:
            sends = sends.difference(forced).union(name for name, on in forced.items() if on)
        return sends

    @property
    def _tail_is_ours(self) -> bool:
        """It is simulated, unless an external locomotive reports the door loop itself."""
        return self._external != "locomotive" or self._loop not in self._far

    def _observable(self, bus: str, signals: Mapping[str, bool | None]) -> Mapping[str, StateValue]:
        """A signal is off only if the external end is known not to send it either."""
        if not self._external:
            return signals
        known = {name for name in signals if self._far.get(f"{bus}.{name}") is not None}
        if bus == "fmz" and self._tail_is_ours:
            known.add(self._loop_name)
            if self._external == "locomotive" and signals[self._loop_name]:
                # This loop is on no wire, so it says nothing of any real door.
                signals = {**signals, self._loop_name: None}
        return {name: on if on or name in known else None for name, on in signals.items()}

    def _offer(self, t: float, sends: list[frozenset[str]], shut: list[bool], supply: StateValue) -> None:
        at = 0 if self._external == "cab-car" else len(sends) - 1
        ours = [frozenset() if by == at else names for by, names in enumerate(sends)]
        tones = self._wiring.tones(ours, shut, at) | ({self._loop_name: None} if at else {})
        self._offers += _changed(t, "fmz", tones, self._offered)
        for cable in CABLES:
            self._offers += _changed(t, cable, self._wiring.lines_from(t, cable, ours, at), self._offered)
        if self._external == "cab-car":
            self._offers += _changed(t, "uic550", {"voltage": supply}, self._offered)


def _changed(
    t: float, bus: str, signals: Mapping[str, StateValue], last: dict[str, Mapping[str, StateValue]]
) -> list[States]:
    if signals == last.get(bus, dict.fromkeys(signals)):
        return []
    last[bus] = signals
    return [States(t, bus, signals)]
