"""The CSV table of decoded signals, the same that `decode --format csv` prints."""

from gateway.formats.format import Format
from gateway.formats.tables import Csv
from gateway.formats.writer import Export, Writer
from trainbus.events import Event, Finding, Notice, Tick


class TableWriter(Writer):
    """Writes a row for each event of a bus and for each marker."""

    def __init__(self, export: Export) -> None:
        self._table = Csv(export.open_text(), export.profile, export.options.bus, export.options.excel)

    def write(self, event: Event) -> None:
        if not isinstance(event, Finding | Notice | Tick):
            self._table.write(event)


TABLE = Format(name="table", holds="signals", writer=TableWriter, output_position=140)
