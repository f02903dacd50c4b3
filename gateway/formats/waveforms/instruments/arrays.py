"""Tells the samples from the times and the settings, among the named arrays of a NumPy, MAT or HDF5 file."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gateway.formats.waveforms.stored import Derived, Values, code_range
from gateway.formats.waveforms.table.header import name_and_unit, seconds_in, volts_in
from gateway.formats.waveforms.traces import Contents, Trace
from gateway.formats.waveforms.waveform import MAX_CHANNELS

MAX_ARRAYS = 10_000
_FEWEST_SAMPLES, _FEWEST_UNNAMED_TIMES = 4, 16
_GLIMPSE = 1 << 16
_SETTINGS = {
    "rate": r"(?:fs|sr|rate|samp(?:le|ling)?(?:rate|freq|frequency))(?:hz)?",
    "interval": r"tinterval|dt|deltat|xinc(?:r|rement)?|(?:wf|time)increment|secondsperpoint|timestep"
    r"|(?:samp(?:le|ling)|horiz(?:ontal)?)(?:interval|period)",
    "gain": r"yinc(?:r|rement)?|ymult",
    "zero": r"yorg|yorigin|yzero",
    "centre": r"fc|(?:centre|center)(?:freq|frequency)?(?:hz)?",
}
_TIME = re.compile(r"t|x|(?:\w+[ _])?(?:times?|timestamps?|zeit|czas)(?:[ _]?\w+)?", re.I)


class Array(NamedTuple):
    """Holds one run of numbers in a file."""

    name: str
    values: Values
    dtype: np.dtype[Any]
    settings: Mapping[str, float] = {}
    """Single numbers that belong to this array alone, such as its attributes in HDF5."""


def columns_of(name: str, shape: Sequence[int]) -> list[tuple[str, int, int]]:
    """For an array of this shape: the name of each channel, the axis along which it runs, and its number."""
    long_axes = [axis for axis, length in enumerate(shape) if length > 1]
    if not long_axes or math.prod(shape) < _FEWEST_SAMPLES:
        return []
    axis = max(long_axes, key=lambda axis: shape[axis])
    count = math.prod(shape) // shape[axis]
    if len(long_axes) > 2 or count > MAX_CHANNELS:
        return []
    if count == 1:
        return [(name or "CH1", axis, 0)]
    return [(f"{name} {number + 1}" if name else f"CH{number + 1}", axis, number) for number in range(count)]


def sliced_columns(name: str, array: Any, settings: Mapping[str, float]) -> Iterator[Array]:
    """The channels of anything that is indexed as a numpy array is."""
    for label, axis, number in columns_of(name, array.shape):
        index = [min(number, length - 1) for length in array.shape]

        def take(rows: slice, index: list[int] = index, axis: int = axis) -> Any:
            return array[(*index[:axis], rows, *index[axis + 1 :])]

        yield from fields_of(Array(label, Derived(array.shape[axis], take), array.dtype, settings))


def fields_of(array: Array) -> Iterator[Array]:
    """An array of records has a channel in each field. MAT 7.3 keeps complex numbers so."""
    names, values = array.dtype.names, array.values
    if names == ("real", "imag"):
        joined = Derived(len(values), lambda rows: (part := values[rows])["real"] + 1j * part["imag"])
        yield array._replace(values=joined, dtype=np.dtype(complex))
    elif names:
        for name in names[:MAX_CHANNELS]:
            field = Derived(len(values), lambda rows, name=name: values[rows][name])  # type: ignore[misc]
            yield array._replace(name=name, values=field, dtype=array.dtype[name])
    else:
        yield array


def contents_of(arrays: Sequence[Array], settings: Mapping[str, float]) -> Contents:
    """`settings` are the single numbers of the file, by name."""
    numeric = [array for array in arrays if array.dtype.kind in "biufc" and len(array.values)]
    longest_first = sorted(numeric, key=lambda array: -len(array.values))
    clocks = [array for array in longest_first if _is_a_clock(array)]
    signals = [array for array in longest_first if not any(array is clock for clock in clocks)]
    if not signals:
        raise ValueError("it has no array of samples")
    # Short arrays beside a long one are settings, or results.
    signals = [array for array in signals if 100 * len(array.values) >= len(signals[0].values)]
    times = {
        len(clock.values): seconds
        for clock in reversed(clocks)
        if (seconds := _in_seconds(clock)) is not None
    }
    traces = [trace for array in signals for trace in _traces(array, {**settings, **array.settings}, times)]
    is_iq = signals[0].dtype.kind == "c" or [trace.name.lower() for trace in traces[:2]] == ["i", "q"]
    centre = _setting({**settings, **signals[0].settings}, "centre")
    return Contents(traces=traces, is_iq=is_iq, centre=centre if is_iq else None)


def is_an_interval(name: str) -> bool:
    return _setting({name: 1.0}, "interval") is not None


def _setting(settings: Mapping[str, float], kind: str) -> float | None:
    plain = ((re.sub(r"[\W_]", "", name.lower()), value) for name, value in reversed(list(settings.items())))
    return next((value for name, value in plain if re.fullmatch(_SETTINGS[kind], name)), None)


def _is_a_clock(array: Array) -> bool:
    """Whether it holds times or numbers the rows. No signal rises without end."""
    if array.dtype.kind in "bc":
        return False
    steps = np.diff(np.asarray(array.values[0:_GLIMPSE], np.float64))
    if not len(steps) or not (steps >= 0).all() or not steps.any():
        return False
    always_rises = len(steps) >= _FEWEST_UNNAMED_TIMES and bool((steps > 0).all())
    return always_rises or _TIME.fullmatch(name_and_unit(array.name)[0]) is not None


def _in_seconds(clock: Array) -> Values | None:
    """`None` for whole numbers without a unit, which may only count the rows."""
    seconds, first = (
        seconds_in(name_and_unit(clock.name)[1]),
        np.asarray(clock.values[0:_GLIMPSE], np.float64),
    )
    if seconds is None and (first == np.rint(first)).all():
        return None
    return Derived(
        len(clock.values), lambda rows: np.asarray(clock.values[rows], np.float64) * (seconds or 1.0)
    )


def _traces(array: Array, settings: Mapping[str, float], times: Mapping[int, Values]) -> list[Trace]:
    values, (name, unit) = array.values, name_and_unit(array.name)
    rate, interval = _setting(settings, "rate"), _setting(settings, "interval")
    interval = 1 / rate if rate and interval is None else interval
    own_times = None if interval else times.get(len(values))
    trace = Trace(
        name=name if volts_in(unit) else array.name,
        values=values,
        interval=interval,
        times=own_times,
        unit="",
    )
    if array.dtype.kind == "c":
        return [
            replace(
                trace, name=f"{array.name} I", values=Derived(len(values), lambda rows: values[rows].real)
            ),
            replace(
                trace, name=f"{array.name} Q", values=Derived(len(values), lambda rows: values[rows].imag)
            ),
        ]
    gain, codes = _setting(settings, "gain"), code_range(array.dtype)
    if array.dtype.kind == "f":
        scale, is_of_a_picoscope = volts_in(unit), "Tinterval" in settings
        return [
            replace(
                trace,
                gain=scale or 1.0,
                unit="V" if scale or gain or is_of_a_picoscope or "volt" in name.lower() else "",
            )
        ]
    if gain:
        return [replace(trace, gain=gain, zero=_setting(settings, "zero") or 0.0, unit="V", code_range=codes)]
    if scale := volts_in(unit):
        return [replace(trace, gain=scale, unit="V")]
    if _is_logic(values):
        return [
            replace(trace, values=Derived(len(values), lambda rows: values[rows].astype(np.uint8)), bit=0)
        ]
    if codes is None:
        return [trace]
    half = (codes[1] - codes[0] + 1) / 2
    return [replace(trace, gain=1 / half, zero=-1.0 if codes[0] == 0 else 0.0, unit="FS", code_range=codes)]


def _is_logic(values: Values) -> bool:
    for first in range(0, len(values), _GLIMPSE):
        part = values[first : first + _GLIMPSE]
        if part.min() < 0 or part.max() > 1:
            return False
    return True
