"""Follows the faults in a panel's log."""

from collections import Counter
from collections.abc import Iterator, Sequence

from trainbus.judgement import Judgement, RuleCount, holds
from trainbus.text import counted
from trainbus.trackside.crossing.defects import NUMERALS, Defect
from trainbus.trackside.crossing.messages import Message
from trainbus.trackside.crossing.values import CROSSING

_MOST_NAMED = 10
_LINK = "link"


class LoggedFaults:
    """Knows which defects are present, and counts them."""

    def __init__(self) -> None:
        self.present: set[Defect] = set()
        self._counts = {category: Counter[str]() for category in NUMERALS}
        self._first_line: dict[str, int] = {}
        self._categories = RuleCount("fault categories", CROSSING["behaviour.messages"], "fault")

    @property
    def is_closing_the_road(self) -> bool:
        return any(closes_the_road(defect) for defect in self.present)

    @property
    def has_low_batteries(self) -> bool:
        return Defect("batteries") in self.present

    @property
    def has_a_road_lamp_out(self) -> bool:
        return Defect("road-lamp") in self.present

    @property
    def has_a_faulty_barrier(self) -> bool:
        return any(defect.kind in ("boom", "drive") for defect in self.present)

    @property
    def has_lost_the_link(self) -> bool:
        return _LINK in self._counts[2]

    def is_faulty(self, barrier: int) -> bool:
        return any(Defect(kind, barrier) in self.present for kind in ("boom", "drive", "boom-lifted"))

    def feed(self, line: int, messages: Sequence[Message]) -> list[Defect]:
        """Takes the messages of one moment, and returns the defects that have begun."""
        begun = [
            one.defect for one in messages if one.defect and one.value and one.defect not in self.present
        ]
        announced = {one.part for one in messages if one.subject == "category" and one.value}
        for message in messages:
            if message.defect and message.value:
                self.present.add(message.defect)
            elif message.defect:
                self.present.discard(message.defect)
                if message.defect.kind == "one-battery":  # The manual ends either fault with these words.
                    self.present.discard(Defect("batteries"))
            elif message.subject == "category" and not message.value:
                self.present = {defect for defect in self.present if defect.category != message.part}
        names = [(defect.category, str(defect)) for defect in begun]
        if not any(one.defect and one.value for one in messages):
            known = {defect.category for defect in self.present}
            names += [(category, "with no detail at that time") for category in announced - known]
        names += [(2, _LINK) for one in messages if one.subject == "link" and not one.value]
        for category, name in names:
            self._counts[category][name] += 1
            self._first_line.setdefault(f"{category} {name}", line)
        for defect in begun if announced else ():
            is_wrong = defect.category not in announced and not announced & {one.category for one in begun}
            breach = f"{defect} is of category {NUMERALS[defect.category]}, and is reported as the other"
            self._categories.count(f"line {line}", breach if is_wrong else None)
        return begun

    def judgements(self, lacking: str | None) -> Iterator[Judgement]:
        """A fault of category I slows the trains, so it is a finding. One of category II is only listed."""
        for category, counts in self._counts.items():
            listed = [
                f"{name} ({counted(count, 'time')}, first at line {self._first_line[f'{category} {name}']})"
                for name, count in counts.most_common(_MOST_NAMED)
            ]
            if len(counts) > _MOST_NAMED:
                listed.append("and others")
            text = "; ".join(listed) or "none is reported"
            name, rule = (
                f"faults of category {NUMERALS[category]}",
                CROSSING[f"behaviour.category_{category}"],
            )
            if category == 2 and counts:
                yield Judgement(
                    name, "conditional", f"{text}. They do not slow the trains, and need repair", rule
                )
            else:
                yield holds(name, not counts, text, rule).short_of(lacking)
        if self._categories.cases:
            yield self._categories.judgement()


def closes_the_road(defect: Defect) -> bool:
    return defect.category == 1 and defect.kind in ("sensor", "batteries", "system")
