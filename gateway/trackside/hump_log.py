"""Reads and writes a retarder's log, which has a row for each speed sample, or one for each cut."""

import csv
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any

from gateway.formats.headings import Wanted
from gateway.formats.reading import Input
from gateway.formats.spreadsheet import Row, Spreadsheet, yes_or_no
from gateway.formats.waveforms.table.cells import is_absent
from trainbus.errors import InputError
from trainbus.text import plain, printable
from trainbus.trackside.hump.cut import Cut, CutResult, Sample, judge_cut
from trainbus.trackside.hump.cuts_of_a_log import CutsOfALog
from trainbus.trackside.hump.values import Purpose

MOST_ZONES = 1024
_SYNTHETIC = "It is synthetic: the simulated retarder made it."
_FIRST_ROWS = 100
_FASTEST = 100
_MOST_REMEMBERED = 20_000

COLUMNS = tuple(
    Wanted(name, headings, unit, is_required=False)
    for name, headings, unit in (
        ("time", "t|seconds|time_?stamp|date_?time|czas|godzina|data_(i_)?(czas|godzina)", "s"),
        ("date", "data|day", ""),
        ("zone", "zone_(id|name|no)|strefa|nr_strefy|hamulec", ""),
        ("cut", "cut_(id|no|number)|odprzeg|nr_odprzegu", ""),
        ("purpose", "zone_(type|kind|purpose)|kind|type|przeznaczenie|rodzaj(_strefy)?|typ(_strefy)?", ""),
        ("place", "location|miejsce|lokalizacja", ""),
        ("mode", "tryb(_pracy)?", ""),
        ("set_speed", "vz|v_z|v_?set|set_?point|target_speed|v_?zad(ana)?|predkosc_zadana", "m/s"),
        ("speed", "v|velocity|(current|measured)_speed|predkosc(_biezaca)?", "m/s"),
        ("entry_speed", "entry|v_?(in|entry|we|wej)|predkosc_(wejsciowa|wjazdu|wjazdowa)", "m/s"),
        ("exit_speed", "exit|v_?(out|exit|wy|wyj)|predkosc_(wyjsciowa|wyjazdu|wyjazdowa)", "m/s"),
        ("deceleration", "(greatest|max)_deceleration|decel|a_?max|opoznienie", "m/s²"),
        ("command", "cmd|polecenie|rozkaz", ""),
        ("retarder", "(retarder_)?position|polozenie(_hamulca)?", ""),
        ("occupied", "occupancy|zajetosc|zajeta", ""),
        ("catch_up", "catchup|dopedzenie|dogonienie", ""),
        ("fault", "faults|usterka|awaria", ""),
    )
)
PURPOSE_WORDS: dict[Purpose, str] = {"spacing": "spacing|odstep", "target": "target|docel"}
PLACES = {"points": "points|switches|zwrotnic|rozjazd", "track": "track|classification|tor|kierunkow"}
_WORDS: dict[str, Mapping[Any, str]] = {
    "purpose": PURPOSE_WORDS,
    "place": PLACES,
    "mode": {
        "A": "a$|auto",
        "PA": "pa$|semi|polauto",
        "R": "r$|manual|reczn",
        "I": "i$|interven|interwen|ingeren",
    },
    "command": {"brake": "b$|h$|brak|ham|zaham|clos", "release": "r$|o$|l$|releas|odham|luz|zwoln|open"},
    "retarder": {True: "clos|brak|ham|zaham|zamk", False: "open|releas|odham|luz|zwoln|otw"},
    "occupied": {True: "occupied|zajet", False: "free|clear|woln"},
    "catch_up": {},
}
"""For each column of words, a pattern for how each value begins."""
_BY_YES_OR_NO: dict[str, Mapping[bool, Any]] = {
    "command": {True: "brake", False: "release"},
    **{name: {True: True, False: False} for name in ("retarder", "occupied", "catch_up")},
}
_HEADINGS = (
    "time (s),zone,cut,purpose,place,mode,set speed (m/s),speed (m/s),"
    "command,retarder,occupied,catch-up,axles,fault"
)


