"""Finds IBIS frames in a byte stream.

A frame ends one byte after the terminator, even if that byte is a terminator too. IBIS has no start
pattern, and its checksum passes one damaged frame in 128. So a frame behind noise is taken only if it
is a listed record and the bytes before it could not be its own text. Bit 7 is ignored where it is the
parity of every byte, as in a dump made with eight data bits.
"""

from trainbus.events import IbisTelegram, Reason, Rejected
from trainbus.ibis.records import MAX_TEXT, ibis_codec
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.text import counted, spaced_hex

_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_LONGEST = MAX_TEXT + 2


class IbisDecoder:
    """Bytes in, `IbisTelegram` and `Rejected` events out. No input makes it raise."""

    def __init__(self, profile: Profile | None = None, *, port: str = "") -> None:
        profile = profile or default_profile()
        self._codec, self._port = ibis_codec(profile), port
        self._terminator = profile.ibis.terminator
        self._parity = int(profile.ibis.character.parity == "odd")
        self._buffer = bytearray()
        self._spare = b""
        """The last byte of a rejected frame: if its checksum was lost, this began the next frame."""
        self._t = 0.0

    def feed(self, data: bytes, t: float = 0.0, byte_time: float = 0.0) -> list[IbisTelegram | Rejected]:
        """`t` is when the last byte of `data` arrived, and `byte_time` the spacing of those before it."""
        events: list[IbisTelegram | Rejected] = []
        buffer = self._buffer
        for index, byte in enumerate(data, 1 - len(data)):
            self._t = t + index * byte_time
            complete = bool(buffer) and buffer[-1] & 0x7F == self._terminator
            buffer.append(byte)
            if complete:
                events += self._frame(bytes(buffer))
                buffer.clear()
            elif len(buffer) >= 2 * _LONGEST:
                events.append(self._noise(bytes(buffer[:_LONGEST])))
                del buffer[:_LONGEST]
        return events

    def idle(self, t: float) -> list[IbisTelegram | Rejected]:
        """Nothing: any waiting byte may still be the beginning of a frame."""
        return []

    def close(self, t: float | None = None) -> list[IbisTelegram | Rejected]:
        """Reports what is left when the stream ends or breaks. The decoder can then start afresh."""
        raw, self._spare = bytes(self._buffer), b""
        self._buffer.clear()
        self._t = self._t if t is None else t
        return [self._reject("cut", f"frame cut after {counted(len(raw), 'byte')}", raw)] if raw else []

    def _frame(self, raw: bytes) -> list[IbisTelegram | Rejected]:
        spare, self._spare = self._spare, b""
        if telegram := self._valid(raw):
            return [telegram]
        if spare and (telegram := self._valid(spare + raw)) and telegram.record:
            return [telegram]
        plain = raw.translate(_SEVEN_BITS)
        if self._codec.parse(plain[:-2].decode("ascii"))[0] is None:
            for at in range(max(1, len(raw) - _LONGEST), len(raw) - 2):
                if (telegram := self._valid(raw[at:])) and telegram.record:
                    return [self._noise(raw[:at]), telegram]
        self._spare = raw[-1:]
        if len(raw) > _LONGEST:
            return [self._noise(raw)]
        if not self._parity_fits(raw):
            return [self._reject("character", f"parity error in {spaced_hex(raw)}", raw)]
        expected = self._codec.checksum(plain[:-1])
        error = f"checksum is {plain[-1]:02X}, expected {expected:02X}, in {spaced_hex(raw)}"
        return [self._reject("check", error, raw)]

    def _valid(self, raw: bytes) -> IbisTelegram | None:
        plain = raw.translate(_SEVEN_BITS)
        if (
            len(raw) > _LONGEST
            or self._codec.checksum(plain)
            or plain.index(self._terminator) != len(raw) - 2
        ):
            return None
        if not self._parity_fits(raw):
            return None
        return self._codec.telegram(self._t, plain[:-2].decode("ascii"), raw, self._port)

    def _parity_fits(self, raw: bytes) -> bool:
        return raw.isascii() or all(byte.bit_count() & 1 == self._parity for byte in raw)

    def _noise(self, raw: bytes) -> Rejected:
        return self._reject("noise", f"{counted(len(raw), 'byte')} outside any frame", raw)

    def _reject(self, reason: Reason, error: str, raw: bytes) -> Rejected:
        return Rejected(self._t, "ibis", None, reason, error, raw, self._port)
