"""Stage 5: holds data against what the profile says that they mean."""

from collections.abc import Iterator, Sequence

import numpy as np

from trainbus.dsp.blocks import Flags, Floats
from trainbus.dsp.chips import Bits
from trainbus.events import Channel, Marker
from trainbus.profile.model import Profile
from trainbus.text import shorten

_ROWS = 400
_FEWEST_LEVELS, _SMALL_STEP = 5, 16
_MARKER_SECONDS, _MOST_MARKERS = 2.0, 200
"""A person sets a marker this long before or after the deed."""
_LOG_STEP = np.log2(1 + np.arange(256))


class Expectation:
    def __init__(self, profile: Profile, channel: Channel) -> None:
        rules, self.channel = profile.zws.channel(channel), channel
        self.names = {
            8 * (signal.word - 1) + bit - 1: name
            for name, signal in rules.signals.items()
            for bit in signal.positions
        }
        """By the number of a bit in the data, from 0."""
        kinds = {at: rules.signals[name].kind for at, name in self.names.items()}
        at = {name: bit for bit, name in self.names.items()}
        self._dynamic = at[rules.dynamic_bit]
        self.dynamic_bit = divmod(self._dynamic, 8)
        self._flags = [bit for bit, kind in kinds.items() if kind == "flag" and bit != self._dynamic]
        self._analog = sorted({bit // 8 for bit, kind in kinds.items() if kind == "analog"})
        self._raw = sorted({bit // 8 for bit, kind in kinds.items() if kind == "raw"})
        every = range(8 * profile.zws.data_bytes)
        self._unassigned = [bit for bit in every if bit not in kinds]
        self._quiet = [
            bit for bit in every if bit // 8 not in self._analog + self._raw and bit != self._dynamic
        ]
        self._copies = [(at[a], at[b]) for a, b in rules.plausibility.copies]
        self._apart = [
            (at[a], at[b]) for a, b in (*rules.plausibility.exclusive, *rules.plausibility.opposed)
        ]

    def oddness(self, data: Bits, adjacent: Flags) -> float:
        """How unlike this channel `data` look, for choosing among readings.

        Analog words take small steps, other bits seldom change, most flags are off, copies agree and
        opposites do not stand together.
        """
        rows = np.flatnonzero(adjacent)[:: len(adjacent) // _ROWS + 1]
        if not len(rows):
            return 0.0
        before, after = data[rows], data[rows + 1]
        steps = _LOG_STEP[np.abs(after.astype(np.int16) - before)].mean(axis=0)
        bits = _bits(after)
        changes, ones = _bits(after ^ before).mean(axis=0), bits.mean(axis=0)
        return float(
            steps[self._analog].sum()
            + 0.5 * steps[self._raw].sum()
            + 5 * changes[self._quiet].sum()
            + 0.2 * ones[self._flags].sum()
            + 0.05 * ones[self._unassigned].sum()
            + 3 * sum((bits[:, a] != bits[:, b]).mean() for a, b in self._copies)
            + 3 * sum((bits[:, a] & bits[:, b]).mean() for a, b in self._apart)
        )

    def remarks(self, data: Bits) -> Iterator[str]:
        """`data` are undamaged, as far as can be told."""
        bits = _bits(data)
        for a, b in self._copies:
            pair, same = f"{self.names[a]} and {self.names[b]}", (bits[:, a] == bits[:, b]).mean()
            if bits[:, [a, b]].any():
                yield f"{pair} agree in {same:.0%} of the telegrams"
            else:
                yield f"{pair} are never set, so their places are untested"
        moving = [
            word for word in range(data.shape[1]) if _is_analog(data[:, word]) and word != self._dynamic // 8
        ]
        listed = [f"{word + 1} ({self.names.get(8 * word, 'unassigned')})" for word in moving]
        yield f"words that move like analog values: {', '.join(listed) or 'none'}"
        if still := [self.names[8 * word] for word in self._analog if word not in moving]:
            yield f"expected to, but not seen to: {', '.join(still)}"
        share = bits.mean(axis=0)
        active = [
            f"{bit // 8 + 1}.{bit % 8 + 1} (set in {share[bit]:.0%})"
            for bit in self._unassigned
            if bits[:, bit].sum() > 1
        ]
        yield f"unassigned bits in use, as word.bit: {', '.join(active) or 'none'}"

    def at_markers(self, data: Bits, times: Floats, markers: Sequence[Marker]) -> Iterator[str]:
        """The bits that changed near each marker, and nearer to it than to any other."""
        bits, moments = _bits(data), np.array([marker.t for marker in markers])
        analog = [
            word for word in range(data.shape[1]) if word != self._dynamic // 8 and _is_analog(data[:, word])
        ]
        for marker in markers[:_MOST_MARKERS]:
            low = max([marker.t - _MARKER_SECONDS, *(moments[moments < marker.t] + marker.t) / 2])
            high = min([marker.t + _MARKER_SECONDS, *(moments[moments > marker.t] + marker.t) / 2])
            rows = slice(max(int(times.searchsorted(low)) - 1, 0), int(times.searchsorted(high)))
            own, words, changes = bits[rows], data[rows], []
            counts = (own[1:] != own[:-1]).sum(axis=0)
            for bit in np.flatnonzero((counts > 0) & (counts <= 2)).tolist():
                if bit != self._dynamic and bit // 8 not in analog:
                    how = ("on", "off")[own[0, bit]] + (" and back" if counts[bit] == 2 else "")
                    changes.append(
                        f"word {bit // 8 + 1} bit {bit % 8 + 1} {how} ({self.names.get(bit, 'unassigned')})"
                    )
            changes += [
                f"word {word + 1} from {words[0, word]} to {words[-1, word]}"
                for word in analog
                if len(words) and abs(int(words[-1, word]) - int(words[0, word])) >= _FEWEST_LEVELS
            ]
            yield f'at {marker.t:.1f} s, "{shorten(marker.note, 60)}": {", ".join(changes) or "no change"}'


def _bits(data: Bits) -> Bits:
    return np.unpackbits(data, axis=1, bitorder="little")


def _is_analog(values: Bits) -> bool:
    """It takes many values, with carries from bit to bit, in small steps or in ramps."""
    at = np.flatnonzero(values[1:] != values[:-1])
    if len(np.unique(values)) < _FEWEST_LEVELS or np.bitwise_count(values[at] ^ values[at + 1]).mean() < 1.3:
        return False
    steps = values[at + 1].astype(np.int16) - values[at]
    return bool((np.abs(steps) <= _SMALL_STEP).mean() > 0.7 or (steps[1:] * steps[:-1] > 0).mean() > 0.5)
