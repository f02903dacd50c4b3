"""A typed table: a row for each event, a column for each signal. Null is unknown or does not apply."""

from pathlib import Path
from typing import Any

from gateway.extras import require
from gateway.formats.recording import Recording
from gateway.formats.tables import as_dict
from trainbus.analysis.process_image import bus_signals
from trainbus.events import Event, Finding, Notice, Tick

ROWS_IN_A_GROUP = 1 << 15


class ParquetWriter:
    def __init__(self, path: Path, recording: Recording) -> None:
        self._arrow = pa = require("pyarrow", "parquet")
        signals = {
            name.replace(".", "_"): pa.float64()
            if name == "uic550.voltage"
            else pa.bool_()
            if getattr(s, "kind", "") not in ("code", "analog", "raw")
            else pa.uint8()
            for name, s in bus_signals(recording.profile).items()
        }
        columns = {
            "t": pa.float64(),
            "time": pa.timestamp("us", "UTC"),
            "recording": pa.string(),
            "synthetic": pa.bool_(),
        }
        columns |= {"bus": pa.string(), "channel": pa.string(), "valid": pa.bool_(), "data": pa.binary()}
        columns |= {"text": pa.string(), "error": pa.string(), "level": pa.float64(), "snr_db": pa.float64()}
        self._schema = pa.schema(columns | signals, {"trainbus.profile": recording.profile.name})
        self._file = require("pyarrow.parquet", "parquet").ParquetWriter(
            path, self._schema, compression="zstd"
        )
        self._same = {"recording": Path(recording.name).name, "synthetic": recording.synthetic}
        self._epoch = recording.epoch
        self._rows: list[dict[str, Any]] = []

    def write(self, event: Event) -> None:
        if isinstance(event, Finding | Notice | Tick):
            return
        row = as_dict(event)
        prefix = row.get("channel") or row["bus"]
        row |= {f"{prefix}_{name}": value for name, value in row.pop("signals", {}).items()}
        row |= row.pop("quality", {}) | self._same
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
