"""Turns a multi-channel voltage log, of any sample rate, into the states of a cable or of the train supply.

Samples are averaged over short windows. In a slow log, each sample is alone in its window.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trainbus.dsp.blocks import Floats
from trainbus.dsp.wiring import Wiring
from trainbus.errors import UsageError, suggest
from trainbus.events import Event, States
from trainbus.lines.cable import CableDecoder
from trainbus.lines.supply import band_of
from trainbus.profile.buses import SUPPLY, VOLTAGE
from trainbus.profile.model import Profile
from trainbus.profile.schema import Function, Supply

WINDOW = 0.01
"""A window lasts so many seconds: one period of the lowest audio frequency, and of rectified mains."""
SUPPLY_STEP = 0.01
"""Within one band, the supply is reported again when it has moved by this fraction of its nominal voltage."""
_MAX_BLOCK = 1 << 16
"""At most so many rows are worked on at once, which bounds the memory."""
_DIGITS = 3
"""Voltages are rounded to millivolts."""
_ROUNDING = 1e-6
"""A time that is at most this fraction of a window before a window's beginning is taken to lie in it."""
_RATE_MARGIN = 1.001
"""A sample rate that is worked out from rounded times may come out too low by this factor."""
_MIN_TIMED_SPAN = WINDOW / 4
"""Samples that span less time than this say too little about the sample rate."""
_SLOW_LOG_SAMPLES = 4
"""A log with no more samples in a window than this is slow, so even its last sample counts by itself."""


class _Window(NamedTuple):
    """Sums up the samples of one window. Each list has an entry for each voltage that is measured."""

    first_time: float
    last_time: float
    samples: int
    sums: list[float]
    squares: list[float]
    lowest: list[float]
    highest: list[float]

    def joined(self, later: "_Window") -> "_Window":
        """Joins the two parts of a window that came in different blocks."""
        return _Window(
            self.first_time,
            later.last_time,
            self.samples + later.samples,
            np.add(self.sums, later.sums).tolist(),
            np.add(self.squares, later.squares).tolist(),
            np.minimum(self.lowest, later.lowest).tolist(),
            np.maximum(self.highest, later.highest).tolist(),
        )

    def mean(self, index: int) -> float:
        return round(self.sums[index] / self.samples, _DIGITS)

    def ac_rms(self, index: int) -> float:
        variance = self.squares[index] / self.samples - (self.sums[index] / self.samples) ** 2
        return round(math.sqrt(max(variance, 0.0)), _DIGITS)

    def sample_rate(self) -> float:
        """The rate that the times show, or 0 if they show none."""
        span = self.last_time - self.first_time
        return (self.samples - 1) / span if span > _MIN_TIMED_SPAN else 0.0


class _CableReader:
    """Gives each window of a cable's voltages to a `CableDecoder`."""

    def __init__(self, profile: Profile, bus: str, columns: Sequence[str], rate: float | None) -> None:
        cable = profile.cables[bus]
        self._wiring = Wiring(cable, bus, columns)
        self.weights = list(self._wiring.weights.values())
        """For each voltage that is measured, the weight of each column in it."""
        self._functions = {name: cable.signals[name] for name in self._wiring.weights}
        self._decoder, self._rate = CableDecoder(profile, bus), rate
        # Speech has pauses, so audio counts as on until it has been quiet for the settling time.
        windows_kept = 1 + round(cable.settle / WINDOW)
        self._recent_rms = {name: deque[float](maxlen=windows_kept) for name in self._functions}

    def read(self, window: _Window) -> Sequence[Event]:
        dc_volts: dict[str, float] = {}
        audio_rms: dict[str, float] = {}
        for index, (name, function) in enumerate(self._functions.items()):
            if function.kind != "audio":
                dc_volts[name] = window.mean(index)
            elif self._shows_audio(function, window) and math.isfinite(rms := window.ac_rms(index)):
                self._recent_rms[name].append(rms)
                audio_rms[name] = max(self._recent_rms[name])
        return self._decoder.feed(window.last_time, self._wiring.potentials(dc_volts), audio_rms)

    def _shows_audio(self, function: Function, window: _Window) -> bool:
        """Audio is known only if the profile gives its band, and the log is fast enough for all of that."""
        if function.band is None:
            return False
        _, highest_frequency = function.band
        return (self._rate or window.sample_rate()) * _RATE_MARGIN >= 2 * highest_frequency


