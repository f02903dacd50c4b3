"""What a mutation is, and how it declares what it needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from trainbus.events import Channel
from trainbus.mutation.case_builder import CaseBuilder
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs

Layer: TypeAlias = Literal["signals", "frames", "timing", "can", "fmz", "lines", "ibis", "desk"]

ON_ZWS: tuple[Layer, ...] = ("signals", "frames", "timing", "can")
"""The layers whose moves replace the cyclic telegrams."""

Build: TypeAlias = Callable[[CaseBuilder], None]
Requirement: TypeAlias = Callable[[Profile, Channel], str | None]
"""Gives the reason why a profile does not meet it when we send on a channel, or `None`."""

_NOTHING = Needs()


@dataclass(frozen=True, slots=True)
class Mutation:
    """A mutation is one way to upset a device. It draws on the profile and the builder's `rng` alone."""

    name: str
    about: str
    layer: Layer
    weight: float
    """Its share of the cases to begin with, relative to the others."""
    needs: Needs
    requirement: Requirement | None
    """Whatever it takes that `Needs` cannot say, such as copies or opposed flags."""
    uses_capture: bool
    """It starts from the telegrams of a capture."""
    channel: Channel | None
    """If it is set, it is only for the end that sends this channel."""
    build: Build

    def lacking(self, profile: Profile, channel: Channel) -> str | None:
        """Why it cannot be used under `profile` by the end that sends `channel`. `None` if it can."""
        if self.channel not in (None, channel):
            return "it is for the other end"
        if reason := self.needs.lacking(profile):
            return reason
        return self.requirement(profile, channel) if self.requirement else None


def mutation(
    layer: Layer,
    about: str,
    *,
    weight: float = 1.0,
    needs: Needs = _NOTHING,
    requires: Requirement | None = None,
    uses_capture: bool = False,
    channel: Channel | None = None,
) -> Callable[[Build], Mutation]:
    """Makes a function into the mutation of the same name, with hyphens for its underscores."""

    def declare(build: Build) -> Mutation:
        name = build.__name__.replace("_", "-")
        return Mutation(name, about, layer, weight, needs, requires, uses_capture, channel, build)

    return declare
