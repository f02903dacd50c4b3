"""Reads and writes MDF 4 through asammdf: the frames of a CAN logger, or the signals of a data logger."""

import contextlib
import gc
import heapq
import io
import logging
import shutil
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gateway.extras import require
from gateway.formats.can_frames import CanRecording, CanWriter, LoggedFrame
from gateway.formats.can_log.cells import FD_LENGTHS, LAST_EXTENDED, LAST_STANDARD, LONGEST_FRAME
from gateway.formats.mdf_blocks import outline_of
from gateway.formats.reading import Input
from gateway.formats.recording import Recording
from gateway.formats.waveform import WaveformRecording
from gateway.formats.waveforms.spool import seekable
from gateway.formats.waveforms.stored import Derived
from gateway.formats.waveforms.table.header import volts_in
from gateway.formats.waveforms.traces import Contents, Trace, TraceWaveform, as_damage
from gateway.formats.writer import Export
from gateway.options import SourceOptions
from trainbus.errors import InputError
from trainbus.events import Notice

_KIND = "an MDF 4 file"
_DATA, _ERROR, _REMOTE = "CAN_DataFrame", "CAN_ErrorFrame", "CAN_RemoteFrame"
_AT_ONCE = 1 << 14
_MOST_RECORDS_IN_A_BYTE = 1000
_FIELDS = ("BusChannel", "ID", "IDE", "DLC", "DataLength", "DataBytes", "Dir", "EDL", "BRS", "ESI")
_LENGTH_CODES = {length: code for code, length in FD_LENGTHS.items()}


@contextlib.contextmanager
def _quietly(name: str) -> Iterator[None]:
    """For a damaged file asammdf raises any kind of error, and prints more as it cleans up."""
    logging.getLogger("asammdf").disabled = True
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        with (
            as_damage(name, _KIND),
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            try:
                yield
            except InputError:
                raise
            except Exception as error:
                traceback.clear_frames(error.__traceback__)
                gc.collect()
                raise ValueError(str(error) or type(error).__name__) from None
    finally:
        sys.unraisablehook = hook


def open_mdf(source: Input, options: SourceOptions) -> Recording:
    with contextlib.ExitStack() as resources:
        file = resources.enter_context(seekable(source))
        with as_damage(source.name, _KIND):
            outline = outline_of(file)
        kind = f"{'an' if outline.is_finished else 'an unfinished'} MDF {outline.version[:1]} file"
        if not outline.version.startswith("4"):
            raise InputError(
                f"{source.name} is {kind}, and trainbus reads MDF 4; convert it, as with asammdf"
            )
        if not outline.has_channels:
            raise InputError(f"{source.name} is {kind} that is only a header, and holds no frame")
        library = require("asammdf", "mdf", f"{source.name} is {kind}, which")
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="trainbus-")))
        path = source.seekable_path
        if path is None or path.suffix.lower() not in (".mf4", ".mdf"):
            # The library needs a path, and lets its ending decide.
            file.seek(0)
            with (path := folder / "log.mf4").open("wb") as copy:
                shutil.copyfileobj(file, copy)
        with _quietly(source.name):
            mdf = resources.enter_context(
                library.MDF(path, process_bus_logging=False, temporary_folder=folder)
            )
            if max(map(_records, mdf.groups), default=0) > _MOST_RECORDS_IN_A_BYTE * path.stat().st_size:
                raise ValueError("it states more records than it can hold")
        if any(name in mdf.channels_db for name in (_DATA, f"{_DATA}.ID")):
            recording: Recording = MdfFrames(source, options, mdf)
        else:
            signals = Contents(traces=list(_signals(mdf, source.name)))
            waveform = TraceWaveform(source, options, _KIND, lambda _: signals)
            recording = WaveformRecording(source, options, lambda: waveform, later=False)
        recording.keep_open(resources.pop_all())
    return recording


def _records(group: Any) -> int:
    return int(group.channel_group.cycles_nr)


class MdfFrames(CanRecording):
    """Reads the frames of every group that has them, in the order of their times."""

    def __init__(self, source: Input, options: SourceOptions, mdf: Any) -> None:
        super().__init__(source, options)
        self._mdf = mdf

    def frames(self) -> Iterator[LoggedFrame]:
        groups = [
            self._frames_of(number, kind)
            for number, group in enumerate(self._mdf.groups)
            for kind in (_DATA, _ERROR, _REMOTE)
            if any(channel.name.partition(".")[0] == kind for channel in group.channels)
        ]
        try:
            yield from heapq.merge(*groups, key=lambda frame: frame.stamp)
        except InputError as error:
            if not self.frame_count:
                raise
            pl = f"{self.name}: plik jest uszkodzony; odczytano do tego miejsca"
            self.damage = Notice(0.0, "warning", f"{error}; read up to there", code="file-damaged", pl=pl)

    def _frames_of(self, number: int, kind: str) -> Iterator[LoggedFrame]:
        for first in range(0, _records(self._mdf.groups[number]), _AT_ONCE):
            with _quietly(self.name):
                frames = list(_frames_in(kind, *self._fields(number, kind, first)))
            if not frames:
                return
            yield from frames

    def _fields(self, number: int, kind: str, first: int) -> tuple[Any, dict[str, Any]]:
        """The times, and each field by its last name. A file may lack the record around the fields."""
        names = [channel.name for channel in self._mdf.groups[number].channels]
        fields: dict[str, Any] = {}
        times = np.empty(0)
        for name in [kind] if kind in names else [name for name in names if name.startswith(f"{kind}.")]:
            signal = self._mdf.get(name, number, record_offset=first, record_count=_AT_ONCE, raw=True)
            parts = {part: signal.samples[part] for part in signal.samples.dtype.names or ()} or {
                name: signal.samples
            }
            fields |= {part.rpartition(".")[2]: values for part, values in parts.items()}
            times = signal.timestamps
        return times, fields


