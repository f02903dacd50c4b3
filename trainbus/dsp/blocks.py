"""Buffers that make a result independent of how a stream was cut into blocks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Samples: TypeAlias = NDArray[np.float32]
Baseband: TypeAlias = NDArray[np.complex64]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

TINY = 1e-30
"""Added to a power, so that digital silence can be divided by."""


def power_of(values: Baseband) -> Samples:
    return np.square(values.real) + np.square(values.imag)


def windows(values: NDArray[Any], size: int, hop: int = 1) -> NDArray[Any]:
    """Overlapping rows of a contiguous array, as a view."""
    count = max(0, (len(values) - size) // hop + 1)
    return np.ndarray((count, size), values.dtype, values, 0, (hop * values.itemsize, values.itemsize))


class Frames:
    """Cuts a stream into rows of `size` samples, `hop` apart. `lead` zeros go before the stream."""

    def __init__(self, size: int, hop: int, lead: int = 0) -> None:
        self.size, self.hop = size, hop
        self.count = 0
        """Rows given out so far."""
        self._waiting: list[Samples] = [np.zeros(lead, np.float32)]
        self._length = lead

    def feed(self, samples: Samples) -> Samples:
        self._length += len(samples)
        if self._length < self.size:
            if len(samples):
                self._waiting.append(samples.copy())
            return np.empty((0, self.size), np.float32)
        joined = np.concatenate([*self._waiting, samples])
        rows = windows(joined, self.size, self.hop)
        self.count += len(rows)
        self._waiting = [joined[len(rows) * self.hop :].copy()]
        self._length -= len(rows) * self.hop
        return rows

    def borrow(self, samples: Samples) -> list[Samples]:
        """As `feed`, in parts, and without copying a long block. It must be contiguous and stay unchanged."""
        across = -(-self._length // self.hop)
        first = across * self.hop - self._length
        if len(samples) < first + 2 * self.size:
            return [self.feed(samples)]
        joint = windows(np.concatenate([*self._waiting, samples[: self.size]]), self.size, self.hop)[:across]
        rows = windows(samples[first:], self.size, self.hop)
        self.count += across + len(rows)
        self._waiting = [samples[first + len(rows) * self.hop :].copy()]
        self._length = len(self._waiting[0])
        return [joint, rows]

    def rest(self) -> Samples:
        """What has not filled a row."""
        return np.concatenate(self._waiting)


class Tape:
    """The recent part of an endless array, addressed by position in the whole. Before 0 it holds `fill`."""

    def __init__(self, dtype: DTypeLike, history: int, fill: float = 0) -> None:
        self.values: NDArray[Any] = np.full(history, fill, dtype)
        self.first = -history
        self._history = history

    @property
    def end(self) -> int:
        return self.first + len(self.values)

    def extend(self, values: NDArray[Any]) -> None:
        """Appends, and forgets all that was there but the last `history` values."""
        self.first = self.end - self._history
        self.values = np.concatenate([self.values[-self._history :], values])

    def at(self, positions: Indices) -> NDArray[Any]:
        return self.values.take(positions - self.first)

    def span(self, start: int, stop: int) -> NDArray[Any]:
        return self.values[start - self.first : stop - self.first]
