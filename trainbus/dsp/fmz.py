"""FMZ states over time: a signal changes once several spectra in a row agree.

So a change cannot slip between spectra that are fewer than that many apart. While nothing stirs, only
those are worked out; the ones between them are looked at when there is a reason.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from trainbus.dsp.blocks import Flags, Floats, Samples
from trainbus.dsp.clipping import ClipDetector
from trainbus.dsp.spectrum import LOBE, Spectra
from trainbus.dsp.tones import ToneJudge
from trainbus.events import States, StateValue
from trainbus.profile.model import Profile

_STEADY = 2.0
"""While it picks up, a tone's power changes by less than this factor from one spectrum to the next."""
_HOPS = 6
"""Spectra in the pick-up time. One may be spoilt by the tone's onset, and the last takes time to fill."""
_LENGTHS = (0.002, 0.25)
"""The shortest and the longest spectrum, in seconds."""
_AT_ONCE = 8
"""Spectra that are worked out together, once something stirs."""
_SILENCE_DB = -200.0


class _Seen(NamedTuple):
    """One spectrum's `Evidence`, with the flags as bit masks."""

    level: Floats
    floor: Floats
    clear: int
    held: int
    doubtful: int


def _masks(flags: Flags) -> list[int]:
    masks: list[int] = (flags @ (1 << np.arange(flags.shape[1]))).tolist()
    return masks


class _Relay:
    """One signal."""

    def __init__(self, to_rise: int, to_fall: int) -> None:
        self.state: StateValue = None
        self.opposing = 0
        """Spectra in a row that differ from the state."""
        self._to_rise, self._to_fall = to_rise, to_fall
        self._said: StateValue = None
        self._agreeing = 0
        self._lost = math.inf
        """The level that it had when it was last on, while it is open whether noise has only buried it."""

    def step(self, seen: _Seen, before: _Seen, column: int) -> None:
        bit, level, previous = 1 << column, seen.level.item(column), before.level.item(column)
        if self.state and not self.opposing:
            self._lost = previous
        says: StateValue = True
        if not (seen.held if self.state else seen.clear) & bit:
            says = None if seen.doubtful & bit or seen.floor.item(column) > 4 * self._lost else False
        if says is self.state:
            self.opposing = self._agreeing = 0
            return
        steady = not says or previous / _STEADY < level < previous * _STEADY
        self._agreeing = self._agreeing + 1 if says is self._said and steady else 1
        self._said = says
        self.opposing += 1
        if self._agreeing >= (self._to_fall if self.state else self._to_rise):
            self._become(says)
        elif self.state is not None and self.opposing > (self._to_fall if self.state else 3 * self._to_rise):
            # The spectra agree only that the state is wrong. What is on must not outlast the drop-out time.
            self._become(None)

    def _become(self, state: StateValue) -> None:
        self.state, self.opposing, self._agreeing = state, 0, 0
        if state is not None:
            self._lost = math.inf


class FmzReceiver:
    def __init__(
        self, profile: Profile, names: list[str], rate: float, recorded_at: float, start: float
    ) -> None:
        """`names` are the signals that can be shown, of which there is at least one."""
        fmz = profile.fmz
        frequencies = sorted(tone.frequency for tone in fmz.tones.values())
        gaps = (b - a - fmz.tolerance * (a + b) for a, b in itertools.pairwise(frequencies))
        # A tone's lobe must end well before its neighbour's begins, with both at the edge of tolerance.
        length = float(np.clip(1.75 * LOBE / min(gaps, default=200.0), *_LENGTHS))
        spectra = self._spectra = Spectra(
            rate, length, max(min(fmz.pick_up, fmz.drop_out) / _HOPS, length / 4)
        )
        self._judge = ToneJudge(profile, spectra, names, recorded_at)
        self._names, self._start = names, start
        to_rise, to_fall = (
            max(3, math.floor((seconds - spectra.length) / spectra.hop))
            for seconds in (fmz.pick_up, fmz.drop_out)
        )
        self._relays = [_Relay(to_rise, to_fall) for _ in names]
        self._stride, self._patience = min(to_rise, to_fall), 2 * to_rise
        self._signals: dict[str, StateValue] = dict.fromkeys(profile.state_signals("fmz"))
        self._on = self._off = 0
        """Bit masks of `names`."""
        self._rows: list[Samples] = []
        """The samples of spectrum number `_next` and those after it."""
        self._next = 0
        self._latest: _Seen | None = None
        self._stirring, self._announced = True, False

    @property
    def time(self) -> float:
        """No later event lies before this."""
        return self._start + self._spectra.end(self._next + len(self._rows))

    @property
    def levels(self) -> dict[str, float]:
        powers = self._latest.level.tolist() if self._latest else []
        pairs = zip(self._names, powers, strict=False)
        return {name: round(max(10 * math.log10(power), _SILENCE_DB), 1) for name, power in pairs}

    def feed(self, samples: Samples, clipping: ClipDetector) -> list[States]:
        self._rows.extend(itertools.chain(*self._spectra.frames.borrow(samples)))
        count, stride = len(self._rows), self._stride
        seen = self._look(list(range((-1 - self._next) % stride, count, stride)), clipping)
        events, row, suspect = [], 0, -1
        while row < count:
            if not self._stirring and row > suspect:
                suspect = row + (-1 - self._next - row) % stride
                if suspect >= count:
                    break
                if self._agrees(seen[suspect]):
                    self._latest, row = seen[suspect], suspect + 1
                    continue
            if row not in seen:
                seen |= self._look(
                    [r for r in range(row, min(row + _AT_ONCE, count)) if r not in seen], clipping
                )
            if self._step(seen[row], self._next + row):
                t = self._start + self._spectra.end(self._next + row)
                events.append(States(t, "fmz", dict(self._signals), self.levels))
            row += 1
        del self._rows[:row]
        self._next += row
        return events

    def _look(self, rows: list[int], clipping: ClipDetector) -> dict[int, _Seen]:
        if not rows:
            return {}
        spectra = self._spectra
        clipped = clipping.shares((self._next + np.array(rows)) * spectra.hop, spectra.length)
        level, floor, *flags = self._judge.judge(spectra.powers([self._rows[row] for row in rows]), clipped)
        return dict(zip(rows, map(_Seen, level, floor, *map(_masks, flags)), strict=True))

    def _agrees(self, seen: _Seen) -> bool:
        unknown = (1 << len(self._names)) - 1 & ~(self._on | self._off)
        return not (
            self._on & ~seen.held | self._off & (seen.clear | seen.doubtful) | unknown & ~seen.doubtful
        )

    def _step(self, seen: _Seen, number: int) -> bool:
        """True if there is something to report."""
        before, self._latest = self._latest or seen, seen
        changed = False
        for column, (name, relay) in enumerate(zip(self._names, self._relays, strict=True)):
            relay.step(seen, before, column)
            if relay.state is not self._signals[name]:
                self._signals[name], changed, bit = relay.state, True, 1 << column
                self._on = self._on & ~bit | bit * (relay.state is True)
                self._off = self._off & ~bit | bit * (relay.state is False)
        if not self._announced:
            known = all(relay.state is not None for relay in self._relays)
            changed = self._announced = known or number >= self._patience
        self._stirring = not self._announced or any(relay.opposing for relay in self._relays)
        return changed
