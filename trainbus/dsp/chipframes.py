"""Finds whole frames in a stream of chips, for the formats in which single characters cannot be found.

- Every place where the chips of a start pattern lie is a candidate, as in `ZwsDecoder`. The start pattern
  tells the channel, and so the length of the frame.
- With phase keying the pattern may be inverted, and the whole frame is then read inverted.
- A candidate that is not valid is returned as a damaged frame, unless a valid one begins inside it.
- Chips outside any candidate are dropped, since they have no character boundaries.
"""

import re
from typing import NamedTuple

import numpy as np

from trainbus.dsp.characters import Received, SyncPattern, bits_to_number, body_bits, body_table, to_bits
from trainbus.dsp.chips import Bits, ChipClock, chips_per_bit, to_chips
from trainbus.dsp.slicer import Edges
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character, Zws
from trainbus.zws.frame import FrameCodec

_LONGEST_PAUSE = 12
"""So many idle bits may lie between two start-stop characters of one frame."""
_MAX_LEAD_BITS = 8
"""If the check code is unsolved, a frame counts only after up to this many idle bits."""


class _Candidate(NamedTuple):
    """Holds the characters that were read at one place of the chip buffer."""

    characters: list[Received]
    end: int
    """The index of the first chip behind them."""
    codec: FrameCodec | None
    """That of the channel whose start pattern they begin with. `None` if they begin with none."""

    def is_valid(self) -> bool:
        """Whether the frame is whole and fault-free, and its check code is right or cannot be known."""
        if self.codec is None or len(self.characters) != self.codec.size:
            return False
        if any(fault for _, _, fault, _ in self.characters):
            return False
        _, expected, received = self.codec.split(values_of(self.characters))
        return expected == received or not self.codec.solved


def values_of(characters: list[Received]) -> bytes:
    return bytes(value for _, value, _, _ in characters)


def _lead_bits(zws: Zws, longest_frame: int) -> int:
    """How many idle bits must precede a frame. They stand in for a check code that is unsolved."""
    if zws.check.kind != "unsolved" or zws.modulation.coding == "manchester":
        return 0
    idle_bits_in_cycle = (zws.link.cycle - longest_frame * zws.byte_time) * zws.baud
    return min(int(idle_bits_in_cycle / 2), _MAX_LEAD_BITS)


