"""What stage 2 gives, and what a byte dump already is: a stream of bits or characters."""

from dataclasses import dataclass

from trainbus.dsp.blocks import Floats
from trainbus.dsp.chips import Bits
from trainbus.profile.schema import Character
from trainbus.profile.types import Coding

MOST_ERRORS = 0.06
"""The share of start-stop characters that may lack their stop bit, on a line that is read rightly."""
_FEWEST_CHARACTERS = 6
"""Fewer characters prove no format."""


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

    # The rest describes start-stop characters that discovery has read itself.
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
