"""Checks on the functions of every cable, wherever their states come from."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

from trainbus.checks.check import Check, Context
from trainbus.events import Finding, States
from trainbus.profile.buses import key_of
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.profile.schema import Cable

Functions: TypeAlias = tuple[str, ...]


class _TimeLimit(Check):
    """Reports functions of a cable that are on together for as long as their limit."""

    takes = (States,)
    has_time_limit = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._limits = {bus: self.limits(cable) for bus, cable in self.profile.cables.items()}
        self._on: set[tuple[str, Functions]] = set()
        self._deadlines: dict[tuple[str, Functions], float] = {}
        """For those that are on and not reported yet, when they become a finding."""

    @staticmethod
    def limits(cable: Cable) -> Mapping[Functions, float]:
        """For how many seconds each set of functions may be on."""
        raise NotImplementedError

    def overdue(self, t: float, bus: str, functions: Functions) -> Finding:
        raise NotImplementedError

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        return None if cls.needs_under(profile).buses else "no cable of the profile has such a limit"

    @classmethod
    def needs_under(cls, profile: Profile) -> Needs:
        limited = tuple(bus for bus, cable in profile.cables.items() if cls.limits(cable))
        return Needs(buses=(limited,)) if limited else Needs()

    def feed(self, states: States) -> Iterable[Finding]:
        for functions, seconds in self._limits.get(states.bus, {}).items():
            key = (states.bus, functions)
            if not all(map(states.signals.get, functions)):
                self._on.discard(key)
                self._deadlines.pop(key, None)
            elif key not in self._on:
                self._on.add(key)
                self._deadlines[key] = states.t + seconds - 1e-9
                self.wake_at(self._deadlines[key])
        return ()

    def wake(self, t: float) -> Iterable[Finding]:
        findings = []
        for (bus, functions), deadline in list(self._deadlines.items()):
            if t < deadline:
                self.wake_at(deadline)
            else:
                del self._deadlines[bus, functions]
                findings.append(replace(self.overdue(t, bus, functions), signals=functions))
        return findings


class PulseLength(_TimeLimit):
    """A pulse must be shorter than its `max_pulse`."""

    code = "pulse-length"
    about = "a pulse on a cable lasts too long"
    position = 160

    @staticmethod
    def limits(cable: Cable) -> Mapping[Functions, float]:
        return {(name,): one.max_pulse for name, one in cable.signals.items() if one.max_pulse}

    def overdue(self, t: float, bus: str, functions: Functions) -> Finding:
        name, limit = functions[0], self._limits[bus][functions]
        return self.finding(
            t,
            f"the {name} pulse has reached {limit:g} s, and must be shorter",
            f"impuls {name} trwa już {limit:g} s, a musi być krótszy",
            bus=bus,
            standing=self.profile.standing(f"{key_of(bus)}.functions.{name}.max_pulse"),
        )


class OpposedLines(_TimeLimit):
    """Opposed functions may be on together only while an edge settles."""

    code = "opposed-lines"
    about = "opposed functions of a cable are on together"
    position = 170

    @staticmethod
    def limits(cable: Cable) -> Mapping[Functions, float]:
        return dict.fromkeys(cable.opposed, cable.settle)

    def overdue(self, t: float, bus: str, functions: Functions) -> Finding:
        first, second = functions
        return self.finding(
            t,
            f"{first} and {second} are on together",
            f"{first} i {second} są załączone jednocześnie",
            bus=bus,
            standing=self.profile.standing(f"{key_of(bus)}.opposed"),
        )
