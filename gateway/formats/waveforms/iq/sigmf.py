"""SigMF: samples in one file and their description in another, side by side or in one archive."""

import re
import tarfile
from datetime import datetime
from pathlib import Path
from typing import IO, Annotated

import msgspec
import numpy as np

from gateway.formats.reading import Input, decode_text, read_document
from gateway.formats.waveforms.spool import seekable
from gateway.formats.waveforms.stored import Joined, Stored, code_range
from gateway.formats.waveforms.traces import Contents, Opened, Trace
from gateway.formats.waveforms.waveform import MAX_BREAKS, MAX_CHANNELS, warning

MAX_METADATA = 16 << 20
META, DATA = ".sigmf-meta", ".sigmf-data"
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
_MEMBERS_SEARCHED = 100
_CLOCK_SLACK = 0.02
"""A recorder reads its clock at most so many seconds away from a sample."""
Count = Annotated[int, msgspec.Meta(ge=0, lt=1 << 62)]


def _in_core(name: str) -> str:
    return f"core:{name}"


class _Global(msgspec.Struct, rename=_in_core):
    """Holds what is said of all the samples."""

    datatype: str
    sample_rate: float | None = None
    num_channels: Annotated[int, msgspec.Meta(ge=1, le=MAX_CHANNELS // 2)] = 1
    dataset: str | None = None
    trailing_bytes: Count = 0


class _Capture(msgspec.Struct, rename=_in_core):
    """Holds what is said of the samples from one on."""

    sample_start: Count = 0
    frequency: float | None = None
    global_index: Count | None = None
    """Where the first of them lies in the receiver's own stream, which shows any that were lost."""
    datetime: str | None = None
    header_bytes: Count = 0


class _Metadata(msgspec.Struct):
    """Holds a whole description."""

    whole: _Global = msgspec.field(name="global")
    captures: Annotated[list[_Capture], msgspec.Meta(max_length=MAX_BREAKS)] = []


def find_traces(opened: Opened) -> Contents:
    metadata, file, start, size = _parts(opened)
    whole, captures = metadata.whole, metadata.captures or [_Capture()]
    if not (datatype := _DATATYPE.fullmatch(whole.datatype.lower())):
        raise ValueError(f"it has the unknown datatype {whole.datatype}")
    dtype = np.dtype(f"{'>' if datatype[3] == 'b' else '<'}{datatype[2][0]}{int(datatype[2][1:]) // 8}")
    is_iq = datatype[1] == "c"
    names = [f"CH{number}" for number in range(1, whole.num_channels + 1)]
    if is_iq:
        names = [f"{name} {part}" if len(names) > 1 else part for name in names for part in "IQ"]
    stride = len(names) * dtype.itemsize
    total = (size - whole.trailing_bytes - sum(capture.header_bytes for capture in captures)) // stride
    ends = [*(min(capture.sample_start, total) for capture in captures[1:]), total]

    segments: list[tuple[int, float]] = []
    notices, runs, row = [], [], 0
    for capture, end in zip(captures, ends, strict=True):
        if capture.frequency not in (None, captures[0].frequency):
            en = f"the receiver was retuned at sample {row}; read only the samples before that"
            pl = f"odbiornik przestrojono przy próbce {row}; odczytano tylko wcześniejsze próbki"
            notices.append(warning(en, code="retuned", pl=pl))
            break
        start += capture.header_bytes
        runs.append((start + row * stride, max(end - row, 0)))
        if whole.sample_rate:
            expected = segments[-1][1] + (row - segments[-1][0]) / whole.sample_rate if segments else 0.0
            segments.append((row, _start_of(capture, captures[0], whole.sample_rate, expected)))
        row = max(end, row)
    half = 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)
    traces = [
        Trace(
            name=name,
            values=Joined(
                [Stored(file, at + column * dtype.itemsize, count, dtype, stride) for at, count in runs]
            ),
            interval=1 / whole.sample_rate if whole.sample_rate else None,
            segments=segments,
            gain=1 / half,
            zero=-1.0 if dtype.kind == "u" else 0.0,
            unit="" if dtype.kind == "f" else "FS",
            code_range=code_range(dtype),
        )
        for column, name in enumerate(names)
    ]
    return Contents(
        traces=traces, warnings=notices, is_iq=is_iq, centre=captures[0].frequency if is_iq else None
    )


def _start_of(capture: _Capture, first: _Capture, rate: float, expected: float) -> float:
    """The seconds from the first sample, which are `expected` unless some samples were lost."""
    if capture.global_index is not None:
        return (capture.global_index - (first.global_index or 0)) / rate
    if not (capture.datetime and first.datetime):
        return expected
    began, now = (
        datetime.fromisoformat(one).replace(tzinfo=None) for one in (first.datetime, capture.datetime)
    )
    stated, slack = (
        (now - began).total_seconds(),
        _CLOCK_SLACK if began.microsecond or now.microsecond else 1.0,
    )
    return stated if abs(stated - expected) > slack else expected


def _parsed(text: str) -> _Metadata:
    try:
        return msgspec.json.decode(text, type=_Metadata, strict=False)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(f"its description is damaged ({error})") from None


def _parts(opened: Opened) -> tuple[_Metadata, IO[bytes], int, int]:
    """The description, and the file, the offset and the size of the samples."""
    source = opened.source
    if source.head[257:262] == b"ustar":
        return _parts_of_an_archive(opened)
    if source.path is None:
        raise ValueError("a pipe cannot bring both of its files; give --input-format iq:RATE:FORMAT:CENTRE")
    stem = source.path.with_name(re.sub(r"(?i)(\.sigmf-\w+)?(\.gz)?$", "", source.path.name, count=1))
    if "core:datatype" not in source.head_text and not source.path.name.lower().endswith(META):
        metadata = _parsed(read_document(_beside(stem, META, "description"), MAX_METADATA))
        return metadata, opened.file, 0, opened.size
    if opened.size > MAX_METADATA:
        raise ValueError(f"its description is over the limit of {MAX_METADATA >> 20} MiB")
    metadata = _parsed(decode_text(opened.read(0, opened.size)))
    named = metadata.whole.dataset
    path = (
        _beside(stem.with_name(Path(named).name), "", "samples") if named else _beside(stem, DATA, "samples")
    )
    file = opened.resources.enter_context(seekable(opened.resources.enter_context(Input(path))))
    return metadata, file, 0, file.seek(0, 2)


def _beside(stem: Path, ending: str, what: str) -> Path:
    candidates = [stem.with_name(stem.name + one) for one in (ending, ending.upper(), f"{ending}.gz")]
    if path := next(filter(Path.is_file, candidates), None):
        return path
    raise ValueError(f"{candidates[0].name}, with its {what}, must lie beside it")


def _parts_of_an_archive(opened: Opened) -> tuple[_Metadata, IO[bytes], int, int]:
    opened.file.seek(0)
    try:
        with tarfile.open(fileobj=opened.file, mode="r:") as archive:
            members = {
                member.name: member for _, member in zip(range(_MEMBERS_SEARCHED), archive, strict=False)
            }
    except (tarfile.TarError, RecursionError, MemoryError) as error:
        raise ValueError(f"the archive is damaged ({error})") from None
    for name, meta in members.items():
        if (
            name.endswith(META)
            and (data := members.get(name.removesuffix(META) + DATA))
            and meta.size <= MAX_METADATA
        ):
            return (
                _parsed(decode_text(opened.read(meta.offset_data, meta.size))),
                opened.file,
                data.offset_data,
                data.size,
            )
    raise ValueError(f"the archive has no pair of {META} and {DATA}")