class ChipFramer:
    """Samples the edges of a line into chips, and returns the characters of each frame among them."""

    def __init__(
        self,
        profile: Profile,
        pattern: SyncPattern,
        baud: float,
        character: Character,
        either_polarity: bool = False,
    ) -> None:
        modulation = profile.zws.modulation
        self._codecs = {codec.start: codec for codec in pattern.codecs}
        self._start_size = len(pattern.starts[0])
        self._character, self._start_stop = character, character.framing == "start-stop"
        self._table, self._body_bits = body_table(character), body_bits(character)
        self._coding, self._idle = modulation.coding, modulation.idle
        self._nrzi = self._coding in ("nrzi-space", "nrzi-mark")
        self._manchester = self._coding == "manchester"
        self._chips_per_bit = chips_per_bit(self._coding)
        self.clock = ChipClock(1 / (baud * self._chips_per_bit), self._manchester)

        lead_bits = _lead_bits(profile.zws, pattern.longest_frame)
        self._lead_chips = lead_bits * self._chips_per_bit
        # NRZI is decoded before the search, and after that its polarity no longer matters.
        self._inversions = self._search_patterns(lead_bits, either_polarity and not self._nrzi)
        self._search = re.compile(b"|".join(map(re.escape, self._inversions))).search
        self._pattern_chips = len(next(iter(self._inversions)))

        bits_per_character = character.length + (_LONGEST_PAUSE if self._start_stop else 0)
        longest_bits = pattern.longest_frame * bits_per_character + lead_bits
        self.latency = 2 * longest_bits / baud
        """A character is returned at most this many seconds after its end."""
        self._chips = b""
        self._chip_ends = np.empty(0)
        """The time at which each of `_chips` ends."""
        self._last_line_level = 0
        self._scanned = 0
        """No frame begins before this index of `_chips`."""
        self._damaged: _Candidate | None = None
        """A candidate that is not valid. It is held back as long as a valid one may begin inside it."""

    @property
    def settled(self) -> float:
        """No frame that is still to be returned ends before this time."""
        if self._damaged:
            end_of_frame, _, _, _ = self._damaged.characters[-1]
            return end_of_frame
        return float(self._chip_ends[-1]) if len(self._chip_ends) else -np.inf

    def feed(self, edges: Edges) -> list[Received]:
        """Returns the characters of the frames that `edges` complete, in one list."""
        return [character for frame in self.frames(edges) for character in frame]

    def close(self) -> list[Received]:
        """Returns the damaged frame that is held back, if there is one."""
        damaged, self._damaged = self._damaged, None
        return damaged.characters if damaged else []

    def frames(self, edges: Edges) -> list[list[Received]]:
        """Returns the frames that `edges` complete, each as its characters."""
        chips, chip_ends = self.clock.feed(edges)
        if self._nrzi and len(chips):
            chips = self._decode_nrzi(chips)
        self._chips += chips.tobytes()
        self._chip_ends = np.append(self._chip_ends, chip_ends)
        frames = []
        while True:
            match = self._search(self._chips, self._scanned)
            if match:
                self._scanned = match.start()
            else:
                # The last chips may be the beginning of a pattern, and are searched again later.
                self._scanned = max(len(self._chips) - self._pattern_chips + 1, self._scanned)
            if self._damaged and self._scanned >= self._damaged.end:
                frames.append(self.close())
            if match is None:
                break
            candidate = self._read_candidate(self._scanned + self._lead_chips, self._inversions[match[0]])
            if candidate is None:
                break
            if candidate.is_valid():
                frames.append(candidate.characters)
                self._damaged = None
                self._scanned = candidate.end - self._lead_chips
            else:
                if candidate.codec and not self._damaged:
                    self._damaged = candidate
                self._scanned += 1
        self._drop_scanned_chips()
        return frames

    def _search_patterns(self, lead_bits: int, with_inverted: bool) -> dict[bytes, int]:
        """The chips with which a frame can begin, each with 1 if they are inverted and 0 if not."""
        patterns = {}
        for inversion in (0, 1) if with_inverted else (0,):
            for start in self._codecs:
                # A pause may follow any start-stop character, so only the first has a fixed pattern.
                fixed = start[:1] if self._start_stop else start
                bits: list[int] = [self._idle] * lead_bits
                bits += to_bits(fixed, self._character, self._idle)
                chips = to_chips(bits, self._coding) if self._manchester else bits
                patterns[bytes(chip ^ inversion for chip in chips)] = inversion
        return patterns

    def _decode_nrzi(self, levels: Bits) -> Bits:
        previous = np.append(np.uint8(self._last_line_level), levels[:-1])
        self._last_line_level = int(levels[-1])
        changed: Bits = levels ^ previous
        return changed if self._coding == "nrzi-mark" else changed ^ np.uint8(1)

    def _drop_scanned_chips(self) -> None:
        """The last chip always stays, since its time tells how far the line has been seen."""
        count = min(self._scanned, max(len(self._chips) - 1, 0))
        self._chips, self._chip_ends = self._chips[count:], self._chip_ends[count:]
        self._scanned -= count
        if self._damaged:
            self._damaged = self._damaged._replace(end=self._damaged.end - count)

    def _read_candidate(self, index: int, inversion: int) -> _Candidate | None:
        """Reads a frame from chip `index` on. Returns `None` if more chips must arrive first."""
        chips, idle = self._chips, self._idle ^ inversion
        character_chips = self._character.length * self._chips_per_bit
        characters: list[Received] = []
        codec = None
        size = self._start_size  # The start pattern then tells the size of the whole frame.
        while len(characters) < size:
            pause = 0
            while self._start_stop and index < len(chips) and chips[index] == idle:
                index += self._chips_per_bit
                pause += 1
                if pause > _LONGEST_PAUSE:
                    return _Candidate(characters, index, codec)
            if index + character_chips > len(chips):
                return None
            value, fault = self._read_character(chips[index : index + character_chips], inversion)
            index += character_chips
            characters.append((self._chip_ends.item(index - 1), value, fault, 1.0))
            if len(characters) == self._start_size:
                codec = self._codecs.get(values_of(characters))
                if codec:
                    size = codec.size
        return _Candidate(characters, index, codec)

    def _read_character(self, chips: bytes, inversion: int) -> tuple[int, str]:
        """The value and the fault of the character that `chips` make up."""
        bits = [chip ^ inversion for chip in chips[:: self._chips_per_bit]]
        if self._start_stop:
            del bits[0]
        value, fault = self._table[bits_to_number(bits[: self._body_bits])]
        if self._start_stop and bits[self._body_bits] != self._idle:
            fault = "stop-bit"
        if self._manchester:
            halves = zip(chips[::2], chips[1::2], strict=True)
            if any(first == second for first, second in halves):
                fault = "Manchester"
        return value, fault
