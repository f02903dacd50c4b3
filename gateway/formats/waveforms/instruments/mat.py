"""MATLAB's files up to version 7, as PicoScope and others export them. Version 7.3 is HDF5.

The file is walked here and not by scipy, which loads every array whole, and can crash on a damaged one.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from gateway.formats.waveforms.instruments.arrays import MAX_ARRAYS, Array, columns_of, contents_of
from gateway.formats.waveforms.spool import append, new_spool
from gateway.formats.waveforms.stored import Derived, Stored, cut_short
from gateway.formats.waveforms.traces import Contents, Opened

MAX_NESTING = 8
_HEADER = 128
_TYPES_OF_VERSION_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCTURE, _FLOATING, _NUMERIC = 1, 2, (6, 7), range(6, 16)
"""Classes of array."""
_COMPLEX_FLAG = 0x800
_LONGEST_NAMES = 1 << 16


class _Found:
    """Collects the arrays and the single numbers of a file."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self.settings: dict[str, float] = {}
        self.parts: list[Stored] = []
        self._visited = 0

    def count_one(self) -> None:
        self._visited += 1
        if self._visited > MAX_ARRAYS:
            raise ValueError(f"it has over {MAX_ARRAYS:,} arrays, which is the limit")

    def add(
        self,
        file: IO[bytes],
        name: str,
        shape: tuple[int, ...],
        parts: list[tuple[int, str]],
        is_floating: bool,
    ) -> None:
        """`parts` are the offset and the type of the real values, and then those of any imaginary ones."""
        if math.prod(shape) == 1:
            for value in Stored(file, parts[0][0], 1, parts[0][1])[0:1]:
                self.settings[name.rpartition(".")[2]] = float(value)
        for label, axis, number in columns_of(name, shape):
            step = math.prod(shape[:axis])
            first = number if step > 1 else number * shape[axis]
            stored = []
            for offset, dtype in parts:
                size = np.dtype(dtype).itemsize
                stored.append(Stored(file, offset + first * size, shape[axis], dtype, step * size))
            self.parts += stored
            self.arrays.append(_array(label, stored, is_floating))


def _array(name: str, parts: list[Stored], is_floating: bool) -> Array:
    """MATLAB stores floating numbers that are whole in the smallest type that holds them."""
    if len(parts) == 1:
        return Array(name, parts[0], np.dtype(float) if is_floating else parts[0].dtype)
    real, imaginary = parts
    return Array(
        name, Derived(min(map(len, parts)), lambda rows: real[rows] + 1j * imaginary[rows]), np.dtype(complex)
    )


def find_traces(opened: Opened) -> Contents:
    found = _Found()
    if 0 in opened.read(0, 4):
        _read_version_4(opened, found)
    else:
        _read_version_5(opened, found)
    contents = contents_of(found.arrays, found.settings)
    contents.warnings += cut_short(found.parts)
    return contents


def _read_version_4(opened: Opened, found: _Found) -> None:
    order, at = "<" if opened.read(2, 2) == bytes(2) else ">", 0
    while at + 20 < opened.size:
        found.count_one()
        kind, rows, columns, is_complex, name_size = struct.unpack(f"{order}5I", opened.read(at, 20))
        name = opened.read(at + 20, min(name_size, 64)).partition(b"\0")[0].decode("latin-1")
        dtype = order + _TYPES_OF_VERSION_4[kind // 10 % 10]
        at, size = at + 20 + name_size, rows * columns * np.dtype(dtype).itemsize
        parts = [(at, dtype), (at + size, dtype)][: 2 if is_complex else 1]
        if kind % 10 == 0:
            found.add(opened.file, name, (rows, columns), parts, is_floating=False)
        at += size * len(parts)


def _read_version_5(opened: Opened, found: _Found) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(opened.read(_HEADER - 2, 2))
    if order is None:
        raise ValueError("it has no header of a MAT file")
    spool = opened.resources.enter_context(new_spool())
    for kind, start, size in _elements(opened.file, order, _HEADER, opened.size):
        found.count_one()
        file = opened.file
        if kind == _COMPRESSED:
            first = spool.seek(0, 2)
            _unpack(opened, start, size, spool)
            file = spool
            kind, start, size = next(_elements(spool, order, first, spool.tell()), (0, 0, 0))
        if kind == _MATRIX:
            _read_matrix(file, order, start, size, "", found, depth=0)


def _unpack(opened: Opened, start: int, size: int, spool: IO[bytes]) -> None:
    unpacker, end = zlib.decompressobj(), min(start + size, opened.size)
    for at in range(start, end, 1 << 14):
        append(spool, unpacker.decompress(opened.read(at, min(1 << 14, end - at))), opened.source.name)


def _elements(file: IO[bytes], order: str, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type, the offset and the size of each element."""
    while at + 8 <= end:
        file.seek(at)
        if len(tag := file.read(8)) < 8:
            return
        kind, size = struct.unpack(f"{order}II", tag)
        if kind >> 16:  # Up to four bytes lie within the tag.
            yield kind & 0xFFFF, at + 4, kind >> 16
            at += 8
        else:
            yield kind, at + 8, size
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _read_matrix(
    file: IO[bytes], order: str, start: int, size: int, name: str, found: _Found, depth: int
) -> None:
    """The fields of a structure get names such as `Channel_1.Data`."""
    if not size:
        return
    if depth > MAX_NESTING:
        raise ValueError(f"its structures nest deeper than the limit of {MAX_NESTING}")
    elements = _elements(file, order, start, start + size)

    def next_bytes() -> bytes:
        _, offset, length = next(elements, (0, 0, -1))
        if not 0 <= length <= _LONGEST_NAMES:
            raise ValueError("the header of an array is damaged")
        file.seek(offset)
        return file.read(length)

    flags = struct.unpack_from(f"{order}I", next_bytes())[0]
    if flags & 0xFF not in (_CELL, _STRUCTURE, *_NUMERIC):
        return
    shape = tuple(np.frombuffer(next_bytes(), f"{order}u4")[:32].tolist())
    name += next_bytes().decode("latin-1")
    if flags & 0xFF in _NUMERIC:
        stated = zip(range(2 if flags & _COMPLEX_FLAG else 1), elements, strict=False)
        if parts := [(offset, order + _TYPES[kind]) for _, (kind, offset, _) in stated]:
            found.add(file, name, shape, parts, flags & 0xFF in _FLOATING)
        return
    fields = [""]
    if flags & 0xFF == _STRUCTURE:
        (width,), names = struct.unpack(f"{order}I", next_bytes()), next_bytes().decode("latin-1")
        fields = ["." + names[at : at + width].partition("\0")[0] for at in range(0, len(names), width)] or [
            ""
        ]
    for number, (_, offset, length) in enumerate(elements):
        found.count_one()
        index, field = divmod(number, len(fields))
        own_name = f"{name}{f' {index + 1}' if math.prod(shape) > 1 else ''}{fields[field]}"
        _read_matrix(file, order, offset, length, own_name, found, depth + 1)
