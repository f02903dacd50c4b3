"""A CAN log as a table with a heading, which says what each column is."""

import csv
import re
from collections.abc import Sequence

from gateway.formats.can_frames import LoggedFrame
from gateway.formats.can_log.cells import (
    base_of_bytes,
    bytes_of,
    cut_to_length,
    identifier_of,
    is_marked_as_hex,
    solid_bytes,
)
from gateway.formats.can_log.columns import Columns
from gateway.formats.can_log.stamped import Entry
from gateway.formats.times.clock import names_a_time
from gateway.formats.times.column import Numbers, Place
from gateway.formats.times.stamps import Stamp, StampFinder, number_stamp
from gateway.given_layout import GivenLayout
from trainbus.profile.model import Profile

_NAMES = {
    "id": r"(can|frame|msg|message|arb|arbitration|cob)?(id|ident|identifier)(hex|dec|h)?",
    "data": r"(can|frame)?(data|databytes|payload|bytes|dane|daten)(hex|dec|h)?",
    "byte": r"(d|b|db|data|byte|databyte)\d\d?",
    "length": r"(data)?(len|length|size)",
    "code": r"dlc|dl",
    "channel": r"(can)?(bus|buschannel|channel|chn|chan|ch|interface|iface|port|net|network|kanal|kanał)",
    "extended": r"ide|ext|extended|xtd|eff|isextended(id|frame)?",
    "remote": r"rtr|remote|isremote(frame)?",
    "error": r"err|error|iserror(frame)?",
    "kind": r"(frame|msg|id)?(type|format|flags?)|dir|direction",
    "date": r"date|datum",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{pattern})" for role, pattern in _NAMES.items()))
_YES = frozenset(("1", "true", "yes", "y", "x", "prawda", "wahr"))
_LINES_ABOVE, _LINES_TRIED = 60, 600
_BETWEEN_BYTES = re.compile(r"[\s,;:|\[\]'\"-]+")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        raise ValueError from None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _is_whole(cells: Sequence[str]) -> bool:
    return len(cells) == 1 and re.fullmatch(r"\d{1,20}", cells[0], re.A) is not None


def _role_of(heading: str) -> str:
    # A converter of MDF files puts the name of the record before that of each column.
    name = re.sub(r"[(\[].*|\W|_", "", heading.lower().rpartition("frame.")[2])
    match = _ROLE.fullmatch(name)
    return match.lastgroup or "" if match else "time" if names_a_time(heading) else ""


