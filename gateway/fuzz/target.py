"""One end of the train as a campaign sees it: which mutations reach it, and running lines on it."""

import contextlib
import math
import subprocess
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from gateway.bench.engine import Engine
from gateway.bench.language import Language
from gateway.bench.run import ATTEMPTS
from gateway.bench.setup import Setup, open_engine
from gateway.bench.skip_reasons import skip_reason
from gateway.bench.starts import starting_steps
from gateway.bench.steps import Set
from gateway.bench.verdicts import MeasurementLost, NotRun, OutOfTime, ScenarioFailed, Unjudged
from gateway.fuzz.plan import Plan
from gateway.fuzz.script import Script
from gateway.ports.base import Port
from trainbus.errors import PortError, SignalError, UsageError
from trainbus.events import HEARD_BY, End, Event, Tick
from trainbus.mutation.case import STATES, Case, State
from trainbus.mutation.mutation import ON_ZWS, Layer, Mutation
from trainbus.mutation.registry import MUTATIONS
from trainbus.sim.base import Setting
from trainbus.zws.signals import signal_codec

RESET_SECONDS = 120
EVENTS_KEPT = 20_000
"""The capture of a finding holds at most so many of the last events before it."""

_STATE_WEIGHTS: dict[End, dict[State, int]] = {
    "locomotive": {"off": 2, "ready": 3, "driving": 5, "braking": 2},
    "cab-car": {"off": 1, "ready": 1, "driving": 6, "braking": 1},
}
_TO_DRIVE = ("desk.pantograph", "desk.main_breaker", "desk.direction", "desk.drive", "desk.brake")
_CARRIED_AS: dict[Layer, str] = {"frames": "raw", "can": "can", "fmz": "fmz", "ibis": "ibis"}
"""What a port must carry for a layer. `lines` takes every cable, and each other layer takes ZWS."""


