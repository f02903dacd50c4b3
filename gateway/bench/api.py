"""Scenarios in Python."""

from collections.abc import Mapping
from typing import Any

from gateway.bench.engine import Engine
from gateway.bench.scenario import Start
from gateway.bench.starts import starting_steps
from trainbus.analysis.process_image import Value, observable_names, resolve
from trainbus.errors import SignalError


class Bench:
    """What the `trainbus_bench` fixture gives. Names, conditions and times are those of scenario files.

    A missed expectation, or a finding of the always-on checks, raises `ScenarioFailed`. What the
    connection cannot do or show raises `NotRun`, which skips the test.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @property
    def now(self) -> float:
        """Seconds since the bench started: virtual ones on the simulator."""
        return self._engine.rig.now()

    def start(self, state: Start) -> None:
        """Brings the device to `off`, `ready`, `driving` or `braking`, and checks that it is there."""
        for step in starting_steps(state, self._engine.dut, self._engine.profile, self._engine.rig.real_time):
            self._engine.do(step)

    def step(self, line: str) -> None:
        """Any line of a scenario file, or several."""
        for step in filter(None, map(self._engine.language.step, line.split("\n"))):
            self._engine.do(step)

    def set(self, values: Mapping[str, bool | float | str]) -> None:
        """Works controls such as `desk.drive`, or makes our end send signals such as `command.fan_off`."""
        self.step("set " + ", ".join(f"{name} = {_written(value)}" for name, value in values.items()))

    def wait(self, seconds: float | str) -> None:
        self.step(f"wait {_written(seconds, quote=False)}")

    def expect(self, condition: str, *, within: float | str) -> None:
        self.step(f"expect {condition} within {_written(within, quote=False)}")

    def never(self, condition: str, *, during: float | str) -> None:
        """The signals must also be known for the whole time."""
        self.step(f"expect never {condition} for {_written(during, quote=False)}")

    def inject(self, kind: str, **settings: Any) -> None:
        words = (
            f"{k}={','.join(map(str, v)) if isinstance(v, tuple | list) else _written(v, quote=False)}"
            for k, v in settings.items()
        )
        self.step(f"inject {kind} {' '.join(words)}")

    def clear(self, kind: str = "") -> None:
        self.step(f"clear {kind}")

    def send(self, frame: bytes) -> None:
        """Any bytes on our ZWS channel. To send them in place of the cyclic telegrams, inject `silence`."""
        self.step(f"send {frame.hex(' ').upper()}")

    def value(self, name: str) -> Value:
        """A signal's present raw value. `None` is unknown."""
        self._engine.catch_up()
        return self._engine.image.value(resolve(name, observable_names(self._engine.profile)))


def _written(value: bool | float | str, quote: bool = True) -> str:
    if not isinstance(value, str):
        return str(value) if isinstance(value, int) else f"{value:.9f}".rstrip("0").rstrip(".")
    if not quote or value.replace("%", "").replace(".", "").isalnum():
        return value
    if "\n" in value or ('"' in value and "'" in value):
        raise SignalError(f"a text cannot hold a line break, or both kinds of quote: {value!r}")
    return f"'{value}'" if '"' in value else f'"{value}"'
