"""What stage 3 gives: one way to read a stack as the frames of one channel."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trainbus.discovery.extras import Sequence
from trainbus.discovery.meaning import Behaviour
from trainbus.discovery.shapes import Shape, Span
from trainbus.discovery.stack import Stack
from trainbus.dsp.chips import Bits
from trainbus.events import Channel
from trainbus.profile.schema import Character
from trainbus.zws.frame import MIRRORED

MIRROR = np.frombuffer(MIRRORED, np.uint8)
"""For each byte, the one with its bits in the opposite order."""


class Order(NamedTuple):
    """The order in which words and bits go on the wire."""

    backwards: bool
    """The last word goes first."""
    mirrored: bool
    """Bit 1 of a word goes last."""


class Position(NamedTuple):
    """Where the data and the check codes of a frame are supposed to lie among the columns of a stack."""

    shape: Shape
    words: int
    stride: int
    """The columns from one byte to the next."""
    first: int
    """The column of the first word on the wire."""

    @property
    def end(self) -> int:
        return self.first + self.shape.size(self.words) * self.stride


@dataclass(frozen=True, eq=False)
class Placement:
    """One way to read a stack as the frames of one channel, with the data that it then holds."""

    stack: Stack
    channel: Channel
    position: Position
    order: Order
    inverted: bool
    """Against the stack's stream."""
    character: Character | None
    """`None` for bytes that someone else's UART has received."""
    idle: int
    start_column: int
    """Where the frame begins in its row. It may be negative, if the first bits look like idle."""
    start: bytes
    """Like `filler` and `end`, it is in wire bytes."""
    header: tuple[Sequence, ...]
    trailer: tuple[Sequence, ...]
    filler: bytes
    end: bytes
    body: Bits
    """[frame, byte], from the header to the last check code, in wire bytes."""
    data: Bits
    """[frame, word]"""
    toggle_cycles: int | None
    """The cycles for which the dynamic bit keeps its value. `None` if no dynamic bit placed the data."""
    oddness: float
    """How unusual its layout is, in the unit of `behaviour`."""
    behaviour: Behaviour

    @property
    def penalty(self) -> float:
        """How unlikely it is. The search prefers the lowest."""
        return self.oddness + self.behaviour.penalty

    @property
    def shape(self) -> Shape:
        return self.position.shape

    @property
    def spans(self) -> tuple[Span, ...]:
        return self.shape.spans(self.position.words)

    @property
    def size(self) -> int:
        """The bytes of a whole frame."""
        return len(self.start) + len(self.body.T) + len(self.end)

    @property
    def has_regular_extras(self) -> bool:
        """Whether each byte of its header and its trailer follows a rule."""
        return all(sequence.is_regular for sequence in self.header + self.trailer)

    @property
    def upside_down(self) -> bool:
        """Whether 1 is the low level of the line, or with NRZI the lack of a change."""
        return self.inverted != self.stack.stream.inverted

    @functools.cached_property
    def telegrams(self) -> frozenset[bytes]:
        """The different data in the frames that seem undamaged."""
        return frozenset(map(bytes, self.data[self.stack.seems_undamaged]))
