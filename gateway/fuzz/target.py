"""One end of the train as a campaign sees it: which mutations reach it, and running lines on it."""

import contextlib
import functools
import re
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from gateway.bench.engine import Engine
from gateway.bench.language import Language
from gateway.bench.run import ATTEMPTS, Setup, open_engine
from gateway.bench.starts import starting_steps
from gateway.bench.verdicts import MeasurementLost, NotRun, ScenarioFailed, Unjudged
from gateway.fuzz.script import Script
from trainbus.analysis.process_image import resolve
from trainbus.errors import PortError, SignalError, UsageError
from trainbus.events import HEARD_BY, Finding, Role
from trainbus.mutation.case import Case, State
from trainbus.mutation.mutators import MUTATORS, ON_ZWS
from trainbus.zws.signals import signal_codec

RESET_SECONDS = 120

_NEEDS = {
    "signals": "zws",
    "timing": "zws",
    "frames": "raw",
    "can": "can",
    "fmz": "fmz",
    "lines": "uic558",
    "ibis": "ibis",
}


@dataclass(frozen=True, kw_only=True)
class Plan:
    setup: Setup
    cases: int = 1000
    """Over all shards together."""
    shard: tuple[int, int] = (1, 1)
    pins: Mapping[str, str] = field(default_factory=dict)
    seeds: Mapping[str, Sequence[bytes]] = field(default_factory=dict)
    """Telegrams of a capture, by channel."""
    layers: Sequence[str] = ()
    reset: str | None = None
    shrink_tries: int | None = None


def cause_of(failure: ScenarioFailed) -> tuple[str, Finding]:
    """What groups a failure with others, and the failure as a finding."""
    finding = failure.finding
    if finding is None:
        silent = "link." in failure.reason and "; saw link." in failure.reason
        check, what = ("dead-link", "gave no live link") if silent else ("no-recovery", "did not come back")
        finding = Finding(0.0, "zws", check, f"the device {what}: {failure.reason}", "assumed")
    if finding.check in (
        "obeyed-contradiction",
        "uncommanded-action",
        "traction-without-link",
        "model-crashed",
    ):
        words = re.sub(
            r"[\d.]+ s |(?<=contradictory direction).*|keeps pulling|asks its motors for traction",
            "",
            finding.message,
        )
        return f"{finding.check}: {words}", finding
    return finding.check, finding


class Target:
    def __init__(self, plan: Plan, dut: Role) -> None:
        setup, self.dut, self._plan = plan.setup, dut, plan
        self.profile, self.channel = setup.options.active_profile, HEARD_BY[dut]
        port = setup.unopened_port(dut)
        self.reached: set[State] = set()
        self.has_desk = port is None or dut == "locomotive"
        codec = signal_codec(self.profile, self.channel)
        ours = {
            name.partition(".")[2]: value
            for name, value in plan.pins.items()
            if name.startswith(self.channel)
        }
        self.pins = {name: codec.parse(name, value) for name, value in ours.items()}
        self.script = Script(self.profile, dut, self.pins, self.has_desk, setup.options.fd)
        self._step = functools.lru_cache(4096)(Language(self.profile, dut, setup.options.coaches).step)

        self.left_out: dict[str, str] = {}
        self.weights: dict[str, float] = {}
        carried = port.carries if port else {*_NEEDS.values()} - {"can"}
        for name, mutator in MUTATORS.items():
            if plan.layers and mutator.layer not in plan.layers:
                self.left_out[name] = "its layer was not chosen"
            elif name == "from-capture" and not plan.seeds.get(self.channel):
                self.left_out[name] = f"no capture with {self.channel} telegrams was given with --from"
            elif mutator.layer == "desk" and (port or dut != "cab-car"):
                self.left_out[name] = "only a simulated cab car's desk can be worked"
            elif _NEEDS.get(mutator.layer, "zws") not in carried:
                self.left_out[name] = "the connection cannot carry it"
            else:
                # A locomotive is commanded over ZWS, and a cab car has most to lose on the tones and lines.
                main = (mutator.layer in ON_ZWS) == (dut == "locomotive")
                self.weights[name] = mutator.weight * (1.0 if main else 0.1 if dut == "locomotive" else 0.45)

    @contextlib.contextmanager
    def engine(self) -> Iterator[Engine]:
        setup = self._plan.setup
        with open_engine(setup, self.dut, setup.options.coaches, pins=self.pins) as engine:
            yield engine

    def run(self, engine: Engine, lines: Iterable[str]) -> None:
        try:
            for step in filter(None, map(self._step, lines)):
                engine.do(step)
        except Unjudged:
            raise
        except NotRun as error:
            raise UsageError(f"cannot fuzz here: {error}; connect to the device's own line") from None
        except SignalError as error:
            raise UsageError(f"cannot fuzz under this profile: {error}") from None

    def replay(self, cases: Sequence[Case], end: State) -> ScenarioFailed | None:
        """On a device that is as fresh as we can make it, step for step as `trainbus test` runs the file."""
        for _ in range(ATTEMPTS):
            self.reset()
            with self.engine() as engine:
                try:
                    for step in starting_steps("off", self.dut, self.profile, engine.rig.real_time):
                        engine.do(step)
                    self.run(engine, self.script.trial(cases, end))
                    engine.conclude()
                except ScenarioFailed as failure:
                    return failure
                except MeasurementLost:
                    raise
                except Unjudged:
                    continue
            break
        return None

    def reset(self) -> None:
        if command := self._plan.reset:
            try:
                subprocess.run(
                    command, shell=True, check=True, timeout=RESET_SECONDS, stdin=subprocess.DEVNULL, stdout=2
                )
            except subprocess.SubprocessError as error:
                raise PortError(f"the reset command failed: {error}") from None


def pins_from(texts: Iterable[str], plan_setup: Setup) -> dict[str, str]:
    """Full names and values, from `pantograph_raise=0` and the like."""
    profile = plan_setup.options.active_profile
    channels = [HEARD_BY[dut] for dut in plan_setup.ends]
    known = [
        f"{c}.{name}"
        for c in channels
        for name in signal_codec(profile, c).signals
        if name != profile.zws.channel(c).dynamic_bit
    ]
    pins = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise UsageError(f"--pin takes NAME=VALUE, as in pantograph_raise=0, not {text!r}")
        pins[resolve(name, known)] = value.strip()
    return pins
