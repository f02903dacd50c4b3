"""The check code of a frame, and its real Hamming distance."""

import functools
import itertools
import operator
from collections.abc import Callable

import crcmod

from trainbus.profile.schema import Check, Zws

DISTANCE_SEARCHED = 6
"""Error patterns of up to this many bits are searched exhaustively."""


@functools.lru_cache(maxsize=16)
def check_function(check: Check) -> Callable[[bytes], int]:
    init = int(f"{check.init:0{check.width}b}"[::-1], 2) if check.reflect else check.init
    # crcmod's initial value is the CRC of no bytes: the register, reflected, after the final XOR.
    function: Callable[[bytes], int] = crcmod.mkCrcFun(
        1 << check.width | check.polynomial, init ^ check.xor_out, check.reflect, check.xor_out
    )
    return function


def frame_distance(zws: Zws) -> int:
    """The fewest flipped bits that turn one valid frame into another, of either channel."""
    distance = hamming_distance(zws.check, zws.data_bytes)
    starts = [bytes.fromhex(channel.start) for channel in (zws.command, zws.status)]
    if zws.check.covers == "data":
        return min(distance, (int.from_bytes(starts[0]) ^ int.from_bytes(starts[1])).bit_count())
    # Covered start patterns are data to the code, so this is a lower bound if they differ in few bits.
    apart = (int.from_bytes(starts[0]) ^ int.from_bytes(starts[1])).bit_count()
    return min(distance, max(apart, hamming_distance(zws.check, zws.data_bytes + len(starts[0]))))


def hamming_distance(check: Check, data_bytes: int) -> int:
    """The fewest flipped bits in data and check code that go unnoticed.

    `DISTANCE_SEARCHED + 1` stands for that or more. A CRC is affine, so an error goes unnoticed
    exactly when the syndromes of its bits cancel. Two sets of bits with one syndrome are such an error.
    """
    function = check_function(check)
    zero = function(bytes(data_bytes))
    syndromes = [function((1 << bit).to_bytes(data_bytes)) ^ zero for bit in range(8 * data_bytes)]
    syndromes += [1 << bit for bit in range(check.width)]
    lighter = {0}
    for weight in range(1, DISTANCE_SEARCHED // 2 + 1):
        found = [functools.reduce(operator.xor, bits) for bits in itertools.combinations(syndromes, weight)]
        if not lighter.isdisjoint(found):
            return 2 * weight - 1
        lighter = set(found)
        if len(lighter) < len(found):
            return 2 * weight
    return DISTANCE_SEARCHED + 1
