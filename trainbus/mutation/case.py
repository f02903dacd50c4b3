"""One fuzz case. Campaigns store these, so a field that is added needs a default."""

from typing import Literal, TypeAlias

from msgspec import Struct

State: TypeAlias = Literal["off", "ready", "driving", "braking"]

STATES: tuple[State, ...] = ("off", "ready", "driving", "braking")


class Move(Struct, frozen=True, omit_defaults=True):
    """A move is one thing that the fuzzer sends or sets, with the time that it then waits."""

    kind: Literal["zws", "ibis", "halves", "set", "pause"]
    wait: float
    """Until the next move."""
    wire: bytes = b""
    """What is sent. For `halves`, a letter for each CAN frame: `a` and `b` are the two valid halves, `c` is
    `b` with another counter, and `s` and `t` are `a` and `b` cut short."""
    data: bytes = b""
    """For ZWS, the data bytes that `wire` was made from, before any damage."""
    name: str = ""
    value: bool | int | str | None = None
    """For `set`, these are a tone, a line function or a control, and its value. `None` releases it."""

    @property
    def works_the_desk(self) -> bool:
        return self.name.startswith("desk.")


class Case(Struct, frozen=True):
    """A case is a list of moves, and the state in which the device must be before them."""

    state: State
    mutators: tuple[str, ...]
    """The names of the mutations that made it. All but the last belong to a case that it builds upon."""
    moves: tuple[Move, ...]
    baseline: bytes
    """The data that our end sends in this state when left alone."""
    takes_over: bool
    """The moves replace our cyclic telegrams."""

    @property
    def changed_bits(self) -> int:
        """The data bits in which any move differs from the baseline."""
        bits = 0
        for move in self.moves:
            if move.data:
                bits |= int.from_bytes(move.data) ^ int.from_bytes(self.baseline)
        return bits
