"""Small jobs on text, above all keeping that of a bus or a user from acting on whatever displays it."""

import re
import unicodedata
from typing import NamedTuple

from trainbus.errors import SignalError

_ON, _OFF = ("on", "true", "yes", "1"), ("off", "false", "no", "0")


class Wording(NamedTuple):
    """The same words in English and in Polish, on their way into a notice."""

    en: str
    pl: str


def printable(text: str) -> str:
    """`text` with every control character written as an escape, so that a terminal only shows it."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode("ascii") for c in text)


def shorten(text: str, limit: int = 40) -> str:
    return text if len(text) <= limit else text[: limit - 3] + "..."


def plain(text: str) -> str:
    """`text` in lower case, without accents, and with `_` between its words."""
    letters = unicodedata.normalize("NFKD", text[:500].casefold().replace("ł", "l"))
    return "_".join(re.findall(r"[a-z0-9]+", "".join(c for c in letters if not unicodedata.combining(c))))


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell. A leading apostrophe stops a spreadsheet from running it as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def spaced_hex(data: bytes) -> str:
    return data.hex(" ").upper()


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def parse_switch(name: str, text: str) -> bool:
    word = text.strip().lower()
    if word not in (*_ON, *_OFF):
        raise SignalError(f"{name} takes on or off, not {shorten(text)!r}")
    return word in _ON
