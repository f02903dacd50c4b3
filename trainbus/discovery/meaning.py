"""Stage 5: compares data with what the profile says that they mean.

All that is expected comes from the profile's signals, and from the dynamic bit and the plausibility rules
that its roles give. What a profile lacks is not used as evidence.

Bits are numbered through the whole data from 0, so bit 1 of word 2 has the number 8.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trainbus.dsp.blocks import Flags, Floats, Indices
from trainbus.dsp.chips import Bits
from trainbus.events import Channel, Marker
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal
from trainbus.text import shorten

# What adds to the penalty of data, in the mean over the telegrams. The unit is one bit of an analog step.
_RAW_STEP = 0.5
"""For each bit of the step that a raw signal takes. Its meaning is unknown, so it counts half."""
_QUIET_BIT_CHANGES = 5
_FLAG_IS_SET = 0.2
_UNASSIGNED_BIT_IS_SET = 0.05
_RULE_IS_BROKEN = 3

CLEAR_MARGIN = 2.0
"""One reading is clearly worse than another if its penalty is so much higher."""
_MOST_CHANGES = 16.0
_TELEGRAMS_SCORED = 400
_FEWEST_LEVELS = 5
"""A value moves like an analog one only if it takes so many different values."""
_LEAST_BITS_PER_STEP = 1.3
"""Counting carries from bit to bit, so a step changes more bits in the mean than a flag's one."""
_SMALL_STEP = 1 / 16
"""As a share of the range. Anything of up to 8 bits is measured against the range of a word."""
_MOSTLY_SMALL, _MOSTLY_RAMPS = 0.7, 0.5
"""The share of an analog value's steps that are small, or else that go the same way as the one before."""
_MARKER_SECONDS = 2.0
"""A person sets a marker up to this long before or after working a control."""
_MOST_MARKERS = 200
_LONGEST_NOTE = 60


class Behaviour(NamedTuple):
    """How unlike a channel some data look. Each field is 0 for data that behave perfectly."""

    changes: float
    """For how the data move. This is the same for their inverse."""
    levels: float
    """For the flags and the unassigned bits that are set."""
    broken_rules: float
    """The plausibility rules that a telegram breaks, in the mean."""

    @property
    def is_plausible(self) -> bool:
        """Whether the data move as the profile's signals do. If not, their penalty says little."""
        return self.changes < _MOST_CHANGES

    @property
    def penalty(self) -> float:
        return self.changes + self.levels + _RULE_IS_BROKEN * self.broken_rules


@dataclass(frozen=True, slots=True)
class _Number:
    """Some bits of the data that are read as one number: a signal, or a whole word."""

    name: str
    bits: tuple[int, ...]
    """The least significant first."""
    signed: bool = False

    @property
    def words(self) -> str:
        """Where it lies, as `4` or `4-5`."""
        first, last = min(self.bits) // 8 + 1, max(self.bits) // 8 + 1
        return str(first) if first == last else f"{first}-{last}"

    @property
    def weights(self) -> Indices:
        """What each of its bits is worth."""
        weights = 1 << np.arange(len(self.bits), dtype=np.int64)
        if self.signed:
            weights[-1] = -weights[-1]
        return weights

    def values(self, bits: Bits) -> Indices:
        """Its value in each row of `bits`."""
        values: Indices = bits[:, self.bits] @ self.weights
        return values

    def moves_like_analog(self, bits: Bits) -> bool:
        """Whether it takes many values, with carries from bit to bit, in small steps or in ramps."""
        values = self.values(bits)
        if len(np.unique(values)) < _FEWEST_LEVELS:
            return False
        own_bits = bits[:, self.bits]
        steps = np.diff(values)
        bits_changed = (own_bits[1:] != own_bits[:-1]).sum(axis=1)
        if bits_changed[steps != 0].mean() < _LEAST_BITS_PER_STEP:
            return False
        steps = steps[steps != 0]
        small = np.abs(steps) <= _SMALL_STEP * 2 ** max(len(self.bits), 8)
        same_way = np.sign(steps[1:]) == np.sign(steps[:-1])
        return bool(small.mean() > _MOSTLY_SMALL or same_way.mean() > _MOSTLY_RAMPS)


