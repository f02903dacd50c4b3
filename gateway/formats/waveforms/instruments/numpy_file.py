"""NumPy's files of one array (npy) and of several (npz). Nothing in them is ever unpickled."""

import math
import tokenize
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO

from numpy.lib import format as npy

from gateway.formats.waveforms.instruments.arrays import MAX_ARRAYS, Array, columns_of, contents_of, fields_of
from gateway.formats.waveforms.spool import MAX_SPOOL, append, new_spool
from gateway.formats.waveforms.stored import Stored, cut_short
from gateway.formats.waveforms.traces import Contents, Opened

_HEADER_ERRORS = (SyntaxError, TypeError, RecursionError, MemoryError, tokenize.TokenError)


def find_traces(opened: Opened) -> Contents:
    file, starts = (opened.file, {"": 0}) if opened.read(0, 2) != b"PK" else _unzipped(opened)
    arrays: list[Array] = []
    settings: dict[str, float] = {}
    parts: list[Stored] = []
    for name, start in starts.items():
        for label, stored in _columns(file, start, name, is_alone=len(starts) == 1):
            if stored.stated > 1:
                arrays += fields_of(Array(label, stored, stored.dtype))
                parts.append(stored)
            elif len(stored) and stored.dtype.kind in "iuf":
                settings[name] = float(stored[0:1][0])
    contents = contents_of(arrays, settings)
    contents.warnings += cut_short(parts)
    return contents


def _columns(file: IO[bytes], start: int, name: str, is_alone: bool) -> Iterator[tuple[str, Stored]]:
    file.seek(start)
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, is_by_column, dtype = read_header(file)
    except _HEADER_ERRORS:
        raise ValueError("the header of an array is damaged") from None
    offset = file.tell()
    if dtype.hasobject or not dtype.itemsize or min(shape, default=1) < 0:
        if is_alone:
            raise ValueError("it holds Python objects, which are never loaded; save a plain array")
        return
    if math.prod(shape) == 1:
        yield name, Stored(file, offset, 1, dtype)
    for label, axis, number in columns_of(name, shape):
        step = math.prod(shape[:axis] if is_by_column else shape[axis + 1 :])
        first = number if step > 1 else number * shape[axis]
        yield label, Stored(file, offset + first * dtype.itemsize, shape[axis], dtype, step * dtype.itemsize)


def _unzipped(opened: Opened) -> tuple[IO[bytes], dict[str, int]]:
    """A temporary file with all the arrays, and where each begins."""
    spool, starts = opened.resources.enter_context(new_spool()), {}
    try:
        with zipfile.ZipFile(opened.file) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if len(members) > MAX_ARRAYS or sum(member.file_size for member in members) > MAX_SPOOL:
                raise ValueError(f"it is over the limit of {MAX_ARRAYS:,} arrays or {MAX_SPOOL >> 30} GiB")
            for member in members:
                starts[member.filename.removesuffix(".npy")] = spool.tell()
                with archive.open(member) as packed:
                    while data := packed.read(1 << 20):
                        append(spool, data, opened.source.name)
    except (zipfile.BadZipFile, RuntimeError, OSError) as error:
        raise ValueError(str(error)) from None
    return spool, starts
