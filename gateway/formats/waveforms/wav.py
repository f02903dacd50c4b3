"""WAV in its RIFF, RIFX and RF64 forms. The stated length is checked against what is there."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from gateway.formats.reading import Input, Stream
from gateway.formats.waveforms.iq.marks import AUXI_BYTES, mark_of_a_wav
from gateway.formats.waveforms.pcm import ENCODINGS, LOW_24, PcmFormat
from gateway.formats.waveforms.raw import RawWaveform, skip
from gateway.formats.waveforms.waveform import MAX_CHANNELS
from trainbus.errors import InputError

MAX_HEADER = 64 << 20
MAX_CHUNKS = 1000

_INTEGER, _FLOAT, _ALAW, _MULAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_UNSTATED = 0xFFFFFFFF
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_LOOK_AHEAD = 9
"""A pad byte, then the name and size of a chunk."""


@dataclass(frozen=True, slots=True)
class _Header:
    """Holds what a WAV header states, and the offset at which the samples begin."""

    pcm: PcmFormat
    order: Literal["little", "big"]
    offset: int
    data_bytes: int
    file_bytes: int
    auxi: bytes | None
    """The chunk in which a receiver's program says where it was tuned."""


def _pcm_format(chunk: bytes, big_endian: bool, name: str) -> PcmFormat:
    if len(chunk) < 16:
        raise InputError(f"{name}: the WAV format chunk is cut short")
    order = ">" if big_endian else "<"
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", chunk)
    if tag == _EXTENSIBLE and len(chunk) >= 28:
        # Big-endian writers differ on whether the tag is the first 16 or the first 32 bits of the GUID.
        tag = max(struct.unpack_from(order + "HH", chunk, 24))
    if tag not in (_INTEGER, _FLOAT, _ALAW, _MULAW):
        raise InputError(f"{name}: WAV encoding {tag:#06x} is not supported; convert it to PCM, as with sox")
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"{name}: the WAV header states {channels} channels; the limit is 1 to {MAX_CHANNELS}"
        )
    width, rest = divmod(frame_bytes, channels)
    if width == 1:
        encoding = {_INTEGER: "u8", _ALAW: "alaw", _MULAW: "mulaw"}.get(tag)
    else:
        kind = {_INTEGER: "s", _FLOAT: "f"}.get(tag)
        encoding = f"{kind}{width * 8}{'be' if big_endian else 'le'}"
    if rest or encoding is None or encoding not in ENCODINGS or not 0 < bits <= width * 8:
        raise InputError(
            f"{name}: cannot read {channels} × {bits} bits from the frames of {frame_bytes} bytes that the "
            "WAV header states; if the header is wrong, give --input-format pcm:RATE:FORMAT:CHANNELS"
        )
    return PcmFormat(float(rate), encoding, channels)


def _has_low_24_bits(chunk: bytes, samples: bytes) -> bool:
    """24 bits in four bytes belong at the top, but arecord and others put them at the bottom."""
    bits, valid_bits = chunk[14], chunk[18:19]
    if bits != 24 and valid_bits != bytes([24]):
        return False
    if not any(samples):
        return bits == 24
    return any(samples[0::4]) and set(samples[3::4]) <= {0x00, 0xFF}


