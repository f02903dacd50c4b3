"""Follows the FMZ tones and the door loop over time. A signal changes once several spectra in a row agree.

Since a change needs several spectra, it cannot slip through if only every few are computed. So while
nothing changes, the receiver computes only those probes. It goes back to the spectra between two probes
when the later one differs from the present states.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from trainbus.dsp.bands import IqBand
from trainbus.dsp.blocks import Flags, Floats, Samples
from trainbus.dsp.clipping import ClipDetector
from trainbus.dsp.spectrum import MAIN_LOBE, Spectra
from trainbus.dsp.tones import ToneDetector
from trainbus.events import States, StateValue
from trainbus.profile.model import Profile
from trainbus.profile.schema import Fmz

_STEADY = 2.0
"""While a tone picks up, its power must change by less than this factor from one spectrum to the next."""
_MASKED = 4
"""If the detection threshold is this many times the power that a tone had, noise may merely hide it."""
_SPECTRA_IN_PICK_UP = 6
"""So many begin in the pick-up time. The tone's onset may spoil one, and the last takes time to fill."""
_MAX_OVERLAP = 4
"""No sample is in more than this many spectra. More of them would tell nothing new."""
_MIN_AGREEING = 3
"""However short the profile's times are, a change needs this many spectra."""
_UNSETTLED_PICK_UPS = 3
"""A signal that is off becomes unknown if the spectra contradict that for this many pick-up times."""
_FIRST_REPORT_PICK_UPS = 2
"""The first report waits until every signal is known, but for no more than this many pick-up times."""
_LOBES_BETWEEN_TONES = 1.75
"""So many half main lobes fit between two tones, even if each is off towards the other by its tolerance."""
_WIDEST_GAP = 200.0
"""Tones that are further apart, and a lone signal, are resolved as if they were this many hertz apart.
Coarser bins would let in more noise, and could not show whether a line is in tolerance."""
_SPECTRA_END_TO_END = 3
"""That finer resolution is used only as far as so many spectra still fit into the pick-up time."""
_SHORTEST_SPECTRUM, _LONGEST_SPECTRUM = 0.002, 0.25
"""The limits of a spectrum's length, in seconds."""
_BATCH = 8
"""While a signal changes, so many spectra are computed at once."""
_SILENCE_DB = -200.0


class _Observation(NamedTuple):
    """Holds the `Evidence` of one spectrum. Its flags are bit masks, so that all signals compare at once."""

    level: Floats
    threshold: Floats
    picks_up: int
    holds: int
    uncertain: int


def _bit_masks(flags: Flags) -> list[int]:
    """Each row as a number, with column 0 as the least significant bit."""
    masks: list[int] = (flags @ (1 << np.arange(flags.shape[1]))).tolist()
    return masks


def _spectra_for(fmz: Fmz, sample_rate: float) -> Spectra:
    """Spectra that are long enough to separate the tones, and frequent enough for the pick-up time."""
    frequencies = sorted(tone.frequency for tone in fmz.tones.values())
    gaps = [high - low - fmz.tolerance * (low + high) for low, high in itertools.pairwise(frequencies)]
    bins_between_tones = _LOBES_BETWEEN_TONES * MAIN_LOBE
    reaction_time = min(fmz.pick_up, fmz.drop_out)
    needed = bins_between_tones / min(gaps, default=math.inf)
    preferred = min(bins_between_tones / _WIDEST_GAP, reaction_time / _SPECTRA_END_TO_END)
    length = min(max(needed, preferred, _SHORTEST_SPECTRUM), _LONGEST_SPECTRUM)
    hop = max(reaction_time / _SPECTRA_IN_PICK_UP, length / _MAX_OVERLAP)
    return Spectra(sample_rate, length, hop)


