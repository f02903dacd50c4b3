"""Reads a JSON file that a person may have written or changed."""

import json
import re
from typing import Any

from gateway.formats.reading import Input, decode_text
from trainbus.document import MAX_BYTES, MAX_DEPTH
from trainbus.errors import InputError


def read_whole(source: str, limit: int = MAX_BYTES) -> tuple[str, str]:
    """The name and the text of a file, or of standard input for `-`."""
    with Input(source) as opened:
        data = opened.stream.read(limit + 1)
        if len(data) > limit:
            raise InputError(f"{opened.name} is larger than the limit of {limit >> 20} MiB")
        return opened.name, decode_text(data)


def read_json(source: str) -> tuple[str, list[Any]]:
    """The name of the file, and its items."""
    name, text = read_whole(source)
    return name, json_items(name, text)


def json_items(name: str, text: str) -> list[Any]:
    """Those of a list, one object, or one on each line."""
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
        if depth > MAX_DEPTH:
            raise InputError(f"{name} is nested deeper than the limit of {MAX_DEPTH} levels")
    decoder, items, at = json.JSONDecoder(object_pairs_hook=_without_repeats), [], 0
    blanks = re.compile(r"\s*")
    try:
        while (at := blanks.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            item, at = decoder.raw_decode(text, at)
            items += item if isinstance(item, list) else [item]
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    if not items:
        raise InputError(f"{name} is empty")
    return items


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if fields.setdefault(key, value) is not value:
            raise ValueError(f"{key[:40]!r} is given twice in one object")
    return fields
