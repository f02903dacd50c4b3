"""Tells what a file is from its content, never from its name, and opens it."""

import re
from collections.abc import Iterator
from pathlib import Path

from gateway.formats.byte_streams import HexRecording, RawRecording
from gateway.formats.capture import REPEAT_SECONDS
from gateway.formats.capture_reader import CaptureReader, is_capture, seek_line
from gateway.formats.hexdump import looks_like_hex
from gateway.formats.pcapng import is_packet_capture
from gateway.formats.reading import Input, decode_text, encoding_of, is_text, lines_of, text_stream
from gateway.formats.recording import Recording
from gateway.formats.waveforms import formats as waveforms
from gateway.options import SourceOptions
from trainbus.errors import InputError, UsageError, suggest
from trainbus.events import Event, IbisTelegram, Telegram
from trainbus.streams.decoders import byte_decoder
from trainbus.streams.redecode import redecode
from trainbus.text import shorten

_CAN_LOGS = {
    "candump": r"^\s*(\([\d .:-]+\)\s+)?[a-z][\w.-]*\s+([RT]X [-B] [-E]\s+)?[0-9A-F]{3,8}(#|\s+\[\d\d?\])",
    "asc": r"^\s*base\s+(hex|dec)\s+timestamps|^\s*Begin Triggerblock",
    "trc": r"^;\$FILEVERSION|^;.*(PCAN-|Message Number)",
    "can-csv": r"\barbitration_id\b",
    "blf": r"\ALOGG[^ -~]",
}
FORMATS = ("capture", "raw", "hex", *waveforms.FORMATS, "pcm:RATE:FORMAT", *_CAN_LOGS, "pcapng")

_OTHER_FORMATS = {
    b"PK\x03\x04": "a ZIP archive or an Office file",
    b"\xd0\xcf\x11\xe0": "an Office file",
    b"PAR1": "a Parquet table, which is only written",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"OggS": "Ogg audio",
    b"ID3": "MP3 audio",
    b"MDF     ": "an MDF measurement",
    b"<SALEAE>": "a Saleae binary export",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\xfd7zXZ": "an xz archive",
}
_OTHER_TEXTS = {
    r"^\*\*\*BUSMASTER": "a BUSMASTER log",
    r"^Time Stamp,ID,Extended": "a GVRET CAN log",
    r"^\W?t[,;]bus[,;]channel[,;]valid": "a table of decoded signals, which is only written",
    r"^\$enddefinitions": "a Value Change Dump",
    r"^@ TEXT @": "a CarBus Analyzer log",
    r'^\{"t": ?[\d.]+, ?"bus"': "the output of decode, which lacks the raw bytes",
}


class CaptureRecording(Recording):
    format = "capture"

    def __init__(self, source: Input, options: SourceOptions) -> None:
        self.reader = CaptureReader(source.lines(), source.name)
        super().__init__(source, options.profile or self.reader.profile)
        self.synthetic, self.started = self.reader.header.synthetic, self.reader.header.started
        self._source, self._plain = source, options.byte_bus
        self._lines: Iterator[tuple[int, str]] | None = None

    def details(self) -> dict[str, object]:
        header = self.reader.header
        about = {"source": header.source, "synthetic": header.synthetic, "started": header.started}
        return {"version": header.version, **about, "profile": self.reader.profile.name}

    def skip_towards(self, t: float) -> None:
        path = self._source.seekable_path
        if path and t > REPEAT_SECONDS and encoding_of(self._source.head).startswith("utf-8"):
            file = self._resources.enter_context(path.open("rb"))
            if seek_line(file, t - REPEAT_SECONDS):
                self._lines = lines_of(text_stream(file, b""), self.name)

    def _events(self) -> Iterator[Event]:
        return redecode(self.reader.events(self._lines), self.reader.profile, self.profile, self._plain)


def open_recording(path: str | Path, options: SourceOptions | None = None) -> Recording:
    """A file, or standard input for `-`."""
    options = options or SourceOptions()
    source = Input(path)
    try:
        name = (options.input_format or _detect(source, options)).lower()
        if name == "capture":
            return CaptureRecording(source, options)
        if name in ("raw", "hex"):
            return RawRecording(source, options) if name == "raw" else HexRecording(source, options)
        if name in waveforms.FORMATS or name.startswith("pcm:"):
            from gateway.formats.waveform import WaveformRecording

            return WaveformRecording(source, name, options)
        if name in _CAN_LOGS:
            from gateway.formats.can_logs import CanRecording

            return CanRecording(source, name, options)
        if name == "pcapng":
            from gateway.formats.packets import open_packets

            return open_packets(source, options)
        raise UsageError(f"there is no input format {name!r}; {suggest(name, FORMATS)}")
    except BaseException:
        source.close()
        raise


def _detect(source: Input, options: SourceOptions) -> str:
    head = source.head
    if not head:
        raise InputError(
            f"{source.name} is empty" + (", or its gzip data are damaged" if source.gzipped else "")
        )
    if is_packet_capture(head):
        return "pcapng"
    text = decode_text(head) if is_text(head) else ""
    if is_capture(text or decode_text(head[:1000])):
        return "capture"
    for name, pattern in _CAN_LOGS.items():
        if re.search(pattern, text[:4096] or head[:8].decode("latin-1"), re.M | re.I):
            return name
    other = [name for pattern, name in _OTHER_TEXTS.items() if re.search(pattern, text[:4096], re.M | re.I)]
    if not other and (found := waveforms.detect(head)):
        return found
    other += [name for magic, name in _OTHER_FORMATS.items() if head.startswith(magic)]
    if other:
        raise InputError(f"{source.name} is {other[0]}; trainbus reads {', '.join(FORMATS)}")
    if not text or _has_telegrams(head, options):
        return "raw"
    if looks_like_hex(text):
        return "hex"
    if options.byte_bus != "zws":
        return "raw"
    number, line = next(((n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()), (1, ""))
    raise InputError(
        f"{source.name} is text, but no capture, hex dump or table of samples (line {number}: "
        f"{shorten(line.strip())!r}); name its format with --input-format, or use --bus ibis for IBIS bytes"
    )


def _has_telegrams(head: bytes, options: SourceOptions) -> bool:
    """Whether bytes that could pass for text are mostly valid telegrams as they stand."""
    events = byte_decoder(options.active_profile, options.byte_bus).feed(head[:4096])
    valid = sum(len(event.raw) for event in events if isinstance(event, Telegram | IbisTelegram))
    return valid > 0 and (options.byte_bus == "zws" or 2 * valid >= len(head[:4096]))
