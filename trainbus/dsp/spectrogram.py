"""The spectrogram that a plot shows above the signals of a waveform."""

import math

import numpy as np
from numpy.typing import NDArray

from trainbus.dsp.spectrum import mean_spectra

MAX_COLUMNS = 1024
RESOLUTION_HZ = 50.0
"""The bins are no wider than this, unless the recording is very fast or very short."""
TOP_HZ = 250_000.0
"""Nothing of interest lies above this frequency, however fast the recording is."""
_MIN_FRAME, _MAX_FRAME = 16, 1 << 20
"""The limits of a frame's length in samples, before it is raised to the next power of two."""
_MIN_BINS = 8
_SHORT_RECORDING_COLUMNS = 16
"""A recording that fills no frame is cut into shorter frames, up to this many."""
_SILENCE = 1e-20
"""Digital silence is shown as this power, which is -200 dB."""


class Spectrogram:
    """Collects the spectrogram of a stream of any length in constant memory.

    When it has `MAX_COLUMNS` columns, it averages them in pairs, and each column then covers twice the time.
    """

    def __init__(self, sample_rate: float) -> None:
        self.columns: list[NDArray[np.float32]] = []
        """The power spectrum of each stretch of time."""
        self._rate = sample_rate
        wanted_size = int(np.clip(sample_rate / RESOLUTION_HZ, _MIN_FRAME, _MAX_FRAME))
        self._frame_size = _power_of_two_above(wanted_size)
        self._pending = np.empty(0, np.float32)
        self._sample_count = self._frame_count = 0
        self._frames_per_column = 1

    @property
    def top(self) -> float:
        """The highest frequency that the columns hold."""
        return min(self._rate / 2, max(TOP_HZ, _MIN_BINS * self._rate / self._frame_size))

    @property
    def duration(self) -> float:
        """The seconds that were fed."""
        return self._sample_count / self._rate

    @property
    def covered(self) -> float:
        """The seconds that the columns stand for, with the last one counted as full."""
        return len(self.columns) * self._frames_per_column * self._frame_size / self._rate

    @property
    def strongest(self) -> float:
        """The highest level in any column, in decibels."""
        return float(_decibels(np.array(self.columns)).max())

    def feed(self, samples: NDArray[np.float32]) -> None:
        self._sample_count += len(samples)
        self._pending = np.concatenate([self._pending, np.nan_to_num(samples, posinf=0, neginf=0)])
        self._transform_pending()

    def close(self) -> None:
        """Makes columns from shorter frames if the recording was too short to fill one."""
        if not self.columns:
            wanted_size = len(self._pending) // _SHORT_RECORDING_COLUMNS
            self._frame_size = max(_MIN_FRAME, _power_of_two_above(wanted_size))
            self._transform_pending()

    def band(self, low: float, high: float, rows: int) -> tuple[NDArray[np.float32], tuple[float, float]]:
        """Returns the decibels from `low` to `high` hertz, indexed [row, column], and the band's true edges.

        If the band has more than `rows` bins, each row shows the strongest of several.
        """
        bin_hz = self._rate / self._frame_size
        first_bin, last_bin = max(round(low / bin_hz), 0), round(high / bin_hz)
        power = np.array(self.columns).T[first_bin : last_bin + 1]
        bins_per_row = math.ceil(len(power) / rows)
        power = np.maximum.reduceat(power, range(0, len(power), bins_per_row))
        bottom = (first_bin - 0.5) * bin_hz
        top = (first_bin + len(power) * bins_per_row - 0.5) * bin_hz
        return _decibels(power), (bottom, top)

    def _transform_pending(self) -> None:
        size = self._frame_size
        used = len(self._pending) // size * size
        if not used:
            return
        frames = self._pending[:used].reshape(-1, size)
        self._pending = self._pending[used:]
        window = np.blackman(size).astype(np.float32)
        bins = int(self.top * size / self._rate) + 1
        amplitudes = np.abs(mean_spectra(frames * (window * 2 / window.mean()))[:, :bins])
        for power in amplitudes**2:
            self._add_frame(power)

    def _add_frame(self, power: NDArray[np.float32]) -> None:
        if len(self.columns) == MAX_COLUMNS and self._frame_count % self._frames_per_column == 0:
            pairs = zip(self.columns[::2], self.columns[1::2], strict=True)
            self.columns = [(first + second) / 2 for first, second in pairs]
            self._frames_per_column *= 2
        already_in_column = self._frame_count % self._frames_per_column
        if already_in_column:
            # The last column is the running mean of its frames.
            self.columns[-1] += (power - self.columns[-1]) / (already_in_column + 1)
        else:
            self.columns.append(power.copy())
        self._frame_count += 1


def _power_of_two_above(number: int) -> int:
    return 1 << number.bit_length()


def _decibels(power: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(10 * np.log10(np.maximum(power, _SILENCE)), np.float32)
