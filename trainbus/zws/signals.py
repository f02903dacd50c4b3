"""The data bytes of one channel, to named signals and back."""

import functools
from collections.abc import Mapping

from trainbus.errors import SignalError, suggest
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.text import shorten


class SignalCodec:
    def __init__(self, profile: Profile, channel: Channel) -> None:
        if channel not in CHANNELS:
            raise SignalError(f"no channel {channel!r}; choose command or status")
        self.channel = channel
        self.size = profile.zws.data_bytes
        listed = profile.zws.channel(channel).signals
        self.signals = dict(sorted(listed.items(), key=lambda s: (s[1].word, min(s[1].positions))))

        # For each signal: its byte, its mask, and the byte's bits for each raw value.
        self._placed: dict[str, tuple[int, int, list[int]]] = {}
        # For each byte and each of its 256 values: the signals that are then not 0.
        tables: list[list[dict[str, int]]] = [[{} for _ in range(256)] for _ in range(self.size)]
        for name, signal in self.signals.items():
            positions = signal.positions
            spread = [
                sum((raw >> i & 1) << bit - 1 for i, bit in enumerate(positions))
                for raw in range(signal.maximum + 1)
            ]
            mask = spread[-1]
            self._placed[name] = (signal.word - 1, mask, spread)
            gathered = {bits: bool(raw) if signal.kind == "flag" else raw for raw, bits in enumerate(spread)}
            for byte, values in enumerate(tables[signal.word - 1]):
                if byte & mask:
                    values[name] = gathered[byte & mask]
        self._tables = [(index, table) for index, table in enumerate(tables) if table[0xFF]]
        self._blank = {name: False if s.kind == "flag" else 0 for name, s in self.signals.items()}
        self.unassigned_mask = bytes(0xFF ^ byte for byte in self.mask(*self.signals))

    def decode(self, data: bytes) -> dict[str, int]:
        """The raw value of every signal. Flags are `bool`."""
        if len(data) != self.size:
            raise self._wrong_size(data)
        values = self._blank.copy()
        for index, table in self._tables:
            values |= table[data[index]]
        return values

    def encode(self, values: Mapping[str, int], base: bytes | None = None) -> bytes:
        """`base` (all zero by default) with the raw `values` written in. Every other bit is kept."""
        data = bytearray(self.size if base is None else base)
        if len(data) != self.size:
            raise self._wrong_size(data)
        for name, value in values.items():
            try:
                index, mask, spread = self._placed[name]
            except KeyError:
                raise self._unknown(name) from None
            if not (hasattr(value, "__index__") and 0 <= value < len(spread)):
                raise SignalError(f"{name} takes a whole number from 0 to {len(spread) - 1}, not {value!r}")
            data[index] = data[index] & ~mask | spread[value]
        return bytes(data)

    def mask(self, *names: str) -> bytes:
        """Data with every bit of the named signals set."""
        return self.encode({name: self.signals[name].maximum for name in names})

    def unassigned(self, data: bytes) -> list[tuple[int, int]]:
        """The word and bit number of each set bit that belongs to no signal."""
        return [
            (index + 1, bit + 1)
            for index, (byte, mask) in enumerate(zip(data, self.unassigned_mask, strict=True))
            if byte & mask
            for bit in range(8)
            if (byte & mask) >> bit & 1
        ]

    def scaled(self, name: str, raw: int) -> float:
        """`raw` in the signal's unit. A signal with no scale keeps its raw value."""
        if name not in self.signals:
            raise self._unknown(name)
        full_scale = self.signals[name].full_scale
        return raw if full_scale is None else raw * full_scale / (len(self._placed[name][2]) - 1)

    def parse(self, name: str, text: str) -> int:
        """The raw value for what a person typed: `on`, `off`, `128`, `0x80`, or a scaled `50%`."""
        if name not in self.signals:
            raise self._unknown(name)
        signal, word = self.signals[name], text.strip().lower()
        if signal.kind == "flag" and word in ("on", "true", "yes", "off", "false", "no"):
            return word in ("on", "true", "yes")
        try:
            if signal.full_scale and signal.unit and word.endswith(signal.unit.lower()):
                scaled = float(word.removesuffix(signal.unit.lower()).replace(",", "."))
                if 0 <= scaled <= signal.full_scale:
                    return int(scaled * signal.maximum / signal.full_scale + 0.5)
            elif 0 <= (raw := int(word, 0 if word.startswith(("0x", "0b")) else 10)) <= signal.maximum:
                return raw
        except ValueError:
            pass
        allowed = "0, 1, on or off" if signal.kind == "flag" else f"a raw value from 0 to {signal.maximum}"
        if signal.full_scale and signal.unit:
            allowed += f", or up to {signal.full_scale:g}{signal.unit} with the unit"
        raise SignalError(f"{name} takes {allowed}, not {shorten(text)!r}")

    def _unknown(self, name: str) -> SignalError:
        return SignalError(f"{self.channel} has no signal {shorten(name)!r}; {suggest(name, self.signals)}")

    def _wrong_size(self, data: bytes | bytearray) -> SignalError:
        return SignalError(f"a telegram has {self.size} data bytes, not {len(data)}")


@functools.lru_cache(maxsize=16)
def signal_codec(profile: Profile, channel: Channel) -> SignalCodec:
    """A shared codec, since building its tables takes a few milliseconds."""
    return SignalCodec(profile, channel)
