"""Looks over the blocks of an MDF 4 file first, since asammdf trusts every link between them."""

import struct
from typing import IO, NamedTuple

MAX_BLOCKS = 1_000_000
_FIRST_BLOCK, _BLOCK_HEADER = 64, 24
_CHAINED = frozenset((b"DG", b"CG", b"CN", b"DL", b"LD", b"FH", b"AT", b"EV", b"CH", b"SR"))
"""The first link of these leads to the next of the same kind."""
_OWNED_LINKS = {b"HD": 5, b"DG": 3, b"CG": 2, b"CN": 2, b"HL": 1, b"CH": 2, b"CA": 1}
"""So many of the first links lead to blocks that belong to this one alone."""


class Outline(NamedTuple):
    """Says what an MDF file is, without reading its data."""

    version: str
    is_finished: bool
    has_channels: bool


def outline_of(file: IO[bytes]) -> Outline:
    """Raises `ValueError` for a file that is damaged."""
    size = file.seek(0, 2)
    file.seek(0)
    start = file.read(_FIRST_BLOCK)
    if not start.startswith((b"MDF     ", b"UnFinMF ")):
        raise ValueError("it does not begin as one")
    version, is_finished = start[8:16].strip(b" \0").decode("latin-1"), start.startswith(b"MDF")
    if not version.startswith("4"):
        return Outline(version, is_finished, has_channels=False)
    waiting, seen, has_channels = [_FIRST_BLOCK], set(), False
    while waiting:
        at = waiting.pop()
        if at in seen:
            raise ValueError("its blocks are linked in a circle")
        seen.add(at)
        if len(seen) > MAX_BLOCKS or at + _BLOCK_HEADER > size:
            raise ValueError(
                "it is cut short"
                if len(seen) <= MAX_BLOCKS
                else f"it has over {MAX_BLOCKS:,} blocks, which is the limit"
            )
        file.seek(at)
        mark, kind, _, link_count = struct.unpack("<2s2s4xQQ", file.read(_BLOCK_HEADER))
        if mark != b"##":
            raise ValueError(f"there is no block at byte {at}")
        has_channels |= kind == b"CN"
        followed = min(link_count, _OWNED_LINKS.get(kind, 1 if kind in _CHAINED else 0))
        waiting += filter(None, struct.unpack(f"<{followed}Q", file.read(8 * followed)))
    return Outline(version, is_finished, has_channels)
