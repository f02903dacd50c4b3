"""One signal of a ZWS telegram: where its bits lie, and what its raw value means.

`bits` counts from 1, least significant first. A signal that reaches past bit 8 goes on in the next words,
which are read as one number. With `word = 3` and `bits = "5-16"`:

    byte_order       word 3                     word 4
    "low-first"      8  7  6  5  .  .  .  .    16 15 14 13 12 11 10  9
    "high-first"    16 15 14 13 12 11 10  9     8  7  6  5  .  .  .  .
"""

import functools
import re
from typing import Annotated, Literal

from msgspec import Meta

from trainbus.profile.types import Count, Labelled, Positive, Text

MAX_WIDTH = 32


class Signal(Labelled, frozen=True, kw_only=True):
    """A named value in the data of a telegram. Its scaled value is `offset + raw * step`."""

    word: Count
    bits: int | str
    kind: Literal["flag", "code", "analog", "raw"] = "flag"
    byte_order: Literal["low-first", "high-first"] = "low-first"
    signed: bool = False
    """The raw value is in two's complement."""
    full_scale: Positive | None = None
    """The scaled value of the highest raw value."""
    scale: Positive | None = None
    """What one raw step is worth. A profile gives this or `full_scale`."""
    offset: Annotated[float, Meta(ge=-1e12, le=1e12)] = 0.0
    unit: Text = ""

    @property
    def positions(self) -> tuple[int, ...]:
        """The numbers that `bits` lists, least significant first. Empty if it is malformed."""
        return _positions(self.bits)

    @property
    def width(self) -> int:
        return len(self.positions)

    @property
    def words(self) -> range:
        """The numbers of the words in which it lies."""
        return range(self.word, self.word + (max(self.positions) + 7) // 8)

    @property
    def places(self) -> list[tuple[int, int]]:
        """The word, and the bit from 1 to 8, of each of its bits, least significant first."""
        words = self.words if self.byte_order == "low-first" else self.words[::-1]
        return [(words[(position - 1) // 8], (position - 1) % 8 + 1) for position in self.positions]

    @property
    def contiguous(self) -> bool:
        first = self.positions[0]
        return self.positions == tuple(range(first, first + self.width))

    @property
    def minimum(self) -> int:
        """The lowest raw value."""
        return -(1 << self.width - 1) if self.signed else 0

    @property
    def maximum(self) -> int:
        """The highest raw value."""
        return (1 << len(_positions(self.bits)) - self.signed) - 1

    @property
    def step(self) -> float | None:
        """What one raw step is worth. `None` for a signal that has no scale."""
        if self.full_scale is not None:
            return (self.full_scale - self.offset) / self.maximum
        if self.scale is not None:
            return self.scale
        return 1.0 if self.offset else None

    @property
    def zero(self) -> int:
        """The raw value whose scaled value is nearest to 0."""
        step = self.step
        if not self.offset or step is None:
            return 0
        return min(max(round(-self.offset / step), self.minimum), self.maximum)

    def scaled(self, raw: int) -> float:
        """`raw` in the signal's unit. A signal that has no scale keeps its raw value."""
        if self.full_scale is not None:
            return self.offset + raw * (self.full_scale - self.offset) / self.maximum
        step = self.step
        return raw if step is None else self.offset + raw * step


@functools.lru_cache(maxsize=1024)
def _positions(bits: int | str) -> tuple[int, ...]:
    found: list[int] = []
    for part in str(bits).split(",", 64):
        span = re.fullmatch(r"\s*([1-9][0-9]?)\s*(?:-\s*([1-9][0-9]?)\s*)?", part)
        if span is None:
            return ()
        first, last = int(span[1]), int(span[2] or span[1])
        found += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    return tuple(found)
