"""Multi-channel voltage logs, of any rate, to the states of a cable or of the train supply.

Samples are averaged over short windows. In a slow log each sample is alone in its window.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trainbus.dsp.blocks import Floats
from trainbus.errors import UsageError, suggest
from trainbus.events import Event, States
from trainbus.lines.cable import CableDecoder, cores_of
from trainbus.lines.supply import band_of
from trainbus.profile.model import Profile
from trainbus.profile.schema import Cable

WINDOW = 0.01
"""Seconds: one period of the lowest audio frequency, and of rectified mains."""
SUPPLY_STEP = 0.01
"""A change of the train supply within a band is reported from this part of the nominal voltage."""
_PIECE = 1 << 16


class _Window(NamedTuple):
    """Lists have a value for each quantity."""

    first: float
    last: float
    samples: int
    total: list[float]
    squares: list[float]
    low: list[float]
    high: list[float]

    def joined(self, later: "_Window") -> "_Window":
        merge = np.add, np.add, np.minimum, np.maximum
        sums = (how(a, b).tolist() for how, a, b in zip(merge, self[3:], later[3:], strict=True))
        return _Window(self.first, later.last, self.samples + later.samples, *sums)

    def mean(self, column: int) -> float:
        return round(self.total[column] / self.samples, 3)

    def rms(self, column: int) -> float:
        variance = self.squares[column] / self.samples - (self.total[column] / self.samples) ** 2
        return round(math.sqrt(max(variance, 0.0)), 3)


def _wiring(cable: Cable, bus: str, columns: Sequence[str]) -> dict[str, Floats]:
    """For each function that the columns measure, the weight of each column in its voltage."""
    cores = list(cable.cores)
    probes = np.zeros((len(cores), len(columns)))
    names = [column.lower().replace(" ", "") for column in columns]
    for index, name in enumerate(names):
        ends = name.split("-")
        if len(ends) > 2 or len(set(ends)) < len(ends):
            raise UsageError(f"{columns[index]!r} is neither a core, as in 9, nor a pair of them, as in 4-3")
        if name in names[:index]:
            raise UsageError(f"core {columns[index]} is given to two channels")
        for core, sign in zip(ends, (1, -1), strict=False):
            if core not in cores:
                raise UsageError(f"{bus} has no core {core!r}; {suggest(core, cores)}")
            probes[cores.index(core), index] = sign
    wiring: dict[str, Floats] = {}
    for name, function in cable.signals.items():
        plus, minus = cores_of(function)
        wanted = np.array([(core == plus) - (core == minus) for core in cores], np.float64)
        weights = np.linalg.lstsq(probes, wanted)[0].round(6).astype(np.float64)
        if np.allclose(probes @ weights, wanted, atol=1e-4):
            wiring[name] = weights
        elif plus in names:
            wiring[name] = np.eye(len(names))[names.index(plus)]
    for name, function in cable.signals.items():
        opposite = [n for n in wiring if cores_of(cable.signals[n])[::-1] == cores_of(function)]
        if opposite and name not in wiring:
            wiring[name] = -wiring[opposite[0]]
    if not wiring:
        raise UsageError(f"no function of {bus} is measured by {', '.join(columns)}; name its positive core")
    return wiring


class _CableReader:
    def __init__(self, profile: Profile, bus: str, cores: Sequence[str], rate: float | None) -> None:
        cable = profile.cables[bus]
        wiring = _wiring(cable, bus, cores)
        self.weights = list(wiring.values())
        self._functions = [(name, cable.signals[name]) for name in wiring]
        self._decoder, self._rate = CableDecoder(profile, bus), rate
        # Speech has pauses, so audio counts until it has been quiet for the settling time.
        self._loudness = {name: deque[float](maxlen=1 + round(cable.settle / WINDOW)) for name in wiring}

    def read(self, window: _Window) -> Sequence[Event]:
        volts: dict[str, float] = {}
        rms: dict[str, float] = {}
        span = window.last - window.first
        rate = self._rate or ((window.samples - 1) / span if span > WINDOW / 4 else 0.0)
        for column, (name, function) in enumerate(self._functions):
            plus, minus = cores_of(function)
            if function.kind != "audio":
                volts.setdefault(plus, volts.setdefault(minus, 0.0) + window.mean(column))
            elif function.band and rate * 1.001 >= 2 * function.band[1] and math.isfinite(window.rms(column)):
                self._loudness[name].append(window.rms(column))
                rms[name] = max(self._loudness[name])
        return self._decoder.feed(window.last, volts, rms)


class _SupplyReader:
    def __init__(self, profile: Profile, columns: Sequence[str]) -> None:
        if len(columns) != 1:
            raise UsageError(f"uic550 is one voltage, not {len(columns)}; choose one channel")
        self.weights = [np.ones(1)]
        self._supply = profile.supply
        self._volts, self._band = math.nan, ""

    def read(self, window: _Window) -> Sequence[Event]:
        mean, low, high = window.mean(0), window.low[0], window.high[0]
        events: list[Event] = []
        if window.samples > 1 and math.isfinite(mean):
            # The mean would hide a spike or a dip that is over within the window.
            bottom, top = self._supply.continuous_volts
            known = (self._band, self._band_of(mean))
            for extreme, outside in ((low, low < bottom), (high, high > top)):
                if outside and self._band_of(extreme) not in known:
                    events += self._report(window.first, extreme)
        return events + self._report(window.last, mean)

    def _band_of(self, volts: float) -> str:
        return band_of(self._supply, volts) if math.isfinite(volts) else "unknown"

    def _report(self, t: float, volts: float) -> list[Event]:
        band = self._band_of(volts)
        moved = band != "unknown" and abs(volts - self._volts) >= SUPPLY_STEP * self._supply.nominal_volts
        if band == self._band and not moved:
            return []
        self._volts, self._band = volts, band
        return [States(t, "uic550", {"voltage": None if band == "unknown" else volts})]


class VoltageLog:
    def __init__(
        self,
        profile: Profile,
        bus: Literal["uic558", "uic541", "uic550"],
        cores: Sequence[str],
        sample_rate: float | None = None,
    ) -> None:
        """`cores` names each column: a core, as in "9", or a pair, as in "4-3". For the train supply
        there is one column, of any name. Without a `sample_rate`, the times show how dense the log is."""
        self._reader = (
            _SupplyReader(profile, cores or [""])
            if bus == "uic550"
            else _CableReader(profile, bus, cores, sample_rate)
        )
        self._origin = math.nan
        self._open: _Window | None = None
        self._index = 0.0
        """The number of the open window."""
        self._full = 0
        """The samples in the last window that was read."""

    def feed(self, times: ArrayLike, volts: ArrayLike) -> list[Event]:
        """`volts` is [sample, column], with NaN where nothing was measured. `times` must not go back."""
        at, table = np.asarray(times, np.float64), np.asarray(volts)
        columns = len(self._reader.weights[0])
        if table.shape != (len(at), columns):
            raise UsageError(f"expected {len(at)} rows of {columns} voltages, not the shape {table.shape}")
        events: list[Event] = []
        with np.errstate(invalid="ignore", over="ignore"):
            for first in range(0, len(at), _PIECE):
                piece = slice(first, first + _PIECE)
                for window in self._windows(at[piece], table[piece].astype(np.float64)):
                    self._full = window.samples
                    events += self._reader.read(window)
        return events

    def close(self) -> list[Event]:
        window, self._open = self._open, None
        # The stub of a window in a dense log is too short to average.
        if window is None or (self._full > 4 and 2 * window.samples < self._full):
            return []
        return list(self._reader.read(window))

    def _windows(self, times: Floats, volts: Floats) -> Iterator[_Window]:
        if math.isnan(self._origin):
            self._origin = times.item(0)
        # A column that a function does not use may hold NaN, so it must stay out of the sum.
        values = np.array([(volts[:, w != 0] * w[w != 0]).sum(axis=1) for w in self._reader.weights])
        numbers = np.floor((times - self._origin) / WINDOW + 1e-6)
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
        ends = np.append(firsts[1:], len(times))
        sums = (
            how.reduceat(of, firsts, axis=1).T
            for how, of in [(np.add, values), (np.add, values**2), (np.minimum, values), (np.maximum, values)]
        )
        columns = numbers[firsts], times[firsts], times[ends - 1], ends - firsts, *sums
        for number, *fields in zip(*(column.tolist() for column in columns), strict=True):
            window = _Window(*fields)
            if self._open and number == self._index:
                window = self._open.joined(window)
            elif self._open:
                yield self._open
            self._open, self._index = window, number
