"""The disturbances that a bench can inject: into the cable, or into its own telegrams."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from trainbus.errors import SignalError, suggest
from trainbus.events import Channel
from trainbus.profile.buses import title_of
from trainbus.profile.model import Profile
from trainbus.text import shorten

InjectionKind: TypeAlias = Literal[
    "silence",
    "frozen-bit",
    "bad-check",
    "stray",
    "spare-bits",
    "cut",
    "swap",
    "short",
    "loss",
    "delay",
    "bit-errors",
]

OF_THE_SENDER: tuple[InjectionKind, ...] = ("silence", "frozen-bit", "bad-check", "stray", "spare-bits")
"""The kinds that an end commits in its own telegrams."""
ON_THE_WAY: tuple[InjectionKind, ...] = ("loss", "delay", "bit-errors")
"""The kinds that befall frames on their way."""

MAIN_CABLE = "uic558"
"""The cable in which the pairs of ZWS and IBIS lie. It can be cut even if the profile leaves it out."""


class Injection(Struct, frozen=True):
    """An injection is one disturbance, which lasts until it is cleared or its `count` has run out."""

    kind: InjectionKind
    coupling: Annotated[int, Meta(ge=1)] = 1
    """For `cut` and `swap`: 1 is behind the cab car."""
    cable: str | None = None
    """For `cut`: every cable by default. For `swap` and `short`: UIC 558 by default."""
    cores: tuple[str | int, ...] = ()
    rate: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """For `loss`, the chance for each frame; for `bit-errors`, for each bit."""
    seconds: Annotated[float, Meta(ge=0, le=60)] = 0.0
    """For `delay`."""
    channel: Channel | None = None
    """For `loss`, `delay` and `bit-errors`: both by default."""
    count: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    """For the kinds of the sender: the number of telegrams after which it ends by itself."""
    bytes: Annotated[
        str,
        Meta(pattern=r"^(?:[0-9A-Fa-f]{2}){0,255}\Z", description="bytes in hex with no spaces, as in 05FF"),
    ] = ""
    """For `stray`, what follows each frame. For `spare-bits`, the data that those bits are taken from."""

    @property
    def pair(self) -> tuple[str, str]:
        return str(self.cores[0]).lower(), str(self.cores[1]).lower()

    def acts_on(self, cable: str) -> bool:
        """Whether a cut, a swap or a short is in `cable`."""
        if self.cable is None:
            return self.kind == "cut" or cable == MAIN_CABLE
        return cable == self.cable

    def validate(self, profile: Profile, coaches: int) -> None:
        """Raises `SignalError` if a train of this profile and length cannot be disturbed so."""
        cables = dict.fromkeys([MAIN_CABLE, *profile.cables])
        if self.cable is not None and self.cable not in cables:
            raise SignalError(
                f"cable: {shorten(repr(self.cable))} is not allowed; {suggest(self.cable, cables)}"
            )
        if self.coupling > coaches + 1:
            raise SignalError(f"a train with {coaches} coaches has couplings 1 to {coaches + 1}")
        if self.kind in ("swap", "short"):
            cable = self.cable or MAIN_CABLE
            if cable not in profile.cables:
                raise SignalError(
                    f"{self.kind} needs the cores of a cable, and the profile has no {title_of(cable)}"
                )
            cores = profile.cables[cable].cores
            if len(self.cores) != 2 or len(set(self.pair) & cores.keys()) != 2:
                raise SignalError(f"{self.kind} needs two cores of {cable}: {', '.join(cores).upper()}")
        if self.kind in ("loss", "bit-errors") and not self.rate:
            raise SignalError(f"{self.kind} needs a rate above 0")
        if self.kind == "delay" and not self.seconds:
            raise SignalError("delay needs seconds above 0")
        if self.kind in ("stray", "spare-bits") and not self.bytes:
            raise SignalError(f"{self.kind} needs bytes, as in bytes=05")
        if self.count and self.kind not in OF_THE_SENDER:
            raise SignalError(f"only {', '.join(OF_THE_SENDER)} take a count; end {self.kind} with clear")