def _read_header(stream: Stream, name: str) -> _Header:
    riff = stream.read(12)
    if riff[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or riff[8:] != b"WAVE":
        raise InputError(f"{name} is not a WAV file; for bare samples give --input-format pcm:RATE:FORMAT")
    order: Literal["little", "big"] = "big" if riff[:4] == b"RIFX" else "little"
    riff_bytes, long_data_bytes = int.from_bytes(riff[4:8], order), _UNSTATED
    offset, pcm, layout, auxi = 12, None, b"", None
    for _ in range(MAX_CHUNKS):
        chunk = stream.read(8)
        if len(chunk) < 8:
            raise InputError(f"{name}: the WAV file ends before its samples begin")
        size = int.from_bytes(chunk[4:], order)
        offset += 8
        if chunk[:4] == b"data":
            if pcm is None:
                raise InputError(f"{name}: the WAV file has no format chunk before its samples")
            if pcm.encoding == "s32le" and _has_low_24_bits(layout, stream.peek(1)[: size or None]):
                pcm.encoding = LOW_24
            return _Header(
                pcm, order, offset, long_data_bytes if size == _UNSTATED else size, riff_bytes + 8, auxi
            )
        if offset + size > MAX_HEADER:
            raise InputError(
                f"{name}: the WAV header is damaged, or over the limit of {MAX_HEADER >> 20} MiB"
            )
        body = stream.read(min(size, AUXI_BYTES))
        skip(stream, size - len(body))
        # A chunk of odd size is followed by a zero, which some writers leave out.
        offset += size
        if size % 2 and not stream.peek(1)[:1].isalpha():
            offset += len(stream.read(1))
        if chunk[:4] == b"fmt ":
            pcm, layout = _pcm_format(body, order == "big", name), body
        elif chunk[:4] == b"auxi":
            auxi = body
        elif chunk[:4] == b"ds64" and len(body) >= 16:
            riff_bytes, long_data_bytes = struct.unpack_from("<QQ", body)
    raise InputError(f"{name}: no samples within the limit of {MAX_CHUNKS} WAV chunks")


class WavWaveform(RawWaveform):
    """Reads the samples that a WAV file really has, whatever length its header states."""

    def __init__(self, source: Input, sample_rate: float | None) -> None:
        self._header = _read_header(source.stream, source.name)
        super().__init__(source, self._header.pcm, sample_rate, self._header.offset)
        if self._pcm.channels == 2 and (
            mark := mark_of_a_wav(self._header.auxi, source.path, self._pcm.rate)
        ):
            self.mark_as_iq(mark.centre, self._pcm.is_float)

    def _ends_here(self, following: bytes) -> bool:
        """Whether what follows the stated length is something other than more samples."""
        header = self._header
        pad = header.data_bytes % 2
        if len(following) <= pad:
            return True
        if header.data_bytes and header.file_bytes > header.offset + header.data_bytes + pad + 8:
            return True
        return self._begins_a_chunk(following) or self._begins_a_chunk(following[pad:])

    def _begins_a_chunk(self, data: bytes) -> bool:
        if data.startswith((b"ID3", b"TAG")):
            return True
        size = int.from_bytes(data[4:8], self._header.order)
        return _CHUNK_NAME.match(data) is not None and size < MAX_HEADER

    def _measure(self, body: Stream, available: int) -> int:
        stated = self._header.data_bytes
        if stated >= available:
            return available
        body.seek(stated, io.SEEK_CUR)
        return stated if self._ends_here(body.read(_LOOK_AHEAD)) else available

    def _pieces(self, body: Stream) -> Iterator[bytes]:
        yield from self._take(body, self._header.data_bytes)
        if not self._ends_here(following := body.read(_LOOK_AHEAD)):
            yield following
            yield from self._take(body, None)

    def _settle(self, length: int) -> None:
        stated, found = (size // self._pcm.frame_bytes for size in (self._header.data_bytes, length))
        if stated != found and self._header.data_bytes in (0, _UNSTATED):
            self._warn(
                f"the WAV header states no length; read the {found} samples that are there",
                code="length-unstated",
                pl=f"nagłówek WAV nie podaje długości; odczytano wszystkie próbki: {found}",
            )
        elif stated != found:
            en = "is cut short" if found < stated else "is longer than stated"
            pl = "jest ucięty" if found < stated else "jest dłuższy, niż podano"
            self._warn(
                f"the file {en}: the WAV header states {stated} samples; read the {found} there are",
                code="length-differs",
                pl=f"plik {pl}: liczba próbek według nagłówka WAV to {stated}, a odczytano {found}",
            )
        super()._settle(length)
