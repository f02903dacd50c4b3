"""Stage 4: proposes the check codes that explain some of the frames. `confirm` judges them on the others.

The differences between frames show the kind of code, and a CRC's polynomial. `constants` then adds the
initial value and the final XOR, which cancel in a difference.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from msgspec.structs import asdict, replace

from trainbus.discovery.algebra import generator
from trainbus.discovery.catalogue import known_polynomials
from trainbus.discovery.constants import Group, with_constants
from trainbus.discovery.evidence import Fixed
from trainbus.profile.schema import Check
from trainbus.zws.check import byte_order, check_function, reflected
from trainbus.zws.frame import MIRRORED

_TEMPLATE = Check(
    kind="unsolved",
    width=8,
    polynomial=0,
    init=0,
    reflect=False,
    xor_out=0,
    byte_order="low-first",
    covers="data",
)
_LONGEST_SUM, _LONGEST_CRC = 2, 4
"""In bytes."""
_SPREAD_SAMPLES, _COMMONEST_SAMPLES = 48, 12
"""How many different samples of each block the search looks at."""
_CONSTANT_PADDING = 0.9
"""Bits beside a CRC are padding if they have one value in this share of the frames."""
_CATALOGUE_CODEWORDS = 16
_CATALOGUE_SHARE = 1 / 3
"""A catalogued polynomial is proposed if it divides this share of so many codewords. Damage spoils others."""


def propose_checks(
    groups: Sequence[Group], block: int, fixed: Fixed, only_sums: bool, known: Sequence[Check] = ()
) -> Iterator[Check]:
    """The codes that fit `groups` and the fixed values. Those `known` come first, and then the simplest."""
    groups = [_thinned(group) for group in groups if group.samples]
    if not groups:
        return
    if not groups[0].code_size:
        if not only_sums and fixed.allows("zws.check.kind", "none"):
            yield replace(_TEMPLATE, kind="none", width=0)
        return
    size, covered = groups[0].code_size, groups[0].covered_size
    hints = [bare(check) for check in known if check.block == block and check.size(covered) == size]
    proposed = _without_constants(groups, replace(_TEMPLATE, block=block), fixed, only_sums)
    for without_constants in dict.fromkeys([*([] if only_sums else hints), *proposed]):
        for check in with_constants(without_constants, groups, fixed):
            if fixed.allows_all("zws.check", used_keys(check)):
                yield check
                break


def bare(check: Check) -> Check:
    """The kind of code and its polynomial, without the constants that depend on start and polarity."""
    keys = used_keys(check).keys() - {"init", "covers"} - (set() if check.kind == "sum" else {"xor_out"})
    return replace(_TEMPLATE, **{key: getattr(check, key) for key in keys})


def used_keys(check: Check) -> dict[str, object]:
    """The keys of `zws.check` that mean something for this kind of code, with their values."""
    names = {"kind", "width", "block"}
    if check.kind not in ("unsolved", "none"):
        names |= {"xor_out", "covers"}
    if check.kind in ("crc", "sum"):
        names.add("init")
        if check.width > 8:
            names.add("byte_order")
    if check.kind == "crc":
        names |= {"polynomial", "reflect"}
        if check.width % 8:
            names |= {"align", "padding"}
    return {name: value for name, value in asdict(check).items() if name in names}


def _thinned(group: Group) -> Group:
    """Keeps the commonest samples, which are seldom damaged, and some from all over the recording."""
    items = list(group.samples.items())
    kept = [*group.samples.most_common(_COMMONEST_SAMPLES), *items[:: len(items) // _SPREAD_SAMPLES + 1]]
    return Group(group.start, Counter(dict(kept)))


def _without_constants(
    groups: Sequence[Group], template: Check, fixed: Fixed, only_sums: bool
) -> Iterator[Check]:
    """Each kind of code that has the right size, with its constants still open."""
    size = groups[0].code_size
    if not only_sums and all(group.code_size == group.covered_size for group in groups):
        yield replace(template, kind="repeat")
    if any(group.code_size != size for group in groups):
        return
    if not only_sums and size == 1:
        yield replace(template, kind="xor")
    if size <= _LONGEST_SUM:
        all_ones = (1 << 8 * size) - 1
        for order, xor_out in itertools.product(_byte_orders(size), (0, all_ones)):
            yield replace(template, kind="sum", width=8 * size, byte_order=order, xor_out=xor_out)
    if not only_sums and size <= _LONGEST_CRC and fixed.allows("zws.check.kind", "crc"):
        for order, reflect in itertools.product(_byte_orders(size), (True, False)):
            yield from _crcs(groups, replace(template, kind="crc", byte_order=order, reflect=reflect))


def _byte_orders(size: int) -> list[Literal["low-first", "high-first"]]:
    return ["low-first", "high-first"] if size > 1 else ["low-first"]


def _crcs(groups: Sequence[Group], template: Check) -> Iterator[Check]:
    """The CRCs of any width and polynomial that fit, with the byte order and reflection of `template`.

    A field is the number that the bytes of a check code make. It holds the CRC and any padding.
    """
    fields, differences = _fields_and_differences(groups, template)
    for check in _alignments(fields, template, groups[0].code_size):
        width = check.width
        padding_below = -width % 8 if check.align == "high" else 0
        codewords = []
        for data, field in differences:
            code = (field >> padding_below) % (1 << width)
            codewords.append(data << width | (reflected(code, width) if check.reflect else code))
        for polynomial in _polynomials(list(dict.fromkeys(codewords)), width):
            yield replace(check, polynomial=polynomial)


def _fields_and_differences(
    groups: Sequence[Group], check: Check
) -> tuple[Counter[int], list[tuple[int, int]]]:
    """How often each field was seen; and how data and field differ from each sample to the next."""
    mirror, order = MIRRORED if check.reflect else None, byte_order(check)
    fields: Counter[int] = Counter()
    differences = []
    for group in groups:
        rows = []
        for (covered, code), count in group.samples.items():
            field = int.from_bytes(code, order)
            fields[field] += count
            rows.append((int.from_bytes(covered.translate(mirror)), field))
        for (data, field), (next_data, next_field) in itertools.pairwise(rows):
            if data != next_data:
                differences.append((data ^ next_data, field ^ next_field))
    return fields, differences


def _alignments(fields: Counter[int], template: Check, size: int) -> Iterator[Check]:
    """The CRC that fills its `size` bytes, and each narrower one that leaves only constant bits beside it."""
    yield replace(template, width=8 * size)
    if size == 1:
        return
    for spare, align in itertools.product(range(1, 8), ("low", "high")):
        width = 8 * size - spare
        paddings: Counter[int] = Counter()
        for field, count in fields.items():
            paddings[field % (1 << spare) if align == "high" else field >> width] += count
        padding, count = paddings.most_common(1)[0]
        if count >= _CONSTANT_PADDING * fields.total():
            yield replace(template, width=width, align=align, padding=padding)


def _polynomials(codewords: list[int], width: int) -> list[int]:
    """The polynomials, without their leading bit, of which `codewords` are multiples.

    Too few different codewords leave the greatest common divisor open, and then only the catalogue helps.
    """
    if not codewords:
        return []
    some = codewords[:: len(codewords) // _CATALOGUE_CODEWORDS + 1]
    as_bytes = [codeword.to_bytes(codeword.bit_length() // 8 + 1) for codeword in some]
    polynomials = []
    for polynomial in known_polynomials(width):
        remainders = list(map(_plain_crc(width, polynomial), as_bytes))
        if remainders.count(0) >= _CATALOGUE_SHARE * len(some):
            polynomials.append(polynomial)
    if solved := generator(codewords, width):
        polynomials.append(solved ^ (1 << width))
    return list(dict.fromkeys(polynomials))


@functools.cache
def _plain_crc(width: int, polynomial: int) -> Callable[[bytes], int]:
    """The CRC without constants. It is 0 only for multiples of `polynomial`, and quicker than dividing."""
    return check_function(replace(_TEMPLATE, kind="crc", width=width, polynomial=polynomial))
