"""Sample encodings: bytes to frames of floats, where full scale is ±1, and back."""

import functools
import math
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gateway.formats.waveforms.waveform import MAX_CHANNELS, Samples
from trainbus.errors import UsageError, suggest
from trainbus.text import printable, shorten

LOW_24 = "s24in32le"
"""24 bits in the low three bytes of four: ALSA's S24_LE."""
_WIDE = ("s16", "u16", "s24", "s32", "s64", "f32", "f64")
ENCODINGS = ("s8", "u8", *(kind + order for kind in _WIDE for order in ("le", "be")), "mulaw", "alaw", LOW_24)

_SPEC = re.compile(r"pcm:(\d+\.?\d*(?:e\+?\d+)?)([km]?)(?:hz)?:(\w+)(?::(\d{1,9}))?", re.ASCII)


@functools.cache
def _g711(encoding: str) -> Samples:
    """The value of each of the 256 codes."""
    code = np.arange(256) ^ (0xFF if encoding == "mulaw" else 0x55)
    segment, step = (code >> 4) & 7, code & 15
    sign = np.where(code & 0x80, 1, -1)
    if encoding == "mulaw":
        values = -sign * (((step * 8 + 132) << segment) - 132)
    else:
        values = sign * np.where(segment, (step * 8 + 132) << segment, step * 16 + 8)
    return np.asarray(values / 32768, np.float32)


@dataclass(slots=True)
class PcmFormat:
    """Describes interleaved samples, and converts them. `decode` keeps an incomplete frame for later."""

    rate: float
    encoding: str
    channels: int = 1
    pending: bytes = field(default=b"", compare=False, repr=False)

    @classmethod
    def parse(cls, spec: str) -> "PcmFormat":
        shown = printable(shorten(spec))
        if not (match := _SPEC.fullmatch(spec.strip().lower())):
            raise UsageError(f"{shown} is not pcm:RATE:FORMAT[:CHANNELS]; write it as pcm:384000:s16le")
        rate = float(match[1]) * {"": 1, "k": 1e3, "m": 1e6}[match[2]]
        encoding, channels = match[3], int(match[4] or 1)
        if not 0 < rate < math.inf:
            raise UsageError(f"{shown}: the rate must be a positive number of hertz")
        if encoding not in ENCODINGS:
            raise UsageError(f"{shown}: unknown sample format; {suggest(encoding, ENCODINGS)}")
        if not 1 <= channels <= MAX_CHANNELS:
            raise UsageError(f"{shown}: give 1 to {MAX_CHANNELS} channels")
        return cls(rate, encoding, channels)

    @property
    def sample_bytes(self) -> int:
        if self.encoding == LOW_24:
            return 4
        return 1 if self.encoding.endswith("law") else int(self.encoding[1:3]) // 8

    @property
    def frame_bytes(self) -> int:
        return self.sample_bytes * self.channels

    @property
    def is_float(self) -> bool:
        return self.encoding.startswith("f")

    @property
    def _stored(self) -> str:
        """The numpy type of a sample. One of 24 bits is held in the top of 32."""
        order = ">" if self.encoding.endswith("be") else "<"
        kind = self.encoding[0].replace("s", "i")
        size = 4 if self.sample_bytes == 3 else self.sample_bytes
        return f"{order}{kind}{size}"

    @property
    def _top_bytes(self) -> slice:
        return slice(0, 3) if self.encoding.endswith("be") else slice(1, 4)

    def decode(self, data: bytes) -> Samples:
        """The frames that `data` completes, by row and channel."""
        data = self.pending + data
        whole = len(data) - len(data) % self.frame_bytes
        self.pending = data[whole:]
        octets = np.frombuffer(data, np.uint8, whole)
        if self.encoding.endswith("law"):
            return _g711(self.encoding)[octets].reshape(-1, self.channels)
        if self.sample_bytes == 3:
            padded = np.zeros((whole // 3, 4), np.uint8)
            padded[:, self._top_bytes] = octets.reshape(-1, 3)
            octets = padded.ravel()
        stored = octets.view(self._stored)
        if self.encoding == LOW_24:
            stored = stored << 8
        step = 1.0 if self.is_float else 2.0 ** (1 - 8 * stored.itemsize)
        with np.errstate(over="ignore", invalid="ignore"):
            samples: Samples = np.multiply(stored, step, dtype=np.float32)
        if self.encoding.startswith("u"):
            samples -= 1
        return samples.reshape(-1, self.channels)

    def encode(self, samples: ArrayLike) -> bytes:
        """Takes frames by row and channel, or a flat array for every channel. Integers clip at full scale."""
        frames = np.asarray(samples, np.float64)
        frames = frames[:, None] if frames.ndim == 1 else frames
        values = np.broadcast_to(frames, (len(frames), self.channels)).ravel()
        if self.is_float:
            return values.astype(self._stored).tobytes()
        values = np.nan_to_num(np.clip(values, -1, 1))
        if self.encoding.endswith("law"):
            codes = np.argsort(_g711(self.encoding))
            levels = _g711(self.encoding)[codes]
            return codes[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)].astype(np.uint8).tobytes()
        scale = 2.0 ** (int(self.encoding[1:3]) - 1)
        counts = np.minimum(np.rint(values * scale), np.floor(np.nextafter(scale, 0)))
        if self.sample_bytes == 3:
            padded = (counts * 256).astype(self._stored).view(np.uint8).reshape(-1, 4)
            return padded[:, self._top_bytes].tobytes()
        if self.encoding.startswith("u"):
            counts += scale
        return counts.astype(self._stored).tobytes()
