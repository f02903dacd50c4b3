"""What the user says of a log's layout with `--layout`, in place of what would be inferred."""

from dataclasses import dataclass
from typing import Any

from trainbus.errors import UsageError, suggest
from trainbus.text import printable, shorten

MOST_SKIPPED = 99
_CHOICES = {
    "bytes": ("hex", "short-hex", "solid-hex", "decimal", "binary", "string", "text", "base64"),
    "time": ("none", "s", "ms", "us", "ns", "days"),
    "times": ("absolute", "delta"),
    "dates": ("day-first", "month-first"),
    "streams": ("one", "direction"),
    "ids": ("hex", "decimal"),
}
_COUNTS = ("skip", "trim", "stamp")


@dataclass(frozen=True, kw_only=True)
class GivenLayout:
    """Holds the keys of `--layout`. One that is `None` is inferred from the file."""

    bytes: str | None = None
    skip: int | None = None
    """How many numbers stand before the bytes of a line, apart from its time stamp."""
    trim: int | None = None
    """How many of the last bytes of a line are no data."""
    stamp: int | None = None
    """Which of the numbers beside the bytes is the time, counted from 1."""
    time: str | None = None
    times: str | None = None
    dates: str | None = None
    streams: str | None = None
    ids: str | None = None

    @classmethod
    def parse(cls, text: str | None) -> "GivenLayout":
        values: dict[str, Any] = {}
        for setting in (text or "").lower().replace("µ", "u").replace(",", " ").split():
            key, equals, value = setting.partition("=")
            shown = printable(shorten(setting))
            if not equals or key not in (*_CHOICES, *_COUNTS):
                hint = suggest(key, [*_CHOICES, *_COUNTS])
                raise UsageError(f"--layout takes KEY=VALUE, as in time=ms,skip=1, not {shown}; {hint}")
            if key in _COUNTS:
                if not (value.isascii() and value.isdecimal() and len(value) <= len(str(MOST_SKIPPED))):
                    raise UsageError(f"--layout {shown}: give a whole number from 0 to {MOST_SKIPPED}")
                values[key] = int(value)
            elif value in _CHOICES[key]:
                values[key] = value
            else:
                raise UsageError(f"--layout {shown}: {suggest(value, _CHOICES[key])}")
        return cls(**values)


def spelled_layout(values: dict[str, object]) -> str:
    """What a reader has inferred, written as `--layout` takes it."""
    return ",".join(f"{key}={value}" for key, value in values.items() if value is not None)
