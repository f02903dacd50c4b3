"""Voltages on the cores of a cable to functions, and functions to voltages.

A function is on inside its level window and off below `off_volts`. Any other voltage is neither: the
function keeps its state for `settle`, as an edge passes through, then becomes unknown with a finding.
A function whose cores are not measured is unknown.
"""

import math
from collections.abc import Mapping

from trainbus.errors import SignalError, suggest
from trainbus.events import Finding, States, StateValue
from trainbus.profile.buses import key_of
from trainbus.profile.model import Profile
from trainbus.profile.schema import Function

CONTROL_VOLTS = 24.0
"""What `core_volts` drives: the usual battery voltage, moved into the window if need be."""


def cores_of(function: Function) -> tuple[str, str]:
    """Plus and minus, in the lower case that keys a profile's cores."""
    return function.plus.lower(), function.minus.lower()


def core_volts(profile: Profile, bus: str, signals: Mapping[str, StateValue]) -> dict[str, float | None]:
    """The DC voltage of each core that a switched function uses. `None` where that function is unknown."""
    functions = profile.cables[bus].signals
    for name in signals.keys() - functions.keys():
        raise SignalError(f"{bus} has no function {name!r}; {suggest(name, functions)}")
    volts: dict[str, float | None] = {}
    driven: dict[tuple[str, str], str] = {}
    for name, function in functions.items():
        if function.kind == "audio" or function.volts is None:
            continue
        plus, minus = cores_of(function)
        volts.setdefault(minus, 0.0)
        state = signals.get(name)
        if state:
            if other := driven.get((minus, plus)):
                raise SignalError(f"{name} and {other} need opposite polarity on the same cores")
            driven[plus, minus] = name
            volts[plus], volts[minus] = min(max(CONTROL_VOLTS, function.volts[0]), function.volts[1]), 0.0
        elif (minus, plus) not in driven:
            volts[plus] = None if state is None else 0.0
    return volts


class CableDecoder:
    """Follows the voltages of one cable over time, and reports its functions and any wrong level."""

    def __init__(self, profile: Profile, bus: str) -> None:
        self._profile, self._bus = profile, bus
        self._cable = profile.cables[bus]
        self._functions = self._cable.signals
        self._pairs = {name: cores_of(function) for name, function in self._functions.items()}
        self.signals: dict[str, StateValue] = dict.fromkeys(self._functions)
        self._outside_since: dict[str, float] = {}
        self._reported: set[str] = set()

    def feed(
        self, t: float, volts: Mapping[str, float], rms: Mapping[str, float] | None = None
    ) -> list[States | Finding]:
        """One moment's DC `volts` by core, against any common reference, and AC `rms` by audio function.

        Cores are named in lower case. A missing or NaN value was not measured.
        """
        events: list[States | Finding] = []
        signals, levels = dict(self.signals), {}
        for name, function in self._functions.items():
            plus, minus = self._pairs[name]
            if function.kind == "audio":
                level = (rms or {}).get(name, math.nan)
            else:
                level = volts.get(plus, math.nan) - volts.get(minus, math.nan)
            state = None if math.isnan(level) else self._classify(name, function, level)
            if math.isfinite(level):
                levels[name] = level
            if state is not None or math.isnan(level):
                signals[name] = state
                self._outside_since.pop(name, None)
                self._reported.discard(name)
            elif t - self._outside_since.setdefault(name, t) >= self._cable.settle - 1e-9:
                signals[name] = None
                if name not in self._reported:
                    self._reported.add(name)
                    events.append(self._finding(t, name, function, level))
        if signals != self.signals:
            self.signals = signals
            events.insert(0, States(t, self._bus, signals, levels))
        return events

    def _classify(self, name: str, function: Function, level: float) -> bool | None:
        if function.kind == "audio" or function.volts is None:
            return level >= self._cable.audio_floor
        if function.volts[0] <= level <= function.volts[1]:
            return True
        reversed_is_a_function = self._pairs[name][::-1] in self._pairs.values()
        if abs(level) < self._cable.off_volts or (level < 0 and reversed_is_a_function):
            return False
        return None

    def _finding(self, t: float, name: str, function: Function, level: float) -> Finding:
        low, high = function.volts or (0, 0)
        window, reading = f"{low:g}-{high:g} V", f"{name}: {level:.1f} V"
        en = "reversed polarity" if level < 0 else f"outside {window}"
        pl = "odwrócona biegunowość" if level < 0 else f"poza zakresem {window}"
        return Finding(
            t,
            self._bus,
            "line-level",
            f"{reading} on core {function.plus} against {function.minus}, {en}",
            self._profile.standing(f"{key_of(self._bus)}.functions.{name}.volts"),
            pl=f"{reading} na żyle {function.plus} względem {function.minus}, {pl}",
        )