def name_for_a_report(source: str) -> str:
    if not os.path.isfile(source):  # noqa: PTH113
        return source
    with Input(source) as opened:
        return f"{source} (synthetic)" if _SYNTHETIC in opened.head_text[:200] else source


def write_log(file: IO[str], samples: Iterable[Sample]) -> None:
    file.write(f"# trainbus hump log 1. {_SYNTHETIC}\n{_HEADINGS}\n")
    writer = csv.writer(file, lineterminator="\n")
    for one in samples:
        speed = "" if one.speed is None else f"{one.speed:.2f}"
        states = (
            "closed" if one.is_closed else "open",
            int(bool(one.is_occupied)),
            int(bool(one.is_catching_up)),
        )
        named = one.zone, one.cut, one.purpose, one.place, one.mode
        writer.writerow(
            (f"{one.t:.2f}", *named, one.set_speed, speed, one.command, *states, one.axles, one.fault)
        )


def word_for(text: str, patterns: Mapping[Any, str]) -> Any:
    """The value whose pattern begins a word of `text`, if there is only one."""
    words = plain(text)
    fitting = [value for value, pattern in patterns.items() if re.match(pattern, words)]
    fitting = fitting or [
        value for value, pattern in patterns.items() if re.search(rf"_(?:{pattern})", words)
    ]
    return fitting[0] if len(fitting) == 1 else None


def judged_cuts(
    sources: Sequence[str], mapping: Mapping[str, str], purpose: Purpose | None, set_speed: float | None
) -> Iterator[CutResult]:
    for source in sources:
        cut = None
        for cut in HumpLog(source, mapping, purpose, set_speed).cuts():
            cut.where = f"{source}, {cut.where}" if len(sources) > 1 else cut.where
            yield judge_cut(cut)
        if cut is None:
            raise InputError(f"{source} holds no cut")


