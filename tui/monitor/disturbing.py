"""The keys that disturb the bus between two vehicles."""

import functools

from gateway.bench.language import Language
from gateway.bench.pair import pair_skip_reason
from gateway.bench.steps import Clear, Freeze, Inject, Set
from gateway.intercept.pair import Pair
from trainbus.errors import SignalError
from trainbus.events import Channel
from trainbus.sim.injection import Injection

SUGGESTIONS = (
    *("inject delay seconds=0.3 channel=command", "inject loss rate=30% channel=status"),
    *("inject bad-check channel=command", "inject frozen-bit channel=command", "inject bit-errors rate=1%"),
    *("freeze command.drive_setpoint", "set command.drive_setpoint = 0", "release command.drive_setpoint"),
    "clear",
)


def toggle_cut(pair: Pair, channel: Channel) -> str:
    """Gives the step that it amounts to, for a marker."""
    if f"{channel} cut" in pair.disturbances:
        pair.call(lambda t: pair.clear(t, "cut", channel))
        return f"clear cut channel={channel}"
    pair.call(lambda t: pair.inject(t, Injection("cut", channel=channel)))
    return f"inject cut channel={channel}"


def carry_out(pair: Pair, line: str) -> None:
    """Takes one step of a scenario. Raises `SignalError` for one that does not disturb, or cannot."""
    step = Language(pair.profile, "locomotive", coaches=0, is_pair=True).step(line)
    if step is None:
        return
    if reason := pair_skip_reason(step.action, pair, operator=False):
        raise SignalError(reason)
    match step.action:
        case Inject(injection):
            pair.call(functools.partial(pair.inject, injection=injection))
        case Clear(kind):
            pair.call(functools.partial(pair.clear, kind=kind))
        case Freeze(names):
            pair.call(functools.partial(pair.freeze, names=names))
        case Set(values):
            pair.call(functools.partial(pair.force, values=values))
        case _:
            raise SignalError("this takes inject, clear, set, release or freeze")
