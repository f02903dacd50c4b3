"""Finds where the characters lie in a stream of soft bits.

A UART trusts each single edge, and noise moves edges. This module searches for the best sequence of
character positions instead, with the Viterbi algorithm of `paths`. Such a sequence is called a path.

- Each position gets a score for a character that begins there. It is high for a start bit, clear data
  bits and a stop bit.
- A character may follow the last one directly, and pays a small cost for being early or late. Or it may
  follow a pause at the idle level, and pays a larger cost.
- A series of equal bytes can fit in two alignments. The start pattern of a frame then decides, although it
  weighs less than one wrong bit. The check code has no say.
- A character is final once `_DECISION_LAG` more have been seen.

Synchronous framing has no start and stop bits. Its "characters" are only groups of bits that give the timing.

Scores and costs are in units of soft bits, so one clean bit scores 1. Inside this module, soft bits are
positive at the idle level.
"""

import math
from typing import TypeAlias

import numpy as np

from trainbus.dsp.blocks import Flags, Floats, Indices, Samples, windows
from trainbus.dsp.characters import to_bits
from trainbus.dsp.paths import Paths, Scores
from trainbus.profile.schema import Character

_DECISION_LAG = 4
"""The depth of the traceback, in characters."""
_BLOCKS_PER_DECISION = 3
"""A traceback is made after this many blocks, each of which is almost one character long."""
_EXTRA_HISTORY = 9
"""Besides the lag, so many characters are kept: those that wait for a decision, and their neighbours."""
_BAUD_TOLERANCE = 0.025
"""A character that directly follows another may be early or late by this fraction of its length."""
_TYPICAL_BIT = 0.75
"""The score of a typical bit. It is taken off every bit, so that paths of unequal length can be compared."""
_POOR_BIT, _CLEAN_BIT = 0.5, 1.0
"""The mean score of a bit on the best path is taken to lie between these."""
_SLIP_COST = {"start-stop": 2.0, "synchronous": 0.8}
"""The cost of being one bit time early or late. Synchronous data may have few edges to pay it with."""
_PAUSE_COST = 1.0
_BEFORE_STREAM_COST = 4.5
"""The cost of a character that began before the stream. It is about that of the filter's leading silence."""
_START_PATTERN_BONUS = 3.0
_START_PATTERN_BYTES = 2
"""At most this much of the start pattern is compared: one character, and the one before it."""
_FAINT_START_BIT, _FAINT_START_COST = 0.3, 3.0
"""A fainter start bit costs extra. That keeps a character from beginning in the noise before a carrier."""
_FIRMLY_WRONG, _FIRMLY_WRONG_COST = 0.4, 6.0
"""Noise seldom makes a bit this wrong. Beyond that, a wrong stop bit or idle bit costs much more."""
_SYNCHRONOUS_IDLE_COST = 0.1
"""The cost of each bit of a pause. It makes groups go on through idle, which keeps the bit clock running."""
_SAME_CHARACTER = 0.75
"""A character within this many bit times of the last final one is that same one, on a better path."""
_STEPS = 1 << 13
"""The search counts in whole numbers, with so many to a score of 1."""

Decision: TypeAlias = tuple[int, list[int]]
"""A position before which all characters are now final, and the positions of those that are new."""


def history_needed(samples_per_bit: float, character: Character) -> int:
    """How many positions before the newest soft bit must stay readable, to read the final characters."""
    return math.ceil((_DECISION_LAG + _EXTRA_HISTORY) * character.length * samples_per_bit)


def _whole(scores: Samples | Floats) -> Scores:
    return np.rint(scores * _STEPS).astype(np.int64)


def _idle_level_scores(soft: Samples) -> Samples:
    """The scores of bits that should be at the idle level."""
    scores: Samples = soft + _FIRMLY_WRONG_COST * np.minimum(soft + _FIRMLY_WRONG, 0)
    return scores