class Expectation:
    """Knows how the data of one channel should behave, and judges and describes recorded data by that."""

    def __init__(self, profile: Profile, channel: Channel, words: int | None = None) -> None:
        """`words` is given where the length is open. It must hold all the channel's signals."""
        self.length_is_open = words is not None
        rules = profile.zws.channel(channel)
        self.channel, self.words = channel, words or profile.zws.data_size(channel)
        self._profile = profile
        self.has_signals = bool(rules.signals)
        self.has_own_length = self.words == profile.zws.data_size(channel)
        every_bit = range(8 * self.words)
        bits_of = {name: _bit_numbers(signal) for name, signal in rules.signals.items()}
        self._names = {bit: name for name, bits in bits_of.items() for bit in bits}

        self._dynamic = None if rules.dynamic_bit is None else bits_of[rules.dynamic_bit][0]
        self.dynamic_bit = None if self._dynamic is None else divmod(self._dynamic, 8)
        """Its word and its bit, both from 0. `None` if the channel has none."""
        flags = [bits_of[name][0] for name, signal in rules.signals.items() if signal.kind == "flag"]
        self._flags = [bit for bit in flags if bit != self._dynamic]
        self._unassigned = [bit for bit in every_bit if bit not in self._names]

        self._analog = _numbers(rules.signals, "analog")
        raw = _numbers(rules.signals, "raw")
        self._number_bits = [bit for number in [*self._analog, *raw] for bit in number.bits]
        self._weights = _weight_matrix([*self._analog, *raw], len(every_bit))[self._number_bits]
        self._quiet = [bit for bit in every_bit if bit not in self._number_bits and bit != self._dynamic]
        """The bits that should seldom change."""

        def bit_pairs(pairs: Iterable[tuple[str, str]]) -> list[tuple[int, int]]:
            return [(bits_of[first][0], bits_of[second][0]) for first, second in pairs]

        self._copies = bit_pairs(rules.plausibility.copies)
        self._never_together = bit_pairs([*rules.plausibility.exclusive, *rules.plausibility.opposed])

    def with_words(self, words: int) -> "Expectation":
        return Expectation(self._profile, self.channel, words)

    def behaviour(self, data: Bits, adjacent: Flags) -> Behaviour:
        """How unlike this channel `data` look. `adjacent` says which telegrams directly follow the last.

        Analog signals should take small steps, and other bits should seldom change. Most flags should be off,
        copies should agree, and opposed commands should not be set together.
        """
        rows = np.flatnonzero(adjacent)[:: len(adjacent) // _TELEGRAMS_SCORED + 1]
        if not len(rows):
            return Behaviour(_MOST_CHANGES, 0.0, 0.0)  # Nothing shows that they behave well.
        before, after = _bits(data.take(rows, axis=0)), _bits(data.take(rows + 1, axis=0))
        # Each bit's difference is -1, 0 or 1, and with its weight it gives the step of its number.
        differences = after.view(np.int8) - before.view(np.int8)
        steps = differences[:, self._number_bits].astype(np.float64) @ self._weights
        step_bits = np.log2(1 + np.abs(steps)).mean(axis=0)
        changed_share = (after ^ before).sum(axis=0, dtype=np.uint16) / len(rows)
        set_share = after.sum(axis=0, dtype=np.uint16) / len(rows)
        disagreeing = sum(np.count_nonzero(after[:, a] != after[:, b]) for a, b in self._copies)
        together = sum(np.count_nonzero(after[:, a] & after[:, b]) for a, b in self._never_together)
        changes = (
            step_bits[: len(self._analog)].sum()
            + _RAW_STEP * step_bits[len(self._analog) :].sum()
            + _QUIET_BIT_CHANGES * changed_share[self._quiet].sum()
        )
        levels = (
            _FLAG_IS_SET * set_share[self._flags].sum()
            + _UNASSIGNED_BIT_IS_SET * set_share[self._unassigned].sum()
        )
        return Behaviour(float(changes), float(levels), float((disagreeing + together) / len(rows)))

    def remarks(self, data: Bits) -> Iterator[str]:
        """Says how the copies agree, what moves and which unassigned bits are used, in undamaged `data`."""
        bits = _bits(data)
        for a, b in self._copies:
            pair = f"{self._names[a]} and {self._names[b]}"
            if bits[:, [a, b]].any():
                yield f"{pair} agree in {(bits[:, a] == bits[:, b]).mean():.0%} of the telegrams"
            else:
                yield f"{pair} are never set, so their places are untested"
        moving = self._moving(bits)
        listed = [f"{number.words} ({number.name})" for number in moving]
        yield f"words that move like analog values: {', '.join(listed) or 'none'}"
        if still := [number.name for number in self._analog if number not in moving]:
            yield f"expected to, but not seen to: {', '.join(still)}"
        in_use = [
            f"{bit // 8 + 1}.{bit % 8 + 1} (set in {bits[:, bit].mean():.0%})"
            for bit in self._unassigned
            if bits[:, bit].sum() > 1
        ]
        yield f"unassigned bits in use, as word.bit: {', '.join(in_use) or 'none'}"

    def at_markers(self, data: Bits, times: Floats, markers: Sequence[Marker]) -> Iterator[str]:
        """Says for each marker what changed near it, and nearer to it than to any other marker."""
        bits = _bits(data)
        moving = self._moving(bits)
        marker_times = np.array([marker.t for marker in markers])
        for marker in markers[:_MOST_MARKERS]:
            halfway = (marker_times + marker.t) / 2
            begin = max([marker.t - _MARKER_SECONDS, *halfway[marker_times < marker.t]])
            end = min([marker.t + _MARKER_SECONDS, *halfway[marker_times > marker.t]])
            last_before = max(int(times.searchsorted(begin)) - 1, 0)
            changes = ", ".join(self._changes(bits[last_before : int(times.searchsorted(end))], moving))
            yield f'at {marker.t:.1f} s, "{shorten(marker.note, _LONGEST_NOTE)}": {changes or "no change"}'

    def _moving(self, bits: Bits) -> list[_Number]:
        """The analog signals, and the words without one or the dynamic bit, that move like analog values."""
        taken = {bit // 8 for number in self._analog for bit in number.bits}
        if self._dynamic is not None:
            taken.add(self._dynamic // 8)
        other_words = [
            _Number(self._name(8 * word), tuple(range(8 * word, 8 * word + 8)))
            for word in range(self.words)
            if word not in taken
        ]
        numbers = sorted([*self._analog, *other_words], key=lambda number: min(number.bits))
        return [number for number in numbers if number.moves_like_analog(bits)]

    def _changes(self, bits: Bits, moving: Sequence[_Number]) -> Iterator[str]:
        """The bits that were switched, or switched and back, and the `moving` numbers that went some way."""
        if not len(bits):
            return
        ignored = {self._dynamic, *(bit for number in moving for bit in number.bits)}
        counts = (bits[1:] != bits[:-1]).sum(axis=0)
        for bit in np.flatnonzero((counts == 1) | (counts == 2)).tolist():
            if bit not in ignored:
                direction = "off" if bits[0, bit] else "on"
                back = " and back" if counts[bit] == 2 else ""
                yield f"word {bit // 8 + 1} bit {bit % 8 + 1} {direction}{back} ({self._name(bit)})"
        for number in moving:
            first, last = number.values(bits[[0, -1]]).tolist()
            if abs(last - first) >= _FEWEST_LEVELS:
                yield f"word {number.words} from {first} to {last}"

    def _name(self, bit: int) -> str:
        return self._names.get(bit, "unassigned")


def dynamic_bits_tell_channels_apart(expected: Mapping[Channel, Expectation]) -> bool:
    """Whether each channel has a dynamic bit in a place of its own, which is the best sign of a channel."""
    command, status = expected["command"].dynamic_bit, expected["status"].dynamic_bit
    return command is not None and status is not None and command != status


def _bits(data: Bits) -> Bits:
    """From [telegram, word] to [telegram, bit]."""
    return np.unpackbits(data, axis=1, bitorder="little")


def _bit_numbers(signal: Signal) -> tuple[int, ...]:
    return tuple(8 * (word - 1) + bit - 1 for word, bit in signal.places)


def _numbers(signals: Mapping[str, Signal], kind: str) -> list[_Number]:
    """The signals of one kind, in the order in which they lie in the data."""
    numbers = [
        _Number(name, _bit_numbers(signal), signal.signed)
        for name, signal in signals.items()
        if signal.kind == kind
    ]
    return sorted(numbers, key=lambda number: min(number.bits))


def _weight_matrix(numbers: Sequence[_Number], bit_count: int) -> Floats:
    """The matrix [bit, number] that turns a row of bits into the values of all `numbers` at once."""
    matrix = np.zeros((bit_count, len(numbers)))
    for column, number in enumerate(numbers):
        matrix[number.bits, column] = number.weights
    return matrix
