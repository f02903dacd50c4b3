"""The description of a file format: its names, how it is recognised, its reader and its writer."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from gateway.formats.reading import HEAD_BYTES, Input, decode_text, looks_like_text
from gateway.formats.recording import Recording
from gateway.formats.writer import Export, Writer
from gateway.options import SourceOptions

Content: TypeAlias = Literal["events", "bytes", "can", "samples", "packets", "signals"]
"""What a file holds: whole events, the bytes of a serial line, CAN frames, samples, packets that may be
events or CAN frames, or the decoded values of signals."""

# The priorities of recognition. The highest is asked first, and the first that says yes has the file.
CONTAINER = 90
"""For a file that can hold any text, even the marks of other formats."""
MARKED = 70
"""For a file that has a mark of its own, such as a magic number or a title line."""
PATTERN = 50
"""For a file that is told by a loose pattern in its lines."""
SHAPE = 30
"""For a file that only its overall shape gives away, such as a table of numbers."""
LAST_RESORT = 10
"""For a format that takes almost anything."""

_SEARCHED_CHARACTERS = 4096
_LISTED_LAST = 1000


class Head:
    """The beginning of a file, from which its format is recognised."""

    def __init__(
        self,
        data: bytes,
        options: SourceOptions | None = None,
        path: Path | None = None,
        *,
        is_text: bool = False,
    ) -> None:
        """With `is_text`, the user has said that the file is text, whatever it looks like."""
        self.data = data
        """Up to 64 KiB, after any gunzipping. From a pipe there may be as few as 24 bytes."""
        self.text = decode_text(data) if is_text or looks_like_text(data) else ""
        """The same as text, with lines that end in `\\n`. It is empty if the file is binary."""
        self.options = options or SourceOptions()
        self.path = path
        """Only for a format that has no mark in the file itself, such as bare I/Q samples."""
        self.is_whole = len(data) < HEAD_BYTES

    def has_line(self, pattern: str) -> bool:
        """Whether a regular expression matches in one of the first lines, in any letter case."""
        return re.search(pattern, self.text[:_SEARCHED_CHARACTERS], re.M | re.I) is not None


@dataclass(frozen=True, kw_only=True)
class Format:
    """Describes one file format to the registry. It needs a reader, a writer or both."""

    name: str
    """The word for it in `--input-format`, `convert --to` and `info`, in lower case."""
    holds: Content
    about: str = ""
    """A few words for the help of `convert`. Formats with the same words share a line there."""
    aliases: tuple[str, ...] = ()
    parameters: str = ""
    """What must follow the name and a colon in `--input-format`, such as `RATE:FORMAT`."""
    suffixes: tuple[str, ...] = ()
    """The endings of an output file's name that choose this format. They play no part in recognition."""
    recognise: Callable[[Head], bool] | None = None
    """Without this, the format is read only when `--input-format` names it."""
    priority: int = MARKED
    reader: Callable[[Input, SourceOptions], Recording] | None = None
    writer: Callable[[Export], Writer] | None = None
    input_position: int = _LISTED_LAST
    """Its place where a message lists the formats that are read."""
    output_position: int = _LISTED_LAST
    """Its place where a message lists those that are written. Of two with one suffix, the first has it."""

    @property
    def usage(self) -> str:
        """The name as messages list it."""
        return f"{self.name}:{self.parameters}" if self.parameters else self.name

    def is_called(self, text: str) -> bool:
        name, colon, _ = text.lower().partition(":")
        return name in (self.name, *self.aliases) and bool(colon) == bool(self.parameters)
