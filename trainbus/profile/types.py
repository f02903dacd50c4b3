"""The kinds of value that a profile can hold, each with its limits."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from trainbus.events import Language

Name: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"^[a-z][a-z0-9_]{0,47}\Z", description="a name of up to 48 lower-case letters, digits and _"
    ),
]
Core: TypeAlias = Annotated[
    str, Meta(pattern=r"^[0-9A-Za-z]{1,4}\Z", description='a core in quotes, as in "12" or "D"')
]
Hex: TypeAlias = Annotated[
    str, Meta(pattern=r"^(?:[0-9A-Fa-f]{2} ?){0,8}\Z", description='up to 8 bytes in hex, as in "05 64"')
]
Levels: TypeAlias = Annotated[
    str, Meta(pattern=r"^[01]{0,128}\Z", description='up to 128 levels in quotes, as in "00000001"')
]
ByteSequence: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"^(?:[0-9A-Fa-f]{2}-[0-9A-Fa-f]{2}|(?:[0-9A-Fa-f]{2} ?){1,64})\Z",
        description='a range in hex, as in "00-FF", or up to 64 bytes, as in "11 12 14"',
    ),
]
Text: TypeAlias = Annotated[str, Meta(max_length=500)]
Positive: TypeAlias = Annotated[float, Meta(ge=1e-6, le=1e9, description="a number above 0")]
NonNegative: TypeAlias = Annotated[float, Meta(ge=0, le=1e9)]
Count: TypeAlias = Annotated[int, Meta(ge=1, le=255)]
Byte: TypeAlias = Annotated[int, Meta(ge=0, le=255)]
Unsigned: TypeAlias = Annotated[int, Meta(ge=0)]
Pair: TypeAlias = tuple[str, str]
Keying: TypeAlias = Literal["fsk", "ook", "psk"]
Coding: TypeAlias = Literal["nrz", "nrzi-space", "nrzi-mark", "manchester"]


def byte_values(sequence: ByteSequence) -> bytes:
    """The values that a counter or an address takes, in their order. A range may count down."""
    if "-" not in sequence:
        return bytes.fromhex(sequence)
    first, last = bytes.fromhex(sequence.replace("-", " "))
    return bytes(range(first, last + 1) if first <= last else range(first, last - 1, -1))


class Section(Struct, frozen=True, kw_only=True):
    """A table of a profile."""


class Labelled(Section, frozen=True, kw_only=True):
    """A table that has a label in English and in Polish."""

    en: Text = ""
    pl: Text = ""

    def label(self, language: Language = "en") -> str:
        return (self.pl if language == "pl" else self.en) or self.en or self.pl
