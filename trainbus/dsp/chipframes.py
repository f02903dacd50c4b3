"""Finds frames among the levels of a line, for the formats in which no character shows by itself.

- Every place where the chips of a start pattern lie is a candidate, as in `ZwsDecoder`. With phase keying
  the pattern may be upside down, and the frame is then read that way.
- A candidate that fails is given out as damaged, unless a valid one begins inside it.
- Chips outside any candidate are dropped, since they have no byte boundaries.
"""

import re
from collections.abc import Sequence

import numpy as np

from trainbus.dsp.characters import Received, body_bits, body_table, to_bits
from trainbus.dsp.chips import ChipClock, to_chips
from trainbus.dsp.slicer import Edges
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character
from trainbus.zws.frame import frame_codec

_PAUSE = 12
"""Idle bits that may lie between two start-stop characters of a frame."""
_LEAD = 8
"""The most idle bits that must come before a frame whose check code cannot vouch for it."""


class ChipFramer:
    def __init__(
        self,
        profile: Profile,
        starts: Sequence[bytes],
        baud: float,
        character: Character,
        either_way: bool = False,
    ) -> None:
        zws = profile.zws
        self._frames, self._starts, self._character = (
            frame_codec(profile, "command"),
            tuple(starts),
            character,
        )
        self._coding, self._idle = zws.modulation.coding, zws.modulation.idle
        self._per_bit = zws.chip_rate // zws.baud
        self.clock = ChipClock(1 / (baud * self._per_bit), self._coding == "manchester")
        self._start_stop = character.framing == "start-stop"
        self._table, self._body = body_table(character), body_bits(character)
        spare = int((zws.link.cycle - zws.longest_frame * zws.byte_time) * zws.baud / 2)
        self._lead = 0 if self._frames.solved or self._per_bit > 1 else min(spare, _LEAD)
        self._patterns: dict[bytes, int] = {}
        """And whether each is upside down. NRZI is sought after it has been decoded."""
        for flip in (0, 1) if either_way and not self._coding.startswith("nrzi") else (0,):
            for start in starts:
                bits: list[int] = [self._idle] * self._lead
                bits += to_bits(start[:1] if self._start_stop else start, character, self._idle)
                chips = to_chips(bits, self._coding) if self._per_bit > 1 else bits
                self._patterns[bytes(chip ^ flip for chip in chips)] = flip
        self._search = re.compile(b"|".join(map(re.escape, self._patterns))).search
        self._pattern_size = len(next(iter(self._patterns)))
        longest = self._frames.size * (character.length + _PAUSE * self._start_stop) + self._lead
        self.delay = 2 * longest / baud
        """So many seconds after its end, a character has certainly been given out."""
        self._chips, self._times, self._level = b"", np.empty(0), 0
        self._scanned = 0
        self._damaged: tuple[list[Received], int] | None = None
        """A candidate that failed, and where it ends."""

    @property
    def settled(self) -> float:
        """No frame that is still to be given out ends before this, as far as there were chips."""
        if self._damaged:
            return self._damaged[0][-1][0]
        return float(self._times[-1]) if len(self._times) else -np.inf

    def feed(self, edges: Edges) -> list[Received]:
        return [character for frame in self.frames(edges) for character in frame]

    def close(self) -> list[Received]:
        damaged, self._damaged = self._damaged, None
        return damaged[0] if damaged else []

    def frames(self, edges: Edges) -> list[list[Received]]:
        chips, times = self.clock.feed(edges)
        if self._coding.startswith("nrzi") and len(chips):
            before, self._level = np.append(np.uint8(self._level), chips[:-1]), int(chips[-1])
            chips = chips ^ before ^ np.uint8(self._coding == "nrzi-space")
        self._chips, self._times = self._chips + chips.tobytes(), np.append(self._times, times)
        found = []
        while True:
            match = self._search(self._chips, self._scanned)
            at = match.start() if match else max(len(self._chips) - self._pattern_size + 1, self._scanned)
            self._scanned = at
            if self._damaged and at >= self._damaged[1]:
                found.append(self.close())
            read = self._read(at + self._lead * self._per_bit, self._patterns[match[0]]) if match else None
            if read is None:
                break
            frame, end = read
            raw = bytes(value for _, value, _, _ in frame)
            self._scanned = at + 1
            if not raw.startswith(self._starts):
                continue
            if (
                len(raw) == self._frames.size
                and not any(fault for _, _, fault, _ in frame)
                and self._fits(raw)
            ):
                found.append(frame)
                self._damaged, self._scanned = None, end - self._lead * self._per_bit
            elif not self._damaged:
                self._damaged = frame, end
        done = min(self._scanned, max(len(self._chips) - 1, 0))
        self._chips, self._times, self._scanned = self._chips[done:], self._times[done:], self._scanned - done
        if self._damaged:
            self._damaged = self._damaged[0], self._damaged[1] - done
        return found

    def _fits(self, raw: bytes) -> bool:
        _, expected, received = self._frames.split(raw)
        return expected == received or not self._frames.solved

    def _read(self, at: int, flip: int) -> tuple[list[Received], int] | None:
        """The characters from chip `at` and where they end. `None` while more chips are needed."""
        chips, step, frame = self._chips, self._per_bit, list[Received]()
        length, idle = self._character.length * step, self._idle ^ flip
        for _ in range(self._frames.size):
            waited = 0
            while self._start_stop and at < len(chips) and chips[at] == idle:
                at, waited = at + step, waited + 1
                if waited > _PAUSE:
                    return frame, at
            if at + length > len(chips):
                return None
            own = chips[at : at + length]
            bits = own[::step][self._start_stop :]
            value, fault = self._table[sum((bit ^ flip) << n for n, bit in enumerate(bits[: self._body]))]
            if self._start_stop and bits[self._body] != idle:
                fault = "stop-bit"
            if step > 1 and any(a == b for a, b in zip(own[::2], own[1::2], strict=True)):
                fault = "Manchester"
            at += length
            frame.append((self._times.item(at - 1), value, fault, 1.0))
            if len(frame) == len(self._starts[0]) and bytes(c[1] for c in frame) not in self._starts:
                break
        return frame, at
