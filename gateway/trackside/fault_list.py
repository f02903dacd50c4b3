"""Reads the list of a yard's faults over a year."""

from collections.abc import Mapping

from gateway.formats.headings import Wanted
from gateway.formats.spreadsheet import Row, Spreadsheet, yes_or_no
from gateway.formats.times.stamps import DAY
from gateway.formats.waveforms.table.cells import is_absent
from gateway.trackside.hump_log import PLACES, PURPOSE_WORDS, word_for
from trainbus.errors import InputError
from trainbus.trackside.hump.values import USUAL_PLACE
from trainbus.trackside.hump.year import Fault

MOST_FAULTS = 100_000
COLUMNS = tuple(
    Wanted(name, headings, unit, is_required=False, may_say_total=name == "total")
    for name, headings, unit in (
        ("start", "begin|began|from|time|start_time|poczatek|od|zgloszenie|wystapienie", "s"),
        ("end", "ended|to|until|repaired|end_time|koniec|do|usuniecie", "s"),
        ("date", "data|day", ""),
        ("repair", "repair_time|duration|downtime|minutes|czas_(naprawy|trwania|usuwania)|naprawa", "min"),
        ("total", "total_failure|kind|type|severity|calkowita|awaria|rodzaj|typ", ""),
        ("area", "place|location|miejsce|lokalizacja|obszar|strefa", ""),
        ("description", "text|fault|cause|opis|usterka|przyczyna", ""),
    )
)
_PLACES_BY_PURPOSE = {USUAL_PLACE[purpose]: words for purpose, words in PURPOSE_WORDS.items()}
_KINDS = {True: "total|calkow|awaria$", False: "fault|partial|minor|ordinary|usterka|czesc"}


def read_faults(source: str, mapping: Mapping[str, str], days: float) -> list[Fault]:
    faults: list[Fault] = []
    starts: list[float] = []
    unmarked = 0
    with Spreadsheet(source, COLUMNS, mapping, one_of=("repair", "end")) as sheet:
        if "repair" not in sheet.places and "start" not in sheet.places:
            raise InputError(
                f"{sheet.name} has no column headed start; name yours with --column start=HEADING"
            )
        for row in sheet.rows():
            if len(faults) == MOST_FAULTS:
                raise InputError(f"{sheet.name} has more than the limit of {MOST_FAULTS:,} faults")
            when = next((name for name in ("start", "date") if not is_absent(row.cells.get(name, ""))), None)
            if when is None and "start" in sheet.places:
                raise sheet.error(row, "has no start; delete a row that is no fault, such as one of sums")
            start = sheet.seconds(row, when) if when else None
            starts += [] if start is None else [start]
            unmarked += is_absent(row.cells.get("total", ""))
            area = row.cells.get("area", "")
            place = word_for(area, PLACES) or word_for(area, _PLACES_BY_PURPOSE)
            text = row.cells.get("description", "")[:200]
            faults.append(
                Fault(
                    _minutes(sheet, row, start),
                    _is_total(row.cells.get("total", "")),
                    place,
                    text,
                    f"line {row.line}",
                )
            )
    if starts and (spanned := (max(starts) - min(starts)) / DAY) > days + 1:
        raise InputError(
            f"the faults in {sheet.name} span {spanned:.0f} days, not {days:g}; give the period with --days"
        )
    if {fault.is_total for fault in faults} == {True, None} and unmarked == sum(
        one.is_total is None for one in faults
    ):
        # It is a list that marks its total failures, and leaves the cell of any other fault empty.
        return [fault._replace(is_total=bool(fault.is_total)) for fault in faults]
    return faults


def _minutes(sheet: Spreadsheet, row: Row, start: float | None) -> float | None:
    """A repair is a number of minutes, or hours and minutes as in 1:05."""
    hours, colon, rest = row.cells.get("repair", "").partition(":")
    if colon and hours.isdecimal() and all(part.isdecimal() and len(part) == 2 for part in rest.split(":")):
        return sum(
            int(part[:9]) * size
            for part, size in zip([hours, *rest.split(":")], (60, 1, 1 / 60), strict=False)
        )
    minutes = sheet.number(row, "repair") if "repair" in sheet.places else None
    if minutes is None and start is not None and not is_absent(row.cells.get("end", "")):
        seconds, stamp = sheet.seconds(row, "end") - start, sheet.stamp(row, "end")
        began = sheet.stamp(row, "date" if is_absent(row.cells.get("start", "")) else "start")
        if DAY in (stamp.last_digit, began.last_digit) and seconds <= DAY:
            return None  # Dates alone do not show how long it took.
        has_no_date_of_its_own = stamp.period and (not stamp.date or stamp.date not in row.cells["end"])
        minutes = (seconds % DAY if has_no_date_of_its_own else seconds) / 60
    if minutes is not None and minutes < 0:
        raise sheet.error(row, "is repaired before it begins")
    return minutes


def _is_total(cell: str) -> bool | None:
    answer = yes_or_no(cell)
    return word_for(cell, _KINDS) if answer is None else answer
