"""Counts the lines of a serial log that are skipped, and words the notices about them."""

from collections.abc import Iterator

from gateway.formats.reading import MAX_SKIPPED, too_many_skipped
from trainbus.analysis.statistics import LINES_SKIPPED
from trainbus.events import Notice
from trainbus.text import counted

LINES_NAMED = 5
"""This many damaged lines get a notice each. Any more are only counted."""


class SkippedLines:
    """A line that may have held bytes is a loss of data. A title, or a message of the logger, is not."""

    def __init__(self, name: str) -> None:
        self.count = self.in_a_row = 0
        self._name = name
        self._losses = self._first_message = 0

    def add(self, t: float, number: int, is_a_loss: bool, line_kind: str) -> Iterator[Notice]:
        self.count += 1
        self.in_a_row += 1
        if self.in_a_row > MAX_SKIPPED:
            raise too_many_skipped(self._name)
        if not is_a_loss:
            self._first_message = self._first_message or number
            return
        self._losses += 1
        if self._losses <= LINES_NAMED:
            en = f"{self._name}, line {number}: not {line_kind}, so skipped"
            pl = f"{self._name}, wiersz {number}: nie da się z niego odczytać bajtów, więc został pominięty"
            yield Notice(t, "dropped", en, code="line-skipped", pl=pl)

    def close(self, t: float, line_kind: str) -> Iterator[Notice]:
        if self._losses > LINES_NAMED:
            en = f"{self._name}: skipped {counted(self._losses, 'line')} in all that are not {line_kind}"
            pl = f"{self._name}: łącznie pominięto nieczytelnych wierszy: {self._losses}"
            yield Notice(t, "dropped", en, code=LINES_SKIPPED, pl=pl)
        if messages := self.count - self._losses:
            first = self._first_message
            en = f"{self._name}: skipped {counted(messages, 'line')} of text without bytes, from line {first}"
            pl = f"{self._name}: pominięto wiersze tekstu bez bajtów: {messages}, od wiersza {first}"
            yield Notice(t, "info", en, code=LINES_SKIPPED, pl=pl)
