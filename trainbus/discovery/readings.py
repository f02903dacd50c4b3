"""What stage 4 gives: a placement on one of the lines, with the check codes that fit it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from trainbus.discovery.catalogue import known_polynomials
from trainbus.discovery.confirm import Solution
from trainbus.discovery.placement import Placement
from trainbus.zws.frame import MIRRORED

AS_MANY_PASS = 0.01
"""Codes whose shares of passing frames differ by no more than this explain the frames equally well."""


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """A placement on one of the lines, with the check codes that fit it."""

    line: int
    placement: Placement
    solutions: list[Solution] = field(default_factory=list)

    @property
    def proven(self) -> list[Solution]:
        """Those of its proven codes under which most frames pass. They differ on the wire."""
        return best_proven(self.solutions)


def best_proven(fitting: Sequence[Solution]) -> list[Solution]:
    proven = [solution for solution in fitting if solution.is_proven]
    most = max((solution.passing_share for solution in proven), default=0.0)
    different: dict[object, Solution] = {}
    for solution in proven:
        if solution.passing_share >= most - AS_MANY_PASS:
            different.setdefault(solution.fingerprint, solution)
    known = [solution for solution in different.values() if solution.is_known]
    return known[:1] or list(different.values())


def starts_with(placement: Placement, pattern: str) -> bool:
    """Whether its start pattern is this one in hex, in either bit order."""
    return bytes.fromhex(pattern) in (placement.start, placement.start.translate(MIRRORED))


def may_come_from_words(reading: Reading) -> bool:
    """The check bits of words, and a code over those words, together obey some CRC that has no name."""
    check, stream = reading.proven[0].check, reading.placement.stack.stream
    is_nameless = check.kind == "crc" and check.polynomial not in known_polynomials(check.width)
    return is_nameless and stream.synchronous