class CharacterFinder:
    """Takes a soft bit for every baseband sample, and returns the positions at which characters begin."""

    def __init__(self, samples_per_bit: float, character: Character, idle: int, start: bytes) -> None:
        """`idle` is the level of the line in a pause, and `start` is the pattern that begins a frame."""
        self._samples_per_bit = samples_per_bit
        self._polarity = 1 if idle else -1
        self._start_stop = character.framing == "start-stop"
        self._stop_bits = character.stop_bits
        self.bit_offsets: Indices = np.round(np.arange(character.length) * samples_per_bit).astype(np.int64)
        """The distance from the position of a character to that of each of its bits."""

        period = character.length * samples_per_bit
        self._length = round(period)
        """The length of a character, in positions."""
        slip = math.ceil(_BAUD_TOLERANCE * period)
        spacings = np.arange(self._length + slip, self._length - slip - 1, -1)
        slip_costs = _SLIP_COST[character.framing] * np.abs(spacings - period) / samples_per_bit
        history, before_stream = history_needed(samples_per_bit, character), -_BEFORE_STREAM_COST * _STEPS
        self._paths = Paths(self._length, spacings, _whole(slip_costs), history, round(before_stream))
        self._least_gain = character.length * (_POOR_BIT - _TYPICAL_BIT) * _STEPS
        self._most_gain = character.length * (_CLEAN_BIT - _TYPICAL_BIT) * _STEPS
        self.stride = _BLOCKS_PER_DECISION * self._paths.block
        """The number of positions from one decision to the next."""

        pattern_bits = to_bits(start[:_START_PATTERN_BYTES], character, idle) if self._start_stop else []
        bits_before_last_character = len(pattern_bits) - character.length
        self._start_pattern = [
            (round((number - bits_before_last_character) * samples_per_bit), bit == idle)
            for number, bit in enumerate(pattern_bits)
        ]
        """For each bit: its distance from the pattern's last character, and whether it has the idle level."""

        self._pending = np.zeros(self._length, np.float32)
        """The soft bits from one character before the first position that has no score yet."""
        self._idle_score = 0
        """The score, up to that position, of a path that is one long pause."""
        self._last_final = -math.ceil(samples_per_bit * _SAME_CHARACTER)
        """The position of the last character that was returned."""

    def feed(self, soft: Samples) -> list[Decision]:
        """Returns a decision for every `stride` positions that can now be scored."""
        soft = np.concatenate([self._pending, soft * self._polarity])
        # A position needs one character of soft bits before it, and one behind it.
        count = (len(soft) - 2 * self._length) // self.stride * self.stride
        if count <= 0:
            self._pending = soft
            return []
        self._pending = soft[count:]
        first = self._paths.scores.end
        idle_scores = self._idle_scores(soft, count)
        self._idle_score = idle_scores[count]
        self._paths.extend(
            self._character_scores(soft, count),
            idle_at_start=idle_scores[:count] - round(_PAUSE_COST * _STEPS),
            idle_at_end=idle_scores[self._length : self._length + count],
        )
        return self._trace_back(first, count, idle_scores)

    def _idle_scores(self, soft: Samples, count: int) -> Scores:
        """The running score of one long pause, for `count` new positions and one character beyond."""
        baseline = _TYPICAL_BIT if self._start_stop else _TYPICAL_BIT + _SYNCHRONOUS_IDLE_COST
        # A soft bit describes the bit time that begins at its position, so idle is read half a bit earlier.
        first = self._length - round(self._samples_per_bit / 2)
        bit_scores = _idle_level_scores(soft[first : first + count + self._length]) - baseline
        return np.cumsum(np.concatenate([[self._idle_score], _whole(bit_scores / self._samples_per_bit)]))

    def _character_scores(self, soft: Samples, count: int) -> Scores:
        """The score of a character that begins at each of `count` new positions."""
        offsets = self.bit_offsets.tolist()
        scores = np.full(count, -_TYPICAL_BIT * len(offsets), np.float32)
        from_first = soft[self._length :]
        body_offsets = offsets
        if self._start_stop:
            scores[self._ends_start_pattern(soft, count)] += _START_PATTERN_BONUS
            start_bit = from_first[:count]
            scores -= start_bit + _FAINT_START_COST * np.maximum(start_bit + _FAINT_START_BIT, 0)
            stop_bit_scores = _idle_level_scores(from_first)
            for offset in offsets[-self._stop_bits :]:
                scores += stop_bit_scores[offset : offset + count]
            body_offsets = offsets[1 : -self._stop_bits]
        clarity = np.abs(from_first)
        for offset in body_offsets:
            scores += clarity[offset : offset + count]
        return _whole(scores)

    def _ends_start_pattern(self, soft: Samples, count: int) -> Flags:
        """Whether a character at each of `count` new positions would complete the start pattern."""
        at_idle, off_idle = soft > 0, soft < 0
        matches = np.ones(count, np.bool_)
        for offset, wants_idle in self._start_pattern:
            fits = at_idle if wants_idle else off_idle
            first = self._length + offset
            matches &= fits[first : first + count]
        return matches

    def _best_path_heads(self, ends: Indices, idle_at_ends: Scores) -> Indices:
        """For each of `ends`, the position of the last character on the best path up to there."""
        length, scores = self._length, self._paths.scores
        two_characters = windows(scores.values, 2 * length)[ends - 2 * length - scores.first]
        earlier, latest = two_characters[:, :length], two_characters[:, length:]
        # These paths end at different positions, and a longer one has had more bits to gain from. So what
        # the best path gains in one character is taken off each, in proportion to its length.
        gain = np.clip(latest.max(axis=1) - earlier.max(axis=1), self._least_gain, self._most_gain)
        levelled = latest - gain[:, None] * (np.arange(length) / length)
        pause_wins = self._paths.pause_scores.at(ends - length) + idle_at_ends > levelled.max(axis=1)
        last_character = ends - length + levelled.argmax(axis=1)
        return np.where(pause_wins, self._paths.before_pause(ends - length), last_character)

    def _trace_back(self, first: int, count: int, idle_scores: Scores) -> list[Decision]:
        """Follows the best path backwards after every `stride` positions, and collects what is final."""
        ends = np.arange(first + self.stride, first + count + 1, self.stride)
        settled = ends - _DECISION_LAG * self._length
        oldest = settled - self.stride - self._length
        steps = [self._best_path_heads(ends, idle_scores[ends - first])]
        # A path that has gone back far enough is held at `oldest`, until all the others have too.
        while (steps[-1] >= oldest).any():
            earlier = self._paths.predecessors(np.maximum(steps[-1], oldest))
            steps.append(np.minimum(earlier, steps[-1]))
        paths = np.stack(steps[::-1], axis=1)
        is_new = (paths >= oldest[:, None]) & (paths < settled[:, None])
        positions, bounds = paths[is_new].tolist(), np.cumsum(is_new.sum(axis=1)).tolist()

        same_character = self._samples_per_bit * _SAME_CHARACTER
        decisions, begin = [], 0
        for before, end in zip(settled.tolist(), bounds, strict=True):
            while begin < end and positions[begin] < self._last_final + same_character:
                begin += 1
            if begin < end:
                self._last_final = positions[end - 1]
            decisions.append((before, positions[begin:end]))
            begin = end
        return decisions
