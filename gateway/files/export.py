"""Chooses the writer for a file by its name."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gateway.files.capture import CaptureWriter
from gateway.files.recording import Recording
from gateway.files.tables import Csv
from gateway.files.writing import new_file
from trainbus.errors import UsageError
from trainbus.events import Bytes, Event, Finding, IbisTelegram, Notice, Rejected, Telegram, Tick
from trainbus.text import spaced_hex
from trainbus.zws.frame import frame_codec

DEFAULT_RATE = 384_000
SUFFIXES = (".jsonl", ".jsonl.gz", ".wav", ".flac", ".csv", ".bin", ".hex")


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    bus: str | None = None
    rate: int = DEFAULT_RATE
    impairments: dict[str, Any] = field(default_factory=dict)
    force: bool = False


def suffix_of(path: Path) -> str:
    for suffix in SUFFIXES:
        if path.name.lower().endswith(suffix):
            return suffix
    raise UsageError(
        f"the name {path.name} says no format that can be written; end it in {', '.join(SUFFIXES)}"
    )


@contextlib.contextmanager
def exporter(
    path: Path, recording: Recording, options: ExportOptions, tell: Callable[[str], None]
) -> Iterator[Callable[[Event], None]]:
    """Gives a function that takes each event. `path` appears only once all of them are in it."""
    suffix, profile = suffix_of(path), recording.profile
    with new_file(path, options.force) as scratch:
        if suffix.startswith(".jsonl"):
            with CaptureWriter.of(scratch, recording, force=True) as capture:
                yield capture.write
        elif suffix in (".wav", ".flac"):
            from gateway.files.render import WaveformWriter
            from trainbus.dsp.synthesis import Impairments

            writer = WaveformWriter(
                scratch, suffix[1:], profile, options.rate, Impairments(**options.impairments)
            )
            if writer.omitted:
                tell(f"warning: {options.rate} Hz cannot carry {', '.join(writer.omitted)}; left out")
            with contextlib.closing(writer):
                yield writer.write
            tell(f"{path} is a synthetic signal; full scale is {writer.full_scale:.4f} V")
        elif suffix == ".csv":
            with scratch.open("w", encoding="utf-8", newline="") as file:
                table = Csv(file, profile, options.bus)
                yield lambda event: None if isinstance(event, Finding | Notice | Tick) else table.write(event)
        else:
            with scratch.open("wb") as out:

                def write_bytes(event: Event) -> None:
                    if data := _wire_bytes(event, recording, options.bus or "zws"):
                        out.write(
                            data if suffix == ".bin" else f"[{event.t:.6f}] {spaced_hex(data)}\n".encode()
                        )

                yield write_bytes


def _wire_bytes(event: Event, recording: Recording, bus: str) -> bytes:
    from trainbus.ibis.records import ibis_codec

    if getattr(event, "bus", None) != bus:
        return b""
    if isinstance(event, Telegram):
        return event.raw or frame_codec(recording.profile).build(event.channel, event.data)
    if isinstance(event, IbisTelegram):
        return event.raw or ibis_codec(recording.profile).frame(event.text)
    if isinstance(event, Rejected) and event.reason != "transport":
        return event.raw
    return event.data if isinstance(event, Bytes) else b""
