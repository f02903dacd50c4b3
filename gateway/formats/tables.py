"""Decoded events for other programs: JSON Lines and CSV. Their keys and columns are public."""

import csv
import dataclasses
import json
from collections.abc import Iterable
from typing import IO, Any

from trainbus.events import CHANNELS, BusEvent, IbisTelegram, Marker, Quality, Rejected, States, Telegram
from trainbus.profile.model import Profile
from trainbus.text import spreadsheet_text
from trainbus.zws.signals import signal_codec

ABOUT_OTHER_PROGRAMS = "for Wireshark, PulseView or GTKWave, and DuckDB"
_FIXED = ("t", "bus", "channel", "valid", "data", "text", "error")
_OF_QUALITY = [field.name for field in dataclasses.fields(Quality)]


def flat_names(names: Iterable[str], taken: Iterable[str]) -> dict[str, str]:
    """For each name such as `fmz.lights_on`, the name of its column: `fmz_lights_on`.

    A name keeps its dot where that column is `taken`, or is already that of another signal.
    """
    used, columns = set(taken), {}
    for name in names:
        flat = name.replace(".", "_")
        columns[name] = name if flat in used else flat
        used.add(flat)
    return columns


def as_dict(event: BusEvent | Marker) -> dict[str, Any]:
    if isinstance(event, Marker):
        return {"t": round(event.t, 6), "bus": "marker", "text": event.note}
    row: dict[str, Any] = {"t": round(event.t, 6), "bus": event.bus}
    if isinstance(event, Telegram):
        row |= {"channel": event.channel, "valid": True, "data": event.data.hex(), "signals": event.signals}
        if event.quality:
            measured = {name: getattr(event.quality, name) for name in _OF_QUALITY}
            row["quality"] = {
                name: value if isinstance(value, str) else float(f"{value:.6g}")
                for name, value in measured.items()
            }
    elif isinstance(event, IbisTelegram):
        row |= {"valid": True, "text": event.text, "record": event.record, "fields": event.fields}
    elif isinstance(event, Rejected):
        if event.bus == "zws":
            row["channel"] = event.channel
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
    """Writes each event as one line of JSON."""

    def __init__(self, out: IO[str]) -> None:
        self._out = out

    def write(self, event: BusEvent | Marker) -> None:
        self._out.write(json.dumps(as_dict(event)) + "\n")


class Csv:
    """Writes a row for each event, and a column for each signal name. An empty cell is unknown."""

    def __init__(self, out: IO[str], profile: Profile, bus: str | None = None, excel: bool = False) -> None:
        """`excel` writes what Excel expects in Poland and Germany, the mark that says UTF-8 included."""
        names: list[str] = []
        if bus in (None, "zws"):
            for channel in CHANNELS:
                names += signal_codec(profile, channel).signals
        for state_bus in profile.buses:
            if bus in (None, state_bus):
                names += profile.state_signals(state_bus)
        self._names = list(dict.fromkeys(names))
        self._point = "," if excel else "."
        if excel:
            out.write("\ufeff")
        self._csv = csv.writer(out, delimiter=";" if excel else ",", lineterminator="\n")
        self._csv.writerow([*_FIXED, *(f"signal.{name}" if name in _FIXED else name for name in self._names)])

    def write(self, event: BusEvent | Marker) -> None:
        row = as_dict(event)
        # Spaces keep a spreadsheet from taking hex for a number.
        data = bytes.fromhex(row.get("data", row.get("raw", ""))).hex(" ")
        texts = [spreadsheet_text(row.get(key, "")) for key in ("text", "error")]
        t = f"{event.t:.6f}".replace(".", self._point)
        valid = self._cell(row.get("valid"))
        signals = row.get("signals", {})
        cells = [self._cell(signals.get(name)) for name in self._names]
        self._csv.writerow([t, row["bus"], row.get("channel"), valid, data, *texts, *cells])

    def _cell(self, value: object) -> object:
        if isinstance(value, bool):
            return int(value)
        if isinstance(value, float):
            return str(value).replace(".", self._point)
        return value
