"""The well-known CRCs, from the crccheck library. They are tried first, and give a solved code its name.

Being in the catalogue proves nothing: `confirm` judges such a code like any other.
"""

import functools
from typing import NamedTuple

from crccheck.crc import ALLCRCCLASSES

from trainbus.profile.schema import Check

_WIDTHS = range(8, 33)
"""The widths that the check code of a profile can have."""


class Crc(NamedTuple):
    """The parameters that define a CRC, named as in `zws.check`."""

    width: int
    polynomial: int
    init: int
    reflect: bool
    xor_out: int


@functools.cache
def catalogue() -> dict[Crc, str]:
    """The usual name of each CRC that a profile can describe.

    A profile has one `reflect` for input and output, so a CRC that reflects only one of them is left out.
    """
    names = {}
    for entry in ALLCRCCLASSES:
        if entry.width() in _WIDTHS and entry.reflect_input() == entry.reflect_output():
            crc = Crc(
                entry.width(), entry.poly(), entry.initvalue(), entry.reflect_input(), entry.xor_output()
            )
            # crccheck has no getter for the names. The first is the usual one, and the others are aliases.
            names[crc] = entry._names[0]
    return names


@functools.cache
def known_polynomials(width: int) -> tuple[int, ...]:
    """Those of the catalogue, in rising order, so that no result depends on the order in the library."""
    return tuple(sorted({crc.polynomial for crc in catalogue() if crc.width == width}))


def name_of(check: Check) -> str:
    """The usual name of a check code. Empty if it has none."""
    if check.kind != "crc":
        return ""
    return catalogue().get(Crc(check.width, check.polynomial, check.init, check.reflect, check.xor_out), "")
