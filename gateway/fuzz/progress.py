"""All that a campaign knows, as it is stored after each episode so that it can be resumed."""

from pathlib import Path

import msgspec
from msgspec import Struct, field

from gateway.formats.reading import read_document
from gateway.formats.writing import new_file
from trainbus.errors import InputError
from trainbus.events import Role, Standing
from trainbus.mutation.case import State
from trainbus.mutation.guide import Experience

FORMAT = "trainbus-campaign"
VERSION = 1
MAX_BYTES = 64 << 20


class Found(Struct, kw_only=True):
    cause: str
    """Findings with the same cause are one finding."""
    dut: Role
    check: str
    message: str
    standing: Standing
    mutators: list[str]
    file: str
    confirmed: bool
    telegrams: int
    """Sent by the campaign until it first showed."""
    count: int = 1


class Progress(Struct, kw_only=True):
    format: str = FORMAT
    version: int = VERSION
    settings: dict[str, str]
    """What fixes the campaign's course. It can only be resumed with the same."""
    cases: int = 0
    episodes: int = 0
    telegrams: int = 0
    seconds: float = 0.0
    experience: dict[Role, Experience] = field(default_factory=dict)
    unreachable: dict[Role, dict[State, str]] = field(default_factory=dict)
    given_up: dict[Role, str] = field(default_factory=dict)
    found: list[Found] = field(default_factory=list)

    def save(self, path: Path) -> None:
        with new_file(path, force=True) as scratch:
            scratch.write_bytes(msgspec.json.encode(self, order="deterministic"))


def load_progress(path: Path) -> Progress:
    text = read_document(path, MAX_BYTES)
    try:
        version = msgspec.json.decode(text).get("version")
        if version != VERSION:
            raise InputError(f"{path} is campaign version {version}, and this release reads {VERSION}")
        return msgspec.json.decode(text, type=Progress)
    except (msgspec.MsgspecError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}); start anew in another folder") from None
