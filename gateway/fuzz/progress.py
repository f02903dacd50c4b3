"""All that a campaign knows, as it is stored after each episode so that it can be resumed."""

from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct, field

from gateway.formats.reading import read_document
from gateway.formats.writing import new_file
from gateway.fuzz.cause import migrated_cause
from trainbus.errors import InputError
from trainbus.events import End, Standing
from trainbus.mutation.case import State
from trainbus.mutation.coverage import Coverage

FORMAT = "trainbus-campaign"
VERSION = 1
MAX_BYTES = 64 << 20


class Found(Struct, kw_only=True):
    """This is one finding of a campaign, with how often it was seen and where it is saved."""

    cause: str
    """Findings with the same cause are one finding."""
    dut: End
    check: str
    message: str
    standing: Standing
    mutators: list[str]
    """The names of the mutations that bring it about."""
    file: str
    confirmed: bool
    telegrams: int
    """Sent by the campaign until it first showed."""
    count: int = 1

    @property
    def scenario_standing(self) -> Literal["specified", "assumed"]:
        """A scenario knows only these two standings."""
        return "specified" if self.standing == "specified" else "assumed"


class Progress(Struct, kw_only=True):
    """This is the whole state of a campaign, and the content of its file."""

    format: str = FORMAT
    version: int = VERSION
    settings: dict[str, str]
    """What fixes the campaign's course. It can only be resumed with the same."""
    cases: int = 0
    episodes: int = 0
    telegrams: int = 0
    seconds: float = 0.0
    coverage: dict[End, Coverage] = field(default_factory=dict, name="experience")
    unreachable: dict[End, dict[State, str]] = field(default_factory=dict)
    """The states to which a device does not come, each with what it missed."""
    given_up: dict[End, str] = field(default_factory=dict)
    """The ends that are fuzzed no further, each with the reason."""
    found: list[Found] = field(default_factory=list)

    @property
    def has_confirmed_finding(self) -> bool:
        return any(found.confirmed for found in self.found)

    def known(self, dut: End, cause: str) -> Found | None:
        """The earlier finding that has the same cause in the same end."""
        return next((found for found in self.found if found.dut == dut and found.cause == cause), None)

    def save(self, path: Path) -> None:
        with new_file(path, force=True) as scratch:
            scratch.write_bytes(msgspec.json.encode(self, order="deterministic"))


def load_progress(path: Path) -> Progress:
    text = read_document(path, MAX_BYTES)
    try:
        version = msgspec.json.decode(text).get("version")
        if version != VERSION:
            raise InputError(f"{path} is campaign version {version}, and this release reads {VERSION}")
        progress = msgspec.json.decode(text, type=Progress)
    except (msgspec.MsgspecError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}); start anew in another folder") from None
    for found in progress.found:
        found.cause = migrated_cause(found.cause)
    return progress
