"""Stage 4, continued: finds the constants of a check code whose kind and polynomial are supposed.

The residue of a block is what must be added to a computed code to give the recorded one. If the supposed
code is right but for its constants, nearly all samples of a block have the same residue.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from trainbus.discovery.algebra import combination
from trainbus.discovery.catalogue import name_of
from trainbus.discovery.evidence import Fixed
from trainbus.polynomials import remainder
from trainbus.profile.schema import Check
from trainbus.zws.check import byte_order, check_function, reflected

_MAJORITY = 0.5
"""The share of a block's samples that must agree on its residue."""


class Group(NamedTuple):
    """The samples of one block of one channel, from which a check code is worked out."""

    start: bytes
    """The start pattern, which the code may cover. Empty for all blocks but the first."""
    samples: Counter[tuple[bytes, bytes]]
    """How often each pair of covered bytes and check code was seen."""

    @property
    def covered_size(self) -> int:
        covered, _ = next(iter(self.samples))
        return len(covered)

    @property
    def code_size(self) -> int:
        _, code = next(iter(self.samples))
        return len(code)

    def covered_start(self, check: Check) -> bytes:
        return self.start if check.covers == "start-and-data" else b""


def with_constants(bare: Check, groups: Sequence[Group], fixed: Fixed) -> list[Check]:
    """`bare` with each set of constants that fits, the most usual first.

    Over frames of one length, many of these are the same code.
    """
    if not _residues(bare, groups):
        return []
    coverings = [bare] if bare.kind == "repeat" else [bare, replace(bare, covers="start-and-data")]
    found = []
    for covering in coverings:
        for init in _crc_inits(covering, groups, fixed) if bare.kind == "crc" else [0]:
            check = replace(covering, init=init)
            residues = set(_residues(check, groups))
            if len(residues) != 1:
                continue
            if check.kind == "sum":
                found.append(replace(check, init=residues.pop()))
            else:
                found.append(replace(check, xor_out=residues.pop()))
    return sorted(found, key=unusualness)


def unusualness(check: Check) -> tuple[bool, int]:
    """A code with a name is the most usual. After that, constants of all zeros or all ones are."""
    all_ones = (1 << check.width) - 1
    odd_constants = [constant for constant in (check.init, check.xor_out) if constant not in (0, all_ones)]
    return not name_of(check), len(odd_constants)


def _residues(check: Check, groups: Sequence[Group]) -> list[int]:
    """The residue of each group. Empty unless every group has one."""
    residues = []
    for group in groups:
        residue = _common_residue(check, group)
        if residue is None:
            return []
        residues.append(residue)
    return residues


def _common_residue(check: Check, group: Group) -> int | None:
    """The residue on which most samples of `group` agree, if there is one."""
    compute, order, start = check_function(check), byte_order(check), group.covered_start(check)
    residues: Counter[int | None] = Counter()
    for (covered, code), count in group.samples.items():
        residues[_residue(check, compute(start + covered), int.from_bytes(code, order), len(code))] += count
    residue, count = residues.most_common(1)[0]
    return residue if count >= _MAJORITY * residues.total() else None


def _residue(check: Check, computed: int, recorded: int, size: int) -> int | None:
    if check.kind == "sum":
        return ((recorded ^ check.xor_out) - (computed ^ check.xor_out)) % (1 << check.width)
    difference = computed ^ recorded
    if check.kind == "repeat":
        # A repeat applies the same constant to each of its bytes.
        of_each_byte = set(difference.to_bytes(size))
        return of_each_byte.pop() if len(of_each_byte) == 1 else None
    padding_below = -check.width % 8 if check.align == "high" else 0
    return (difference >> padding_below) % (1 << check.width)


def _crc_inits(check: Check, groups: Sequence[Group], fixed: Fixed) -> list[int]:
    """The initial values worth trying: the usual ones, and those that go with a usual final XOR.

    Each catalogued CRC has all zeros or all ones as one of its two constants, so its `init` is among these.
    """
    all_ones = (1 << check.width) - 1
    inits = [fixed.get("zws.check.init", 0) & all_ones, 0, all_ones]
    if residues := _residues(check, groups):
        effects = _effects_of_init(check, groups)
        for xor_out in (fixed.get("zws.check.xor_out", 0) & all_ones, all_ones, None):
            init = _solve_init(effects, residues, xor_out, check.width)
            if init is not None:
                inits.append(init)
    return list(dict.fromkeys(inits))


def _effects_of_init(check: Check, groups: Sequence[Group]) -> list[list[int]]:
    """[bit of init, group]: what that bit adds to the group's code.

    It is that power of x, times x to the number of covered bits, modulo the polynomial.
    """
    polynomial = 1 << check.width | check.polynomial
    lengths = [8 * (len(group.covered_start(check)) + group.covered_size) for group in groups]
    effects = [
        [remainder(1 << (bit + length), polynomial) for length in lengths] for bit in range(check.width)
    ]
    if check.reflect:
        return [[reflected(effect, check.width) for effect in row] for row in effects]
    return effects


def _solve_init(effects: list[list[int]], residues: list[int], xor_out: int | None, width: int) -> int | None:
    """The `init` whose effect, with `xor_out`, gives the residue of every group. `None` if there is none.

    An `xor_out` of `None` is unknown. It is the same for all groups, so it cancels when the first group's
    equation is subtracted from the others. Only blocks of different lengths then say anything.
    """

    def vector(values: Sequence[int], subtracted: int) -> int:
        return sum((value ^ subtracted) << (width * index) for index, value in enumerate(values))

    if xor_out is None:
        return combination([vector(row, row[0]) for row in effects], vector(residues, residues[0]))
    return combination([vector(row, 0) for row in effects], vector(residues, xor_out))
