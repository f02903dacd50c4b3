"""The IBIS records by which the simulated cab car feeds the displays of the coaches."""

from collections.abc import Mapping
from typing import NamedTuple

from trainbus.profile.model import Profile


class Record(NamedTuple):
    """This names an IBIS record that has a single field."""

    code: str
    field: str

    def is_in(self, profile: Profile) -> bool:
        return any(
            record.code.lower() == self.code.lower() and [one.name for one in record.fields] == [self.field]
            for record in profile.ibis.records.values()
        )


SENT_BY_CONTROL: Mapping[str, Record] = {
    "line": Record("DS001", "line"),
    "destination": Record("DS003a", "text"),
    "next_stop": Record("DS003c", "text"),
}
STOP_INDEX = Record("DS010", "stop")

SHOWN_AS: Mapping[str, str] = {
    "DS001": "line",
    "DS003a": "destination",
    "DS003c": "next_stop",
    "DS009": "next_stop",
    "DS010": "stop",
}
"""For each record that a coach understands, the display that shows it."""
