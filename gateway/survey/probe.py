"""The surveyor's instruments: steps by role, a stopwatch, and a recorder of the status."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from gateway.bench.engine import Engine
from gateway.bench.language import Language
from gateway.bench.verdicts import NotRun
from trainbus.errors import SignalError
from trainbus.events import Event, Telegram
from trainbus.profile.needs import Needs

Sample: TypeAlias = tuple[float, Mapping[str, int]]
"""The time of a status, and its values by role."""


class Probe:
    """Works one locomotive on an open bench, and measures what its status shows."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.profile = engine, engine.profile
        self._language = Language(engine.profile, "locomotive", coaches=0, by_role=True)

    @property
    def now(self) -> float:
        return self.engine.image.t

    def require(self, *roles: str | tuple[str, ...]) -> None:
        if reason := Needs(roles=roles).lacking(self.profile):
            raise NotRun(reason)

    def do(self, *lines: str) -> None:
        for line in lines:
            try:
                step = self._language.step(line)
            except SignalError as error:
                raise NotRun(str(error)) from None
            if step:
                self.engine.do(step)

    def number(self, role: str) -> int:
        """0 for what is unknown."""
        value = self.engine.image.of_role(role)
        return value if isinstance(value, int) else 0

    def seconds_until(self, is_true: Callable[[], bool], most: float) -> float | None:
        """`None` if it takes longer than `most`."""
        began = self.now
        return self.now - began if self.engine.comes_true(is_true, most) else None

    def seconds_to_meet(self, condition: str, within: str) -> float:
        """The vehicle fails if it takes longer than `within`."""
        began = self.now
        self.do(f"expect {condition} within {within}")
        return self.now - began

    def samples(self, *lines: str) -> list[Sample]:
        """Every status that comes while the steps of `lines` run."""
        samples: list[Sample] = []

        def keep(event: Event) -> None:
            if isinstance(event, Telegram) and event.channel == "status":
                samples.append((event.t, self.profile.roles.read("status", event.signals)))

        self.engine.sinks.append(keep)
        try:
            self.do(*lines)
        finally:
            self.engine.sinks.remove(keep)
        return samples
