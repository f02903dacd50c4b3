"""Balise telegrams, a crossing's timeline and a retarder's cuts in the terminal."""

import itertools
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gateway.bench.judgement_report import JSON_FORMAT, judgements_json
from gateway.trackside.hump_report import cut_in_words, cut_json
from trainbus.judgement import Judgement, amount
from trainbus.text import printable, shorten
from trainbus.trackside.balise.approach import Approach, Moment
from trainbus.trackside.balise.given import Damaged, Given
from trainbus.trackside.balise.meanings import meaning_of
from trainbus.trackside.balise.packets import name_of
from trainbus.trackside.balise.values import ETCS
from trainbus.trackside.crossing.packet_88 import Sent, sent_for
from trainbus.trackside.crossing.simulation import Simulation
from trainbus.trackside.hump.cut import CutResult
from trainbus.trackside.hump.statistics import CutStatistics
from tui.judgements import conclude, exit_code, show_json, show_verdict


def show_telegram(given: Given | Damaged) -> None:
    if isinstance(given, Damaged):
        print(printable(f"DAMAGED {given.where} fails the test {given.failure.test}: {given.failure.text}"))
        return
    facts, telegram = [given.size.name], given.telegram
    if received := given.received:
        facts.append(f"shaped with sb {received.shaped.sb} and esb {received.shaped.esb}")
        facts += [f"read from bit {received.offset}"] if received.offset else []
        facts += ["inverted"] if received.is_inverted else []
    print(printable(f"{given.where}: {', '.join(facts)}"))
    print(f"  user bits {given.user_hex}\n  header")
    _show_fields(telegram.header)
    for packet in telegram.packets:
        kept = "" if packet.body is None else f"; {len(packet.body)} bits stepped over"
        print(f"  packet {packet.number}, {name_of(packet.number, telegram.version)}{kept}")
        _show_fields({name: value for name, value in packet.fields.items() if name != "NID_PACKET"})
    for problem in telegram.problems:
        print(f"  INVALID {problem}")


def _show_fields(fields: Mapping[str, Any]) -> None:
    for name, value in fields.items():
        print(printable(f"    {name:<22} {value!r:>5}  {meaning_of(name, fields)}".rstrip()))


def show_approaches(
    runs: Mapping[str, Approach], profiles: Mapping[str, Sequence[Moment]], style: str
) -> None:
    readings = [ETCS.readings["braking"]]
    if any(
        limit.stand is not None and run.train.stops is None for run in runs.values() for limit in run.limits
    ):
        readings.append(ETCS.readings["stop"])
    if style == "json":
        rows = [
            {
                "name": title,
                "line_speed": run.train.line_speed,
                "findings": run.findings,
                "profile": [
                    {"at": round(at, 4), "speed": round(kmh, 2), "events": events}
                    for at, kmh, events in profiles[title]
                ],
            }
            for title, run in runs.items()
        ]
        show_json({"format": JSON_FORMAT, "approaches": rows, "readings": readings})
        return
    for title, run in runs.items():
        print(f"{title}, at a line speed of {amount(run.train.line_speed, 'km/h')}")
        for at, kmh, events in profiles[title]:
            if events or at % 100 == 0:
                print(f"{at:10.1f} m {kmh:6.1f} km/h  {'; '.join(events)}".rstrip())
        for finding in run.findings:
            show_verdict("fail", finding)
    for reading in readings:
        print(f"assumed: {reading}")


class TimelineRow(NamedTuple):
    """One change in a crossing's timeline. Without a time, it is how a driver's signal is at first."""

    t: float | None
    name: str
    value: str
    sent: Sequence[Sent] = ()


def timeline_rows(simulation: Simulation) -> list[TimelineRow]:
    rows = [TimelineRow(t, "event", text) for t, text in simulation.happenings]
    for name, changes in simulation.timeline.changes.items():
        if name.startswith("signal"):
            signal = int(name.split()[1])
            sent = {
                aspect: sent_for(signal, aspect, simulation.site) for aspect in {one.value for one in changes}
            }
            rows.append(TimelineRow(None, name, changes[0].value, sent[changes[0].value]))
            rows += [TimelineRow(t, name, aspect, sent[aspect]) for t, aspect in changes[1:]]
        else:
            rows += [TimelineRow(t, name, value) for t, value in changes[1:]]
    return sorted(rows, key=lambda row: -1 if row.t is None else row.t)


def show_simulation(simulation: Simulation, rows: Sequence[TimelineRow], style: str) -> None:
    if style == "json":
        timeline = [
            {"t": t and round(t, 3), "name": name, "value": value, "balises": [one._asdict() for one in sent]}
            for t, name, value, sent in rows
        ]
        show_json(
            {
                **judgements_json(simulation.judgements),
                "variant": simulation.design.variant,
                "timeline": timeline,
            }
        )
        return
    print(
        printable(
            f"{shorten(simulation.site.name, 80) or 'The site'}: a simulated {simulation.design.variant}"
        )
    )
    for (t, kind, value), group in itertools.groupby(
        rows, lambda row: (row.t, _kind_of(row.name), row.value)
    ):
        alike, when = list(group), "at first" if t is None else f"{t:.2f} s"
        names = kind + ",".join(row.name.removeprefix(kind) for row in alike)
        print(f"{when:>11}  {value if kind == 'event' else f'{names}: {value}'}")
        for one in (one for row in alike for one in row.sent):
            print(f"{'':15}packet 88 of group {one.group}: {one.says}  {one.user_hex}")
    if any(row.sent for row in rows):
        print(f"assumed: {ETCS.readings['signal']}")
    if simulation.judgements:
        conclude(simulation.judgements, style)


def _kind_of(name: str) -> str:
    """Such as `barrier` for `barrier 2`."""
    return re.sub(r" \d+$", "", name)


class CutLines:
    """Prints each cut as it is judged, so that no list of them is kept. That also holds for JSON."""

    def __init__(self, style: str, alarms_only: bool) -> None:
        self._is_json, self._alarms_only = style == "json", alarms_only
        self._opening = f'{{"format": {JSON_FORMAT}, "cuts": ['
        self._has_begun = False

    def show(self, result: CutResult) -> None:
        if self._alarms_only and result.verdict == "pass":
            return
        if self._is_json:
            print("," if self._has_begun else self._opening, json.dumps(cut_json(result)), sep="\n", end="")
            self._has_begun = True
        else:
            show_verdict(result.verdict, cut_in_words(result))

    def conclude(self, judgements: Sequence[Judgement], statistics: CutStatistics) -> int:
        """With no exit speed judged, the other alarms alone are no pass."""
        if self._is_json:
            rest = {key: value for key, value in judgements_json(judgements).items() if key != "format"}
            print("" if self._has_begun else self._opening)
            print("]," + json.dumps(rest, indent=2).removeprefix("{"))
        else:
            conclude(judgements, "table")
        return exit_code(one.verdict for one in judgements) or int(not statistics.verdicts["pass"])
