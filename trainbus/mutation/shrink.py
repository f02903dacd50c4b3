"""Makes the cases behind a finding as small as will still show it: fewest cases, moves, and then bits."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from msgspec.structs import replace

from trainbus.events import Channel
from trainbus.mutation.case import Case, Move
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

Cases: TypeAlias = tuple[Case, ...]


class Shrinker:
    """Tries ever smaller cases, and keeps each one that still fails."""

    def __init__(
        self, profile: Profile, channel: Channel, still_fails: Callable[[Cases], bool], tries: int
    ) -> None:
        """`still_fails` is called `tries` times at most."""
        codec = signal_codec(profile, channel)
        self._frames = frame_codec(profile, channel)
        self._dynamic_bit = int.from_bytes(codec.with_dynamic_bit(bytes(codec.size), 1))
        self._still_fails, self._tries = still_fails, tries
        self._tried: set[Cases] = set()
        self._best: Cases = ()

    def shrink(self, cases: Cases) -> Cases:
        self._best, before = cases, None
        while self._best != before and self._tries > 0:
            before = self._best
            for index in reversed(range(len(self._best))):
                without_it = self._best[:index] + self._best[index + 1 :]
                if not (without_it and self._accept(without_it)):
                    self._fewer_moves(index)
            for index in range(len(self._best)):
                self._fewer_changed_bits(index)
                self._fewer_damaged_bits(index)
        return self._best

    def _accept(self, cases: Cases) -> bool:
        """Makes `cases` the best so far, if they still fail."""
        if cases == self._best or cases in self._tried or self._tries <= 0:
            return False
        self._tried.add(cases)
        self._tries -= 1
        if not self._still_fails(cases):
            return False
        self._best = cases
        return True

    def _accept_moves(self, index: int, moves: Sequence[Move]) -> bool:
        case = replace(self._best[index], moves=tuple(moves))
        return self._accept((*self._best[:index], case, *self._best[index + 1 :]))

    def _fewer_moves(self, index: int) -> None:
        """Leaves out runs of moves, from the end to the start, and with ever shorter runs."""
        size = len(self._best[index].moves)
        while size:
            at = len(self._best[index].moves) - size
            while at > -size:
                moves = self._best[index].moves
                self._accept_moves(index, moves[: max(at, 0)] + moves[at + size :])
                at -= size
            size //= 2

    def _fewer_changed_bits(self, index: int) -> None:
        """Puts data bits back to the baseline, in all moves of a case at once."""
        case = self._best[index]
        baseline = int.from_bytes(case.baseline)
        for mask in _bytes_then_bits(case.changed_bits & ~self._dynamic_bit):
            moves = [self._restored(move, baseline, mask) for move in self._best[index].moves]
            self._accept_moves(index, moves)

    def _fewer_damaged_bits(self, index: int) -> None:
        """Mends the damage of each frame, bit by bit."""
        for at in range(len(self._best[index].moves)):
            for mask in _bytes_then_bits(self._errors(self._best[index].moves[at])):
                moves = list(self._best[index].moves)
                wire = int.from_bytes(moves[at].wire) ^ (self._errors(moves[at]) & mask)
                moves[at] = replace(moves[at], wire=wire.to_bytes(len(moves[at].wire)))
                self._accept_moves(index, moves)

    def _errors(self, move: Move) -> int:
        """The bits in which a whole frame differs from the valid one."""
        if move.kind != "zws" or len(move.wire) != self._frames.size:
            return 0
        return int.from_bytes(move.wire) ^ int.from_bytes(self._frames.build(move.data))

    def _restored(self, move: Move, baseline: int, mask: int) -> Move:
        """`move` with the `mask` bits of its data as in the baseline, and the same bits damaged as before."""
        if not move.data or (move.kind == "zws" and len(move.wire) != self._frames.size):
            return move
        data = (int.from_bytes(move.data) & ~mask | baseline & mask).to_bytes(len(move.data))
        if move.kind != "zws":
            return replace(move, data=data)
        wire = int.from_bytes(self._frames.build(data)) ^ self._errors(move)
        return replace(move, data=data, wire=wire.to_bytes(self._frames.size))


def _bytes_then_bits(bits: int) -> Iterator[int]:
    """Masks for the bits that are set: first those of each byte together, and then each by itself."""
    masks = [0xFF << shift for shift in range(0, bits.bit_length(), 8)]
    masks += [1 << shift for shift in range(bits.bit_length())]
    return (bits & mask for mask in masks if bits & mask)
