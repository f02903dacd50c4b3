"""Turns `--set`, `--baud` and `--character` into values by profile key."""

from collections.abc import Sequence

from gateway.options import SourceOptions
from trainbus.document import DocumentError, parse_toml
from trainbus.errors import UsageError
from trainbus.text import shorten

_TEXT_KEYS = (".start", ".filler", ".end", ".preamble", ".postamble")
"""These hold bytes in hex or levels, so that `16` is a text and no number."""
_CHARACTER_KEYS = ("framing", "data_bits", "parity", "stop_bits")


def given_values(options: SourceOptions, settings: Sequence[str]) -> dict[str, object]:
    """The values that the command line fixes. `settings` are KEY=VALUE, and win over the two short flags."""
    baud, character = options.line_format()
    given: dict[str, object] = {}
    if options.baud:
        given["zws.baud"] = baud
    if options.character:
        given |= {f"zws.character.{name}": getattr(character, name) for name in _CHARACTER_KEYS}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or "." not in key:
            raise UsageError(f"--set takes KEY=VALUE, as in zws.baud=2400, not {shorten(setting)!r}")
        key = key.strip().lower()
        given[key] = _value(key, text.strip())
    return given


def _value(key: str, text: str) -> object:
    """`text` as TOML reads it. A word needs no quotes."""
    if key.endswith(_TEXT_KEYS) and '"' not in text:
        return text
    try:
        return parse_toml(f"value = {text}")["value"]
    except DocumentError:
        return text
