"""Stage 5, continued: tests a reading against what the driver did, as the notes of markers tell it.

A check code proves bytes, but not what they mean. Only the right channel, order and polarity make the forward
bits come on when the driver selects forward.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trainbus.dsp.blocks import Floats, Indices
from trainbus.dsp.chips import Bits
from trainbus.events import Marker
from trainbus.profile.model import Profile
from trainbus.profile.signal import Signal

_EARLY, _LATE = 2.0, 5.0
"""The driver acts from so many seconds before a marker to so many after it."""
_LEAST_MOVE = 1 / 16
"""An analog value has moved if it has gone this share of its range."""
_NEGATED = re.compile(r"\b(not|no|never|nie)\b")


class Step(NamedTuple):
    """One thing that a driver can be asked to do, and what it does to the command."""

    note: str
    instruction: str
    words: str
    """A pattern for the notes that mean it, in English and in Polish."""
    rising: tuple[str, ...] = ()
    falling: tuple[str, ...] = ()
    """Roles of the command."""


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
    ),
    Step(
        "select reverse",
        "select reverse",
        r"\b(reverse|backwards?|wstecz|do tyłu)\b",
        rising=("reverse_1", "reverse_2"),
    ),
    Step(
        "drive",
        "move the controller slowly up into driving",
        r"^(now )?(drive|traction|throttle|accelerate|jazda)\b|\bcontroller\b.*\b(up|driv\w*)\b",
        rising=("drive_setpoint",),
    ),
    Step(
        "brake",
        "apply the brake slowly, and fully",
        r"^(now )?(apply (the )?)?(brake|braking|hamowanie)\b(?! test)",
        rising=("brake_setpoint",),
    ),
    Step(
        "raise the pantograph",
        "raise the pantograph",
        r"pantogra\w+ (up|raise\w*|w górę)|(raise|podnie\w+)\b.*pantogra",
        rising=("pantograph_raise",),
    ),
    Step(
        "lower the pantograph",
        "lower the pantograph",
        r"pantogra\w+ (down|lower\w*|w dół)|(lower|opu\w+)\b.*pantogra",
        rising=("pantograph_lower",),
    ),
)
"""A note means the first step whose pattern it has."""
_GUIDED = (2, 4, 0, 5, 1, 3, 4, 0, 2)


def guided_steps(profile: Profile) -> list[Step]:
    """What the driver is asked to do in a guided recording, as far as the profile has signals for it."""
    return [
        STEPS[index] for index in _GUIDED if _signals(STEPS[index].rising + STEPS[index].falling, profile)
    ]


class _Action(NamedTuple):
    """What should happen to the command between two times."""

    begin: float
    end: float
    rising: list[Signal]
    falling: list[Signal]


class DriverActions:
    """Knows what the markers of a recording say that the driver did."""

    def __init__(self, markers: Sequence[Marker], profile: Profile) -> None:
        self._actions = []
        times = sorted(marker.t for marker in markers)
        for marker in markers:
            rising, falling = _meaning_of(marker.note, profile)
            if rising or falling:
                begin = max([marker.t - _EARLY, *((t + marker.t) / 2 for t in times if t < marker.t)])
                end = min([marker.t + _LATE, *(t for t in times if t > marker.t)])
                self._actions.append(_Action(begin, end, rising, falling))

    def __len__(self) -> int:
        return len(self._actions)

    def fulfilled(self, commands: Bits, times: Floats) -> int:
        """How many of the actions show in `commands`, which is indexed [telegram, word]."""
        bits = np.unpackbits(commands, axis=1, bitorder="little")
        count = 0
        for action in self._actions:
            last_before = max(int(times.searchsorted(action.begin)) - 1, 0)
            during = bits[last_before : int(times.searchsorted(action.end))]
            moves = [_rises(_values(signal, during), signal) for signal in action.rising]
            moves += [_rises(-_values(signal, during), signal) for signal in action.falling]
            count += all(moves)
        return count


def _signals(roles: Sequence[str], profile: Profile) -> list[Signal]:
    names = [
        profile.roles.full_name(f"command.{role}") for role in roles if profile.roles.has(f"command.{role}")
    ]
    return [profile.zws.command.signals[str(name).partition(".")[2]] for name in names]


def _meaning_of(note: str, profile: Profile) -> tuple[list[Signal], list[Signal]]:
    """The signals that should rise and those that should fall. A note may also be `SIGNAL on` or `SIGNAL off`."""
    note = " ".join(note.lower().split())
    named = re.fullmatch(r"(\w+) ?[= ] ?(on|off)", note)
    if named and (signal := profile.zws.command.signals.get(named[1])):
        return ([signal], []) if named[2] == "on" else ([], [signal])
    step = next((step for step in STEPS if re.search(step.words, note[:200])), None)
    if step is None or _NEGATED.search(note):
        return [], []
    return _signals(step.rising, profile), _signals(step.falling, profile)


def _values(signal: Signal, bits: Bits) -> Indices:
    columns = [8 * (word - 1) + bit - 1 for word, bit in signal.places]
    weights = 1 << np.arange(len(columns))
    if signal.signed:
        weights[-1] = -weights[-1]
    values: Indices = bits[:, columns] @ weights
    return values


def _rises(values: Indices, signal: Signal) -> bool:
    """A flag must come on, and may be a pulse. An analog value must end clearly higher than it was."""
    if len(values) < 2:
        return False
    if signal.kind == "flag":
        return bool(values[0] < values.max() and np.count_nonzero(np.diff(values)) <= 2)
    return bool(values[-1] - values[0] >= max(_LEAST_MOVE * (signal.maximum - signal.minimum), 1))
