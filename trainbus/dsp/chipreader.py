"""Reads the bytes of one frame from chips, given the chip at which its first character begins."""

from trainbus.dsp.blocks import Floats
from trainbus.dsp.characters import Received, bits_to_number, body_bits, read_body
from trainbus.dsp.chips import chips_per_bit
from trainbus.dsp.line_code import MOST_ONES
from trainbus.profile.schema import Zws

LONGEST_PAUSE = 12
"""So many idle bits may lie between two start-stop characters of one frame."""


class OutOfChipsError(Exception):
    """More chips must arrive before the frame can be read."""


class ChipReader:
    """Goes through the characters of one frame, and packs their data bits into bytes."""

    def __init__(self, zws: Zws, chips: bytes, chip_ends: Floats, index: int, inversion: int) -> None:
        """NRZI must be decoded already. `inversion` is 1 if the chips are upside down."""
        self._character, self._idle = zws.character, zws.modulation.idle
        self._step = chips_per_bit(zws.modulation.coding)
        self._stuffed = zws.frame.flags != "none"
        self._chips, self._chip_ends, self._inversion = chips, chip_ends, inversion
        self.index = index
        """The first chip that has not been read."""
        self._bytes: list[Received] = []
        self._number = self._bit_count = 0
        """The data bits that fill no byte yet, and how many they are."""
        self._fault = ""
        """That of a character which has no byte yet."""
        self._ones = 0
        self._ended = False

    def read(self, count: int) -> list[Received]:
        """The first `count` bytes of the frame, or fewer if a long pause or a flag ends it."""
        while len(self._bytes) < count and not self._ended:
            bits = self._stuffed_bits() if self._stuffed else self._character_bits()
            if bits is None:
                self._ended = True
            else:
                self._pack(bits)
        return self._bytes[:count]

    def _take(self, count: int) -> list[int]:
        """The next `count` bits. Two equal halves of a Manchester bit are a fault."""
        chips = self._chips[self.index : self.index + count * self._step]
        if len(chips) < count * self._step:
            raise OutOfChipsError
        self.index += len(chips)
        if self._step == 2 and any(a == b for a, b in zip(chips[::2], chips[1::2], strict=True)):
            self._fault = "Manchester"
        return [chip ^ self._inversion for chip in chips[:: self._step]]

    def _character_bits(self) -> list[int] | None:
        """The body of the next character. `None` if a pause has ended the frame."""
        character = self._character
        if character.framing == "synchronous":
            return self._take(character.length)
        latest = self.index + LONGEST_PAUSE * self._step
        while self.index < len(self._chips) and self._chips[self.index] ^ self._inversion == self._idle:
            self.index += self._step
            if self.index > latest:
                return None
        bits, size = self._take(character.length), body_bits(character)
        if bits[1 + size] != self._idle:
            self._fault = self._fault or "stop-bit"
        return bits[1 : 1 + size]

    def _stuffed_bits(self) -> list[int] | None:
        """The next byte without its stuffed bits. `None` if a flag or a row of ones has ended the frame."""
        bits = []
        for _ in range(8):
            bits += self._take(1)
            self._ones = self._ones + 1 if bits[-1] else 0
            if self._ones == MOST_ONES:
                if self._take(1) != [0]:
                    return None
                self._ones = 0
        return bits

    def _pack(self, body: list[int]) -> None:
        value, fault = read_body(bits_to_number(body), self._character)
        self._fault = self._fault or fault
        self._number |= value << self._bit_count
        self._bit_count += self._character.data_bits
        while self._bit_count >= 8:
            self._bytes.append((self._chip_ends.item(self.index - 1), self._number & 0xFF, self._fault, 1.0))
            self._number, self._bit_count, self._fault = self._number >> 8, self._bit_count - 8, ""