class Target:
    """A target is the end under test. It knows what can be tried on it, and runs lines on a bench."""

    def __init__(self, plan: Plan, dut: End) -> None:
        setup, self.dut, self._plan = plan.setup, dut, plan
        self.profile, self.channel = setup.options.active_profile, HEARD_BY[dut]
        port = setup.unopened_port(dut)
        self.reached: set[State] = set()
        self.last_stage: State = "off"
        self.last_seconds = 0.0
        """How far the driver came in the last replay, and how long that replay took."""
        self.last_events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        """Those of the bench that was opened last."""
        self._port = port
        has_real_desk = bool(
            setup.rig and all(map(setup.rig.works, _TO_DRIVE)) and self._can_set("desk.drive", 1)
        )
        self.has_desk = port is None or dut == "locomotive" or has_real_desk
        """We can work the desk of the cab car: it is simulated, or a rig binds it."""
        self.pins = self._own_pins()
        self.script = Script(self.profile, dut, self.pins, self.has_desk, setup.options.fd, self._can_set)
        self._step = Language(self.profile, dut, setup.options.coaches).step

        self.weights: dict[str, float] = {}
        """For each mutation that can be used."""
        self.skipped_mutations: dict[str, str] = {}
        """For each of the others, the reason."""
        self.lacking_in_profile: dict[str, str] = {}
        """Those of them that only the profile rules out."""
        for name, mutation in MUTATIONS.items():
            if reason := self._skip_reason(mutation, port):
                self.skipped_mutations[name] = reason
            elif reason := mutation.lacking(self.profile, self.channel):
                self.skipped_mutations[name] = self.lacking_in_profile[name] = reason
            else:
                self.weights[name] = mutation.weight * self._weight_of_layer(mutation.layer)

        self.state_weights: dict[State, int] = {}
        self.skipped_states: dict[State, str] = {}
        """For each state that the profile cannot show, the reason."""
        for state in STATES if self.has_desk else ("off",):
            try:
                starting_steps(state, dut, self.profile, setup.real_time)
            except NotRun as reason_not_run:
                self.skipped_states[state] = str(reason_not_run)
            else:
                self.state_weights[state] = _STATE_WEIGHTS[dut][state]

    @contextlib.contextmanager
    def engine(self) -> Iterator[Engine]:
        """Opens a new bench with the device on it."""
        plan, setup = self._plan, self._plan.setup
        if plan.seconds_left() <= 0:
            raise OutOfTime("the time is over")
        with open_engine(setup, self.dut, setup.options.coaches, pins=self.pins) as engine:
            if plan.deadline < math.inf:
                engine.is_out_of_time = lambda: plan.seconds_left() <= 0
            events = self.last_events = deque(maxlen=EVENTS_KEPT)
            engine.sinks.append(lambda event: None if isinstance(event, Tick) else events.append(event))
            yield engine

    def states_against_pins(self) -> list[State]:
        """Those to which not even the fault-free simulator comes with the user's pins."""
        simulated = Setup(options=replace(self._plan.setup.options, faults=()))
        ruled_out = []
        for state in self.state_weights if self.pins and self.has_desk else ():
            with open_engine(simulated, self.dut, simulated.options.coaches, pins=self.pins) as engine:
                try:
                    self.run(engine, self.script.enter(state))
                except ScenarioFailed:
                    ruled_out.append(state)
        return ruled_out

    def run(self, engine: Engine, lines: Iterable[str]) -> None:
        """Raises `ScenarioFailed` at the first line that the device fails."""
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
        """Resets the device and runs `cases` just as `trainbus test` runs their file. Returns any failure."""
        for _ in range(ATTEMPTS):
            self.reset()
            with self.engine() as engine:
                try:
                    for step in starting_steps("off", self.dut, self.profile, engine.rig.real_time):
                        engine.do(step)
                    self.run(engine, self.script.trial(cases, end))
                    engine.conclude()
                    return None
                except ScenarioFailed as failure:
                    return failure
                except MeasurementLost:
                    raise
                except Unjudged:
                    continue
                finally:
                    self.last_stage, self.last_seconds = engine.driver.stage, engine.image.t
        return None

    @property
    def can_be_reset(self) -> bool:
        """A rig resets its device whenever a bench is opened on it."""
        setup = self._plan.setup
        return not setup.real_time or bool(self._plan.reset or (setup.rig and setup.rig.reset))

    def reset(self) -> None:
        """Runs the user's reset command, if there is one."""
        if command := self._plan.reset:
            seconds = min(RESET_SECONDS, self._plan.seconds_left())
            if seconds <= 0:
                raise OutOfTime("the time is over")
            try:
                subprocess.run(
                    command, shell=True, check=True, timeout=seconds, stdin=subprocess.DEVNULL, stdout=2
                )
            except subprocess.SubprocessError as error:
                if self._plan.seconds_left() <= 0:
                    raise OutOfTime("the time is over") from None
                raise PortError(f"the reset command failed: {error}") from None

    def _own_pins(self) -> dict[str, int]:
        """The raw value of each pin that is on the channel which we send."""
        codec, pins = signal_codec(self.profile, self.channel), {}
        for full_name, text in self._plan.pins.items():
            channel, _, name = full_name.partition(".")
            if channel == self.channel:
                pins[name] = codec.parse(name, text)
        return pins

    def _skip_reason(self, mutation: Mutation, port: Port | None) -> str | None:
        """Why the options or the connection rule a mutation out. `port` is `None` for the simulator."""
        plan = self._plan
        if plan.layers and mutation.layer not in plan.layers:
            return "its layer was not chosen"
        if mutation.uses_capture and not plan.seeds.get(self.channel):
            return f"no capture with {self.channel} telegrams was given with --from"
        if mutation.channel not in (None, self.channel):
            return mutation.lacking(self.profile, self.channel)
        if mutation.layer == "desk" and not (self.has_desk and self.dut == "cab-car"):
            return "only the desk of a simulated cab car, or of one on a rig, can be worked"
        if not self._carries(port, mutation.layer):
            return "the connection cannot carry it"
        return None

    def _can_set(self, name: str, value: Setting | None) -> bool:
        """A rig may bind only some of the controls, tones and lines. A case does without the others."""
        action = Set({name: value})
        return not self._plan.setup.rig or not skip_reason(action, self._port, self.profile, self.dut, False)

    def _carries(self, port: Port | None, layer: Layer) -> bool:
        if port is None:
            return layer != "can"
        rig = self._plan.setup.rig
        buses = list(self.profile.cables) if layer == "lines" else [layer]
        if rig and not rig.bound_buses.isdisjoint(buses):
            return any(name.partition(".")[0] in buses for name in rig.outputs)
        if layer == "lines":
            return all(cable in port.carries for cable in self.profile.cables)
        return _CARRIED_AS.get(layer, "zws") in port.carries

    def _weight_of_layer(self, layer: Layer) -> float:
        """A locomotive is commanded over ZWS, and a cab car has most to lose on the tones and lines."""
        if self.dut == "locomotive":
            return 1.0 if layer in ON_ZWS else 0.1
        return 0.45 if layer in ON_ZWS else 1.0
