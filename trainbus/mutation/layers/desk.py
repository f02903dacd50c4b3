"""The mutation that works the desk of a simulated cab car."""

from collections.abc import Mapping, Sequence

from trainbus.mutation.case_builder import CaseBuilder
from trainbus.mutation.mutation import mutation
from trainbus.profile.needs import Needs

_SETTINGS: Mapping[str, Sequence[bool | int | str]] = {
    "desk.signalling": ["pulse"],
    "desk.lights": [True],
    "desk.direction": ["reverse", "neutral"],
    "desk.door_release": ["left", "both"],
    "desk.announcement": [True],
    "desk.brake": [30, 100],
    "desk.line": [1, 999],
}

DESK_AT_REST: Mapping[str, bool | int | str] = {
    "desk.signalling": "tone",
    "desk.door_release": "none",
    "desk.announcement": False,
    "desk.lights": False,
}
"""Undoes those of the settings that no starting state sets anyway."""

_ANY_EFFECT = (
    "command.forward_1",
    "command.reverse_1",
    "command.drive_setpoint",
    "command.brake_setpoint",
    "fmz.door_release_left",
    "uic558.lights_on",
)


@mutation(
    "desk", "the device's own controls, in any combination", weight=2, needs=Needs(roles=(_ANY_EFFECT,))
)
def desk(builder: CaseBuilder) -> None:
    for name, values in _SETTINGS.items():
        if builder.rng.random() < 0.7:
            builder.set(name, builder.rng.choice(values))
    builder.pause(2.2)
