"""Scenarios in Python."""

from collections.abc import Mapping
from typing import Any

from gateway.bench.engine import Engine
from gateway.bench.starts import starting_steps
from gateway.bench.steps import Action, Clear, Expect, Hold, Inject, Set, Start, Step, Wait
from trainbus.analysis.process_image import Value
from trainbus.errors import SignalError
from trainbus.text import spaced_hex


class Bench:
    """What the `trainbus_bench` fixture gives. Names, conditions and times are those of scenario files.

    A missed expectation, or a finding of the always-on checks, raises `ScenarioFailed`. What the
    connection cannot do or show raises `NotRun`, which skips the test.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._language = engine, engine.language
        self._vocabulary = engine.language.vocabulary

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
        for step in filter(None, map(self._language.step, line.split("\n"))):
            self._engine.do(step)

    def set(self, values: Mapping[str, bool | float | str]) -> None:
        """Works controls such as `desk.drive`, or makes our end send signals such as `command.fan_off`."""
        if not values:
            raise SignalError("set needs at least one name and its value")
        action = Set(dict(self._vocabulary.assignment(name, value) for name, value in values.items()))
        self._do(action, "set " + ", ".join(f"{name} = {_quoted(value)}" for name, value in values.items()))

    def wait(self, seconds: float | str) -> None:
        self._do(Wait(self._vocabulary.seconds(seconds)), f"wait {_shown(seconds)}")

    def expect(self, condition: str, *, within: float | str) -> None:
        action = Expect(self._language.condition(condition.strip()), self._vocabulary.seconds(within))
        self._do(action, f"expect {condition} within {_shown(within)}")

    def never(self, condition: str, *, during: float | str) -> None:
        """The signals must also be known for the whole time."""
        seconds = self._vocabulary.seconds(during)
        action = Hold(self._language.condition(condition.strip()), seconds, wanted=False)
        self._do(action, f"expect never {condition} for {_shown(during)}")

    def inject(self, kind: str, **settings: Any) -> None:
        words = [f"{name}={_shown(value)}" for name, value in settings.items()]
        self._do(Inject(self._vocabulary.injection(kind, settings)), " ".join(["inject", kind, *words]))

    def clear(self, kind: str = "") -> None:
        self._do(Clear(self._vocabulary.injection_kind(kind) if kind else None), f"clear {kind}".strip())

    def send(self, frame: bytes) -> None:
        """Any bytes on our ZWS channel. To send them in place of the cyclic telegrams, inject `silence`."""
        if not frame:
            raise SignalError("send needs at least one byte")
        self._do(self._vocabulary.zws_bytes(bytes(frame)), f"send {spaced_hex(frame)}")

    def value(self, name: str) -> Value:
        """A signal's present raw value. `None` is unknown."""
        self._engine.catch_up()
        return self._engine.image.value(self._vocabulary.observed(name).signal)

    def _do(self, action: Action, text: str) -> None:
        """`text` only labels the step in the capture and the report."""
        self._engine.do(Step(text, action))


def _shown(value: object) -> str:
    if isinstance(value, bytes):
        return value.hex().upper()
    if isinstance(value, tuple | list):
        return ",".join(map(str, value))
    return f"{value:.9f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)


def _quoted(value: object) -> str:
    is_one_word = not isinstance(value, str) or value.replace("%", "").replace(".", "").isalnum()
    return _shown(value) if is_one_word else f'"{value}"'