class _Debouncer:
    """Keeps the state of one signal, and changes it only when enough spectra in a row agree."""

    def __init__(self, column: int, to_pick_up: int, to_drop_out: int) -> None:
        """`column` is the signal's place in an observation. The other two are numbers of spectra."""
        self.state: StateValue = None
        self.mask = 1 << column
        self.contradictions = 0
        """How many spectra in a row have differed from the state."""
        self._column = column
        self._to_pick_up, self._to_drop_out = to_pick_up, to_drop_out
        self._candidate: StateValue = None
        """What the last spectrum that differed from the state showed."""
        self._agreeing = 0
        """How many spectra in a row have shown the candidate."""
        self._level_when_on = math.inf
        """The power that the tone last had while on. It is infinite once the tone is known to be off."""

    def step(self, now: _Observation, before: _Observation) -> None:
        level, previous_level = now.level.item(self._column), before.level.item(self._column)
        if self.state and not self.contradictions:
            self._level_when_on = previous_level
        shown = self._shown_by(now)
        if shown is self.state:
            self.contradictions = self._agreeing = 0
            return
        self.contradictions += 1
        unsteady_tone = shown and not previous_level / _STEADY < level < previous_level * _STEADY
        if shown is self._candidate and not unsteady_tone:
            self._agreeing += 1
        else:
            self._candidate, self._agreeing = shown, 1

        if self.state:
            # A signal must not stay on for longer than the drop-out time, whatever the spectra show.
            needed, tolerated = self._to_drop_out, self._to_drop_out
        else:
            needed, tolerated = self._to_pick_up, _UNSETTLED_PICK_UPS * self._to_pick_up
        if self._agreeing >= needed:
            self._change_to(shown)
        elif self.state is not None and self.contradictions > tolerated:
            # The spectra agree only in that the state is wrong.
            self._change_to(None)

    def _shown_by(self, observation: _Observation) -> StateValue:
        """What one spectrum alone shows: on, off, or `None` for unknown."""
        present = observation.holds if self.state else observation.picks_up
        if present & self.mask:
            return True
        masked_by_noise = observation.threshold.item(self._column) > _MASKED * self._level_when_on
        if masked_by_noise or observation.uncertain & self.mask:
            return None
        return False

    def _change_to(self, state: StateValue) -> None:
        self.state = state
        self.contradictions = self._agreeing = 0
        if state is not None:
            self._level_when_on = math.inf


