"""How to read a source, beyond what it says of itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from gateway.given_layout import GivenLayout
from trainbus.errors import UsageError, suggest
from trainbus.events import Channel
from trainbus.profile.buses import STANDARD_BUSES
from trainbus.profile.load import default_profile
from trainbus.profile.model import Profile
from trainbus.profile.schema import Character
from trainbus.streams.decoders import ByteBus, line_format
from trainbus.text import shorten

VOLTS_RANGE, SAMPLE_RATE_RANGE, CENTRE_RANGE, BAUD_RANGE = (1e-12, 1e9), (1e-9, 1e13), (0, 1e12), (1, 1e9)


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """The options that every command which reads a source has in common."""

    profile: Profile | None = None
    """`None` is a capture's own profile, and otherwise the built-in one."""
    bus: str | None = None
    input_format: str | None = None
    channel: str | None = None
    sample_rate: float | None = None
    waveform: Literal["line", "logic"] | None = None
    volts: float | None = None
    cores: Sequence[str] = ()
    layout: GivenLayout = field(default_factory=GivenLayout)
    centre: float | None = None
    """The frequency on the line, in hertz, that lies in the middle of an I/Q recording."""
    baud: int | None = None
    character: str | None = None
    invert: bool = False
    rts: bool = False
    dtr: bool = False
    audio_output: str | None = None
    can_options: Mapping[str, Any] = field(default_factory=dict)
    fd: bool = False
    faults: Sequence[str] = ()
    coaches: int = 3
    only_channel: Channel | None = None
    """On a rig, a modem may hear just this channel of ZWS."""
    sends_zws: bool = True
    """On a rig, a sound card may send only tones. It then puts no carrier on the line."""

    def __post_init__(self) -> None:
        for option, value, (lowest, highest) in (
            ("--volts", self.volts, VOLTS_RANGE),
            ("--sample-rate", self.sample_rate, SAMPLE_RATE_RANGE),
            ("--centre", self.centre, CENTRE_RANGE),
            ("--baud", self.baud, BAUD_RANGE),
        ):
            if value is not None and not lowest <= value <= highest:
                raise UsageError(
                    f"{option} must lie between {lowest:g} and {highest:g}, not at {shorten(str(value))}"
                )

    @property
    def active_profile(self) -> Profile:
        return self.profile or default_profile()

    @property
    def byte_bus(self) -> ByteBus:
        """What a plain byte stream carries."""
        if self.bus == "ibis":
            return "ibis"
        return "bytes" if self.bus == "bytes" else "zws"

    def require_known_bus(self, profile: Profile) -> None:
        """`profile` is the one that the source turned out to have, since a capture brings its own."""
        known = dict.fromkeys(["zws", "ibis", "bytes", *STANDARD_BUSES, *profile.buses])
        if self.bus is not None and self.bus not in known:
            raise UsageError(f"--bus does not know {shorten(self.bus)!r}; {suggest(self.bus, known)}")

    def line_format(self) -> tuple[int, Character]:
        baud, character = line_format(self.active_profile, self.byte_bus, self.only_channel)
        if self.character:
            match = re.fullmatch(r"([5-8])([neo])([12])", self.character.lower())
            if match is None:
                raise UsageError(f"--character takes a format such as 8N1 or 7E2, not {self.character!r}")
            parity: Any = {"n": "none", "e": "even", "o": "odd"}[match[2]]
            stop: Any = int(match[3])
            character = Character(
                framing="start-stop", data_bits=int(match[1]), parity=parity, stop_bits=stop
            )
        return self.baud or baud, character