class NamedColumns(Columns):
    """Reads the rows below one heading."""

    def __init__(self, heading: str, delimiter: str, rows: Sequence[str], given: GivenLayout) -> None:
        self._heading, self._delimiter = heading, delimiter
        titles = _cells(heading, delimiter)
        roles = [_role_of(title) for title in titles]
        if roles.count("data") > 1 or {"data", "byte"} <= set(roles):
            roles[roles.index("data")] = "date"  # That is what the word means in Polish.
        self._all = {role: [at for at, other in enumerate(roles) if other == role] for role in roles}
        self._at = {role: places[0] for role, places in self._all.items()}
        self._width = len(titles)
        self._byte_places = sorted(
            self._all.get("byte", []), key=lambda at: int(re.findall(r"\d+", titles[at])[0])
        )
        self._data_is_last = self._at.get("data") == len(titles) - 1
        table = [
            cells
            for row in rows
            if len(cells := self._row(row)) > 1 and self._cell(cells, "id")[:1].isalnum()
        ]
        self._unnamed = [
            at
            for at in self._all.get("time", [])[1:] + self._all.get("", [])
            if table and all(map(_is_whole, (row[at : at + 1] for row in table)))
        ]
        self.places = [Place(False, 0, titles[at]) for at in self._all.get("time", [])[:1]]
        self.places += [Place(True, order, titles[at] or "?") for order, at in enumerate(self._unnamed)]
        self._finder = StampFinder([self._time_text(cells) for cells in table])
        says_decimal = "id" in self._at and "dec" in titles[self._at["id"]].lower()
        self.id_base = 10 if (given.ids == "decimal" if given.ids else says_decimal) else 16
        self._byte_words = [word for cells in table for word in self._data_words(cells)]
        self._is_solid = any(len(word) > (4 if is_marked_as_hex(word) else 3) for word in self._byte_words)
        self._given_base = {"hex": 16, "short-hex": 16, "decimal": 10}.get(given.bytes or "")
        self.use_id_base(self.id_base)

    @property
    def is_a_can_log(self) -> bool:
        return "id" in self._at and ("data" in self._at or "byte" in self._at)

    def use_id_base(self, base: int) -> None:
        self.id_base = base
        self.byte_base = 16 if self._is_solid else self._given_base or base_of_bytes(self._byte_words, base)

    def parse(self, line: str) -> Entry | None:
        if line == self._heading or line.startswith(("#", "//")):
            return None
        cells = self._row(line)
        kind = " ".join(cells[at] for at in self._all.get("kind", ()) if at < len(cells)).lower()
        if "txrq" in kind:
            return None
        is_error = self._says_yes(cells, "error") or "err" in kind
        is_remote = self._says_yes(cells, "remote") or "rtr" in kind or "remote" in kind
        identifier, extended = (
            (0, False) if is_error else identifier_of(self._cell(cells, "id"), self.id_base)
        )
        # A CL2000 gives the type 1 to an extended frame that it receives, and 9 to one that it sends.
        extended |= self._says_yes(cells, "extended") or "ext" in kind or kind in ("1", "9", "x")
        data = b"" if is_error or is_remote else self._data(cells)
        wholes = [cells[at] for at in self._unnamed if _is_whole(cells[at : at + 1])]
        channel = self._cell(cells, "channel")[:32] or "1"
        return Entry(
            LoggedFrame(0.0, identifier, data, extended, channel, is_remote, is_error),
            Numbers(self._stamps(cells), wholes),
        )

    def _row(self, line: str) -> list[str]:
        try:
            return _cells(line, self._delimiter)
        except ValueError:
            return []

    def _cell(self, cells: Sequence[str], role: str) -> str:
        at = self._at.get(role, len(cells))
        cell = cells[at] if at < len(cells) else ""
        return (
            cell if role == "time" else cell.removesuffix(".0")
        )  # So pandas writes whole numbers beside empty cells.

    def _says_yes(self, cells: Sequence[str], role: str) -> bool:
        return self._cell(cells, role).lower() in _YES

    def _data_words(self, cells: Sequence[str]) -> list[str]:
        if "byte" in self._at:
            # The heading may name only eight bytes of a longer frame.
            beyond = range(self._width, len(cells)) if self._byte_places[-1] == self._width - 1 else ()
            return [
                cells[at] for at in (*self._byte_places, *beyond) if at < len(cells) and cells[at].strip("-")
            ]
        text = " ".join(cells[self._at["data"] :]) if self._data_is_last else self._cell(cells, "data")
        return [word for word in _BETWEEN_BYTES.split(text) if word.lower() not in ("", "x", "0x", "hex")]

    def _data(self, cells: Sequence[str]) -> bytes:
        words = self._data_words(cells)
        data = b"".join(map(solid_bytes, words)) if self._is_solid else bytes_of(words, self.byte_base)
        length = self._cell(cells, "length") or self._cell(cells, "code")
        return cut_to_length(data, int(length, 10 if length.isdecimal() else 16) if length else len(data))

    def _time_text(self, cells: Sequence[str]) -> str:
        return f"{self._cell(cells, 'date')} {self._cell(cells, 'time')};".lstrip()

    def _stamps(self, cells: Sequence[str]) -> list[Stamp]:
        if stamps := self._finder.cut(self._time_text(cells))[0]:
            return stamps
        text = self._cell(cells, "time")
        try:
            return [number_stamp(str(int(text, 16)) if is_marked_as_hex(text) else text)]
        except ValueError:
            return []


def named_columns(lines: Sequence[str], profile: Profile, given: GivenLayout) -> NamedColumns | None:
    """`None` if no heading names an identifier and data, or the rows below it do not follow it."""
    for number, line in enumerate(lines[:_LINES_ABOVE]):
        delimiter = max(",;\t|", key=line.count)
        if delimiter not in line or not re.search(r"(?i)id(?:ent|\b|_|hex|dec)", line):
            continue
        rows = lines[number + 1 : number + _LINES_TRIED]
        try:
            columns = NamedColumns(line, delimiter, rows, given)
        except ValueError:
            continue
        if not columns.is_a_can_log:
            continue
        usual = columns.id_base
        scores = {}
        for base in [usual] if given.ids else [usual, 26 - usual]:
            columns.use_id_base(base)
            scores[base] = (
                columns.telegrams_in(rows, profile),
                2 * len(columns.frames_in(rows)) >= len(rows),
            )
        columns.use_id_base(max(scores, key=lambda base: scores[base]))
        return columns if any(scores[columns.id_base]) else None
    return None
