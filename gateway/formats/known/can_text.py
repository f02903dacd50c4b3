"""Any other CAN log in text or CSV, such as those of BUSMASTER, SavvyCAN, CANedge and CanKing."""

import functools
import re
from collections.abc import Sequence

from gateway.formats.can_log.columns import Columns
from gateway.formats.can_log.named_columns import named_columns
from gateway.formats.can_log.placed_columns import placed_columns
from gateway.formats.can_log.stamped import Entry, StampedLogRecording, first_lines
from gateway.formats.format import SHAPE, Format, Head
from gateway.formats.serial_log.inference import serial_log_in
from gateway.formats.times.column import Numbers, Place
from gateway.given_layout import GivenLayout
from trainbus.errors import InputError
from trainbus.profile.model import Profile

_GVRET = re.compile(r"time stamp.id.extended", re.I)
"""The heading of SavvyCAN's own files, whose stamps are microseconds."""
_SPELLINGS = {10: "decimal", 16: "hex"}


@functools.lru_cache(maxsize=1)
def _columns_in(lines: tuple[str, ...], profile: Profile, given: GivenLayout) -> tuple[Columns, bool] | None:
    """The columns, and whether valid telegrams leave no doubt that this is a CAN log."""
    if named := named_columns(lines, profile, given):
        return named, named.telegrams_in(lines, profile) > 0
    placed = placed_columns(lines, profile, given)
    return (placed[0], placed[1] > 0) if placed else None


def _is_can_text(head: Head) -> bool:
    lines = tuple(first_lines(head.text, head.is_whole))
    if not lines or not (found := _columns_in(lines, head.options.active_profile, head.options.layout)):
        return False
    is_certain = found[1]
    serial_log = None if is_certain else serial_log_in(head)
    return serial_log is None or not (serial_log.evidence.valid or head.options.layout.bytes)


class CanTextRecording(StampedLogRecording):
    """Reads a log in the columns that its first lines show."""

    def prepare(self) -> None:
        if not (found := _columns_in(tuple(self.first_lines), self.profile, self.given)):
            raise InputError(
                f"{self.name}: found no columns of a CAN identifier and data in its first lines; "
                "give it a heading such as Time;ID;DLC;Data"
            )
        self._columns = found[0]
        if any(map(_GVRET.match, self.first_lines[:5])):
            self.usual_unit = "us"

    def parse(self, line: str) -> Entry | None:
        return self._columns.parse(line)

    def places(self, rows: Sequence[Numbers]) -> list[Place]:
        return list(self._columns.places) or super().places(rows)

    def layout(self) -> dict[str, object]:
        columns = self._columns
        return {"ids": _SPELLINGS[columns.id_base], "bytes": _SPELLINGS[columns.byte_base]} | super().layout()


CAN_TEXT = Format(
    name="can-text",
    holds="can",
    recognise=_is_can_text,
    priority=SHAPE + 6,
    reader=CanTextRecording,
    input_position=125,
)
