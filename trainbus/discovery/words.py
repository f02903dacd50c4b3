"""Stage 3, continued: finds characters that are no bytes, and the check bits that each of them has.

A stack of bits is cut into pieces of every length, at every offset. If the pieces are the characters, all of
them obey the same equations, in every place of every frame. So they span fewer dimensions than they have
bits. The bits that the others determine are the check bits, and any start and stop bits.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace as replace_fields

from trainbus.discovery.algebra import gcd, rank
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.stack import Stack
from trainbus.dsp.blocks import Flags, Indices
from trainbus.dsp.characters import body_of
from trainbus.dsp.chips import Bits
from trainbus.polynomials import remainder
from trainbus.profile.schema import Character
from trainbus.zws.check import reflected

_LENGTHS = range(5, 41)
"""The bits of a whole character."""
_FEWEST_DATA_BITS, _MOST_CHECK_BITS = 4, 20
_FEWEST_CHARACTERS = 3
_ROWS_SEARCHED = 300
_MOST_DAMAGED, _SURELY_DAMAGED = 0.04, 0.008
"""A span may leave out the first share of the pieces, and is not grown once it leaves out only the second."""
_LEAST_PASSING = 0.9
"""The share of the characters, in frames that were kept out of the search, that must obey the equations."""
_LEAST_EVIDENCE = 14
_CONSTANT_BITS_BESIDE = 64
"""So many data bits of constant characters may lie before those that vary, and behind them."""
_MOST_CUTTINGS, _AS_WELL_BORNE_OUT = 3, 0.6
_STOP_BITS: tuple[Literal[1, 2], ...] = (2, 1)
_PARITY = 0b11


class _Format(NamedTuple):
    """A format that some pieces may have."""

    character: Character
    idle: int
    fitted: int
    """How many of the ways in which the pieces differ it took to work the format out."""


class _Cutting(NamedTuple):
    """One way to cut the rows of a stack into characters."""

    character: Character
    idle: int
    first: int
    """The column at which the first character that varies begins."""
    number: int
    """How many characters lie from there to the last one that varies."""


def word_stacks(stack: Stack, fixed: Fixed, known: Sequence[Character]) -> Iterator[list[Stack]]:
    """For each format that the frames bear out, the stacks of their data bits. The best borne out come first.

    `known` formats were proven on the other channel, so the frames only need to obey them.
    """
    varying = np.flatnonzero(~stack.constant)
    if not len(varying) or not (stack.could_prove_a_code or known):
        return
    margin = _LENGTHS[-1] + _CONSTANT_BITS_BESIDE
    bits = np.pad(stack.bits, ((0, 0), (margin, margin)), constant_values=stack.idle)
    undamaged = bits[stack.seems_undamaged]
    searched = np.delete(undamaged, slice(2, None, 3), axis=0)
    searched, held_out = searched[:: len(searched) // _ROWS_SEARCHED + 1], undamaged[2::3]
    low, high = int(varying[0]) + margin, int(varying[-1]) + margin
    evidence: dict[_Cutting, float] = {}
    for length in sorted({character.length for character in known}) or _LENGTHS:
        for first in range(low - length + 1, low + 1) if len(held_out) else ():
            number = (high - first) // length + 1
            if known:
                formats = [_Format(one, idle, 0) for one in known if one.length == length for idle in (0, 1)]
            elif number >= _FEWEST_CHARACTERS:
                spans = _spans(_pieces(searched, first, number, length), length)
                formats = list(
                    dict.fromkeys(one for span in spans for one in _formats_of(*span, length, stack.idle))
                )
            else:
                continue
            for character, idle, fitted in formats:
                cutting = _Cutting(
                    character, idle if character.framing == "start-stop" else stack.idle, first, number
                )
                if (
                    _is_allowed(character, fixed)
                    and _obeys(held_out, cutting, first, number).mean() > _LEAST_PASSING
                ):
                    evidence[cutting] = max(_evidence(searched, cutting, fitted), evidence.get(cutting, 0))
    framed = [one for one in evidence if one.character.framing == "start-stop"]
    convincing = [one for one in framed if evidence[one] >= _LEAST_EVIDENCE]
    cuttings = [one for one in evidence if not any(_swallows(one, other) for other in convincing)]
    cuttings.sort(key=lambda cutting: -evidence[cutting])
    for cutting in cuttings[:_MOST_CUTTINGS]:
        if evidence[cutting] >= max(_LEAST_EVIDENCE, _AS_WELL_BORNE_OUT * evidence[cuttings[0]]):
            yield list(_data_stacks(stack, bits, cutting, margin))


def _swallows(cutting: _Cutting, framed: _Cutting) -> bool:
    """Whether `cutting` takes the start and stop bits of `framed` for data, in one character or several."""
    count, rest = divmod(cutting.character.length, framed.character.length)
    return not rest and (count > 1 or cutting.character.framing == "synchronous")


def _is_allowed(character: Character, fixed: Fixed) -> bool:
    """Plain bytes are found without this search.

    No word has the same check bit twice. That comes of a code over the whole frame, or of sparse data.
    """
    if len(set(character.check_bits)) < len(character.check_bits):
        return False
    keys = {"data_bits": character.data_bits, "framing": character.framing}
    return not character.is_a_byte and fixed.allows_all("zws.character", keys)


def _evidence(bits: Bits, cutting: _Cutting, fitted: int) -> float:
    """In bits: how unlikely it is that the equations hold by chance.

    Data that vary in few ways obey some equations however they are cut. So of all the ways in which the
    characters vary in their different places, those do not count to which the equations were `fitted`.
    """
    character = cutting.character
    pieces = _pieces(bits, cutting.first, cutting.number, character.length)
    obeys = _obeys(bits, cutting, cutting.first, cutting.number)
    places = [np.unique(column[fits]) for column, fits in zip(pieces.T, obeys.T, strict=True) if fits.any()]
    ways = sum(rank((values ^ values[0]).tolist()) for values in places)
    different_places = len({int(values[0]) for values in places})
    # Sparse data often have a bit that is constant, or equal to one other. They seldom repeat all their bits.
    is_a_repeat = character.check_bits == tuple(1 << bit for bit in range(character.data_bits))
    weights = [1 if is_a_repeat else min(mask.bit_count() / 2, 1) for mask in character.check_bits]
    equations = sum(weights) + (character.parity != "none")
    for_framing = cutting.number * (1 + character.stop_bits) if character.framing == "start-stop" else 0
    return equations * (ways + different_places - 1 - fitted) + for_framing


def _pieces(bits: Bits, first: int, count: int, length: int) -> Indices:
    """[frame, character]: each as a number, whose lowest bit is sent first."""
    columns = bits[:, first : first + count * length].reshape(len(bits), count, length)
    pieces: Indices = columns @ (1 << np.arange(length))
    return pieces


def _spans(pieces: Indices, length: int) -> Iterator[tuple[int, list[int]]]:
    """The commonest piece, with each basis of the differences from it that holds nearly all pieces.

    Each round adds the difference that most pieces still need, so damage comes last. Where it begins is open.
    """
    values, counts = np.unique(pieces, return_counts=True)
    origin = int(values[counts.argmax()])
    values, total = values ^ origin, counts.sum()
    basis: list[int] = []
    while len(basis) < length:
        values, counts = values[values != 0], counts[values != 0]
        left_out = counts.sum()
        if left_out <= _MOST_DAMAGED * total and len(basis) >= _FEWEST_DATA_BITS:
            yield origin, basis
        if left_out <= _SURELY_DAMAGED * total:
            return
        order = values.argsort()
        firsts = np.flatnonzero(np.diff(values[order], prepend=0))
        values, counts = values[order[firsts]], np.add.reduceat(counts[order], firsts)
        vector = int(values[counts.argmax()])
        pivot = vector & -vector
        basis = [other ^ vector if other & pivot else other for other in basis] + [vector]
        values = np.where(values & pivot, values ^ vector, values)


def _formats_of(origin: int, basis: list[int], length: int, idle: int) -> Iterator[_Format]:
    """The formats, start-stop or synchronous, of pieces that are `origin` plus any sum of `basis`."""
    moving = functools.reduce(int.__or__, basis, 0)
    stop = 1 - (origin & 1)
    for stop_bits in _STOP_BITS:
        tail = (1 << stop_bits) - 1 << length - stop_bits
        if not moving & (tail | 1) and origin & tail == tail * stop:
            template = Character(framing="start-stop", data_bits=8, parity="none", stop_bits=stop_bits)
            size = length - 1 - stop_bits
            for code, fitted in _codes([vector >> 1 for vector in basis], size):
                yield _Format(_with_code(template, code, origin >> 1 & (1 << size) - 1, size), stop, fitted)
            return
    template = Character(framing="synchronous", data_bits=8, parity="none", stop_bits=1)
    for code, fitted in _codes(basis, length):
        if len(code) < length:
            yield _Format(_with_code(template, code, origin, length), idle, fitted)


def _codes(basis: list[int], size: int) -> Iterator[tuple[list[int], int]]:
    """The codes with the data bits first that hold `basis`, each with the ways to which it was fitted.

    A code is given as the body for each data bit alone. Where some data bit never changed alone, the frames
    leave its check bits open. Then only a code with a rule for every bit will do: parity, a repeat, or a
    cyclic code.
    """
    by_pivot = sorted(basis, key=lambda vector: vector & -vector)
    if (
        all(vector & -vector == 1 << bit for bit, vector in enumerate(by_pivot))
        and size - len(basis) <= _MOST_CHECK_BITS
    ):
        yield by_pivot, len(basis)
    half = size // 2
    if size % 2 == 0 and all(vector >> half == vector & (1 << half) - 1 for vector in basis):
        yield [1 << bit | 1 << bit + half for bit in range(half)], 0
    # In a cyclic code, the bit that is sent first is the highest power. Parity is that of the
    # polynomial x + 1.
    divisor = functools.reduce(gcd, (reflected(vector, size) for vector in basis))
    for polynomial in {divisor, _PARITY} if divisor.bit_count() % 2 == 0 else {divisor} - {1}:
        data_bits = size - polynomial.bit_length() + 1
        if _FEWEST_DATA_BITS <= data_bits >= size - _MOST_CHECK_BITS:
            powers = (1 << size - 1 - bit for bit in range(data_bits))
            yield [reflected(power | remainder(power, polynomial), size) for power in powers], 1


def _with_code(template: Character, code: list[int], origin: int, size: int) -> Character:
    """The format whose bodies of `size` bits are `origin` plus any sum of the bodies in `code`."""
    data_bits = len(code)
    masks = tuple(
        sum((body >> place & 1) << bit for bit, body in enumerate(code)) for place in range(data_bits, size)
    )
    character = replace_fields(template, data_bits=data_bits, check_bits=masks)
    check_xor = (body_of(origin & (1 << data_bits) - 1, character) ^ origin) >> data_bits
    if masks == ((1 << data_bits) - 1,):
        return replace_fields(character, check_bits=(), parity="odd" if check_xor else "even")
    return replace_fields(character, check_xor=check_xor)


def _obeys(bits: Bits, cutting: _Cutting, first: int, count: int) -> Flags:
    """[frame, character]: whether each of `count` characters from the column `first` on has the format."""
    character = cutting.character
    pieces = _pieces(bits, first, count, character.length)
    values, index = np.unique(pieces, return_inverse=True)
    start_bits = character.framing == "start-stop"
    stop_bits = (1 << character.stop_bits) - 1 << character.length - character.stop_bits
    frame_bits = (stop_bits if cutting.idle else 1) if start_bits else 0
    data_mask = (1 << character.data_bits) - 1
    right = [
        body_of(value >> start_bits & data_mask, character) << start_bits | frame_bits
        for value in values.tolist()
    ]
    obeys: Flags = (values == right)[index].reshape(pieces.shape)
    return obeys


def _data_stacks(stack: Stack, bits: Bits, cutting: _Cutting, margin: int) -> Iterator[Stack]:
    """The data bits of the undamaged frames, for each character with which a frame may begin or end."""
    assert stack.begins is not None
    character, length = cutting.character, cutting.character.length

    def constant_neighbours(first: int, step: int) -> list[int]:
        """How many characters from `first` on may belong to the frame.

        It ends before any that is only idle.
        """
        counts = [0]
        for number in range(_CONSTANT_BITS_BESIDE // character.data_bits + 1):
            column = first + number * step
            if not 0 <= column <= bits.shape[1] - length or _obeys(bits, cutting, column, 1).mean() < 0.5:
                break
            counts.append(number + 1)
        return counts

    before = constant_neighbours(cutting.first - length, -length)
    behind = constant_neighbours(cutting.first + cutting.number * length, length)
    # Characters that are only idle may obey the code by chance, and are no loss.
    most = len(bytes(_are_idle(bits, cutting.first - before[-1] * length, before[-1], cutting)).lstrip(b"\1"))
    earliest = cutting.first - before[-1] * length
    obeys = _obeys(bits, cutting, earliest, before[-1] + cutting.number + behind[-1])
    endings = _endings(bits, cutting, behind)
    # Neither idle nor a pulse has start and stop bits, so at most one such character is there by chance.
    for leading in reversed(before[-2:] if character.framing == "start-stop" else before):
        for trailing in endings:
            first, count = cutting.first - leading * length, leading + cutting.number + trailing
            valid = obeys[:, before[-1] - leading :][:, :count].all(axis=1)
            if valid.sum() <= len(bits) / 4:
                continue
            skipped = character.framing == "start-stop"
            rows = bits[valid, first : first + count * length].reshape(-1, count, length)
            data = rows[:, :, skipped : skipped + character.data_bits].reshape(len(rows), -1)
            begins = stack.begins[valid] + first - margin
            stream = replace(stack.stream, synchronous=False, character=character, legal=None)
            times = None if stack.times is None else stack.times[valid]
            whole_bytes = np.ascontiguousarray(data[:, : data.shape[1] // 8 * 8], np.uint8)
            padding = data[:, whole_bytes.shape[1] :]
            if (padding != (padding.mean(axis=0) > 0.5)).any(axis=1).mean() > _MOST_DAMAGED:
                continue  # What fills up the last word must be constant.
            yield Stack(
                stream,
                whole_bytes,
                stack.cycle_numbers[valid],
                times,
                cutting.idle,
                begins=begins,
                bytes_left_out=max(most - leading, 0) * character.data_bits / 8,
            )


def _are_idle(bits: Bits, first: int, count: int, cutting: _Cutting) -> Flags:
    """For each of `count` characters from the column `first` on, whether it mostly looks like idle."""
    length = cutting.character.length
    usual = bits[:, first : first + count * length].mean(axis=0).reshape(count, length) > 0.5
    return np.asarray((usual == cutting.idle).all(axis=1))


def _endings(bits: Bits, cutting: _Cutting, counts: list[int]) -> list[int]:
    """Characters that are all idle may obey the code by chance, so the frame may end before each of them."""
    is_idle = _are_idle(bits, cutting.first + cutting.number * cutting.character.length, counts[-1], cutting)
    return [count for count in counts if is_idle[count:].all()]
