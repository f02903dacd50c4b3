"""Stage 4, continued: keeps a third of the different frames out of the search, to judge each code on."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from trainbus.discovery.algebra import rank
from trainbus.discovery.codes import Group, candidates, used
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.layouts import MIRROR, Placement
from trainbus.dsp.blocks import Flags
from trainbus.profile.schema import Check, Zws
from trainbus.zws.check import byte_order, check_function
from trainbus.zws.frame import MIRRORED

FEWEST_HELD_OUT, LEAST_RANK = 6, 8
"""Different frames that must pass though the search never saw them; and ways in which all must differ."""
LEAST_SHARE = 0.75
"""Of all frames, those that must pass."""
_RECURRING = 0.01
"""Damage does not repeat itself. So at most this part of the frames may fail and also come more than once."""


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    check: Check
    msb_first: bool
    passing: list[Flags]
    """For each channel and frame."""
    held_out: tuple[int, int]
    """Of the different frames that were kept out of the search: those that pass, and all."""
    rank: int
    """The independent ways in which the frames that pass differ."""
    behaviour: tuple[bytes, ...]
    """The codes of some random data. It is equal for solutions that are the same code."""

    @property
    def share(self) -> float:
        return float(np.concatenate(self.passing).mean())

    @property
    def confirmed(self) -> bool:
        passed, tried = self.held_out
        return passed >= max(FEWEST_HELD_OUT, tried / 2) and self.rank >= LEAST_RANK


def starts_of(placements: Sequence[Placement]) -> list[bytes]:
    """In wire bytes, and of one length: what looked like idle before the shorter is part of it."""
    size = max(len(placement.start) for placement in placements)
    return [one.start.rjust(size, b"\xff" if one.format.idle else b"\0") for one in placements]


class _Frames:
    def __init__(self, placements: Sequence[Placement], words: int, msb_first: bool) -> None:
        self._msb_first, self._spans = msb_first, placements[0].format.shape.spans(words)
        self._starts = [start.translate(MIRRORED if msb_first else None) for start in starts_of(placements)]
        self._rows = [list(map(bytes, MIRROR[one.body] if msb_first else one.body)) for one in placements]
        self._counts = [Counter(rows) for rows in self._rows]
        self._held = [set(list(counts)[2::3]) for counts in self._counts]

    def groups(self) -> list[Group]:
        found = []
        for start, counts, held in zip(self._starts, self._counts, self._held, strict=True):
            for first, code, end in self._spans:
                found.append(Group(b"" if first else start, Counter()))
                for row, count in counts.items():
                    if row not in held:
                        found[-1].samples[row[first:code], row[code:end]] += count
        return found

    def _coded(self, check: Check, start: bytes, row: bytes) -> bytes:
        """`row` with the check codes that it should have."""
        function, before = check_function(check), start if check.covers == "start-and-data" else b""
        return b"".join(
            row[first:code]
            + function((b"" if first else before) + row[first:code]).to_bytes(end - code, byte_order(check))
            for first, code, end in self._spans
        )

    def fits(self, check: Check) -> bool:
        return all(check.size(code - first) == end - code for first, code, end in self._spans)

    def judge(self, check: Check) -> Solution | None:
        """`None` if the frames contradict it."""
        passing, differences, passed, recurring = [], [], 0, 0
        for start, rows, counts, held in zip(self._starts, self._rows, self._counts, self._held, strict=True):
            good = {row: int.from_bytes(row) for row in counts if self._coded(check, start, row) == row}
            passing.append(np.array([row in good for row in rows]))
            if passing[-1].mean() < LEAST_SHARE:
                return None
            base = next(iter(good.values()))
            differences += [value ^ base for value in good.values()]
            passed += len(held & good.keys())
            recurring += sum(count - 1 for row, count in counts.items() if row not in good)
        if recurring > 2 + _RECURRING * sum(map(len, self._rows)):
            return None
        chance, table = random.Random(0), MIRRORED if self._msb_first else None
        behaviour = tuple(
            self._coded(check, start, chance.randbytes(self._spans[-1][2]).translate(table)).translate(table)
            for start in self._starts * 8
        )
        held_out = passed, sum(map(len, self._held))
        return Solution(check, self._msb_first, passing, held_out, rank(differences), behaviour)


def solutions(placements: Sequence[Placement], zws: Zws, fixed: Fixed) -> list[Solution]:
    """Every code that the frames do not contradict, the profile's own first if it is one."""
    common, found = placements[0].format, []
    natural = common.mirrored != (zws.frame.bit_one == "msb")
    orders = [
        msb_first
        for msb_first in (natural, not natural)
        if fixed.allows("zws.frame.bit_order", "msb-first" if msb_first else "lsb-first")
        and fixed.allows("zws.frame.bit_one", "lsb" if msb_first == common.mirrored else "msb")
    ]
    for msb_first in orders:
        frames, own = (
            _Frames(placements, zws.data_bytes, msb_first),
            replace(zws.check, block=common.shape.block),
        )
        # Mirrored, every other kind of code is again one of its kind.
        checks = list(
            candidates(frames.groups(), common.shape.block, fixed, only_sums=msb_first != orders[0])
        )
        if own.kind != "unsolved" and msb_first == orders[0] and fixed.allows_all("zws.check", used(own)):
            checks.insert(0, own)
        found += [one for check in checks if frames.fits(check) and (one := frames.judge(check))]
    return found
