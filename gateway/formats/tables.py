"""Decoded events for other programs: JSON Lines and CSV. Their keys and columns are public."""

import csv
import dataclasses
import json
from typing import IO, Any

from trainbus.events import CHANNELS, BusEvent, IbisTelegram, Marker, Rejected, States, Telegram
from trainbus.profile.model import Profile
from trainbus.text import spreadsheet_text
from trainbus.zws.signals import signal_codec

_FIXED = ("t", "bus", "channel", "valid", "data", "text", "error")


def as_dict(event: BusEvent | Marker) -> dict[str, Any]:
    if isinstance(event, Marker):
        return {"t": round(event.t, 6), "bus": "marker", "text": event.note}
    row: dict[str, Any] = {"t": round(event.t, 6), "bus": event.bus}
    if isinstance(event, Telegram):
        row |= {"channel": event.channel, "valid": True, "data": event.data.hex(), "signals": event.signals}
        if event.quality:
            measured = dataclasses.asdict(event.quality)
            row["quality"] = {k: v if isinstance(v, str) else float(f"{v:.6g}") for k, v in measured.items()}
    elif isinstance(event, IbisTelegram):
        row |= {"valid": True, "text": event.text, "record": event.record, "fields": event.fields}
    elif isinstance(event, Rejected):
        row |= {"channel": event.channel} if event.bus == "zws" else {}
        row |= {"valid": False, "error": event.error, "reason": event.reason, "raw": event.raw.hex()}
    elif isinstance(event, States):
        row["signals"] = event.signals
        if event.levels:
            row["levels"] = {name: round(level, 2) for name, level in event.levels.items()}
    else:
        row["data"] = event.data.hex()
    if getattr(event, "sent", False):
        row["sent"] = True
    return row


class JsonLines:
    def __init__(self, out: IO[str]) -> None:
        self._out = out

    def write(self, event: BusEvent | Marker) -> None:
        self._out.write(json.dumps(as_dict(event)) + "\n")


class Csv:
    """A row for each event, a column for each signal name. An empty cell is unknown or does not apply."""

    def __init__(self, out: IO[str], profile: Profile, bus: str | None = None, excel: bool = False) -> None:
        """`excel` writes what Excel expects in Poland and Germany, the mark that says UTF-8 included."""
        names = [n for c in CHANNELS if bus in (None, "zws") for n in signal_codec(profile, c).signals]
        names += [n for b in profile.buses if bus in (None, b) for n in profile.state_signals(b)]
        self._names = list(dict.fromkeys(names))
        self._point = "," if excel else "."
        out.write("\ufeff" if excel else "")
        self._csv = csv.writer(out, delimiter=";" if excel else ",", lineterminator="\n")
        self._csv.writerow([*_FIXED, *(f"signal.{name}" if name in _FIXED else name for name in self._names)])

    def write(self, event: BusEvent | Marker) -> None:
        row = as_dict(event)
        # Spaces keep a spreadsheet from taking hex for a number.
        data = bytes.fromhex(row.get("data", row.get("raw", ""))).hex(" ")
        texts = [spreadsheet_text(row.get(key, "")) for key in ("text", "error")]
        values = [row.get("valid"), *map(row.get("signals", {}).get, self._names)]
        valid, *signals = (int(value) if isinstance(value, bool) else value for value in values)
        signals = [str(v).replace(".", self._point) if isinstance(v, float) else v for v in signals]
        self._csv.writerow(
            [
                f"{event.t:.6f}".replace(".", self._point),
                row["bus"],
                row.get("channel"),
                valid,
                data,
                *texts,
                *signals,
            ]
        )
