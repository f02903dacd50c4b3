"""Finds whole frames in a stream of chips, for the formats in which single characters cannot be found.

- Every place where the chips lie with which a frame begins is a candidate, as in `ZwsDecoder`. They are those
  of the start pattern, which also tells the channel. Without one, they are the gap, the preamble or a flag.
- With phase keying the pattern may be inverted, and the whole frame is then read inverted.
- A candidate that is not valid is returned as a damaged frame, unless a valid one begins inside it.
- Chips outside any candidate are dropped, since they have no character boundaries.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trainbus.dsp.characters import Received, rejected_character
from trainbus.dsp.chipreader import LONGEST_PAUSE, ChipReader, OutOfChipsError
from trainbus.dsp.chips import Bits, ChipClock, chips_per_bit
from trainbus.dsp.frame_openings import Opening, openings
from trainbus.dsp.slicer import Edges
from trainbus.events import Rejected, Telegram
from trainbus.profile.schema import Zws
from trainbus.text import counted
from trainbus.zws.frame import FrameCodec

_MOST_STUFFING = 1.2
"""Bit stuffing makes a frame at most so many times as long."""


class Frame(NamedTuple):
    """Holds the bytes that were read at one place of the line."""

    characters: list[Received]
    """One for each byte, whatever the length of the characters on the line."""
    codec: FrameCodec | None
    """That of the channel whose start pattern they begin with. `None` if they begin with none."""
    end: int
    """The index of the first chip behind them."""

    @property
    def raw(self) -> bytes:
        return bytes(value for _, value, _, _ in self.characters)

    @property
    def t(self) -> float:
        """When its last character ends."""
        return self.characters[-1][0]

    def is_valid(self) -> bool:
        """Whether the frame is whole and fault-free, and its check code is right or cannot be known."""
        if self.codec is None or len(self.characters) != self.codec.size:
            return False
        if any(fault for _, _, fault, _ in self.characters):
            return False
        return not self.codec.solved or self.codec.valid_data(self.raw) is not None

    def events(self, t: float, port: str) -> list[Telegram | Rejected]:
        """The first faulty character splits the frame, so that no telegram is put together around it."""
        assert self.codec is not None
        raw, channel = self.raw, self.codec.channel
        for index, (_, value, fault, _) in enumerate(self.characters):
            if fault:
                before = [self.codec.received(t, raw[:index], port)] if index else []
                rest = raw[index + 1 :]
                error = f"{counted(len(rest), 'byte')} outside any frame"
                behind = [Rejected(t, "zws", channel, "noise", error, rest, port)] if rest else []
                return [*before, rejected_character(t, value, fault, "zws", channel, port), *behind]
        return [self.codec.received(t, raw, port)]


class ChipFramer:
    """Samples the edges of a line into chips, and returns each frame among them."""

    def __init__(self, zws: Zws, codecs: Sequence[FrameCodec], either_polarity: bool = False) -> None:
        """`zws` gives the format of the line, and `codecs` are those of the channels that it may carry."""
        self._zws, self._codecs = zws, codecs
        self._coding = zws.modulation.coding
        self._nrzi = self._coding in ("nrzi-space", "nrzi-mark")
        self.clock = ChipClock(1 / zws.chip_rate, self_clocking=self._coding == "manchester")
        # NRZI is decoded before the search, and after that its polarity no longer matters.
        self._openings = openings(zws, codecs, either_polarity and not self._nrzi)
        self._search = re.compile(b"|".join(re.escape(chips) for chips in self._openings)).search
        self._longest_pattern = max(map(len, self._openings))
        self._most_before = max(one.lead + one.earlier for one in self._openings.values())
        self._most_earlier = max(one.earlier for one in self._openings.values())

        character = zws.character
        characters = math.ceil(8 * max(codec.size for codec in codecs) / character.data_bits)
        pause = LONGEST_PAUSE if character.framing == "start-stop" else 0
        longest_bits = characters * (character.length + pause) + self._most_before / chips_per_bit(
            self._coding
        )
        self.latency = 2 * longest_bits * (1 if zws.frame.flags == "none" else _MOST_STUFFING) / zws.baud
        """A frame is returned at most this many seconds after its end."""
        self._chips = b""
        self._chip_ends = np.empty(0)
        """The time at which each of `_chips` ends."""
        self._last_line_level = 0
        self._scanned = 0
        """No pattern begins before this index of `_chips`."""
        self._damaged: Frame | None = None
        """A candidate that is not valid. It is held back as long as a valid one may begin inside it."""

    @property
    def settled(self) -> float:
        """No frame that is still to be returned ends before this time."""
        if self._damaged:
            return self._damaged.t
        return float(self._chip_ends[-1]) if len(self._chip_ends) else -np.inf

    def close(self) -> list[Frame]:
        """Returns the damaged frame that is held back, if there is one."""
        damaged, self._damaged = self._damaged, None
        return [damaged] if damaged else []

    def feed(self, edges: Edges) -> list[Frame]:
        """Returns the frames that `edges` complete."""
        chips, chip_ends = self.clock.feed(edges)
        if self._nrzi and len(chips):
            chips = self._decode_nrzi(chips)
        self._chips += chips.tobytes()
        self._chip_ends = np.append(self._chip_ends, chip_ends)
        frames = []
        while True:
            # The last chips may be the beginning of a pattern, and are searched again later.
            searched = max(len(self._chips) - self._longest_pattern + 1, self._scanned)
            match = self._search(self._chips, self._scanned)
            self._scanned = min(match.start(), searched) if match else searched
            if self._damaged and self._scanned >= self._damaged.end:
                frames += self.close()
            if match is None or match.start() > self._scanned:
                break
            opening = self._openings[match[0]]
            try:
                candidate = self._candidate(self._scanned + opening.lead, opening)
            except OutOfChipsError:
                break
            if candidate.is_valid():
                frames.append(candidate)
                self._damaged = None
                # The next gap or flag may take in the last chips of this frame.
                self._scanned = max(candidate.end - opening.lead, self._scanned + 1)
            else:
                if (
                    candidate.codec
                    and len(candidate.characters) >= opening.fewest_bytes
                    and not self._damaged
                ):
                    self._damaged = candidate
                self._scanned += 1
        self._drop_scanned_chips()
        return frames

    def _candidate(self, index: int, opening: Opening) -> Frame:
        """The frame that begins at chip `index`, or else a valid one that begins a little earlier."""
        frame = self._read(index, opening.inversion)
        step = chips_per_bit(self._coding)
        for earlier in range(index - step, max(index - opening.earlier, 0) - 1, -step):
            if frame.is_valid():
                break
            if (other := self._read(earlier, opening.inversion)).is_valid():
                return other
        return frame

    def _read(self, index: int, inversion: int) -> Frame:
        """Reads a frame of each channel whose start pattern lies at chip `index`, until one is valid."""
        reader = ChipReader(self._zws, self._chips, self._chip_ends, index, inversion)
        frame = Frame([], None, index)
        for codec in self._codecs:
            if bytes(value for _, value, _, _ in reader.read(len(codec.start))) == codec.start:
                candidate = Frame(reader.read(codec.size), codec, reader.index)
                if candidate.is_valid():
                    return candidate
                frame = frame if frame.codec else candidate
        return frame

    def _decode_nrzi(self, levels: Bits) -> Bits:
        previous = np.append(np.uint8(self._last_line_level), levels[:-1])
        self._last_line_level = int(levels[-1])
        changed: Bits = levels ^ previous
        return changed if self._coding == "nrzi-mark" else changed ^ np.uint8(1)

    def _drop_scanned_chips(self) -> None:
        """The last chip always stays, since its time tells how far the line has been seen."""
        count = max(min(self._scanned - self._most_earlier, len(self._chips) - 1), 0)
        self._chips, self._chip_ends = self._chips[count:], self._chip_ends[count:]
        self._scanned -= count
        if self._damaged:
            self._damaged = self._damaged._replace(end=self._damaged.end - count)
