"""Finds where characters lie in a stream of soft bits, whatever the modulation.

A UART trusts each single edge, which noise moves. This looks for the best sequence instead (Viterbi):
- Each position has a score for a character beginning there: a start bit, clear data bits, a stop bit.
- A character follows the last one directly, a little early or late at a small cost; or after a pause at
  the idle level, at a larger cost.
- Repeated bytes can fit in two ways. A frame's start pattern then settles it, but it weighs less than one
  wrong bit. The check code has no say.
- A character is given out once `_LAG` more have been seen.

Synchronous framing has no start and stop bits, so its "characters" only carry the bit clock.
"""

import math

import numpy as np

from trainbus.dsp.blocks import Floats, Indices, Samples, Tape, windows
from trainbus.dsp.characters import to_bits
from trainbus.profile.schema import Character

_LAG = 4
_BAUD_RANGE = 0.025
_USUAL = 0.75
"""The soft value of a usual bit. Scores count from it, so that paths of unequal length compare."""
_SLIP_COST = {"start-stop": 2.0, "synchronous": 0.8}
"""For each bit time by which a character comes early or late. With fewer edges to gain from, it is less."""
_PAUSE_COST = 1.0
_UNSEEN_COST = 4.5
"""Of a character that began before the stream did: about that of the silence which the filters put first."""
_PATTERN_GAIN = 3.0
_FAINT_START = 0.3
_FAINT_START_COST = 3.0
"""Keeps a character from beginning in the noise just before a carrier."""
_FIRM, _FIRM_COST = 0.4, 6.0
"""Noise seldom makes a bit this firmly wrong, so beyond that a wrong stop or idle bit costs much more."""
_SYNCHRONOUS_IDLE_COST = 0.1
"""For each bit. It keeps the bit clock running through idle."""
_SAME = 0.75
"""Bit times. Closer than this, a character on a better path is the one that was given out already."""
_NOWHERE = -(1 << 62)


def history_needed(per_bit: float, character: Character) -> int:
    """How far behind the latest soft bit a character that is given out, and the one before it, can begin."""
    return math.ceil((_LAG + 9) * character.length * per_bit)


def _at_idle(soft: Samples) -> Samples:
    """The score of a bit that should be at the idle level."""
    scores: Samples = soft + _FIRM_COST * np.minimum(soft + _FIRM, 0)
    return scores


