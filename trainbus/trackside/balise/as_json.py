"""Telegrams as plain values for JSON, with the standard's variable names and raw values."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from trainbus.errors import SignalError, suggest
from trainbus.text import shorten
from trainbus.trackside.balise.coding import ESB_BITS, SB_BITS, SIZES, Size
from trainbus.trackside.balise.given import Damaged, Given, hex_of
from trainbus.trackside.balise.packets import HEADER, name_of
from trainbus.trackside.balise.telegram import Packet, Telegram

FORMAT = 1
_ONLY_FOR_PEOPLE = ("WHERE", "NAME", "PROBLEM", "USER_HEX", "SHAPED_HEX", "OFFSET", "INVERTED", "FORMAT")
_HEADER_NAMES = [field.name for field in HEADER.subcons]
_KEYS = ("HEADER", "PACKETS", "REST", "SIZE", "SB", "ESB")


class Wanted(NamedTuple):
    """A telegram to encode, with the size and the shaping that it had when it was decoded."""

    telegram: Telegram
    size: Size | None
    shaping: tuple[int, int] | None


def _text_of(bits: bytes) -> str:
    return "".join(map(str, bits))


def plain_values(given: Given | Damaged) -> dict[str, Any]:
    if isinstance(given, Damaged):
        test, text = given.failure
        return {"where": given.where, "failed_test": test, "problem": text, "shaped_hex": given.digits}
    telegram = given.telegram
    row: dict[str, Any] = {"where": given.where, "size": given.size.name, "user_hex": given.user_hex}
    if given.received:
        shaped = given.received.shaped
        row |= {"shaped_hex": hex_of(shaped.telegram, shaped.size.bits), "sb": shaped.sb, "esb": shaped.esb}
        row |= {"offset": given.received.offset, "inverted": given.received.is_inverted}
    row |= {
        "header": dict(telegram.header),
        "packets": [_plain_packet(one, telegram) for one in telegram.packets],
    }
    if telegram.rest is not None:
        row["rest"] = _text_of(telegram.rest)
    return row | {"problem": telegram.problem} if telegram.problem else row


def _plain_packet(packet: Packet, telegram: Telegram) -> dict[str, Any]:
    row = {"name": name_of(packet.number, telegram.version), **packet.fields}
    if packet.body is not None:
        row["bits"] = _text_of(packet.body)
    return row | {"problem": packet.problem} if packet.problem else row


def wanted_from(item: Any) -> Wanted:
    """The header's variables may also stand beside `packets`. Raises `SignalError` for a mistake."""
    given = _named(item, "a telegram")
    if "FAILED_TEST" in given:
        raise SignalError("it was damaged, so its user bits are not known")
    for key in given:
        if key not in (*_KEYS, *_HEADER_NAMES):
            known = [*map(str.lower, _KEYS), *_HEADER_NAMES]
            raise SignalError(f"there is no key {shorten(key.lower())!r}; {suggest(key.lower(), known)}")
    header = _named(given.get("HEADER", {}), "header") | {n: given[n] for n in _HEADER_NAMES if n in given}
    if not isinstance(items := given.get("PACKETS", []), list):
        raise SignalError("packets takes a list")
    packets = []
    for fields in (_named(one, "a packet") for one in items):
        body = _bits_from(fields.pop("BITS", None), "bits")
        packets.append(Packet(fields, body))
    size = str(given.get("SIZE") or "").lower()
    if size and size not in SIZES:
        raise SignalError(f"size is short or long, not {shorten(size)!r}")
    sb, esb = given.get("SB"), given.get("ESB")
    is_usable = type(sb) is int and type(esb) is int and sb >> SB_BITS == 0 and esb >> ESB_BITS == 0
    telegram = Telegram(header, packets, _bits_from(given.get("REST"), "rest"))
    return Wanted(telegram, SIZES.get(size), (given["SB"], given["ESB"]) if is_usable else None)


def _named(item: Any, what: str) -> dict[str, Any]:
    if not isinstance(item, Mapping):
        raise SignalError(f"{what} takes named values, not {shorten(repr(item))}")
    named = {key.strip().upper(): value for key, value in item.items()}
    if len(named) < len(item):
        raise SignalError(f"{what} has a name twice, in different letter case")
    return {key: value for key, value in named.items() if key not in _ONLY_FOR_PEOPLE}


def _bits_from(text: Any, name: str) -> bytes | None:
    if text is None:
        return None
    if not isinstance(text, str) or not re.fullmatch(r"[01 ]*", text):
        raise SignalError(f"{name} takes a text of zeros and ones, not {shorten(repr(text))}")
    return bytes(map(int, text.replace(" ", "")))
