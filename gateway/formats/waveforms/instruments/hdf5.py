"""HDF5 through h5py: Keysight's H5, MATLAB's version 7.3, and the files of people's own scripts."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gateway.extras import require
from gateway.formats.waveforms.instruments.arrays import (
    MAX_ARRAYS,
    Array,
    contents_of,
    is_an_interval,
    sliced_columns,
)
from gateway.formats.waveforms.stored import Derived
from gateway.formats.waveforms.table.header import seconds_in
from gateway.formats.waveforms.table.metadata import quantity
from gateway.formats.waveforms.traces import Contents, Opened

MAX_NESTING = 32
_UNIT, _TIME_UNIT = r"(?:y_?)?units?", r"(?:x|t|time|dt)_?units?"
_MOST_PACKED = 2000
"""No dataset unpacks to more than this many times the size of its file."""


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, TypeError, MemoryError) as error:
        raise ValueError(str(error)) from None


def find_traces(opened: Opened) -> Contents:
    h5py = require("h5py", "hdf5", f"{opened.source.name} is an HDF5 file, which")
    arrays: list[Array] = []
    settings: dict[str, float] = {}
    with _as_damage():
        file = opened.resources.enter_context(h5py.File(opened.file, "r"))
        for path, dataset, inherited in _datasets(h5py, file):
            # A dataset may stand for other files, which are not ours to open.
            if dataset.shape is None or dataset.external or dataset.is_virtual or dataset.dtype.hasobject:
                continue
            if dataset.size == 1 and dataset.dtype.kind in "iuf":
                settings[path.rpartition("/")[2]] = float(np.ravel(dataset[()])[0]) * _scale_of(
                    _unit(dataset.attrs, _UNIT)
                )
            elif (
                dataset.nbytes <= _MOST_PACKED * opened.size and dataset.attrs.get("MATLAB_class") != b"char"
            ):
                arrays += map(
                    _guarded,
                    _columns(path, dataset, inherited),
                )
    return contents_of(arrays, settings)


def _datasets(h5py: Any, file: Any) -> Iterator[tuple[str, Any, Mapping[str, float]]]:
    """Each with its path, and the attributes of the groups above it. Only hard links are followed."""
    groups, visited = [("", file, _numbers(file.attrs))], 0
    while groups:
        path, group, inherited = groups.pop(0)
        for name in group:
            visited += 1
            if visited > MAX_ARRAYS or path.count("/") > MAX_NESTING:
                raise ValueError(
                    f"it has over {MAX_ARRAYS:,} entries or {MAX_NESTING} levels, which is the limit"
                )
            if isinstance(name, str) and isinstance(group.get(name, getlink=True), h5py.HardLink):
                entry = group[name]
                if isinstance(entry, h5py.Dataset):
                    yield f"{path}/{name}", entry, inherited
                elif isinstance(entry, h5py.Group):
                    groups.append((f"{path}/{name}", entry, inherited | _numbers(entry.attrs)))


def _numbers(attributes: Any) -> dict[str, float]:
    numbers = {}
    for name in list(attributes)[:MAX_ARRAYS]:
        stored = attributes.get_id(name)
        if isinstance(name, str) and stored.dtype.kind in "iuf" and stored.shape in ((), (1,), (1, 1)):
            numbers[name] = float(np.ravel(attributes[name])[0])
    if seconds := seconds_in(_unit(attributes, _TIME_UNIT)):
        numbers = {
            name: value * seconds if is_an_interval(name) else value for name, value in numbers.items()
        }
    return numbers


def _unit(attributes: Any, pattern: str) -> str:
    for name in list(attributes)[:MAX_ARRAYS]:
        if (
            isinstance(name, str)
            and re.fullmatch(pattern, name, re.I)
            and attributes.get_id(name).shape in ((), (1,))
        ):
            text = np.ravel(attributes[name])[0]
            return (text.decode(errors="replace") if isinstance(text, bytes) else str(text))[:20]
    return ""


def _scale_of(unit: str) -> float:
    """For a single number, which may be a time or a rate."""
    return seconds_in(unit) or quantity(f"1 {unit}") or 1.0 if re.search(r"(?i)s$|hz$", unit) else 1.0


def _columns(path: str, dataset: Any, inherited: Mapping[str, float]) -> Iterator[Array]:
    """A unit is put into the name, where other files have it."""
    unit = _unit(dataset.attrs, _UNIT)
    for array in sliced_columns(_name_of(path), dataset, {**inherited, **_numbers(dataset.attrs)}):
        yield array._replace(name=f"{array.name} [{unit}]") if unit else array


def _name_of(path: str) -> str:
    """Keysight calls the samples of a channel `Channel 1/Channel 1Data`, and others just `CH1/data`."""
    *groups, name = path.split("/")
    return re.sub(r"(?i) ?(?:data|values|samples)$", "", name) or groups[-1] or name


def _guarded(array: Array) -> Array:
    def take(rows: slice) -> Any:
        with _as_damage():
            return array.values[rows]

    return array._replace(values=Derived(len(array.values), take))