class CharacterFinder:
    def __init__(self, per_bit: float, character: Character, idle: int, start: bytes) -> None:
        """`start` is the pattern that begins a frame."""
        self._per_bit, self._sign = per_bit, 1 if idle else -1
        self._start_stop = character.framing == "start-stop"
        self._stop_bits = character.stop_bits
        self.offsets: Indices = np.round(np.arange(character.length) * per_bit).astype(np.int64)
        """From the position of a character to that of each of its bits."""
        period = character.length * per_bit
        self._length, reach = round(period), math.ceil(_BAUD_RANGE * period)
        self._steps = np.arange(self._length + reach, self._length - reach - 1, -1)
        self._costs = (_SLIP_COST[character.framing] * np.abs(self._steps - period) / per_bit)[:, None]
        self._gains = character.length * (0.5 - _USUAL), character.length * (1 - _USUAL)
        self._block = self._length - reach
        """So many positions cannot follow from each other, and are scored at once."""
        self.stride = 3 * self._block
        """Positions from one decision to the next."""
        history = history_needed(per_bit, character)
        bits = to_bits(start[:2], character, idle) if self._start_stop else []
        self._pattern = [
            (round((at - len(bits) + character.length) * per_bit), bit == idle) for at, bit in enumerate(bits)
        ]
        """Where each of its bits lies from its last character, and whether it is at the idle level."""
        self._waiting = np.zeros(self._length, np.float32)
        """Soft bits, from one character before the first position that has no score yet."""
        self._idle = 0.0
        """The score of a line that was idle from the beginning."""
        self._scores = Tape(np.float64, history, -_UNSEEN_COST)
        """Of the best path whose last character begins at each position."""
        self._paused = Tape(np.float64, history)
        """The best score, over that of idle, among paths whose last character begins here or earlier."""
        self._paused_at = Tape(np.int64, history, _NOWHERE)
        self._before = Tape(np.int64, history, _NOWHERE)
        self._last = -math.ceil(per_bit * _SAME)
        self.settled = -_LAG * self._length
        """Every character that ends before this position has been given out."""

    def feed(self, soft: Samples) -> list[tuple[int, list[int]]]:
        """For each decision that is now due: `settled` after it, and the positions of its characters."""
        soft = np.concatenate([self._waiting, soft * self._sign])
        count = (len(soft) - 2 * self._length) // self.stride * self.stride
        self._waiting = soft[max(count, 0) :]
        if count <= 0:
            return []
        first = self._scores.end
        level = _USUAL + (0 if self._start_stop else _SYNCHRONOUS_IDLE_COST)
        # A soft bit describes the bit time that begins at its position, so idle is read half a bit earlier.
        steps = (
            _at_idle(soft[self._length - round(self._per_bit / 2) :][: count + self._length]) - level
        ) / self._per_bit
        idle = np.cumsum(np.concatenate([[self._idle], steps]))
        self._idle = idle[count]
        self._advance(self._character_scores(soft, count), idle)
        return self._decide(first, count, idle)

    def _character_scores(self, soft: Samples, count: int) -> Floats:
        offsets = self.offsets.tolist()
        total = np.full(count, -_USUAL * len(offsets), np.float32)
        if self._start_stop:
            sides, matches = (soft < 0, soft > 0), np.ones(count, np.bool_)
            for offset, side in self._pattern:
                matches &= sides[side][self._length + offset :][:count]
            total[matches] += _PATTERN_GAIN
        soft = soft[self._length :]
        if self._start_stop:
            total -= soft[:count] + _FAINT_START_COST * np.maximum(soft[:count] + _FAINT_START, 0)
            stop = _at_idle(soft)
            for offset in offsets[-self._stop_bits :]:
                total += stop[offset : offset + count]
            offsets = offsets[1 : -self._stop_bits]
        clear = np.abs(soft)
        for offset in offsets:
            total += clear[offset : offset + count]
        return total.astype(np.float64)

    def _advance(self, own: Floats, idle: Floats) -> None:
        count, block, length = len(own), self._block, self._length
        first = self._scores.end
        for tape in (self._scores, self._paused):
            tape.extend(np.empty(count))
        base = first - self._scores.first
        scores, paused = self._scores.values, self._paused.values
        earlier = windows(scores[base - self._steps[0] :], count)[: len(self._steps)]
        entry, options = np.empty(count), np.empty((len(self._steps) + 1, block))
        direct, resumed, costs = options[:-1], options[-1], self._costs.repeat(block, axis=1)
        # The loop runs for every character time, so its arrays are cut into rows beforehand.
        straight = entry, own, idle[:count] - _PAUSE_COST, idle[length : length + count], scores[base:]
        rows = zip(
            earlier.reshape(len(earlier), -1, block).swapaxes(0, 1),
            paused[base - length : base - length + count].reshape(-1, block),
            windows(paused[base - 1 :], block + 1, block),
            paused[base:].reshape(-1, block),
            *(values.reshape(-1, block) for values in straight),
            strict=True,
        )
        add, subtract, best_of, best_so_far = np.add, np.subtract, np.maximum.reduce, np.maximum.accumulate
        for previous, waited, running, own_paused, enter, score, pause, end, total in rows:
            subtract(previous, costs, direct)
            add(waited, pause, resumed)
            best_of(options, 0, None, enter)
            add(enter, score, total)
            subtract(total, end, own_paused)
            best_so_far(running, 0, None, running)

        positions = np.arange(first, first + count)
        risen = np.where(paused[base:] > paused[base - 1 : -1], positions, self._paused_at.values[-1])
        self._paused_at.extend(np.maximum.accumulate(risen))
        choice = np.zeros(count, np.int16)
        for number, (cost, option) in enumerate(zip(self._costs, earlier, strict=True), 1):
            np.maximum(choice, (option - cost == entry) * np.int16(number), out=choice)
        after_pause = self._paused_at.span(first - length, first - length + count)
        self._before.extend(np.where(choice, positions + choice - (self._steps.item(0) + 1), after_pause))

    def _decide(self, first: int, count: int, idle: Floats) -> list[tuple[int, list[int]]]:
        length, origin = self._length, self._before.first
        ends = np.arange(first + self.stride, first + count + 1, self.stride)
        two = windows(self._scores.values, 2 * length)[ends - 2 * length - origin]
        # These paths end at different places. What the best one gains for each position evens that out.
        gain = np.clip(two[:, length:].max(axis=1) - two[:, :length].max(axis=1), *self._gains)
        latest = two[:, length:] - gain[:, None] * (np.arange(length) / length)
        resting = self._paused.at(ends - length) + idle[ends - first] > latest.max(axis=1)
        heads = np.where(resting, self._paused_at.at(ends - length), ends - length + latest.argmax(axis=1))
        before, decisions = self._before.values.item, []
        settled, unseen = self.settled, self._last + self._per_bit * _SAME
        for end, position in zip((ends - _LAG * length).tolist(), heads.tolist(), strict=True):
            oldest, settled = settled - length, end
            found = []
            while position >= settled:
                position = before(position - origin)
            while position >= unseen and position >= oldest:
                found.append(position)
                position = before(position - origin)
            if found:
                self._last, unseen = found[0], found[0] + self._per_bit * _SAME
                found.reverse()
            decisions.append((settled, found))
        self.settled = settled
        return decisions
