"""Reads a crossing's site file."""

import re
from pathlib import Path

from gateway.formats.reading import Input, read_document
from trainbus.document import MAX_BYTES, DocumentError
from trainbus.errors import InputError
from trainbus.text import printable
from trainbus.trackside.site import Site, parse_site


def read_site(path: Path) -> Site:
    try:
        return parse_site(read_document(path, MAX_BYTES))
    except DocumentError as error:
        raise InputError(printable(f"{path}: {error}")) from None


def is_a_site_file(name: str) -> bool:
    """By its ending, or else by a key that no log has."""
    path = Path(name)
    if path.suffix.lower() == ".toml" or not path.is_file():
        return path.suffix.lower() == ".toml"
    with Input(path) as opened:
        return re.search(r"(?im)^\s*line_speed\s*=", opened.head_text) is not None