class _SupplyReader:
    """Reports the voltage of the train supply when it enters another band or has moved noticeably."""

    def __init__(self, supply: Supply, columns: Sequence[str]) -> None:
        if len(columns) > 1:
            raise UsageError(f"{SUPPLY} is one voltage, not {len(columns)}; choose one channel")
        self.weights = [np.ones(1)]
        """The one voltage is the one column."""
        self._supply = supply
        self._reported_volts, self._reported_band = math.nan, ""

    def read(self, window: _Window) -> Sequence[Event]:
        mean = window.mean(0)
        events: list[Event] = []
        if window.samples > 1 and math.isfinite(mean):
            # The mean would hide a dip or a spike that is over within the window.
            shown_anyway = self._reported_band, self._band_of(mean)
            bottom, top = self._supply.continuous_volts
            dip, spike = window.lowest[0], window.highest[0]
            if dip < bottom and self._band_of(dip) not in shown_anyway:
                events += self._report(window.first_time, dip)
            if spike > top and self._band_of(spike) not in shown_anyway:
                events += self._report(window.first_time, spike)
        return events + self._report(window.last_time, mean)

    def _band_of(self, volts: float) -> str:
        return band_of(self._supply, volts) if math.isfinite(volts) else "unknown"

    def _report(self, t: float, volts: float) -> list[Event]:
        band, known = self._band_of(volts), math.isfinite(volts)
        moved = known and abs(volts - self._reported_volts) >= SUPPLY_STEP * self._supply.nominal_volts
        if band == self._reported_band and not moved:
            return []
        self._reported_volts, self._reported_band = volts, band
        return [States(t, SUPPLY, {VOLTAGE: volts if known else None})]


class VoltageLog:
    """Turns rows of measured voltages into the `States` and findings of one cable, or of the train supply."""

    def __init__(
        self, profile: Profile, bus: str, cores: Sequence[str], sample_rate: float | None = None
    ) -> None:
        """`bus` is any cable of the profile, or its train supply.

        `cores` names each column: a core, as in "9", or a pair, as in "4-3". The train supply has one column,
        of any name. Without a `sample_rate`, the rate is worked out from the times.
        """
        self._reader: _CableReader | _SupplyReader
        if bus in profile.cables:
            self._reader = _CableReader(profile, bus, cores, sample_rate)
        elif bus == SUPPLY and profile.supply:
            self._reader = _SupplyReader(profile.supply, cores)
        else:
            choices = [name for name, described in profile.buses.items() if described.kind != "tones"]
            remedy = suggest(bus, choices) if choices else "choose a profile that describes it"
            raise UsageError(f"the profile {profile.name} has no cable or supply {bus!r}; {remedy}")
        self._origin = math.nan
        """The time of the first row, at which the first window begins."""
        self._open_window: _Window | None = None
        """The latest window, which the next block may add to."""
        self._open_number = 0.0
        self._samples_in_last_window = 0

    def feed(self, times: ArrayLike, volts: ArrayLike) -> list[Event]:
        """`volts` is indexed [row, column], with NaN where nothing was measured. `times` must not go back."""
        row_times, table = np.asarray(times, np.float64), np.asarray(volts)
        rows, columns = len(row_times), len(self._reader.weights[0])
        if table.shape != (rows, columns):
            raise UsageError(f"expected {rows} rows of {columns} voltages, not the shape {table.shape}")
        events: list[Event] = []
        with np.errstate(invalid="ignore", over="ignore"):
            for first in range(0, rows, _MAX_BLOCK):
                block = slice(first, first + _MAX_BLOCK)
                for window in self._complete_windows(row_times[block], table[block].astype(np.float64)):
                    self._samples_in_last_window = window.samples
                    events += self._reader.read(window)
        return events

    def close(self) -> list[Event]:
        window, self._open_window = self._open_window, None
        if window is None:
            return []
        # In a fast log, a last window that is less than half full is too short to average.
        usual_samples = self._samples_in_last_window
        if usual_samples > _SLOW_LOG_SAMPLES and window.samples < usual_samples / 2:
            return []
        return list(self._reader.read(window))

    def _complete_windows(self, times: Floats, table: Floats) -> Iterator[_Window]:
        """Yields the windows that these rows complete, and keeps the last one open."""
        for number, window in self._summarise(times, table):
            if self._open_window and number == self._open_number:
                self._open_window = self._open_window.joined(window)
                continue
            if self._open_window:
                yield self._open_window
            self._open_window, self._open_number = window, number

    def _summarise(self, times: Floats, table: Floats) -> Iterator[tuple[float, _Window]]:
        """The number of each window that these rows fall into, with the sums of its rows."""
        if math.isnan(self._origin):
            self._origin = times.item(0)
        volts = np.array([_weighted_sum(table, weights) for weights in self._reader.weights])
        numbers = np.floor((times - self._origin) / WINDOW + _ROUNDING)
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
        ends = np.append(firsts[1:], len(times))
        windows = map(
            _Window,
            times[firsts].tolist(),
            times[ends - 1].tolist(),
            (ends - firsts).tolist(),
            np.add.reduceat(volts, firsts, axis=1).T.tolist(),
            np.add.reduceat(volts**2, firsts, axis=1).T.tolist(),
            np.minimum.reduceat(volts, firsts, axis=1).T.tolist(),
            np.maximum.reduceat(volts, firsts, axis=1).T.tolist(),
        )
        return zip(numbers[firsts].tolist(), windows, strict=True)


def _weighted_sum(table: Floats, weights: Floats) -> Floats:
    """A column with the weight 0 is left out altogether, since it may hold NaN."""
    used = weights != 0
    total: Floats = (table[:, used] * weights[used]).sum(axis=1)
    return total
