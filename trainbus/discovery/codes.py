"""Stage 4: the check codes that explain some frames. `confirm` judges them on the others.

First comes what differences between frames show: the kind, and a CRC's polynomial. Then come the constants.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from msgspec.structs import asdict, replace

from trainbus.discovery.algebra import combination, generator, remainder
from trainbus.discovery.catalogue import CATALOGUE
from trainbus.discovery.evidence import Fixed
from trainbus.profile.schema import Check
from trainbus.zws.check import byte_order, check_function, reflected
from trainbus.zws.frame import MIRRORED

BLANK = Check(
    kind="unsolved",
    width=8,
    polynomial=0,
    init=0,
    reflect=False,
    xor_out=0,
    byte_order="low-first",
    covers="data",
)
_ORDERS: tuple[Literal["low-first", "high-first"], ...] = ("low-first", "high-first")
_SAMPLES = 48
_MAJORITY = 0.6


class Group(NamedTuple):
    """One block of one channel."""

    start: bytes
    """Empty but for the first block."""
    samples: Counter[tuple[bytes, bytes]]
    """How often each pair of covered bytes and check code was seen."""


def candidates(groups: Sequence[Group], block: int, fixed: Fixed, only_sums: bool = False) -> Iterator[Check]:
    """The simplest first."""
    groups = [Group(group.start, Counter(dict(_spread(group.samples)))) for group in groups if group.samples]
    if not groups:
        return
    covered, code = map(len, next(iter(groups[0].samples)))
    blank, bare = replace(BLANK, block=block), []
    if code == covered and not only_sums:
        bare.append(replace(blank, kind="repeat"))
    if code == 1 and not only_sums:
        bare.append(replace(blank, kind="xor"))
    if code <= 2:
        for order, xor_out in itertools.product(_ORDERS[:code], (0, (1 << 8 * code) - 1)):
            bare.append(replace(blank, kind="sum", width=8 * code, byte_order=order, xor_out=xor_out))
    if any(len(sample[1]) != code for group in groups for sample in group.samples):
        bare = bare[:1]
    elif code <= 4 and not only_sums and fixed.allows("zws.check.kind", "crc"):
        bare += _crcs(groups, replace(blank, kind="crc"), code)
    for check in bare:
        for whole in _with_constants(check, groups, fixed):
            if fixed.allows_all("zws.check", used(whole)):
                yield whole
                break


def used(check: Check) -> dict[str, object]:
    """The keys that mean something for this kind of code."""
    names = {"kind", "width", "block"}
    if check.kind != "unsolved":
        names |= {"xor_out", "covers"}
    if check.kind in ("crc", "sum"):
        names |= {"init", "byte_order"} if check.width > 8 else {"init"}
    if check.kind == "crc":
        names |= {"polynomial", "reflect", *(("align", "padding") if check.width % 8 else ())}
    return {name: value for name, value in asdict(check).items() if name in names}


def _spread(samples: Counter[tuple[bytes, bytes]]) -> list[tuple[tuple[bytes, bytes], int]]:
    """The commonest, which are seldom damaged, and some from all over the recording."""
    items = list(samples.items())
    return [*samples.most_common(_SAMPLES // 4), *items[:: len(items) // _SAMPLES + 1]]


def _crcs(groups: Sequence[Group], blank: Check, size: int) -> Iterator[Check]:
    for order, reflect in itertools.product(_ORDERS[: min(size, 2)], (True, False)):
        check = replace(blank, byte_order=order, reflect=reflect)
        fields: Counter[int] = Counter()
        pairs = []
        for group in groups:
            rows = [
                (
                    int.from_bytes(data.translate(MIRRORED if reflect else None)),
                    int.from_bytes(code, byte_order(check)),
                )
                for data, code in group.samples
            ]
            for (_, field), count in zip(rows, group.samples.values(), strict=True):
                fields[field] += count
            pairs += [(a[0] ^ b[0], a[1] ^ b[1]) for a, b in itertools.pairwise(rows) if a[0] != b[0]]
        for spare, high in [(0, False), *itertools.product(range(1, 8 if size > 1 else 1), (False, True))]:
            width, paddings = 8 * size - spare, Counter[int]()
            for field, count in fields.items():
                paddings[field % (1 << spare) if high else field >> width] += count
            padding, count = paddings.most_common(1)[0]
            if count < 0.9 * fields.total():
                continue
            codes = ((data, (field >> spare * high) % (1 << width)) for data, field in pairs)
            words = list(
                dict.fromkeys(
                    data << width | (reflected(code, width) if reflect else code) for data, code in codes
                )
            )
            for polynomial in _polynomials(words, width):
                yield replace(
                    check,
                    width=width,
                    polynomial=polynomial,
                    align="high" if high else "low",
                    padding=padding,
                )


def _polynomials(words: list[int], width: int) -> list[int]:
    some = words[:: len(words) // 16 + 1]
    known = [
        polynomial
        for polynomial in dict.fromkeys(crc.polynomial for crc in CATALOGUE.values() if crc.width == width)
        if some and 3 * sum(not remainder(word, 1 << width | polynomial) for word in some) >= len(some)
    ]
    found = generator(words, width)
    return list(dict.fromkeys(known + ([found ^ 1 << width] if found else [])))


def _residue(check: Check, group: Group) -> int | None:
    """What most samples need added to the code, to come right."""
    function, found = check_function(check), Counter[int]()
    before = group.start if check.covers == "start-and-data" else b""
    for (data, code), count in group.samples.items():
        made, seen = function(before + data), int.from_bytes(code, byte_order(check))
        if check.kind == "sum":
            found[((seen ^ check.xor_out) - (made ^ check.xor_out)) % (1 << check.width)] += count
        elif check.kind == "repeat":
            each = set((made ^ seen).to_bytes(len(code)))
            found[each.pop() if len(each) == 1 else -1] += count
        else:
            found[((made ^ seen) >> (-check.width % 8) * (check.align == "high")) % (1 << check.width)] += (
                count
            )
    residue, count = found.most_common(1)[0]
    return residue if residue >= 0 and count >= _MAJORITY * found.total() else None


def _residues(check: Check, groups: Sequence[Group]) -> list[int]:
    """Empty unless every group has one."""
    found = list(
        itertools.takewhile(lambda one: one is not None, (_residue(check, group) for group in groups))
    )
    return [one for one in found if one is not None] if len(found) == len(groups) else []


def _with_constants(bare: Check, groups: Sequence[Group], fixed: Fixed) -> list[Check]:
    """Those that fit, the most usual first. Over frames of one length, many are the same code."""
    if not _residues(bare, groups):
        return []
    ones, found = (1 << bare.width) - 1, []
    for check in (bare, replace(bare, covers="start-and-data"))[: 1 if bare.kind == "repeat" else 2]:
        for init in _inits(check, groups, fixed) if check.kind == "crc" else [0]:
            residues = set(_residues(replace(check, init=init), groups))
            if len(residues) == 1:
                constant = "init" if check.kind == "sum" else "xor_out"
                found.append(replace(check, **{"init": init, constant: residues.pop()}))
    return sorted(
        found, key=lambda c: (not name_of(c), (c.init not in (0, ones)) + (c.xor_out not in (0, ones)))
    )


def _inits(check: Check, groups: Sequence[Group], fixed: Fixed) -> list[int]:
    """The usual ones, and those that solve the linear equations between blocks of different lengths."""
    width, ones = check.width, (1 << check.width) - 1
    known = [
        crc.init for crc in CATALOGUE.values() if (crc.width, crc.polynomial) == (width, check.polynomial)
    ]
    inits = [fixed.get("zws.check.init", 0) & ones, 0, ones, *known]
    residues = _residues(check, groups)
    lengths = [len(next(iter(g.samples))[0]) + len(g.start) * (check.covers != "data") for g in groups]

    def joined(values: Sequence[int], base: int | None) -> int:
        return sum(
            (value ^ (values[0] if base is None else base)) << width * at for at, value in enumerate(values)
        )

    # A bit of init reaches the code as that power of x, times x to the length.
    effects = [
        [remainder(1 << bit + 8 * size, 1 << width | check.polynomial) for size in lengths]
        for bit in range(width)
    ]
    effects = [[reflected(effect, width) for effect in row] for row in effects] if check.reflect else effects
    for xor_out in (fixed.get("zws.check.xor_out", 0) & ones, ones, None) if residues else ():
        vectors = [joined(row, None if xor_out is None else 0) for row in effects]
        if (init := combination(vectors, joined(residues, xor_out))) is not None:
            inits.append(init)
    return list(dict.fromkeys(inits))


def name_of(check: Check) -> str:
    """The catalogue's, or empty."""
    own = check.width, check.polynomial, check.init, check.reflect, check.xor_out
    return next((name for name, crc in CATALOGUE.items() if check.kind == "crc" and crc == own), "")
