"""The check code of a frame, and its real Hamming distance."""

import functools
import itertools
import operator
from collections.abc import Callable
from typing import Literal

import crcmod

from trainbus.events import CHANNELS
from trainbus.profile.schema import Character, Check, Zws

DISTANCE_SEARCHED = 6
"""Error patterns of up to this many bits are searched exhaustively."""
UNSOLVED = -1
"""What an unsolved code expects. No frame has it."""


def reflected(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


@functools.lru_cache(maxsize=16)
def check_function(check: Check) -> Callable[[bytes], int]:
    """From the covered bytes to the number that the bytes of their code make, padding included."""
    code, spare = _code(check), -check.width % 8
    if not spare or check.kind in ("unsolved", "none"):
        return code
    if check.align == "high":
        return lambda data: code(data) << spare | check.padding
    return lambda data: code(data) | check.padding << check.width


def _code(check: Check) -> Callable[[bytes], int]:
    match check.kind:
        case "crc":
            return _crc(check)
        case "sum":
            return lambda data: (check.init + sum(data)) % (1 << check.width) ^ check.xor_out
        case "xor":
            return lambda data: functools.reduce(operator.xor, data, check.xor_out)
        case "repeat":
            table = bytes(byte ^ check.xor_out for byte in range(256))
            return lambda data: int.from_bytes(data.translate(table), byte_order(check))
        case "none":
            return lambda _: 0
    return lambda _: UNSOLVED


def _crc(check: Check) -> Callable[[bytes], int]:
    """crcmod knows only whole bytes, so a narrower CRC runs in the upper bits of their register."""
    spare = -check.width % 8
    below = 0 if check.reflect else spare
    init = reflected(check.init, check.width) if check.reflect else check.init
    # crcmod's initial value is the CRC of no bytes: the register, reflected, after the final XOR.
    function: Callable[[bytes], int] = crcmod.mkCrcFun(
        (1 << check.width | check.polynomial) << spare,
        (init ^ check.xor_out) << below,
        check.reflect,
        check.xor_out << below,
    )
    return (lambda data: function(data) >> below) if below else function


def byte_order(check: Check) -> Literal["little", "big"]:
    return "little" if check.byte_order == "low-first" else "big"


def shows_alignment(check: Check) -> bool:
    """Whether a frame fails this code when it is read from a wrong place.

    A sum or an XOR passes when its bytes are rotated, and a CRC without constants when zeros are shifted in.
    """
    return check.kind == "crc" and bool(check.init or check.xor_out)


def code_distance(zws: Zws) -> int:
    """The fewest flipped bits that turn a valid frame into another of its channel. 1 if it is unsolved."""
    codes = {(zws.of(channel).check, size) for channel in CHANNELS for size in zws.blocks(channel)}
    of_frames = [hamming_distance(check, size) for check, size in codes if check.kind != "none"]
    without_code = [own for own in map(zws.of, CHANNELS) if own.check.kind == "none"]
    return min(of_frames + [character_distance(own.character) for own in without_code])


def character_distance(character: Character) -> int:
    """The fewest flipped bits in one character that its check bits and its parity let through."""
    count = len(character.check_bits)
    syndromes = [
        sum((mask >> bit & 1) << place for place, mask in enumerate(character.check_bits))
        for bit in range(character.data_bits)
    ]
    syndromes += [1 << place for place in range(count)]
    if character.parity != "none":
        syndromes = [syndrome | 1 << count for syndrome in [*syndromes, 0]]
    return _lightest_cancelling(syndromes)


def frame_distance(zws: Zws) -> int:
    """The fewest flipped bits that turn one valid frame into another, of either channel."""
    distance = code_distance(zws)
    starts = [bytes.fromhex(channel.start) for channel in (zws.command, zws.status)]
    apart = (int.from_bytes(starts[0]) ^ int.from_bytes(starts[1])).bit_count()
    if not apart or len(starts[0]) != len(starts[1]) or zws.of("command").check != zws.of("status").check:
        return distance
    check = zws.of("command").check
    if check.kind == "none":
        return distance
    if check.covers != "start-and-data":
        return min(distance, apart)
    # Covered start patterns are data to the code, so this is a lower bound if they differ in few bits.
    covered = len(starts[0]) + max(zws.blocks(channel)[0] for channel in CHANNELS)
    return min(distance, max(apart, hamming_distance(check, covered)))


def hamming_distance(check: Check, data_bytes: int) -> int:
    """The fewest flipped bits in data and check code that go unnoticed.

    `DISTANCE_SEARCHED + 1` stands for that or more. A CRC is affine, so an error goes unnoticed
    exactly when the syndromes of its bits cancel. Two sets of bits with one syndrome are such an error.
    """
    if check.kind != "crc":
        # One data bit and the same bit of its sum or copy can always change together.
        return 1 if check.kind in ("unsolved", "none") else 2
    function = _crc(check)
    zero = function(bytes(data_bytes))
    syndromes = [function((1 << bit).to_bytes(data_bytes)) ^ zero for bit in range(8 * data_bytes)]
    syndromes += [1 << bit for bit in range(check.width)]
    return _lightest_cancelling(syndromes)


def _lightest_cancelling(syndromes: list[int]) -> int:
    """The fewest of `syndromes` that add up to 0."""
    lighter = {0}
    for weight in range(1, DISTANCE_SEARCHED // 2 + 1):
        found = [functools.reduce(operator.xor, bits) for bits in itertools.combinations(syndromes, weight)]
        if not lighter.isdisjoint(found):
            return 2 * weight - 1
        lighter = set(found)
        if len(lighter) < len(found):
            return 2 * weight
    return DISTANCE_SEARCHED + 1
