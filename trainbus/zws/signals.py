"""The data bytes of one channel, to named signals and back."""

import functools
import math
from collections.abc import Mapping
from typing import Literal

from trainbus.errors import SignalError, suggest
from trainbus.events import CHANNELS, Channel
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal
from trainbus.text import shorten


class _Field:
    """Reads and writes the bits of one signal in the data."""

    def __init__(self, signal: Signal) -> None:
        self.minimum, self.maximum = signal.minimum, signal.maximum
        self._first, self._count = signal.word - 1, len(signal.words)
        self._order: Literal["little", "big"] = "little" if signal.byte_order == "low-first" else "big"
        self._positions, self._shift = signal.positions, signal.positions[0] - 1
        self._all_ones = (1 << signal.width) - 1
        self.mask = self.spread(self._all_ones)
        self._in_one_word = (
            [self.spread(raw) for raw in range(self._all_ones + 1)] if self._count == 1 else []
        )

    def spread(self, raw: int) -> int:
        """`raw` with each of its bits moved to its position."""
        return sum((raw >> index & 1) << position - 1 for index, position in enumerate(self._positions))

    def read(self, data: bytes) -> int:
        """Only for a signal whose bits are one run, as those across words are."""
        number = int.from_bytes(data[self._first : self._first + self._count], self._order)
        raw = number >> self._shift & self._all_ones
        return raw if raw <= self.maximum else raw - self._all_ones - 1

    def write(self, data: bytearray, raw: int) -> None:
        if self._in_one_word:
            # A negative index counts from the end of the list, which is just what two's complement does.
            data[self._first] = data[self._first] & ~self.mask | self._in_one_word[raw]
            return
        words = slice(self._first, self._first + self._count)
        number = int.from_bytes(data[words], self._order) & ~self.mask
        number |= (int(raw) & self._all_ones) << self._shift
        data[words] = number.to_bytes(self._count, self._order)


