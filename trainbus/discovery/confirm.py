"""Stage 4, continued: judges each proposed check code on frames that the proposal never saw.

A third of the different frames is held out of the search for this.
"""

import itertools
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from trainbus.discovery.algebra import rank
from trainbus.discovery.catalogue import name_of
from trainbus.discovery.codes import bare, propose_checks, used_keys
from trainbus.discovery.constants import Group, unusualness
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.placement import MIRROR, Order, Placement
from trainbus.discovery.shapes import Span
from trainbus.dsp.blocks import Flags
from trainbus.profile.schema import Check, Zws
from trainbus.zws.check import byte_order, check_function
from trainbus.zws.frame import MIRRORED

FEWEST_HELD_OUT = 6
"""So many different frames that were held out must pass, to confirm a code."""
LEAST_RANK = 8
"""The frames that pass must differ in so many independent ways, to confirm a code."""
_LEAST_RANK_WHEN_KNOWN = 4
"""With constants of its own, any code fits frames that hardly differ, even the code of the other channel."""
_LEAST_RANK_WITH_A_NAME = 5
"""A CRC that has even the constants of the catalogue was not fitted to the frames, and so needs less."""

_LEAST_PASSING, _LEAST_PASSING_WHEN_ROUGH = 0.75, 0.2
"""The share of each channel's frames that must pass. The lower one counts if damage explains the rest."""
_LEAST_PASSING_UNDAMAGED = 0.55
"""It does explain them if this share passes of the frames whose constant bits are all right."""
_MOST_RECURRING, _RECURRING_BY_CHANCE = 0.01, 2
"""Damage is random, so only this share of the frames, and so many more, may fail just as a neighbour did."""
_FINGERPRINT_FRAMES = 8


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """A check code that the frames do not contradict, with the evidence for it."""

    check: Check
    msb_first: bool
    passing: list[Flags]
    """For each channel, which of its frames pass."""
    is_known: bool
    """The code was proven on the other channel or in an earlier recording, or the user has fixed it."""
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
        enough_pass = self.held_out_passing >= max(FEWEST_HELD_OUT, self.held_out / 5)
        is_a_long_named_crc = self.check.width >= 16 and bool(name_of(self.check))
        return enough_pass and self.rank >= (_LEAST_RANK_WITH_A_NAME if is_a_long_named_crc else LEAST_RANK)

    @property
    def has_usual_constants(self) -> bool:
        return unusualness(self.check) in ((False, 0), (False, 1), (True, 0))

    @property
    def is_in_disguise(self) -> bool:
        """A CRC with the polynomial 1 is only an XOR or a repeat."""
        return self.check.kind == "crc" and self.check.polynomial == 1

    @property
    def is_proven(self) -> bool:
        return self.confirmed or self.is_known


def solutions(
    placements: Sequence[Placement], zws: Zws, fixed: Fixed, known: Sequence[Check] = ()
) -> list[Solution]:
    """Every code that the frames do not contradict. The profile's own comes first, if it is one of them.

    The placements must have one shape, order and length of header. `known` are codes that only need to fit.
    """
    first = placements[0]
    found = []
    for attempt, msb_first in enumerate(_bit_orders(first.order, zws, fixed)):
        for covers_header in (True, False) if first.header else (False,):
            channels = [_Frames(placement, msb_first, covers_header) for placement in placements]
            groups = [group for frames in channels for group in frames.groups()]
            # Only a sum is new in the other bit order. A CRC, an XOR or a repeat is again one of its kind.
            checks = list(propose_checks(groups, first.shape.block, fixed, attempt > 0, known))
            own = replace(zws.check, block=first.shape.block)
            if (
                attempt == 0
                and own.kind not in ("unsolved", "none")
                and fixed.allows_all("zws.check", used_keys(own))
            ):
                checks.insert(0, own)
            for check in checks:
                if solution := _judge(
                    _as_the_profile_has_it(check, covers_header), channels, msb_first, known
                ):
                    found.append(solution)
    return found


