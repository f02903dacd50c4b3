"""Runs of numbers that stay in their file, and are read a part at a time."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gateway.formats.waveforms.waveform import warning
from trainbus.events import Notice

_MOST_BYTES_AT_ONCE = 1 << 24


class Values(Protocol):
    """A run of numbers, of which only slices are taken."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> NDArray[Any]: ...


class Stored:
    """Numbers of one type, which lie `stride` bytes apart. In a file that is cut short there are fewer."""

    def __init__(self, file: IO[bytes], offset: int, count: int, dtype: DTypeLike, stride: int = 0) -> None:
        self.dtype = np.dtype(dtype)
        self._file, self._offset, self._stride = file, offset, stride or self.dtype.itemsize
        if offset < 0 or count < 0 or self._stride <= 0:
            raise ValueError("its header gives the samples no place")
        self.stated = count
        room = file.seek(0, 2) - offset - self.dtype.itemsize
        self._count = max(min(count, room // self._stride + 1), 0)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice, /) -> NDArray[Any]:
        start, stop, _ = rows.indices(self._count)
        values = np.empty(max(stop - start, 0), self.dtype)
        at_once = max(_MOST_BYTES_AT_ONCE // self._stride, 1)
        for first in range(0, len(values), at_once):
            part = values[first : first + at_once]
            self._file.seek(self._offset + (start + first) * self._stride)
            data = self._file.read((len(part) - 1) * self._stride + self.dtype.itemsize)
            part[:] = np.ndarray(len(part), self.dtype, data, strides=self._stride)
        return values

    @property
    def code_range(self) -> tuple[int, int] | None:
        return code_range(self.dtype)


class Joined:
    """The segments of a trace, one after the other."""

    def __init__(self, parts: Sequence[Values]) -> None:
        self._parts = parts
        self.starts = [0, *itertools.accumulate(map(len, parts))]

    def __len__(self) -> int:
        return self.starts[-1]

    def __getitem__(self, rows: slice, /) -> NDArray[Any]:
        start, stop, _ = rows.indices(len(self))
        numbers = range(bisect.bisect_right(self.starts, start) - 1, bisect.bisect_left(self.starts, stop))
        pieces = [self._parts[at][max(start - self.starts[at], 0) : stop - self.starts[at]] for at in numbers]
        return np.concatenate(pieces) if pieces else self._parts[0][0:0]


class Derived:
    """Values that a function gives, a slice at a time."""

    def __init__(self, count: int, take: Callable[[slice], NDArray[Any]]) -> None:
        self._count, self._take = count, take

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice, /) -> NDArray[Any]:
        return self._take(slice(*rows.indices(self._count)[:2]))


def code_range(dtype: np.dtype[Any]) -> tuple[int, int] | None:
    """Where a converter that gives numbers of this type clips."""
    return (
        (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))
        if dtype.kind in "iu" and dtype.itemsize <= 2
        else None
    )


def cut_short(parts: Sequence[Stored]) -> list[Notice]:
    """A warning, if the file ends within any of these."""
    stated, found = sum(part.stated for part in parts), sum(map(len, parts))
    en = f"the file is cut short: it states {stated} values; read the {found} there are"
    pl = f"plik jest ucięty: liczba wartości według nagłówka to {stated}, a odczytano {found}"
    return [warning(en, code="length-differs", pl=pl)] if found < stated else []
