"""What the train was doing during a recording, from a capture of the bus on the same run."""

import bisect
from typing import NamedTuple

from gateway.options import SourceOptions
from gateway.ports.opening import open_at_full_speed
from trainbus.analysis.process_image import Timeline
from trainbus.errors import InputError
from trainbus.judgement import amount

_ROLES = {
    "setpoint": ("command.drive_setpoint",),
    "effort": ("status.tractive_effort_actual", "status.tractive_effort_demanded"),
    "brake": ("command.brake_setpoint",),
    "electric brake": ("status.electric_brake_on", "command.electric_brake"),
}
"""Of several roles, the first that the profile has."""


class Span(NamedTuple):
    """The lowest and the highest value that a signal had for some time."""

    lowest: float
    highest: float
    unit: str
    """It is `on` for a switch."""
    is_whole: bool
    """It was known all that time."""

    def __str__(self) -> str:
        if self.unit == "on":
            text = "on and off" if self.lowest != self.highest else "on" if self.highest else "off"
        else:
            lowest, highest = (round(value, 1) for value in (self.lowest, self.highest))
            text = (f"{amount(lowest)} to " if lowest != highest else "") + amount(highest, self.unit)
        return text if self.is_whole else f"{text} where known"


class TrainActivity:
    """Holds the changes of the setpoint, the effort and the braking, on the recording's clock."""

    def __init__(self, capture: str, options: SourceOptions, offset: float) -> None:
        """`offset` is the time in the capture at which the recording began."""
        with open_at_full_speed(capture, options) as recording:
            roles = recording.profile.roles
            chosen = {word: next(filter(roles.has, its), None) for word, its in _ROLES.items()}
            names = {word: roles.full_name(role) or "" for word, role in chosen.items() if role}
            timeline = Timeline(recording.profile, names.values())
            for event in recording.events():
                timeline.feed(event)
            self.name, self.is_synthetic = recording.name, recording.synthetic
        self.changes: dict[str, list[tuple[float, float | None]]] = {}
        self.units: dict[str, str] = {}
        for word, name in names.items():
            signal = roles.definition(chosen[word] or "")
            self.units[word] = signal.unit if signal and signal.kind != "flag" else "on"
            changes = [*timeline.changes[name], (timeline.image.t, None)]
            self.changes[word] = [
                (t - offset, float(value) if isinstance(value, int | float) else None) for t, value in changes
            ]
        if all(value is None for changes in self.changes.values() for _, value in changes):
            raise InputError(
                f"{self.name} shows no setpoint, effort or braking; trainbus info says what it holds"
            )

    def during(self, start: float, end: float) -> dict[str, Span | None]:
        """`None` where the capture does not show a value."""
        spans: dict[str, Span | None] = {}
        for word, changes in self.changes.items():
            first, last = (
                bisect.bisect_right(changes, t, key=lambda change: change[0]) for t in (start, end)
            )
            values = [changes[index][1] if index >= 0 else None for index in range(first - 1, last)]
            known = [value for value in values if value is not None]
            spans[word] = Span(min(known), max(known), self.units[word], known == values) if known else None
        return spans

    def in_words(self, start: float, end: float) -> str:
        return ", ".join(f"{word} {span or 'unknown'}" for word, span in self.during(start, end).items())