def _as_the_profile_has_it(check: Check, covers_header: bool) -> Check:
    """To the search, a header that the code covers is only the first of the data."""
    return replace(check, covers="header-and-data") if covers_header and check.covers == "data" else check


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

    def __init__(self, placement: Placement, msb_first: bool, covers_header: bool) -> None:
        self._mirror = MIRRORED if msb_first else None
        self._header = len(placement.header)
        self._covers_header = covers_header or not self._header
        self._start = placement.start.translate(self._mirror) if self._covers_header else b""
        spans = [Span(*(place + self._header for place in span)) for span in placement.spans]
        self._spans = [spans[0]._replace(begin=0), *spans[1:]] if covers_header else spans
        self.bodies = [bytes(body) for body in (MIRROR[placement.body] if msb_first else placement.body)]
        self.seems_undamaged = placement.stack.seems_undamaged
        self.counts = Counter(self.bodies)
        self._undamaged = Counter(itertools.compress(self.bodies, self.seems_undamaged))
        self.held_out = set(list(self.counts)[2::3])

    def groups(self) -> list[Group]:
        """The samples of each block, from the frames that seem undamaged and are not held out."""
        groups = []
        for number, (begin, code, end) in enumerate(self._spans):
            samples: Counter[tuple[bytes, bytes]] = Counter()
            for body, count in self._undamaged.items():
                if body not in self.held_out:
                    samples[body[begin:code], body[code:end]] += count
            groups.append(Group(b"" if number else self._start, samples))
        return groups

    def has_room_for(self, check: Check) -> bool:
        if self._header and self._covers_header == (check.covers == "data"):
            return False
        return all(check.size(span.covered_size) == span.code_size for span in self._spans)

    def with_codes(self, check: Check, body: bytes) -> bytes:
        """`body` with the check codes that it should have."""
        compute, order = check_function(check), byte_order(check)
        before = self._start if check.covers == "start-and-data" else b""
        coded = body[: self._spans[0].begin]
        for begin, code, end in self._spans:
            coded += body[begin:code] + compute(before + body[begin:code]).to_bytes(end - code, order)
            before = b""
        return coded

    def random_body(self, check: Check, rng: random.Random) -> bytes:
        """Random data with their check codes, in wire bytes."""
        body = rng.randbytes(self._spans[-1].end).translate(self._mirror)
        return self.with_codes(check, body).translate(self._mirror)


def _judge(
    check: Check, channels: Sequence[_Frames], msb_first: bool, known: Sequence[Check]
) -> Solution | None:
    """The evidence for `check`. `None` if the frames contradict it."""
    if not all(frames.has_room_for(check) for frames in channels):
        return None
    passing, differences = [], []
    held_out_passing = recurring_failures = 0
    for frames in channels:
        valid = {
            body: int.from_bytes(body) for body in frames.counts if frames.with_codes(check, body) == body
        }
        bodies = frames.bodies
        passing.append(np.array([body in valid for body in bodies]))
        if not _enough_pass(passing[-1], frames.seems_undamaged):
            return None
        reference = next(iter(valid.values()))
        differences += [number ^ reference for number in valid.values()]
        held_out_passing += len(frames.held_out & valid.keys())
        failing = np.flatnonzero(~passing[-1]).tolist()
        recurring_failures += sum(bodies[index] in bodies[max(index - 2, 0) : index] for index in failing)
    total = sum(len(frames.bodies) for frames in channels)
    if recurring_failures > _RECURRING_BY_CHANCE + _MOST_RECURRING * total:
        return None
    rng, ways = random.Random(0), rank(differences)
    return Solution(
        check,
        msb_first,
        passing,
        is_known=check in known or (ways >= _LEAST_RANK_WHEN_KNOWN and bare(check) in map(bare, known)),
        held_out=sum(len(frames.held_out) for frames in channels),
        held_out_passing=held_out_passing,
        rank=ways,
        fingerprint=tuple(
            frames.random_body(check, rng) for _ in range(_FINGERPRINT_FRAMES) for frames in channels
        ),
    )


def _enough_pass(passing: Flags, seems_undamaged: Flags) -> bool:
    """A code that holds for only some of the data fails in frames that show no other sign of damage."""
    if passing.mean() >= _LEAST_PASSING:
        return True
    damaged_share = 1 - seems_undamaged.mean()
    passing_of_undamaged = passing[seems_undamaged].sum() / max(seems_undamaged.sum(), 1)
    explained = passing_of_undamaged >= max(1 - 1.5 * damaged_share, _LEAST_PASSING_UNDAMAGED)
    return bool(explained and passing.mean() >= _LEAST_PASSING_WHEN_ROUGH)
