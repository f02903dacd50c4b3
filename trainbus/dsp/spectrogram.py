"""A spectrogram of a stream of any length, in constant memory: neighbouring columns merge as it grows."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

MAX_COLUMNS = 1024
RESOLUTION_HZ = 50.0
TOP_HZ = 250_000.0
"""Nothing of interest lies above this, however fast the recording."""
_LONGEST, _SHORTEST = 1 << 20, 16


class Spectrogram:
    def __init__(self, sample_rate: float) -> None:
        self.columns: list[NDArray[np.float32]] = []
        self._rate = sample_rate
        self._size = 1 << int(np.clip(sample_rate / RESOLUTION_HZ, _SHORTEST, _LONGEST)).bit_length()
        self._waiting = np.empty(0, np.float32)
        self._samples = self._frames = 0
        self._frames_per_column = 1

    @property
    def top(self) -> float:
        return min(self._rate / 2, max(TOP_HZ, 8 * self._rate / self._size))

    @property
    def duration(self) -> float:
        return self._samples / self._rate

    @property
    def covered(self) -> float:
        """The seconds that the columns stand for."""
        return len(self.columns) * self._frames_per_column * self._size / self._rate

    @property
    def strongest(self) -> float:
        return float(_decibels(np.array(self.columns)).max())

    def feed(self, samples: NDArray[np.float32]) -> None:
        self._samples += len(samples)
        self._waiting = np.concatenate([self._waiting, np.nan_to_num(samples, posinf=0, neginf=0)])
        self._transform()

    def close(self) -> None:
        """A recording shorter than a few frames gets shorter frames."""
        if not self.columns:
            self._size = max(_SHORTEST, 1 << (len(self._waiting) // 16).bit_length())
            self._transform()

    def band(self, low: float, high: float, rows: int) -> tuple[NDArray[np.float32], tuple[float, float]]:
        """Decibels by frequency and time, and the band's true edges. Each row keeps its strongest bin."""
        step = self._rate / self._size
        first = max(round(low / step), 0)
        power = np.array(self.columns).T[first : round(high / step) + 1]
        merged = -(-len(power) // rows)
        power = np.maximum.reduceat(power, range(0, len(power), merged))
        return _decibels(power), ((first - 0.5) * step, (first + len(power) * merged - 0.5) * step)

    def _transform(self) -> None:
        size, whole = self._size, len(self._waiting) // self._size * self._size
        if not whole:
            return
        frames, self._waiting = self._waiting[:whole].reshape(-1, size), self._waiting[whole:]
        window = np.blackman(size).astype(np.float32)
        bins = int(self.top * size / self._rate) + 1
        for power in np.abs(fft.rfft(frames * (window * 2 / window.sum()))[:, :bins]) ** 2:
            if self._frames % self._frames_per_column == 0 and len(self.columns) == MAX_COLUMNS:
                self.columns = [
                    (a + b) / 2 for a, b in zip(self.columns[::2], self.columns[1::2], strict=True)
                ]
                self._frames_per_column *= 2
            place = self._frames % self._frames_per_column
            if place:
                self.columns[-1] += (power - self.columns[-1]) / (place + 1)
            else:
                self.columns.append(power.copy())
            self._frames += 1


def _decibels(power: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-20)), np.float32)
