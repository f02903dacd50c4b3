"""Polynomials and vectors over GF(2), each held in an integer."""

from collections.abc import Iterable, Sequence


def remainder(value: int, divisor: int) -> int:
    size = divisor.bit_length()
    while (excess := value.bit_length() - size) >= 0:
        value ^= divisor << excess
    return value


def gcd(a: int, b: int) -> int:
    """Without its factors of x, which no CRC has."""
    while b:
        a, b = b, remainder(a, b)
    return a // (a & -a) if a else 0


def rank(vectors: Iterable[int]) -> int:
    basis: list[int] = []
    for vector in vectors:
        for other in basis:
            vector = min(vector, vector ^ other)
        if vector:
            basis.append(vector)
    return len(basis)


def combination(vectors: Sequence[int], target: int) -> int | None:
    """A number whose bits say which `vectors` add up to `target`."""
    count, basis = len(vectors), list[int]()
    for index, vector in enumerate([*vectors, target]):
        row = vector << count | (1 << index if index < count else 0)
        for other in basis:
            row = min(row, row ^ other)
        if row >> count:
            basis.append(row)
    return None if row >> count else row


def generator(codewords: Sequence[int], degree: int) -> int | None:
    """The polynomial of `degree` that divides most `codewords`, if they leave only one.

    The difference of two frames of one length is a multiple of their CRC's polynomial, whatever its initial
    value and final XOR. A damaged one would leave too little, and is passed over.
    """
    half = len(codewords) // 2
    for a, b in list(zip(codewords[:half], codewords[half:], strict=False))[:: half // 10 + 1]:
        common = gcd(a, b)
        if common >> degree:
            for other in codewords:
                if (smaller := gcd(common, other)) >> degree:
                    common = smaller
            if common >> degree == 1 and 2 * sum(not remainder(c, common) for c in codewords) >= len(
                codewords
            ):
                return common
    return None
