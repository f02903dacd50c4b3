"""Finds every format in the folder `known`, so that a new format is one new file."""

import importlib
import pkgutil
from collections.abc import Mapping
from pathlib import Path

from gateway.formats import known
from gateway.formats.format import Format
from trainbus.errors import UsageError, suggest


def find_formats() -> dict[str, Format]:
    by_any_name: dict[str, Format] = {}
    for listed in pkgutil.iter_modules(known.__path__, f"{known.__name__}."):
        module = importlib.import_module(listed.name)
        for found in (item for item in vars(module).values() if isinstance(item, Format)):
            for name in (found.name, *found.aliases):
                if by_any_name.setdefault(name, found) is not found:
                    raise TypeError(f"{listed.name} uses the name {name}, which another format has")
    return {found.name: found for found in by_any_name.values()}


FORMATS: Mapping[str, Format] = find_formats()
"""By name."""


def readable() -> list[Format]:
    formats = (found for found in FORMATS.values() if found.reader)
    return sorted(formats, key=lambda found: found.input_position)


def writable() -> list[Format]:
    formats = (found for found in FORMATS.values() if found.writer)
    return sorted(formats, key=lambda found: found.output_position)


def input_format(name: str) -> Format:
    """The format that `--input-format` names."""
    for found in readable():
        if found.is_called(name):
            return found
    hint = suggest(name.lower(), [found.usage for found in readable()])
    raise UsageError(f"there is no input format {name.lower()!r}; {hint}")


def output_format(name: str) -> Format:
    """The format that `convert --to` names."""
    for found in writable():
        if name.lower() in (found.name, *found.aliases):
            return found
    hint = suggest(name, [found.name for found in writable()])
    raise UsageError(f"there is no output format {name!r}; {hint}")


def output_format_of(path: Path) -> Format:
    """The format that the ending of a file's name asks for. The longest ending that fits decides."""
    by_suffix: dict[str, Format] = {}
    for found in writable():
        for suffix in found.suffixes:
            by_suffix.setdefault(suffix, found)
    fitting = [suffix for suffix in by_suffix if path.name.lower().endswith(suffix)]
    if not fitting:
        raise UsageError(
            f"the name {path.name} says no format; end it in {', '.join(by_suffix)}, or give --to"
        )
    return by_suffix[max(fitting, key=len)]
