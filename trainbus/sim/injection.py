"""The disturbances that a bench can inject: into the cable, or into its own telegrams."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from trainbus.errors import SignalError
from trainbus.events import Channel
from trainbus.profile.model import Profile

InjectionKind: TypeAlias = Literal[
    "silence", "frozen-bit", "bad-check", "cut", "swap", "short", "loss", "delay", "bit-errors"
]

OF_THE_SENDER: tuple[InjectionKind, ...] = ("silence", "frozen-bit", "bad-check")


class Injection(Struct, frozen=True):
    kind: InjectionKind
    coupling: Annotated[int, Meta(ge=1)] = 1
    """For `cut` and `swap`: 1 is behind the cab car."""
    cable: Literal["uic558", "uic541"] | None = None
    """For `cut`: both by default. For `swap` and `short`: UIC 558 by default."""
    cores: tuple[str | int, ...] = ()
    rate: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """For `loss`, the chance for each frame; for `bit-errors`, for each bit."""
    seconds: Annotated[float, Meta(ge=0, le=60)] = 0.0
    """For `delay`."""
    channel: Channel | None = None
    """For `loss`, `delay` and `bit-errors`: both by default."""

    @property
    def pair(self) -> tuple[str, str]:
        return str(self.cores[0]).lower(), str(self.cores[1]).lower()

    def validate(self, profile: Profile, coaches: int) -> None:
        if self.coupling > coaches + 1:
            raise SignalError(f"a train with {coaches} coaches has couplings 1 to {coaches + 1}")
        if self.kind in ("swap", "short"):
            cable = self.cable or "uic558"
            cores = profile.cables[cable].cores
            if len(self.cores) != 2 or len(set(self.pair) & cores.keys()) != 2:
                raise SignalError(f"{self.kind} needs two cores of {cable}: {', '.join(cores).upper()}")
        if self.kind in ("loss", "bit-errors") and not self.rate:
            raise SignalError(f"{self.kind} needs a rate above 0")
        if self.kind == "delay" and not self.seconds:
            raise SignalError("delay needs seconds above 0")
