"""The cables through the train, core by core: who hears what, given cuts, swaps and shorts.

Position 0 is the cab car, and coupling n lies between positions n - 1 and n. Tones travel as frequencies
and line functions as voltages, so both pass through the same codecs as a measurement does.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from trainbus.events import Finding, StateValue
from trainbus.fmz.tones import ToneMap, door_loop
from trainbus.lines.cable import CableDecoder, core_volts, cores_of
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.injection import MAIN_CABLE, Injection

ZWS_PAIR = "uic558.zws_fmz"
IBIS_PAIR = "uic558.ibis"
"""The roles of the two pairs of cores that carry data."""

Net: TypeAlias = tuple[str, int, str]
"""A conductor, named by one of its places: cable, position and core."""
Sends: TypeAlias = Sequence[frozenset[str]]
"""For each position, the full names of the tones and functions that its vehicle drives."""


class _Driver(NamedTuple):
    """This is how a vehicle switches one function on: a voltage between two cores."""

    plus: str
    minus: str
    volts: float | None


class Wiring:
    """Knows which cores are joined along the train, and so which signals reach each position."""

    def __init__(self, profile: Profile, positions: int) -> None:
        self._profile, self._positions = profile, range(positions)
        self._tones = ToneMap(profile)
        self._signals_of_tones = functools.lru_cache(maxsize=64)(self._tones.to_signals)
        self._door_loop = profile.roles.signal(DOOR_LOOP)
        self._data_functions = {role: profile.roles.signal(role) for role in (ZWS_PAIR, IBIS_PAIR)}
        self._decoders = {
            (bus, at): CableDecoder(profile, bus) for bus in profile.cables for at in self._positions
        }
        self._drivers: dict[str, dict[str, _Driver]] = {bus: {} for bus in profile.cables}
        self._audio_levels: dict[str, dict[str, float]] = {bus: {} for bus in profile.cables}
        for bus, cable in profile.cables.items():
            for name, function in cable.signals.items():
                if function.kind == "audio":
                    self._audio_levels[bus][name] = function.rms or 1.0
                else:
                    plus, minus = cores_of(function)
                    volts = core_volts(profile, bus, {name: True})[plus]
                    self._drivers[bus][f"{bus}.{name}"] = _Driver(plus, minus, volts)
        self.rewire([])

    def rewire(self, injections: Sequence[Injection]) -> None:
        """Lays the cables anew, with the cuts, swaps and shorts among `injections`."""
        self.has_crossed_cores = any(injection.kind in ("swap", "short") for injection in injections)
        self._main_cable_cuts = [
            injection.coupling
            for injection in injections
            if injection.kind == "cut" and injection.acts_on(MAIN_CABLE)
        ]
        self._nets: dict[Net, Net] = {}
        for bus in self._profile.cables:
            self._lay(bus, [injection for injection in injections if injection.acts_on(bus)])
        self._pairs = {
            (bus, name, at): frozenset(self._nets[bus, at, core] for core in cores_of(function))
            for bus, cable in self._profile.cables.items()
            for name, function in cable.functions.items()
            for at in self._positions
        }

    def carries_data(self, pair: str, origin: int, at: int) -> bool:
        """Whether `ZWS_PAIR` or `IBIS_PAIR` is whole between two positions.

        If the profile gives no cores for the pair, it is there all the same, and only a cut parts it.
        """
        function = self._data_functions[pair]
        if function is not None:
            return self._is_joined(MAIN_CABLE, function, origin, at)
        return not any(min(origin, at) < cut <= max(origin, at) for cut in self._main_cable_cuts)

    def tones(self, sends: Sends, shut: Sequence[bool], at: int) -> dict[str, bool | None]:
        """The FMZ signals at a position. The door loop comes from whoever sends it, through each filter."""
        frequencies = []
        for origin, names in enumerate(sends):
            if names and self.carries_data(ZWS_PAIR, origin, at):
                sent = {name: f"fmz.{name}" in names for name in self._tones.frequencies}
                if self._door_loop is not None:
                    sent[self._door_loop] = bool(door_loop(sent[self._door_loop], shut[at:origin]))
                frequencies += self._tones.to_frequencies(sent)
        return dict(self._signals_of_tones(tuple(frequencies)))

    def lines(self, t: float, bus: str, sends: Sends) -> tuple[list[dict[str, bool | None]], list[Finding]]:
        """The functions of a cable at each position, and what is wrong with its levels anywhere."""
        volts = self._volts(bus, sends)
        heard, findings = [], []
        for at in self._positions:
            decoder = self._decoders[bus, at]
            events = decoder.feed(t, *self._measure(bus, sends, volts, at))
            findings += [event for event in events if isinstance(event, Finding)]
            heard.append({name: None if on is None else bool(on) for name, on in decoder.signals.items()})
        return heard, list(dict.fromkeys(findings))

    def lines_from(self, t: float, bus: str, sends: Sends, at: int) -> dict[str, StateValue]:
        """The functions at one position if only `sends` were driven. It leaves no trace in `lines`."""
        decoder = CableDecoder(self._profile, bus)
        decoder.feed(t, *self._measure(bus, sends, self._volts(bus, sends), at))
        return decoder.signals

    def _lay(self, bus: str, injections: Sequence[Injection]) -> None:
        """Follows each core of one cable from the cab car to the locomotive."""
        nets: dict[str, Net] = {}
        for at in self._positions:
            at_coupling = [injection for injection in injections if injection.coupling == at]
            if at == 0 or any(injection.kind == "cut" for injection in at_coupling):
                nets = {core: (bus, at, core) for core in self._profile.cables[bus].cores}
            for first, second in (injection.pair for injection in at_coupling if injection.kind == "swap"):
                nets[first], nets[second] = nets[second], nets[first]
            self._nets |= {(bus, at, core): net for core, net in nets.items()}
        for short in (injection for injection in injections if injection.kind == "short"):
            kept, merged = (self._nets[bus, short.coupling, core] for core in short.pair)
            self._nets = {place: kept if net == merged else net for place, net in self._nets.items()}

    def _is_joined(self, bus: str, function: str, origin: int, at: int) -> bool:
        """Whether an AC signal on a function's cores gets from `origin` to `at`, in either polarity."""
        pair = self._pairs[bus, function, origin]
        return len(pair) == 2 and pair == self._pairs[bus, function, at]

    def _volts(self, bus: str, sends: Sends) -> dict[Net, float]:
        """The voltage of each driven conductor. A return wins, so a short to it pulls a function down."""
        volts: dict[Net, float] = {}
        returns: set[Net] = set()
        for name, driver in self._drivers[bus].items():
            for at, names in enumerate(sends):
                if driver.volts and name in names:
                    volts[self._nets[bus, at, driver.plus]] = driver.volts
                    returns.add(self._nets[bus, at, driver.minus])
        return volts | dict.fromkeys(returns, 0.0)

    def _measure(
        self, bus: str, sends: Sends, volts: dict[Net, float], at: int
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The DC voltage of each core at a position, and the rms of each audio function."""
        cores = {core: volts.get(self._nets[bus, at, core], 0.0) for core in self._profile.cables[bus].cores}
        rms = {}
        for name, level in self._audio_levels[bus].items():
            speakers = [origin for origin, names in enumerate(sends) if f"{bus}.{name}" in names]
            is_heard = any(self._is_joined(bus, name, origin, at) for origin in speakers)
            rms[name] = level if is_heard else 0.0
        return cores, rms
