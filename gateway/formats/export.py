"""Chooses the writer for a file."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeAlias

from gateway.formats.capture import encode_header
from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.recording import Recording
from gateway.formats.tables import Csv
from gateway.formats.writing import new_file
from trainbus.errors import UsageError, suggest
from trainbus.events import Bytes, Event, Finding, IbisTelegram, Notice, Rejected, Telegram, Tick
from trainbus.ibis.records import ibis_codec
from trainbus.text import spaced_hex
from trainbus.zws.frame import frame_codec

Write: TypeAlias = Callable[[Event], None]

DEFAULT_RATE = 384_000
CAN_LOGS = ("candump", "asc", "blf", "trc", "can-csv")
ENDINGS: Mapping[str, str] = {
    ".jsonl": "capture",
    ".jsonl.gz": "capture",
    ".log": "candump",
    ".csv": "can-csv",
    ".bin": "raw",
    **{f".{name}": name for name in ("wav", "flac", "asc", "blf", "trc", "pcapng", "vcd", "parquet", "hex")},
}
FORMATS = (*dict.fromkeys(ENDINGS.values()), "table")


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    bus: str | None = None
    rate: int = DEFAULT_RATE
    impairments: dict[str, Any] = field(default_factory=dict)
    fd: bool = False
    excel: bool = False
    force: bool = False


def format_for(path: Path, named: str | None) -> str:
    if named and named.lower() not in FORMATS:
        raise UsageError(f"there is no output format {named!r}; {suggest(named, FORMATS)}")
    found = named or next(
        (name for ending, name in ENDINGS.items() if path.name.lower().endswith(ending)), None
    )
    if found is None:
        raise UsageError(f"the name {path.name} says no format; end it in {', '.join(ENDINGS)}, or give --to")
    return found.lower()


@contextlib.contextmanager
def exporter(
    path: Path, kind: str, recording: Recording, options: ExportOptions, tell: Callable[[str], None]
) -> Iterator[Write]:
    """Gives a function that takes each event. `path` appears only once all of them are in it."""
    with new_file(path, options.force) as scratch, contextlib.ExitStack() as stack:
        yield _open(scratch, kind, recording, options, stack, tell)


def _open(
    path: Path,
    kind: str,
    recording: Recording,
    options: ExportOptions,
    stack: contextlib.ExitStack,
    tell: Callable[[str], None],
) -> Write:
    profile, name = recording.profile, Path(recording.name).name
    about: dict[str, Any] = {"synthetic": recording.synthetic, "started": recording.started}
    epoch = recording.epoch or float(int(time.time()))
    writer: Any
    if kind == "capture":
        writer = CaptureWriter(path, profile, name, force=True, **about)
    elif kind in ("wav", "flac"):
        from gateway.formats.render import WaveformWriter
        from trainbus.dsp.synthesis import Impairments

        writer = WaveformWriter(path, kind, profile, options.rate, Impairments(**options.impairments))
        if writer.omitted:
            tell(f"warning: {options.rate} Hz cannot carry {', '.join(writer.omitted)}; left out")
        tell(f"note: this is a synthetic signal; full scale is {writer.full_scale:.4f} V")
    elif kind in CAN_LOGS:
        from gateway.formats.can_log_writer import CanLogWriter

        writer = CanLogWriter(path, kind, profile, epoch, options.fd)
        if kind == "can-csv":
            tell("note: this is python-can's CSV log; for a table of signals, add --to table or --excel")
    elif kind == "parquet":
        from gateway.formats.parquet import ParquetWriter

        writer = ParquetWriter(path, recording)
    elif kind == "vcd":
        from gateway.formats.vcd import VcdWriter

        writer = VcdWriter(
            stack.enter_context(path.open("w", newline="")), profile, options.bus, recording.synthetic
        )
    elif kind == "pcapng":
        from gateway.formats.pcapng import PcapngWriter

        tell("note: Wireshark shows its signals with the plug-in from trainbus dissector")
        return PcapngWriter(
            stack.enter_context(path.open("wb")), profile, encode_header(profile, name, **about), epoch
        ).write
    elif kind == "table":
        table = Csv(
            stack.enter_context(path.open("w", encoding="utf-8", newline="")),
            profile,
            options.bus,
            options.excel,
        )
        return lambda event: None if isinstance(event, Finding | Notice | Tick) else table.write(event)
    else:
        return _byte_writer(
            stack.enter_context(path.open("wb")), recording, options.bus or "zws", kind == "hex"
        )
    stack.callback(writer.close)
    write: Write = writer.write
    return write


def _byte_writer(out: IO[bytes], recording: Recording, bus: str, in_hex: bool) -> Write:
    def write(event: Event) -> None:
        data = b""
        if isinstance(event, Telegram):
            data = event.raw or frame_codec(recording.profile, event.channel).build(event.data)
        elif isinstance(event, IbisTelegram):
            data = event.raw or ibis_codec(recording.profile).frame(event.text)
        elif isinstance(event, Rejected | Bytes):
            data = (
                event.data if isinstance(event, Bytes) else b"" if event.reason == "transport" else event.raw
            )
        if data and getattr(event, "bus", None) == bus:
            out.write(f"[{event.t:.6f}] {spaced_hex(data)}\n".encode() if in_hex else data)

    return write
