"""One fuzz case. Campaigns store these, so a field that is added needs a default."""

from typing import Literal, TypeAlias

from msgspec import Struct

State: TypeAlias = Literal["off", "ready", "driving", "braking"]

STATES: tuple[State, ...] = ("off", "ready", "driving", "braking")


class Move(Struct, frozen=True, omit_defaults=True):
    kind: Literal["zws", "ibis", "halves", "set", "pause"]
    wait: float
    """Until the next move."""
    wire: bytes = b""
    """What is sent. For `halves`, a letter for each CAN frame: see `gateway.fuzz.script`."""
    data: bytes = b""
    """For ZWS, the data bytes that `wire` was made from, before any damage."""
    name: str = ""
    value: bool | int | str | None = None


class Case(Struct, frozen=True):
    state: State
    mutators: tuple[str, ...]
    moves: tuple[Move, ...]
    baseline: bytes
    """The data that our end sends in this state when left alone."""
    takes_over: bool
    """The moves replace our cyclic telegrams."""
