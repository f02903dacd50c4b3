"""IBIS texts to records with named fields, and back."""

import functools
import re
import unicodedata
from collections.abc import Mapping

from trainbus.errors import SignalError, suggest
from trainbus.events import IbisTelegram
from trainbus.profile.model import Profile
from trainbus.profile.schema import IbisField

MAX_TEXT = 255
"""The longest listed record has 244 characters."""


class IbisCodec:
    """Builds and parses the texts of IBIS records, and puts them into frames."""

    def __init__(self, profile: Profile) -> None:
        self._ibis = ibis = profile.ibis
        self._shown = str.maketrans(*ibis.national)
        self._sent = str.maketrans(ibis.national[1], ibis.national[0])
        self._transliterated = str.maketrans(*ibis.transliteration)
        self._patterns = [
            (record, re.compile(re.escape(record.prefix) + "".join(map(self._pattern, record.fields)), re.S))
            for record in ibis.records.values()
        ]

    def checksum(self, body: bytes) -> int:
        """Over `body`, which includes the terminator."""
        return functools.reduce(int.__xor__, body, self._ibis.checksum_start)

    def frame(self, text: str) -> bytes:
        """The bytes that carry `text`, which is in the wire's own characters. Any record will do."""
        terminator = chr(self._ibis.terminator)
        if not text.isascii() or terminator in text or len(text) > MAX_TEXT:
            raise SignalError(f"an IBIS text has up to {MAX_TEXT} ASCII characters and no terminator")
        body = (text + terminator).encode("ascii")
        return body + bytes([self.checksum(body)])

    def telegram(self, t: float, text: str, raw: bytes = b"", port: str = "") -> IbisTelegram:
        return IbisTelegram(t, text, *self.parse(text), raw, port)

    def sent(self, t: float, text: str) -> IbisTelegram:
        """The event for a telegram that we send ourselves."""
        return IbisTelegram(t, text, *self.parse(text), self.frame(text), "sent", sent=True)

    def parse(self, text: str) -> tuple[str | None, dict[str, int | str]]:
        """The record's code, such as `DS001`, and its fields. `None` and no fields if it is not listed."""
        for record, pattern in self._patterns:
            if match := pattern.fullmatch(text):
                parts = zip(record.fields, match.groups(), strict=True)
                return record.code, {field.name: self._value(field, part) for field, part in parts}
        return None, {}

    def build(self, code: str, fields: Mapping[str, int | str]) -> str:
        """The text of the record `code` with these fields."""
        records = [r for r in self._ibis.records.values() if r.code.lower() == code.lower()]
        if not records:
            codes = dict.fromkeys(record.code for record in self._ibis.records.values())
            raise SignalError(f"IBIS has no record {code!r}; {suggest(code, codes)}")
        for record in records:
            if fields.keys() == {field.name for field in record.fields}:
                return record.prefix + "".join(self._part(f, fields[f.name]) for f in record.fields)
        wanted = " or ".join(", ".join(field.name for field in record.fields) for record in records)
        raise SignalError(f"{records[0].code} takes {wanted}")

    def _pattern(self, field: IbisField) -> str:
        if field.kind == "nibble":
            return f"([{re.escape(self._ibis.digits)}])"
        if field.kind == "blocks":
            options = [f"{re.escape(d)}.{{{n * field.sizes[0]}}}" for n, d in enumerate(self._ibis.digits)]
        else:
            character = "[0-9]" if field.kind == "digits" else "."
            options = [f"{character}{{{size}}}" for size in field.sizes] or [".*"]
        return f"({'|'.join(options)})"

    def _value(self, field: IbisField, part: str) -> int | str:
        if field.kind == "digits":
            return int(part)
        if field.kind == "nibble":
            return self._ibis.digits.index(part)
        return (part[1:] if field.kind == "blocks" else part).translate(self._shown).rstrip(" ")

    def _part(self, field: IbisField, value: int | str) -> str:
        if field.kind in ("digits", "nibble"):
            highest = 15 if field.kind == "nibble" else 10 ** max(field.sizes) - 1
            if not re.fullmatch(r"[0-9]{1,255}", str(value)) or int(value) > highest:
                raise SignalError(f"{field.name} takes a whole number from 0 to {highest}, not {value!r}")
            if field.kind == "nibble":
                return self._ibis.digits[int(value)]
            digits = str(int(value))
            return digits.zfill(min(size for size in field.sizes if size >= len(digits)))
        text = self._wire_text(field.name, str(value))
        if not field.sizes:
            return text
        sizes = [n * field.sizes[0] for n in range(1, 16)] if field.kind == "blocks" else field.sizes
        if len(text) > max(sizes):
            raise SignalError(f"{field.name} holds {max(sizes)} characters, not {len(text)}")
        size = min(size for size in sizes if size >= len(text))
        count = self._ibis.digits[size // field.sizes[0]] if field.kind == "blocks" else ""
        return count + text.ljust(size)

    def _wire_text(self, name: str, text: str) -> str:
        sent = []
        for character in unicodedata.normalize("NFC", text).translate(self._transliterated):
            # An accent that neither table knows is dropped from its letter.
            plain = unicodedata.normalize("NFD", character.translate(self._sent))[0]
            if (
                character in self._ibis.national[0]
                or not plain.isascii()
                or ord(plain) == self._ibis.terminator
            ):
                raise SignalError(f"{name}: IBIS cannot show {character!r}")
            sent.append(plain)
        return "".join(sent)


@functools.lru_cache(maxsize=16)
def ibis_codec(profile: Profile) -> IbisCodec:
    return IbisCodec(profile)
