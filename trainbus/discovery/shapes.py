"""The ways in which the data of a frame can be divided into blocks, each with its check code."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from trainbus.discovery.evidence import Fixed

_MOST_FILLER = 2
_CODE_SIZES = (1, 2, 3, 4)
_BLOCK_CODE_SIZES = (1, 2)
"""In bytes: of a code behind all the data, and of one behind each block."""


class Span(NamedTuple):
    """Where one block and its check code lie, in bytes from the first word."""

    begin: int
    code: int
    """Where the block ends and its code begins."""
    end: int

    @property
    def covered_size(self) -> int:
        return self.code - self.begin

    @property
    def code_size(self) -> int:
        return self.end - self.code


class Shape(NamedTuple):
    """Says how data, filler and check codes follow each other, for data of any length."""

    block: int
    """The words in a block, or 0 if all words form one."""
    code_size: int | None
    """The bytes of each check code. `None` is as many as its block has, as in a repeat."""
    filler: int = 0
    """The bytes between the last word and the check code: constant ones, or a counter or an address."""

    def spans(self, words: int) -> tuple[Span, ...]:
        return _spans(self, words)

    def size(self, words: int) -> int:
        """The bytes from the first word to the end of the last check code."""
        return self.spans(words)[-1].end

    def places(self, words: int) -> list[int]:
        """Where each word lies, in the order of the wire."""
        return [place for span in self.spans(words) for place in range(span.begin, span.code)][:words]


@functools.lru_cache(maxsize=1024)
def _spans(shape: Shape, words: int) -> tuple[Span, ...]:
    block = shape.block or words
    spans = []
    begin = 0
    for first_word in range(0, words, block):
        covered = block if first_word + block < words else words - first_word + shape.filler
        code_size = covered if shape.code_size is None else shape.code_size
        spans.append(Span(begin, begin + covered, begin + covered + code_size))
        begin = spans[-1].end
    return tuple(spans)


def shapes_without_a_code() -> list[Shape]:
    """Those of frames that have only the check bits of their characters."""
    return [Shape(0, 0, filler) for filler in (0, 1)]


def possible_shapes(data_sizes: Sequence[int], fixed: Fixed) -> list[Shape]:
    """The shapes that are searched for channels of these sizes, the plainest first."""
    shapes = [Shape(0, size, filler) for size in _CODE_SIZES for filler in range(_MOST_FILLER + 1)]
    shapes.append(Shape(0, None))
    for block in range(1, max(data_sizes)):
        shapes += [Shape(block, size, filler) for size in _BLOCK_CODE_SIZES for filler in (0, 1)]
        # The repeat of a single word is a code of one byte, which is in the list already.
        if block > 1 and any(words % block == 0 for words in data_sizes):
            shapes.append(Shape(block, None))
    if fixed.get("zws.frame.filler"):
        filler = len(bytes.fromhex(fixed["zws.frame.filler"]))
        shapes = [shape._replace(filler=filler) for shape in shapes if not shape.filler]
    return [shape for shape in shapes if fixed.allows("zws.check.block", shape.block)]
