"""The rows of the desk that work a real device, through the modules of its rig."""

import functools

from gateway.rig.io_port import IoPort
from trainbus.sim.base import Control, Setting
from trainbus.sim.train import MAX_COACHES, control_of
from tui.monitor.lever import MAIN_CONTROLS, PUSH_BUTTONS, Lever

_AT_REST = Control(False, "puts every control of the device at its default, as before a scenario")


def rig_levers(io: IoPort) -> list[Lever]:
    """Each is unknown until it has been worked, since the monitor leaves the controls as it finds them."""
    names = io.rig.device_controls

    def work(name: str, value: Setting) -> None:
        io.work(io.loop.now(), {name: value})

    def put_at_rest(is_pressed: Setting) -> None:
        for name in names if is_pressed else ():
            work(name, io.rig.outputs[name].rest)

    levers = [Lever("Rig", "All to default", _AT_REST, lambda: False, put_at_rest, springs_back=True)]
    for name in sorted(names, key=lambda name: name.partition(".")[2] not in MAIN_CONTROLS):
        own, control = name.partition(".")[2], control_of(name, MAX_COACHES)
        if isinstance(control.default, str) and not control.choices:
            continue  # Arrow keys cannot write a text.
        levers.append(
            Lever(
                "Rig",
                own.replace("_", " "),
                control,
                get=functools.partial(io.last_set, name),
                set=functools.partial(work, name),
                springs_back=own in PUSH_BUTTONS,
            )
        )
    return levers if names else []
