"""A typed table: a row for each event, a column for each signal. Null is unknown or does not apply."""

from typing import Any

from gateway.extras import require
from gateway.formats.format import Format
from gateway.formats.tables import ABOUT_OTHER_PROGRAMS, as_dict, flat_names
from gateway.formats.writer import Export, Writer
from trainbus.analysis.process_image import bus_signals
from trainbus.events import Event, Finding, Notice, Tick
from trainbus.profile.schema import Supply
from trainbus.profile.signal import Signal
from trainbus.profile.types import Labelled

ROWS_IN_A_GROUP = 1 << 15


def _type_name(signal: Labelled) -> str:
    """Arrow's name for the smallest type that holds every raw value of the signal."""
    if isinstance(signal, Supply):
        return "float64"
    if not isinstance(signal, Signal) or signal.kind == "flag":
        return "bool"
    bits = next(bits for bits in (8, 16, 32) if signal.width <= bits)
    return f"int{bits}" if signal.signed else f"uint{bits}"


class ParquetWriter(Writer):
    """Writes the raw values of the signals, for DuckDB, pandas and the like."""

    def __init__(self, export: Export) -> None:
        self._arrow = arrow = require("pyarrow", "parquet")
        types = {
            "t": arrow.float64(),
            "time": arrow.timestamp("us", "UTC"),
            "recording": arrow.string(),
            "synthetic": arrow.bool_(),
            "bus": arrow.string(),
            "channel": arrow.string(),
            "valid": arrow.bool_(),
            "data": arrow.binary(),
            "text": arrow.string(),
            "error": arrow.string(),
            "level": arrow.float64(),
            "snr_db": arrow.float64(),
        }
        signals = bus_signals(export.profile)
        self._columns = flat_names(signals, taken=types)
        for name, signal in signals.items():
            types[self._columns[name]] = arrow.type_for_alias(_type_name(signal))
        self._schema = arrow.schema(types, {"trainbus.profile": export.profile.name})
        parquet = require("pyarrow.parquet", "parquet")
        self._file = parquet.ParquetWriter(export.path, self._schema, compression="zstd")
        self._in_every_row = {"recording": export.source_name, "synthetic": export.recording.synthetic}
        self._epoch = export.recording.epoch
        self._rows: list[dict[str, Any]] = []

    def write(self, event: Event) -> None:
        if isinstance(event, Finding | Notice | Tick):
            return
        row = as_dict(event)
        bus = row.get("channel") or row["bus"]
        row |= {self._columns[f"{bus}.{name}"]: value for name, value in row.pop("signals", {}).items()}
        row |= row.pop("quality", {}) | self._in_every_row
        data = row.get("data", row.get("raw"))
        row["data"] = None if data is None else bytes.fromhex(data)
        row["time"] = None if self._epoch is None else round((self._epoch + event.t) * 1e6)
        self._rows.append(row)
        if len(self._rows) >= ROWS_IN_A_GROUP:
            self._flush()

    def close(self) -> None:
        with self._file:
            self._flush()

    def _flush(self) -> None:
        rows, self._rows = self._rows, []
        if rows:
            self._file.write_table(self._arrow.Table.from_pylist(rows, self._schema))


PARQUET = Format(
    name="parquet",
    holds="signals",
    about=ABOUT_OTHER_PROGRAMS,
    suffixes=(".parquet",),
    writer=ParquetWriter,
    output_position=120,
)
