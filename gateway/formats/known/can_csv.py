"""python-can's CAN log in CSV."""

import csv
import re
from collections.abc import Iterable, Iterator

from gateway.formats.format import PATTERN, Format
from gateway.formats.python_can import ABOUT, PythonCanWriter, TextLogRecording, TidyLine
from gateway.formats.writer import Export, Writer

_COLUMNS = ("timestamp", "arbitration_id", "extended", "remote", "error", "dlc", "data")


def _plain_number(cell: str) -> str:
    """Drops the digit groups from a number. Its last point or comma is taken for the decimal mark."""
    if not re.search("[.,]", cell):
        return f"{cell}."
    *groups, fraction = re.split("[.,]", re.sub(r"\s", "", cell))
    return f"{''.join(groups)}.{fraction}"


def _tidy_row(line: str, separator: str, columns: list[int]) -> TidyLine | None:
    try:
        # A spreadsheet may have dropped the empty last cell of a frame without data.
        cells = next(csv.reader([line + separator], delimiter=separator, skipinitialspace=True))
        stamp, identifier, *numbers, data = (cells[column].strip() for column in columns)
        whole_numbers = [str(int(float(number.replace(",", ".")))) for number in numbers]
    except (IndexError, ValueError, OverflowError, csv.Error):
        return None
    return TidyLine(",".join([_plain_number(stamp), identifier, *whole_numbers, data]))


class CanCsvRecording(TextLogRecording):
    """Reads the log as python-can wrote it, or as a spreadsheet has saved it since."""

    reader_class = "CSVReader"

    def preamble(self) -> str:
        return "heading\n"

    def tidy(self, lines: Iterable[str]) -> Iterator[TidyLine | None]:
        columns: list[int] = []
        separator = ","
        for line in lines:
            if columns:
                yield _tidy_row(line, separator, columns)
            elif "arbitration_id" in line.lower():
                separator = max(",;\t", key=line.count)
                heading = [cell.strip(' "').lower() for cell in line.split(separator)]
                columns = [heading.index(name) for name in _COLUMNS if name in heading]


def _writer(export: Export) -> Writer:
    writer = PythonCanWriter(export, "CSVWriter")
    export.tell("note: this is python-can's CSV log; for a table of signals, add --to table or --excel")
    return writer


CAN_CSV = Format(
    name="can-csv",
    holds="can",
    about=ABOUT,
    suffixes=(".csv",),
    recognise=lambda head: head.has_line("^" + "".join(f"(?=.*{name})" for name in _COLUMNS)),
    priority=PATTERN - 3,
    reader=CanCsvRecording,
    writer=_writer,
    input_position=120,
    output_position=30,
)