def _frames_in(kind: str, times: Any, fields: dict[str, Any]) -> Iterator[LoggedFrame]:
    def column(name: str, otherwise: int) -> list[int]:
        return fields[name].astype(np.int64).tolist() if name in fields else [otherwise] * len(times)

    lengths = (
        column("DataLength", 0)
        if "DataLength" in fields
        else [FD_LENGTHS.get(code, code) for code in column("DLC", 0)]
    )
    rows = zip(
        times.tolist(), column("ID", 0), column("IDE", 0), column("BusChannel", 1), lengths, strict=True
    )
    for row, (stamp, word, is_extended, channel, length) in enumerate(rows):
        data = fields["DataBytes"][row].tobytes()[:length] if kind == _DATA else b""
        extended = bool(is_extended) or not 0 <= word <= LAST_STANDARD
        yield LoggedFrame(
            stamp, word & LAST_EXTENDED, data, extended, str(channel), kind == _REMOTE, kind == _ERROR
        )


class _Channel(NamedTuple):
    """Reads one channel of a file that has signals."""

    mdf: Any
    file_name: str
    group: int
    number: int

    def signal(self, rows: slice) -> Any:
        part = {"record_offset": rows.start, "record_count": rows.stop - rows.start}
        with _quietly(self.file_name):
            return self.mdf.get(None, self.group, self.number, ignore_invalidation_bits=True, **part)

    def times(self, rows: slice) -> Any:
        return self.signal(rows).timestamps

    def values(self, rows: slice) -> Any:
        part = self.signal(rows)
        return (
            part.samples
            if part.invalidation_bits is None
            else np.where(part.invalidation_bits, np.nan, part.samples)
        )


def _signals(mdf: Any, name: str) -> Iterator[Trace]:
    """The channels that hold plain numbers, those of the group with most records first."""
    for group_number, group in sorted(enumerate(mdf.groups), key=lambda pair: -_records(pair[1])):
        count, times = _records(group), None
        for number, described in enumerate(group.channels):
            if not count or number == mdf.masters_db.get(group_number):
                continue
            channel = _Channel(mdf, name, group_number, number)
            first = channel.signal(slice(0, 1))
            if first.samples.ndim == 1 and first.samples.dtype.kind in "biuf":
                times, volts = times or Derived(count, channel.times), volts_in(first.unit)
                values = Derived(count, channel.values)
                yield Trace(
                    name=described.name,
                    values=values,
                    times=times,
                    gain=volts or 1.0,
                    unit="V" if volts else first.unit,
                )


class MdfWriter(CanWriter):
    """Writes the frames as ASAM's bus logging has them, on channel 1."""

    def __init__(self, export: Export) -> None:
        library = require("asammdf", "mdf")
        self._export, self._waiting = export, list[LoggedFrame]()
        width = LONGEST_FRAME if export.options.fd else 8
        types = {"ID": "<u4", "DataBytes": f"({width},)u1"}
        self._record = np.dtype([(f"{_DATA}.{name}", types.get(name, "u1")) for name in _FIELDS])
        self._mdf = export.resources.enter_context(library.MDF(version="4.10"))
        self._mdf.header.start_time = datetime.fromtimestamp(export.epoch, UTC)
        bus = library.Source("CAN1", "CAN1", "", library.Source.SOURCE_BUS, library.Source.BUS_TYPE_CAN)
        self._mdf.append(
            library.Signal(np.zeros(0, self._record), np.zeros(0), name=_DATA, source=bus),
            acq_name="CAN",
            acq_source=bus,
        )
        super().__init__(export)

    def write_frame(self, frame: LoggedFrame) -> None:
        self._waiting.append(frame)
        if len(self._waiting) >= _AT_ONCE:
            self._flush()

    def close(self) -> None:
        self._flush()
        with self._export.path.open("w+b") as file:
            self._mdf.save(file, compression=1)

    def _flush(self) -> None:
        frames, self._waiting = self._waiting, []
        width = self._record[f"{_DATA}.DataBytes"].itemsize
        rows = []
        for frame in frames:
            length, data = len(frame.data), list(frame.data.ljust(width, b"\0"))
            rows.append(
                (
                    1,
                    frame.identifier,
                    frame.extended,
                    _LENGTH_CODES.get(length, length),
                    length,
                    data,
                    0,
                    frame.fd,
                    0,
                    0,
                )
            )
        if rows:
            times = np.round(np.array([frame.stamp for frame in frames]) - self._export.epoch, 6)
            self._mdf.extend(0, [(times, None), (np.array(rows, self._record), None)])
