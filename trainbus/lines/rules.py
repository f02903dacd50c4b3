"""Rules on the functions of a cable, wherever their states come from: pulse lengths and opposed pairs."""

from trainbus.events import Event, Finding, States
from trainbus.lines.cable import CableBus
from trainbus.profile.model import Profile


class CableRules:
    def __init__(self, profile: Profile, bus: CableBus) -> None:
        self._profile, self._bus = profile, bus
        self._cable = profile.cable(bus)
        self._limits = {name: f.max_pulse for name, f in self._cable.signals.items() if f.max_pulse}
        self._standing: set[tuple[str, ...]] = set()
        """The pulses and opposed pairs that are on now."""
        self._deadlines: dict[tuple[str, ...], float] = {}
        """For those of them not reported yet, when they become a finding."""

    def feed(self, event: Event) -> list[Finding]:
        findings = []
        if self._deadlines:
            for names in [n for n, deadline in self._deadlines.items() if event.t >= deadline - 1e-9]:
                del self._deadlines[names]
                findings.append(self._finding(event.t, names))
        if isinstance(event, States) and event.bus == self._bus:
            allowed: dict[tuple[str, ...], float] = {(name,): limit for name, limit in self._limits.items()}
            allowed.update(dict.fromkeys(self._cable.opposed, self._cable.settle))
            standing = {names for names in allowed if all(event.signals.get(name) for name in names)}
            for names in self._standing - standing:
                self._deadlines.pop(names, None)
            self._deadlines |= {n: event.t + allowed[n] for n in allowed if n in standing - self._standing}
            self._standing = standing
        return findings

    def _finding(self, t: float, names: tuple[str, ...]) -> Finding:
        if len(names) == 1:
            message = f"the {names[0]} pulse has reached {self._limits[names[0]]:g} s, and must be shorter"
            standing = self._profile.standing(f"{self._bus}.functions.{names[0]}.max_pulse")
            return Finding(t, self._bus, "pulse-length", message, standing)
        message = f"{names[0]} and {names[1]} are on together"
        return Finding(t, self._bus, "opposed-lines", message, self._profile.standing(f"{self._bus}.opposed"))
