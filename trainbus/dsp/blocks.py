"""Array types, and the buffers that make a result independent of how a stream was cut into blocks."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Samples: TypeAlias = NDArray[np.float32]
Baseband: TypeAlias = NDArray[np.complex64]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

TINY = 1e-30
"""This is added to a power before a division or a logarithm, since digital silence has a power of 0."""


def power_of(values: Baseband) -> Samples:
    """The squared magnitude of each complex value."""
    return np.square(values.real) + np.square(values.imag)


def windows(values: NDArray[Any], size: int, hop: int = 1) -> NDArray[Any]:
    """A view of a contiguous array as rows of `size` values. Each row begins `hop` values after the last."""
    count = max(0, (len(values) - size) // hop + 1)
    offset, strides = 0, (hop * values.itemsize, values.itemsize)
    return np.ndarray((count, size), values.dtype, values, offset, strides)


class Frames:
    """Cuts a stream of samples into analysis frames: rows of `size` samples that begin `hop` samples apart.

    These are frames as a filter or an FFT takes them. They have nothing to do with the frames of ZWS.
    """

    def __init__(self, size: int, hop: int, lead: int = 0) -> None:
        """`lead` zeros are put before the stream."""
        self.size, self.hop = size, hop
        self.count = 0
        """How many rows have been returned so far."""
        self._pending: list[Samples] = [np.zeros(lead, np.float32)]
        self._pending_count = lead

    def feed(self, samples: Samples) -> Samples:
        """Returns the rows that `samples` complete."""
        self._pending_count += len(samples)
        if self._pending_count < self.size:
            if len(samples):
                self._pending.append(samples.copy())
            return np.empty((0, self.size), np.float32)
        joined = np.concatenate([*self._pending, samples])
        rows = windows(joined, self.size, self.hop)
        self.count += len(rows)
        self._pending = [joined[len(rows) * self.hop :].copy()]
        self._pending_count -= len(rows) * self.hop
        return rows

    def feed_without_copy(self, samples: Samples) -> list[Samples]:
        """Returns the same rows as `feed`, in one or two arrays, and saves copying a long block.

        The rows may be views of `samples`, which must therefore be contiguous and stay unchanged.
        """
        straddling_count = math.ceil(self._pending_count / self.hop)
        first_inside = straddling_count * self.hop - self._pending_count
        if len(samples) < first_inside + 2 * self.size:
            return [self.feed(samples)]
        # Only the rows that begin in earlier blocks are copied. The others lie wholly inside this block.
        seam = np.concatenate([*self._pending, samples[: self.size]])
        straddling = windows(seam, self.size, self.hop)[:straddling_count]
        inside = windows(samples[first_inside:], self.size, self.hop)
        self.count += straddling_count + len(inside)
        self._pending = [samples[first_inside + len(inside) * self.hop :].copy()]
        self._pending_count = len(self._pending[0])
        return [straddling, inside]

    def remainder(self) -> Samples:
        """The samples that have not filled a row yet."""
        return np.concatenate(self._pending)


class RollingBuffer:
    """Keeps the recent part of an endless array, which is addressed by positions in the whole array."""

    def __init__(self, dtype: DTypeLike, history: int, fill: float = 0) -> None:
        """It keeps the newest block and the `history` values before it. Negative positions hold `fill`."""
        self.values: NDArray[Any] = np.full(history, fill, dtype)
        self.first = -history
        """The position of `values[0]`."""
        self._history = history

    @property
    def end(self) -> int:
        """The position that the next value will get."""
        return self.first + len(self.values)

    def extend(self, values: NDArray[Any]) -> None:
        """Appends a block. Of the older values, only the last `history` are kept."""
        self.first = self.end - self._history
        self.values = np.concatenate([self.values[-self._history :], values])

    def at(self, positions: Indices) -> NDArray[Any]:
        return self.values.take(positions - self.first)

    def span(self, start: int, stop: int) -> NDArray[Any]:
        return self.values[start - self.first : stop - self.first]