class SignalCodec:
    """Turns the data bytes of one channel into named raw values, and back."""

    def __init__(self, profile: Profile, channel: Channel) -> None:
        if channel not in CHANNELS:
            raise SignalError(f"no channel {channel!r}; choose command or status")
        self.channel = channel
        self.size = profile.zws.data_size(channel)
        listed = profile.zws.channel(channel).signals
        self.signals = dict(sorted(listed.items(), key=lambda item: min(item[1].places)))
        self.dynamic_bit = profile.zws.channel(channel).dynamic_bit
        self._fields = {name: _Field(signal) for name, signal in self.signals.items()}
        self._across_words = [(n, self._fields[n]) for n, s in self.signals.items() if len(s.words) > 1]
        tables = {word - 1: self._table(word) for word in range(1, self.size + 1)}
        # Decoding begins with a copy, which is quicker than an update. So the fullest word is in that copy.
        self._first_word = max(tables, key=lambda index: len(tables[index][0xFF]))
        zeros = {name: False if s.kind == "flag" else 0 for name, s in self.signals.items()}
        self._beginnings = [zeros | values for values in tables.pop(self._first_word)]
        self._tables = [(index, table) for index, table in tables.items() if table[0xFF]]
        self.unassigned_mask = bytes(0xFF ^ byte for byte in self.mask(*self.signals))
        self.neutral = self.encode({name: signal.zero for name, signal in self.signals.items()})
        """The data in which every signal means 0. Only an offset makes it differ from zero bytes."""

    def _table(self, word: int) -> list[dict[str, int]]:
        """For each of the 256 values of a word: the signals inside that word that are then not 0."""
        inside = {name: s for name, s in self.signals.items() if s.words == range(word, word + 1)}
        table: list[dict[str, int]] = [{} for _ in range(256)]
        for name, signal in inside.items():
            field = self._fields[name]
            for raw in filter(None, range(signal.minimum, signal.maximum + 1)):
                table[field.spread(raw)][name] = True if signal.kind == "flag" else raw
            for byte, values in enumerate(table):
                if byte & field.mask:
                    values[name] = table[byte & field.mask][name]
        return table

    def decode(self, data: bytes) -> dict[str, int]:
        """The raw value of every signal. Flags are `bool`."""
        if len(data) != self.size:
            raise self._wrong_size(data)
        values = self._beginnings[data[self._first_word]].copy()
        for index, table in self._tables:
            values |= table[data[index]]
        for name, field in self._across_words:
            values[name] = field.read(data)
        return values

    def encode(self, values: Mapping[str, int], base: bytes | None = None) -> bytes:
        """`base` (zero bytes by default) with the raw `values` written in. Every other bit is kept."""
        data = bytearray(self.size if base is None else base)
        if len(data) != self.size:
            raise self._wrong_size(data)
        for name, value in values.items():
            try:
                field = self._fields[name]
            except KeyError:
                raise self._unknown(name) from None
            if not (hasattr(value, "__index__") and field.minimum <= value <= field.maximum):
                raise SignalError(
                    f"{name} takes a whole number from {field.minimum} to {field.maximum}, not {value!r}"
                )
            field.write(data, value)
        return bytes(data)

    def with_dynamic_bit(self, data: bytes, bit: int) -> bytes:
        """`data` with the dynamic bit set to `bit`. Unchanged on a channel that has no dynamic bit."""
        return data if self.dynamic_bit is None else self.encode({self.dynamic_bit: bit}, data)

    def mask(self, *names: str) -> bytes:
        """Data with every bit of the named signals set."""
        return self.encode({n: -1 if self.signals[n].signed else self.signals[n].maximum for n in names})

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
        return self.signals[name].scaled(raw)

    def parse(self, name: str, text: str) -> int:
        """The raw value for what a person typed: `on`, `off`, `128`, `0x80`, or a scaled `50%`."""
        if name not in self.signals:
            raise self._unknown(name)
        signal, word = self.signals[name], text.strip().lower()
        if signal.kind == "flag" and word in ("on", "true", "yes", "off", "false", "no"):
            return word in ("on", "true", "yes")
        raw = _typed_number(signal, word)
        if raw is not None and signal.minimum <= raw <= signal.maximum:
            return raw
        allowed = f"a raw value from {signal.minimum} to {signal.maximum}"
        if signal.kind == "flag":
            allowed = "0, 1, on or off"
        if signal.step and signal.unit:
            lowest, highest = signal.scaled(signal.minimum), signal.scaled(signal.maximum)
            span = f"{lowest:g} to {highest:g}" if lowest else f"up to {highest:g}"
            allowed += f", or {span}{signal.unit} with the unit"
        raise SignalError(f"{name} takes {allowed}, not {shorten(text)!r}")

    def _unknown(self, name: str) -> SignalError:
        return SignalError(f"{self.channel} has no signal {shorten(name)!r}; {suggest(name, self.signals)}")

    def _wrong_size(self, data: bytes | bytearray) -> SignalError:
        return SignalError(f"a telegram has {self.size} data bytes, not {len(data)}")


def _typed_number(signal: Signal, word: str) -> int | None:
    """The raw value of a whole number, or of a scaled one that ends with the signal's unit."""
    try:
        if not (signal.step and signal.unit and word.endswith(signal.unit.lower())):
            return int(word, 0 if word.lstrip("-").startswith(("0x", "0b")) else 10)
        scaled = float(word.removesuffix(signal.unit.lower()).replace(",", "."))
    except ValueError:
        return None
    lowest, highest = signal.scaled(signal.minimum), signal.scaled(signal.maximum)
    slack = signal.step * 1e-6
    if not lowest - slack <= scaled <= highest + slack:
        return None
    steps = (scaled - lowest) * (signal.maximum - signal.minimum) / (highest - lowest)
    return signal.minimum + math.floor(steps + 0.5)


@functools.lru_cache(maxsize=16)
def signal_codec(profile: Profile, channel: Channel) -> SignalCodec:
    """A shared codec, since building its tables takes a few milliseconds."""
    return SignalCodec(profile, channel)
