"""The two cables through the train, core by core: who hears what, given cuts, swaps and shorts.

Position 0 is the cab car, and coupling n lies between positions n - 1 and n. Tones travel as frequencies
and line functions as voltages, so both pass through the same codecs as a measurement does.
"""

from collections.abc import Sequence
from typing import TypeAlias

from trainbus.events import Finding, StateValue
from trainbus.fmz.tones import ToneMap, door_loop
from trainbus.lines.cable import CableDecoder, core_volts, cores_of
from trainbus.profile.model import Profile
from trainbus.sim.injection import Injection

Net: TypeAlias = tuple[str, int, str]
"""A conductor, named by one of its places: cable, position and core."""

CABLES: tuple[str, ...] = ("uic558", "uic541")


class Wiring:
    def __init__(self, profile: Profile, positions: int) -> None:
        self._profile, self._positions = profile, range(positions)
        self._tones = ToneMap(profile)
        self._loop = profile.fmz.door_loop.signal
        self._decoders = {(bus, at): CableDecoder(profile, bus) for bus in CABLES for at in self._positions}
        self._drives: dict[str, dict[str, tuple[str, str, float | None]]] = {bus: {} for bus in CABLES}
        self._audio: dict[str, dict[str, float]] = {bus: {} for bus in CABLES}
        for bus in CABLES:
            for name, function in profile.cables[bus].signals.items():
                plus, minus = cores_of(function)
                if function.kind == "audio":
                    self._audio[bus][name] = function.rms or 1.0
                else:
                    self._drives[bus][f"{bus}.{name}"] = (
                        plus,
                        minus,
                        core_volts(profile, bus, {name: True})[plus],
                    )
        self.rewire([])

    def rewire(self, injections: Sequence[Injection]) -> None:
        self.crossed = any(injection.kind in ("swap", "short") for injection in injections)
        self._nets: dict[Net, Net] = {}
        for bus in CABLES:
            here = [i for i in injections if (i.cable or (bus if i.kind == "cut" else "uic558")) == bus]
            nets: dict[str, Net] = {}
            for at in self._positions:
                coupling = [injection for injection in here if injection.coupling == at]
                if at == 0 or any(injection.kind == "cut" for injection in coupling):
                    nets = {core: (bus, at, core) for core in self._profile.cables[bus].cores}
                for a, b in (injection.pair for injection in coupling if injection.kind == "swap"):
                    nets[a], nets[b] = nets[b], nets[a]
                self._nets |= {(bus, at, core): net for core, net in nets.items()}
            for short in (injection for injection in here if injection.kind == "short"):
                kept, merged = (self._nets[bus, short.coupling, core] for core in short.pair)
                self._nets = {place: kept if net == merged else net for place, net in self._nets.items()}
        self._pairs = {
            (name, at): frozenset(self._nets["uic558", at, core] for core in cores_of(function))
            for name, function in self._profile.cables["uic558"].functions.items()
            for at in self._positions
        }

    def joined(self, function: str, a: int, b: int) -> bool:
        """Whether an AC signal on a pair of UIC 558 gets from `a` to `b`. Its polarity does not matter."""
        pair = self._pairs.get((function, a), frozenset())
        return len(pair) == 2 and pair == self._pairs[function, b]

    def tones(self, sends: Sequence[frozenset[str]], shut: Sequence[bool], at: int) -> dict[str, bool | None]:
        """The FMZ signals at a position. The door loop comes from whoever sends it, through each filter."""
        frequencies = []
        for origin, names in enumerate(sends):
            if self.joined("zws_fmz", origin, at):
                sent = {name: f"fmz.{name}" in names for name in self._tones.frequencies}
                sent[self._loop] = bool(door_loop(sent[self._loop], shut[at:origin]))
                frequencies += self._tones.to_frequencies(sent)
        return self._tones.to_signals(frequencies)

    def lines(
        self, t: float, bus: str, sends: Sequence[frozenset[str]]
    ) -> tuple[list[dict[str, bool | None]], list[Finding]]:
        """The functions of a cable at each position, and what is wrong with its levels anywhere."""
        volts = self._volts(bus, sends)
        heard, findings = [], []
        for at in self._positions:
            decoder = self._decoders[bus, at]
            events = decoder.feed(t, *self._measure(bus, sends, volts, at))
            findings += [event for event in events if isinstance(event, Finding)]
            heard.append({name: None if on is None else bool(on) for name, on in decoder.signals.items()})
        return heard, list(dict.fromkeys(findings))

    def lines_from(
        self, t: float, bus: str, sends: Sequence[frozenset[str]], at: int
    ) -> dict[str, StateValue]:
        """The functions at one position if only `sends` were driven. It leaves no trace in `lines`."""
        decoder = CableDecoder(self._profile, bus)
        decoder.feed(t, *self._measure(bus, sends, self._volts(bus, sends), at))
        return decoder.signals

    def _volts(self, bus: str, sends: Sequence[frozenset[str]]) -> dict[Net, float]:
        """The voltage of each driven conductor. A return wins, so a short to it pulls a function down."""
        volts: dict[Net, float] = {}
        returns: set[Net] = set()
        for name, (plus, minus, level) in self._drives[bus].items():
            for at, names in enumerate(sends):
                if level and name in names:
                    volts[self._nets[bus, at, plus]] = level
                    returns.add(self._nets[bus, at, minus])
        return volts | dict.fromkeys(returns, 0.0)

    def _measure(
        self, bus: str, sends: Sequence[frozenset[str]], volts: dict[Net, float], at: int
    ) -> tuple[dict[str, float], dict[str, float]]:
        cores = {core: volts.get(self._nets[bus, at, core], 0.0) for core in self._profile.cables[bus].cores}
        rms = {}
        for name, level in self._audio[bus].items():
            speakers = [by for by, names in enumerate(sends) if f"{bus}.{name}" in names]
            rms[name] = level if any(self.joined(name, by, at) for by in speakers) else 0.0
        return cores, rms
