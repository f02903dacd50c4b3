"""Polynomials and vectors over GF(2). Each is held in an integer, one coefficient in each bit."""

from collections.abc import Iterable, Sequence

from trainbus.polynomials import remainder

_PAIRS_TRIED = 10
"""A pair that holds a damaged codeword leads nowhere, so `generator` starts from up to this many pairs."""


def gcd(a: int, b: int) -> int:
    """The greatest common divisor of two polynomials, without its factors of x, which no CRC has."""
    while b:
        a, b = b, remainder(a, b)
    if not a:
        return 0
    lowest_term = a & -a
    return a // lowest_term


def _reduced(vector: int, basis: Iterable[int]) -> int:
    """One step of Gaussian elimination: `vector` without the leading bit of any vector of `basis`."""
    for other in basis:
        vector = min(vector, vector ^ other)
    return vector


def rank(vectors: Iterable[int]) -> int:
    """How many of `vectors` are linearly independent."""
    basis: list[int] = []
    for vector in vectors:
        if independent_part := _reduced(vector, basis):
            basis.append(independent_part)
    return len(basis)


def combination(vectors: Sequence[int], target: int) -> int | None:
    """A number whose bits say which `vectors` add up to `target`. `None` if no choice of them does."""
    # Below its vector, each row has one bit for each of `vectors`, which records what was added into it.
    count = len(vectors)
    basis: list[int] = []
    for index, vector in enumerate(vectors):
        row = _reduced(vector << count | 1 << index, basis)
        if row >> count:
            basis.append(row)
    row = _reduced(target << count, basis)
    return None if row >> count else row


def generator(codewords: Sequence[int], degree: int) -> int | None:
    """The polynomial of `degree` that divides at least a third of `codewords`, if they leave only one.

    The difference of two frames of one length is a multiple of their CRC's polynomial, whatever its initial
    value and final XOR. So the polynomial is the greatest common divisor of such differences. A damaged
    codeword would bring the divisor below `degree`, and is skipped.
    """
    half = len(codewords) // 2
    for first in range(0, half, half // _PAIRS_TRIED + 1):
        common = gcd(codewords[first], codewords[half + first])
        if _degree(common) < degree:
            continue
        for codeword in codewords:
            smaller = gcd(common, codeword)
            if _degree(smaller) >= degree:
                common = smaller
        if _degree(common) == degree:
            multiples = sum(remainder(codeword, common) == 0 for codeword in codewords)
            if multiples >= len(codewords) / 3:
                return common
    return None


def _degree(polynomial: int) -> int:
    return polynomial.bit_length() - 1