class FmzReceiver:
    """Turns samples into a `States` event for each change of the FMZ tones or the door loop."""

    def __init__(
        self,
        profile: Profile,
        names: list[str],
        rate: float,
        recording_rate: float,
        start: float,
        band: IqBand | None = None,
    ) -> None:
        """`names` are the signals that the recording's rate can show. There must be at least one.

        The samples come at `rate`, which is below `recording_rate` if they were decimated.
        """
        fmz = profile.fmz
        self._spectra = spectra = _spectra_for(fmz, rate)
        self._detector = ToneDetector(profile, spectra, names, recording_rate, band)
        self._start = start
        to_pick_up = max(_MIN_AGREEING, math.floor((fmz.pick_up - spectra.length) / spectra.hop))
        to_drop_out = max(_MIN_AGREEING, math.floor((fmz.drop_out - spectra.length) / spectra.hop))
        self._debouncers = {
            name: _Debouncer(column, to_pick_up, to_drop_out) for column, name in enumerate(names)
        }
        self._probe_spacing = min(to_pick_up, to_drop_out)
        self._first_report_deadline = _FIRST_REPORT_PICK_UPS * to_pick_up
        self._signals: dict[str, StateValue] = dict.fromkeys(profile.state_signals("fmz"))
        self._on_mask = self._off_mask = 0
        self._unknown_mask = self._mask_of(None)
        self._frames: list[Samples] = []
        """The samples of each spectrum that has not been dealt with yet."""
        self._first_number = 0
        """The number, in the whole stream, of the spectrum of `_frames[0]`."""
        self._latest: _Observation | None = None
        self._reported = False
        self._changing = True
        """Whether some signal may be about to change, so that no spectrum can be skipped."""

    @property
    def time(self) -> float:
        """No event that is still to come lies before this time."""
        return self._start + self._spectra.end(self._first_number + len(self._frames))

    @property
    def levels(self) -> dict[str, float]:
        """The latest level of each signal, in dB against 1 V or full scale."""
        if self._latest is None:
            return {}
        powers = zip(self._debouncers, self._latest.level.tolist(), strict=True)
        return {name: round(max(10 * math.log10(power), _SILENCE_DB), 1) for name, power in powers}

    def feed(self, samples: Samples, clipping: ClipDetector) -> list[States]:
        """`clipping` must have seen the same samples already."""
        for frames in self._spectra.frames.feed_without_copy(samples):
            self._frames.extend(frames)
        count = len(self._frames)
        observed = self._observe(list(range(self._next_probe(0), count, self._probe_spacing)), clipping)
        events = []
        row, probe = 0, -1
        while row < count:
            if not self._changing and row > probe:
                probe = self._next_probe(row)
                if probe >= count:
                    break
                if self._confirms_states(observed[probe]):
                    self._latest = observed[probe]
                    row = probe + 1
                    continue
            if row not in observed:
                batch = range(row, min(row + _BATCH, count))
                observed |= self._observe([other for other in batch if other not in observed], clipping)
            number = self._first_number + row
            if self._step(observed[row], number):
                t = self._start + self._spectra.end(number)
                events.append(States(t, "fmz", dict(self._signals), self.levels))
            row += 1
        del self._frames[:row]
        self._first_number += row
        return events

    def _next_probe(self, row: int) -> int:
        """The first probe at or after `row` of `_frames`. Probes have fixed places in the whole stream."""
        place_in_group = (self._first_number + row) % self._probe_spacing
        return row + (self._probe_spacing - 1 - place_in_group)

    def _observe(self, rows: list[int], clipping: ClipDetector) -> dict[int, _Observation]:
        """Computes the spectra of these rows of `_frames`."""
        if not rows:
            return {}
        spectra = self._spectra
        starts = (self._first_number + np.array(rows)) * spectra.hop
        power = spectra.powers([self._frames[row] for row in rows])
        evidence = self._detector.detect(power, clipping.clipped_shares(starts, spectra.length))
        observations = map(
            _Observation,
            evidence.level,
            evidence.threshold,
            _bit_masks(evidence.picks_up),
            _bit_masks(evidence.holds),
            _bit_masks(evidence.uncertain),
        )
        return dict(zip(rows, observations, strict=True))

    def _confirms_states(self, observation: _Observation) -> bool:
        may_drop_out = self._on_mask & ~observation.holds
        may_not_be_off = self._off_mask & (observation.picks_up | observation.uncertain)
        may_become_known = self._unknown_mask & ~observation.uncertain
        return not (may_drop_out or may_not_be_off or may_become_known)

    def _step(self, observation: _Observation, number: int) -> bool:
        """Gives spectrum `number` to every signal. Returns whether the states must be reported now."""
        before = self._latest or observation
        self._latest = observation
        changed = False
        for name, debouncer in self._debouncers.items():
            debouncer.step(observation, before)
            if debouncer.state is not self._signals[name]:
                self._signals[name] = debouncer.state
                changed = True
        if changed:
            self._on_mask, self._off_mask = self._mask_of(True), self._mask_of(False)
            self._unknown_mask = self._mask_of(None)
        if not self._reported:
            if self._unknown_mask and number < self._first_report_deadline:
                return False
            self._reported = changed = True
        self._changing = any(debouncer.contradictions for debouncer in self._debouncers.values())
        return changed

    def _mask_of(self, state: StateValue) -> int:
        return sum(debouncer.mask for debouncer in self._debouncers.values() if debouncer.state is state)
