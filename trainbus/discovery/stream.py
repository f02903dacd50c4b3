"""What stage 2 gives, and what a byte dump already is: a stream of bits or characters."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trainbus.discovery.algebra import rank
from trainbus.dsp.blocks import Flags, Floats, Indices
from trainbus.dsp.chips import Bits
from trainbus.profile.schema import Character
from trainbus.profile.types import Coding

MOST_ERRORS = 0.06
"""The share of start-stop characters that may lack their stop bit, on a line that is read rightly."""
_FEWEST_CHARACTERS = 6
"""Fewer characters prove no format."""
_MANY_CHARACTERS, _FEW_ERRORS = 24, 0.025
_MANY_VALUES = 10
_RARE_VALUE, _MOST_WAYS_WITH_CHECK_BITS = 0.002, 5
_LEAST_BACK_TO_BACK = 0.2


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    """One way to read a line: the bits or characters that it gives, and what was supposed to get them."""

    symbols: Bits
    """Bits if `synchronous`, and otherwise the values of characters."""
    times: Floats | None
    """The time of each symbol. `None` if the recording has no clock."""
    synchronous: bool = False
    coding: Coding | None = None
    """`None` for bytes that someone else's UART has received."""
    inverted: bool = False
    resting: bool = False
    """A Manchester line stands still between frames. That reads as ones, though it is no bit at all."""
    chips: Bits | None = None
    """The levels of the line in this polarity, with any NRZI decoded. A preamble is read from these."""
    first_chips: Indices | None = None
    """For each symbol, the index of the chip with which it begins."""
    legal: Flags | None = None
    """For each Manchester bit, whether its two halves differ, as the code demands."""
    is_phase_keyed: bool = False
    """Then it is chance which of its two polarities is the inverted one."""
    flags: Literal["none", "around", "idle"] = "none"
    has_sure_flags: bool = False
    """Data that repeat can look like frames between flags. Flags in a row, or HDLC's own CRC, cannot."""

    # The rest describes characters that discovery has read itself.
    character: Character | None = None
    last_bit_may_be_parity: bool = False
    errors: float = 0.0
    """The share of the characters that have a wrong stop bit."""
    stop_time: float = 0.0
    """The length of the stop bits in bit times, to the nearest half."""
    back_to_back: float = 0.0
    """The share of the characters that follow the last at once. Only those show the number of stop bits."""

    @property
    def convincing(self) -> bool:
        """Whether there are enough characters, with few enough errors, to trust their format."""
        return len(self.symbols) >= _FEWEST_CHARACTERS and self.errors <= MOST_ERRORS

    @property
    def is_varied(self) -> bool:
        """A short pattern that is repeated for ever has start and stop bits in some format by chance."""
        return len(set(self.symbols[:4096].tolist())) >= _MANY_VALUES

    @property
    def is_beyond_doubt(self) -> bool:
        """Whether its framing alone shows that it is read rightly, with no check code to say so."""
        if self.flags != "none":
            return self.has_sure_flags
        return (
            bool(self.stop_time)
            and self.is_varied
            and len(self.symbols) >= _MANY_CHARACTERS
            and self.errors <= _FEW_ERRORS
        )

    def may_hide(self, key: str) -> bool:
        """Whether `key` would be wrong if some of its data bits were check bits, as they may well be."""
        if key not in ("character.data_bits", "character.parity") or self.flags != "none":
            return False
        values, counts = np.unique(self.symbols, return_counts=True)
        common = values[counts > _RARE_VALUE * len(self.symbols)]
        return rank((common ^ common[:1]).tolist()) <= _MOST_WAYS_WITH_CHECK_BITS

    @property
    def shows_stop_bits(self) -> bool:
        """Only characters that follow each other at once show how many stop bits they have."""
        return not self.stop_time or self.back_to_back > _LEAST_BACK_TO_BACK

    @property
    def chips_per_bit(self) -> int:
        return 2 if self.coding == "manchester" else 1
