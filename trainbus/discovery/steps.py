"""What a driver can be asked to do, the notes that mean it, and what it does to the command."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal

_NEGATED = re.compile(r"\b(not|no|never|nie)\b")


class Step(NamedTuple):
    """One thing that a driver can be asked to do, and what it does to the command."""

    note: str
    instruction: str
    words: str
    """A pattern for the notes that mean it, in English and in Polish."""
    rising: tuple[str, ...] = ()
    falling: tuple[str, ...] = ()
    contrary: tuple[str, ...] = ()
    """Roles of the command. If a `contrary` one rises instead, the train would do the opposite."""


class Meaning(NamedTuple):
    """The signals of a profile that have the roles of a step."""

    rising: Sequence[Signal] = ()
    falling: Sequence[Signal] = ()
    contrary: Sequence[Signal] = ()


_BACK = r"(off|zero|0|release\w*|closed?|idle|zer\w*|luz\w*)"
STEPS = (
    Step(
        "controller to zero",
        "take the controller back to zero",
        rf"\b(controller|drive|traction|throttle|nastawnik|jazda)\b.*\b{_BACK}\b",
        falling=("drive_setpoint",),
    ),
    Step(
        "release the brake",
        "release the brake",
        rf"\b(brake|hamulec)\b.*\b{_BACK}\b|\b(release\w*|luz\w*)\b.*\b(brake|hamul\w*)\b",
        falling=("brake_setpoint",),
    ),
    Step(
        "select forward",
        "select forward",
        r"\b(forwards?|naprzód|do przodu)\b",
        rising=("forward_1", "forward_2"),
        contrary=("reverse_1", "reverse_2"),
    ),
    Step(
        "select reverse",
        "select reverse",
        r"\b(reverse|backwards?|wstecz|do tyłu)\b",
        rising=("reverse_1", "reverse_2"),
        contrary=("forward_1", "forward_2"),
    ),
    Step(
        "drive",
        "move the controller slowly up into driving",
        r"^(now )?(drive|traction|throttle|accelerate|jazda)\b|\bcontroller\b.*\b(up|driv\w*)\b",
        rising=("drive_setpoint",),
        contrary=("brake_setpoint",),
    ),
    Step(
        "brake",
        "apply the brake slowly, and fully",
        r"^(now )?(apply (the )?)?(brake|braking|hamowanie)\b(?! test)",
        rising=("brake_setpoint",),
        contrary=("drive_setpoint",),
    ),
    Step(
        "raise the pantograph",
        "raise the pantograph",
        r"pantogra\w+ (up|raise\w*|w górę)|(raise|podnie\w+)\b.*pantogra",
        rising=("pantograph_raise",),
        contrary=("pantograph_lower",),
    ),
    Step(
        "lower the pantograph",
        "lower the pantograph",
        r"pantogra\w+ (down|lower\w*|w dół)|(lower|opu\w+)\b.*pantogra",
        rising=("pantograph_lower",),
        contrary=("pantograph_raise",),
    ),
)
"""A note means the first step whose pattern it has."""
_GUIDED = (
    *("select forward", "drive", "controller to zero", "brake", "release the brake"),
    *("select reverse", "drive", "controller to zero", "select forward"),
)


def guided_steps(profile: Profile) -> list[Step]:
    """What the driver is asked to do in a guided recording, as far as the profile has signals for it."""
    by_note = {step.note: step for step in STEPS}
    return [
        step for step in map(by_note.__getitem__, _GUIDED) if _signals(step.rising + step.falling, profile)
    ]


def _signals(roles: Sequence[str], profile: Profile) -> list[Signal]:
    names = [
        profile.roles.full_name(f"command.{role}") for role in roles if profile.roles.has(f"command.{role}")
    ]
    return [profile.zws.command.signals[str(name).partition(".")[2]] for name in names]


def meaning_of(note: str, profile: Profile) -> Meaning:
    """A note may name a step, or be `SIGNAL on` or `SIGNAL off`. Any other note means nothing."""
    note = " ".join(note.lower().split())
    named = re.fullmatch(r"(\w+) ?[= ] ?(on|off)", note)
    if named and (signal := profile.zws.command.signals.get(named[1])):
        return Meaning(rising=[signal]) if named[2] == "on" else Meaning(falling=[signal])
    step = next((step for step in STEPS if re.search(step.words, note[:200])), None)
    if step is None or _NEGATED.search(note):
        return Meaning()
    return Meaning(*(_signals(roles, profile) for roles in (step.rising, step.falling, step.contrary)))
