"""Stage 4, continued: judges each proposed check code on frames that the proposal never saw.

A third of the different frames is held out of the search for this.
"""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from trainbus.discovery.algebra import rank
from trainbus.discovery.codes import propose_checks, used_keys
from trainbus.discovery.constants import Group
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.layouts import MIRROR, Order, Placement
from trainbus.dsp.blocks import Flags
from trainbus.profile.schema import Check, Zws
from trainbus.zws.check import byte_order, check_function
from trainbus.zws.frame import MIRRORED

FEWEST_HELD_OUT = 6
"""So many different frames that were held out must pass, to confirm a code."""
LEAST_RANK = 8
"""The frames that pass must differ in so many independent ways, to confirm a code."""

_LEAST_PASSING = 0.75
"""The share of each channel's frames that must pass."""
_MOST_RECURRING, _RECURRING_BY_CHANCE = 0.01, 2
"""Damage does not repeat itself. So only this share of the frames, and so many more, may fail alike."""
_FINGERPRINT_FRAMES = 8


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """A check code that the frames do not contradict, with the evidence for it."""

    check: Check
    msb_first: bool
    passing: list[Flags]
    """For each channel, which of its frames pass."""
    held_out: int
    """How many different frames were kept out of the search."""
    held_out_passing: int
    rank: int
    """The independent ways in which the frames that pass differ."""
    fingerprint: tuple[bytes, ...]
    """Some frames of random data under this code. It is equal for solutions that are the same on the wire."""

    @property
    def passing_share(self) -> float:
        return float(np.concatenate(self.passing).mean())

    @property
    def confirmed(self) -> bool:
        enough_pass = self.held_out_passing >= max(FEWEST_HELD_OUT, self.held_out / 2)
        return enough_pass and self.rank >= LEAST_RANK


def solutions(placements: Sequence[Placement], zws: Zws, fixed: Fixed) -> list[Solution]:
    """Every code that the frames do not contradict. The profile's own comes first, if it is one of them."""
    common = placements[0].format
    starts = start_patterns(placements)
    found = []
    for attempt, msb_first in enumerate(_bit_orders(common.order, zws, fixed)):
        channels = [
            _Frames(placement, start, msb_first) for placement, start in zip(placements, starts, strict=True)
        ]
        groups = [group for frames in channels for group in frames.groups()]
        # In the other bit order a CRC, an XOR or a repeat is again one of its kind. Only a sum is new there.
        checks = list(propose_checks(groups, common.shape.block, fixed, only_sums=attempt > 0))
        own = replace(zws.check, block=common.shape.block)
        if attempt == 0 and own.kind != "unsolved" and fixed.allows_all("zws.check", used_keys(own)):
            checks.insert(0, own)
        found += [solution for check in checks if (solution := _judge(check, channels, msb_first))]
    return found


def start_patterns(placements: Sequence[Placement]) -> list[bytes]:
    """The start patterns in wire bytes, made equally long: a shorter one began with what looks like idle."""
    size = max(len(placement.start) for placement in placements)
    return [
        placement.start.rjust(size, b"\xff" if placement.format.idle else b"\0") for placement in placements
    ]


def natural_msb_first(order: Order, zws: Zws) -> bool:
    """Whether `order` means that the most significant bit goes first, if the profile's `bit_one` stays."""
    return order.mirrored != (zws.frame.bit_one == "msb")


def bit_keys(order: Order, msb_first: bool) -> dict[str, str]:
    """The values of `zws.frame.bit_order` and `bit_one` that together give `order`."""
    return {
        "bit_order": "msb-first" if msb_first else "lsb-first",
        "bit_one": "lsb" if msb_first == order.mirrored else "msb",
    }


def _bit_orders(order: Order, zws: Zws, fixed: Fixed) -> list[bool]:
    """The values of `msb_first` to try, the one that keeps the profile's `bit_one` first."""
    natural = natural_msb_first(order, zws)
    return [
        msb_first
        for msb_first in (natural, not natural)
        if fixed.allows_all("zws.frame", bit_keys(order, msb_first))
    ]


class _Frames:
    """Holds the frames of one channel as a check code sees them, and knows which of them are held out."""

    def __init__(self, placement: Placement, start: bytes, msb_first: bool) -> None:
        self._mirror = MIRRORED if msb_first else None
        self._start = start.translate(self._mirror)
        self._spans = placement.spans
        self.bodies = [bytes(body) for body in (MIRROR[placement.body] if msb_first else placement.body)]
        self.counts = Counter(self.bodies)
        self.held_out = set(list(self.counts)[2::3])

    def groups(self) -> list[Group]:
        """The samples of each block, from the frames that are not held out."""
        groups = []
        for begin, code, end in self._spans:
            samples: Counter[tuple[bytes, bytes]] = Counter()
            for body, count in self.counts.items():
                if body not in self.held_out:
                    samples[body[begin:code], body[code:end]] += count
            groups.append(Group(self._start if begin == 0 else b"", samples))
        return groups

    def has_room_for(self, check: Check) -> bool:
        return all(check.size(span.covered_size) == span.code_size for span in self._spans)

    def with_codes(self, check: Check, body: bytes) -> bytes:
        """`body` with the check codes that it should have."""
        compute, order = check_function(check), byte_order(check)
        before = self._start if check.covers == "start-and-data" else b""
        coded = b""
        for begin, code, end in self._spans:
            coded += body[begin:code] + compute(before + body[begin:code]).to_bytes(end - code, order)
            before = b""
        return coded

    def random_body(self, check: Check, rng: random.Random) -> bytes:
        """Random data with their check codes, in wire bytes."""
        body = rng.randbytes(self._spans[-1].end).translate(self._mirror)
        return self.with_codes(check, body).translate(self._mirror)


def _judge(check: Check, channels: Sequence[_Frames], msb_first: bool) -> Solution | None:
    """The evidence for `check`. `None` if the frames contradict it."""
    if not all(frames.has_room_for(check) for frames in channels):
        return None
    passing, differences = [], []
    held_out_passing = recurring_failures = 0
    for frames in channels:
        valid = {
            body: int.from_bytes(body) for body in frames.counts if frames.with_codes(check, body) == body
        }
        passing.append(np.array([body in valid for body in frames.bodies]))
        if passing[-1].mean() < _LEAST_PASSING:
            return None
        reference = next(iter(valid.values()))
        differences += [number ^ reference for number in valid.values()]
        held_out_passing += len(frames.held_out & valid.keys())
        recurring_failures += sum(count - 1 for body, count in frames.counts.items() if body not in valid)
    total = sum(len(frames.bodies) for frames in channels)
    if recurring_failures > _RECURRING_BY_CHANCE + _MOST_RECURRING * total:
        return None
    rng = random.Random(0)
    return Solution(
        check,
        msb_first,
        passing,
        held_out=sum(len(frames.held_out) for frames in channels),
        held_out_passing=held_out_passing,
        rank=rank(differences),
        fingerprint=tuple(
            frames.random_body(check, rng) for _ in range(_FINGERPRINT_FRAMES) for frames in channels
        ),
    )
