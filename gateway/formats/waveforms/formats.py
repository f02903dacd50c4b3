"""Tells a waveform's format from its content and opens it. Numerical libraries load only on opening."""

import math
from typing import TYPE_CHECKING

from gateway.formats.reading import Input, is_text, unreadable
from gateway.formats.waveforms.table.detect import is_waveform_table
from trainbus.errors import UsageError, suggest
from trainbus.text import printable, shorten

if TYPE_CHECKING:
    from gateway.formats.waveforms.waveform import Waveform

FORMATS = ("wav", "flac", "sigrok", "csv")

_SIGROK_MEMBERS = (b"version", b"metadata", b"logic-1", b"analog-1-")


def detect(head: bytes) -> str | None:
    """One of `FORMATS`, or None for anything else, such as a hex dump or a CAN log."""
    if head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return "wav"
    if head.startswith(b"fLaC", _id3_length(head)):
        return "flac"
    if head.startswith(b"PK\x03\x04"):
        return "sigrok" if head.startswith(_SIGROK_MEMBERS, 30) else None
    return "csv" if is_text(head) and is_waveform_table(head) else None


def _id3_length(head: bytes) -> int:
    if not head.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))


def open_waveform(source: Input, format: str, sample_rate: float | None = None) -> "Waveform":  # noqa: A002
    """`format` is one of `FORMATS` or `pcm:RATE:FORMAT[:CHANNELS]`. `source` stays the caller's to close."""
    if sample_rate is not None and not (math.isfinite(sample_rate) and sample_rate > 0):
        raise UsageError(f"the sample rate must be a positive number of hertz, not {sample_rate:g}")
    try:
        match format.lower().split(":")[0]:
            case "wav":
                from gateway.formats.waveforms.wav import WavWaveform

                return WavWaveform(source, sample_rate)
            case "flac":
                from gateway.formats.waveforms.flac import FlacWaveform

                return FlacWaveform(source, sample_rate)
            case "sigrok":
                from gateway.formats.waveforms.sigrok import SigrokWaveform

                return SigrokWaveform(source, sample_rate)
            case "csv":
                from gateway.formats.waveforms.table.reader import TableWaveform

                return TableWaveform(source, sample_rate)
            case "pcm":
                from gateway.formats.waveforms.pcm import PcmFormat
                from gateway.formats.waveforms.raw import RawWaveform

                return RawWaveform(source, PcmFormat.parse(format), sample_rate)
    except OSError as error:
        raise unreadable(source.name, error) from None
    known = (*FORMATS, "pcm:RATE:FORMAT")
    raise UsageError(f"unknown waveform format {printable(shorten(format))}; {suggest(format, known)}")