class HumpLog:
    """One file, whose cuts are read as they are taken."""

    def __init__(
        self,
        source: str,
        mapping: Mapping[str, str],
        purpose: Purpose | None = None,
        set_speed: float | None = None,
    ) -> None:
        """`purpose` and `set_speed` stand in where the log has none."""
        self._purpose, self._set_speed = purpose, set_speed
        self.sheet = Spreadsheet(source, COLUMNS, mapping, one_of=("speed", "exit_speed"))
        self._has_samples = "speed" in self.sheet.places and (
            "time" in self.sheet.places or "exit_speed" not in self.sheet.places
        )
        self._known: dict[str, dict[str, Any]] = {name: {} for name in self.sheet.places}
        """What each cell has been read as.

        A log repeats its cells, and reading one takes longer than this.
        """
        self._zones: dict[str, Purpose | None] = {"": None}
        """The purpose that each zone's name shows."""
        for name, is_needed in (("time", self._has_samples), ("set_speed", set_speed is None)):
            if is_needed and name not in self.sheet.places:
                self.sheet.close()
                other = ", or give --set-speed" if name == "set_speed" else ""
                raise InputError(
                    f"{self.sheet.name} has no column headed {name}; name yours with --column "
                    f"{name}=HEADING{other}"
                )

    def cuts(self) -> Iterator[Cut]:
        with self.sheet:
            for cut in self._of_samples() if self._has_samples else map(self._of_one_row, self.sheet.rows()):
                cut.purpose = cut.purpose or self._zones[cut.zone] or self._purpose
                cut.set_speed = self._set_speed if cut.set_speed is None else cut.set_speed
                if "fault" in self.sheet.places:
                    cut.fault = cut.fault or ""
                yield cut

    def _of_samples(self) -> Iterator[Cut]:
        if self.sheet.time_resolution() > 1:
            raise InputError(f"the times in {self.sheet.name} have no seconds; save them as hh:mm:ss.0")
        cuts, samples = CutsOfALog(), self._samples()
        first = list(itertools.islice(samples, _FIRST_ROWS))
        steps = [after.t - before.t for (before, _), (after, _) in itertools.pairwise(first)]
        if sum(step < 0 for step in steps) > sum(step > 0 for step in steps):
            raise InputError(f"{self.sheet.name} has its newest row first; sort it with the oldest first")
        for sample, line in itertools.chain(first, samples):
            yield from cuts.feed(sample, line)
        yield from cuts.close()

    def _samples(self) -> Iterator[tuple[Sample, int]]:
        """Each with its line. An empty zone is that of the row above, as merged cells are saved."""
        zone = ""
        for row in self.sheet.rows():
            get = self._values(row).get
            zone = get("zone") or zone
            sample = Sample(
                t=self.sheet.seconds(row),
                zone=zone,
                cut=get("cut", ""),
                purpose=get("purpose"),
                place=get("place"),
                mode=get("mode"),
                set_speed=get("set_speed"),
                speed=get("speed"),
                command=get("command"),
                is_closed=get("retarder"),
                is_occupied=get("occupied"),
                is_catching_up=get("catch_up"),
                fault=get("fault", ""),
            )
            yield sample, row.line

    def _of_one_row(self, row: Row) -> Cut:
        get = self._values(row).get
        entry_speed, exit_speed = get("entry_speed"), get("exit_speed")
        return Cut(
            zone=get("zone", ""),
            name=get("cut", ""),
            where=f"line {row.line}",
            purpose=get("purpose"),
            place=get("place"),
            set_speed=get("set_speed"),
            entry_speed=entry_speed,
            exit_speed=exit_speed,
            greatest_speed=None if entry_speed is None else max(entry_speed, exit_speed or 0),
            deceleration=get("deceleration"),
            was_by_hand=get("mode") in ("R", "I"),
            was_manual=get("mode") == "R",
            has_caught_up=get("catch_up"),
            fault=get("fault"),
        )

    def _values(self, row: Row) -> dict[str, Any]:
        values = {}
        for name, cell in row.cells.items():
            known = self._known[name]
            if cell in known:
                values[name] = known[cell]
            elif name not in ("time", "date"):
                if len(known) > _MOST_REMEMBERED:
                    known.clear()
                values[name] = known[cell] = self._read(row, name)
        return values

    def _read(self, row: Row, name: str) -> Any:
        cell = row.cells[name]
        if name == "zone":
            if len(self._zones) > MOST_ZONES:
                raise InputError(f"{self.sheet.name} has more than the limit of {MOST_ZONES} zones")
            self._zones[cell[:100]] = word_for(cell, _WORDS["purpose"])
        if name in ("zone", "cut"):
            return cell[:100]
        if name == "fault":
            is_none = is_absent(cell) or yes_or_no(cell) is False or plain(cell) in ("ok", "none", "brak")
            return "" if is_none else "the log marks a fault" if yes_or_no(cell) else printable(cell[:100])
        if name in _WORDS:
            return None if is_absent(cell) else self._word(row, name)
        value = self.sheet.number(row, name)
        if value is not None and name == "deceleration":
            return abs(value)
        if value is not None and not -1 <= value <= _FASTEST:
            raise self.sheet.error(
                row, f"must lie from 0 to {_FASTEST} m/s; is the column's unit in its heading?", name
            )
        return value

    def _word(self, row: Row, name: str) -> Any:
        value = word_for(row.cells[name], _WORDS[name])
        if value is None and (answer := yes_or_no(row.cells[name])) is not None:
            value = _BY_YES_OR_NO.get(name, {}).get(answer)
        if value is None:
            words = (
                ["closed", "open"]
                if name == "retarder"
                else [one for one in _WORDS[name] if isinstance(one, str)]
            )
            choices = words or ["1", "0"]
            raise self.sheet.error(row, f"is not understood; write {' or '.join(choices)}", name)
        return value
