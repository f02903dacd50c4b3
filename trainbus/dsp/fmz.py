"""FMZ states over time: a signal changes once several spectra in a row agree."""

import itertools
import math

import numpy as np

from trainbus.dsp.blocks import Flags, Samples
from trainbus.dsp.clipping import ClipDetector
from trainbus.dsp.spectrum import LOBE, Spectra
from trainbus.dsp.tones import Evidence, ToneJudge
from trainbus.events import States, StateValue
from trainbus.profile.model import Profile

_STEADY = 2.0
"""While it picks up, a tone's power changes by less than this factor from one spectrum to the next."""
_HOPS = 6
"""Spectra in the pick-up time. One may be spoilt by the tone's onset, and the last takes time to fill."""
_LENGTHS = (0.002, 0.25)
"""The shortest and the longest spectrum, in seconds."""
_SILENCE_DB = -200.0


def _masks(flags: Flags) -> list[int]:
    masks: list[int] = (flags @ (1 << np.arange(flags.shape[1]))).tolist()
    return masks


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
        self._spectra = Spectra(rate, length, max(min(fmz.pick_up, fmz.drop_out) / _HOPS, length / 4))
        self._judge = ToneJudge(profile, self._spectra, names, recorded_at)
        self._names, self._start = names, start
        self._to_rise, self._to_fall = (
            max(3, math.floor((seconds - self._spectra.length) / self._spectra.hop))
            for seconds in (fmz.pick_up, fmz.drop_out)
        )
        self._signals: dict[str, StateValue] = dict.fromkeys(profile.state_signals("fmz"))
        self._on, self._unknown = 0, (1 << len(names)) - 1
        """Bit masks of `names`."""
        self._runs: dict[int, tuple[StateValue, int, int]] = {}
        """For each signal about to change: to what, how many spectra say so, and how many oppose it."""
        self._lost: dict[int, float] = {}
        """The level of each signal that was on when noise buried it."""
        self._recent = np.zeros((self._to_fall + 2, len(names)))
        self._seen = 0
        self._announced = False

    @property
    def time(self) -> float:
        """No later event lies before this."""
        return self._start + self._spectra.next_end

    @property
    def levels(self) -> dict[str, float]:
        return self._decibels(self._recent[-1].tolist()) if self._seen else {}

    def feed(self, samples: Samples, clipping: ClipDetector) -> list[States]:
        ends, power = self._spectra.feed(samples)
        if not len(ends):
            return []
        length = self._spectra.length
        evidence = self._judge.judge(power, clipping.shares(ends - length, length))
        level, kept = evidence.level, len(self._recent)
        history = np.concatenate([self._recent, level])
        self._recent, previous = history[-kept:], history[kept - 1 : -1]
        steady = (level < _STEADY * previous) & (previous < _STEADY * level)
        masks = map(_masks, (evidence.clear, evidence.held, evidence.doubtful, steady))
        events = []
        for row, (clear, held, doubtful, calm) in enumerate(zip(*masks, strict=True)):
            self._seen += 1
            on = self._on
            stirring = (on & ~held) | (~on & (clear | doubtful)) | self._unknown
            if not (stirring or self._runs) and self._announced:
                continue
            changed = False
            for column in range(len(self._names)):
                bit = 1 << column
                if not stirring & bit:
                    self._runs.pop(column, None)
                    continue
                if on & bit and column not in self._runs:
                    self._lost[column] = history[row + kept - 2 : row + kept, column].max()
                says = self._verdict(evidence, row, column, bool(clear & bit), bool(doubtful & bit))
                changed |= self._count(column, says, bool(calm & bit))
            due = not self._unknown or self._seen >= 2 * self._to_rise
            if changed if self._announced else due:
                self._announced = True
                levels = self._decibels(level[row].tolist())
                events.append(States(self._start + ends.item(row), "fmz", dict(self._signals), levels))
        return events

    def _verdict(self, evidence: Evidence, row: int, column: int, clear: bool, doubtful: bool) -> StateValue:
        if clear:
            return True
        return None if doubtful or evidence.floor[row, column] > self._lost.get(column, math.inf) else False

    def _count(self, column: int, says: StateValue, steady: bool) -> bool:
        """Takes one spectrum's word on a signal. True if that changes the signal."""
        name, bit = self._names[column], 1 << column
        state = self._signals[name]
        if says is state:
            self._runs.pop(column, None)
            return False
        said, agreeing, opposing = self._runs.get(column, (says, 0, 0))
        agreeing = agreeing + 1 if says is said and (steady or not says) else 1
        if agreeing < (self._to_rise if says else self._to_fall):
            # The spectra agree only that the state is wrong. What is on must not outlast the drop-out time.
            if state is None or opposing < (self._to_fall if state else 3 * self._to_rise):
                self._runs[column] = (says, agreeing, opposing + 1)
                return False
            says = None
        self._runs.pop(column, None)
        if says is not None:
            self._lost.pop(column, None)
        self._signals[name] = says
        self._on = self._on & ~bit | bit * (says is True)
        self._unknown = self._unknown & ~bit | bit * (says is None)
        return True

    def _decibels(self, powers: list[float]) -> dict[str, float]:
        return {
            name: round(max(10 * math.log10(power), _SILENCE_DB), 1)
            for name, power in zip(self._names, powers, strict=True)
        }
