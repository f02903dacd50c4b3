"""Scenarios between two real vehicles. They share one connection, since the pair stays joined throughout."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from gateway.bench.engine import MOST_UNJUDGED_SHARE, Engine
from gateway.bench.expected_findings import ExpectedFindings
from gateway.bench.language import Language
from gateway.bench.operator import Operator
from gateway.bench.result import Result
from gateway.bench.rigs import SessionRig
from gateway.bench.scenario import Scenario
from gateway.bench.skip_reasons import belongs_to_device, unobservable, unworkable, values_set
from gateway.bench.steps import Action, Also, Condition, Freeze, Inject, Send, Start, Step, expectation_of
from gateway.bench.verdicts import NotRun, ScenarioFailed, Unjudged
from gateway.bench.vocabulary import is_control
from gateway.formats.capture_writer import CaptureWriter
from gateway.intercept.pair import Pair
from gateway.ports.base import Port
from gateway.rig.model import ATTENTIVE
from gateway.runtime import endings
from trainbus.errors import SignalError
from trainbus.events import CHANNELS, OTHER_END, SENT_BY, End, Finding
from trainbus.sim.base import Setting
from trainbus.sim.injection import MAIN_CABLE, Injection, InjectionKind
from trainbus.sim.train import Train
from trainbus.zws.levels import DEMANDED

WAIT_FOR_A_DRIVER = "2 min"
_SHOWN_BY: Mapping[Start, str] = {
    "ready": "status.main_breaker_off = off",
    "driving": f"{DEMANDED} > 0",
    "braking": "command.brake_setpoint > 0",
}


def pair_skip_reason(action: Action, pair: Pair, operator: bool) -> str | None:
    """Why a step cannot be carried out between the two vehicles."""
    rig = pair.rig_port.rig if pair.rig_port else None
    if (expectation := expectation_of(action)) and not isinstance(action, Also):
        return unobservable(expectation.names, _port_of(pair), pair.profile, operator)
    for name, value in values_set(action).items():
        if any(belongs_to_device(name, end) for end in OTHER_END):
            on_the_rig = rig if rig and belongs_to_device(name, rig.device.role) else None
            if reason := unworkable(name, value, on_the_rig, operator):
                return reason
        elif is_control(name):
            return f"{name} is of a simulated coach, and there is none between two vehicles"
        elif name.partition(".")[0] not in CHANNELS and not (rig and name in rig.outputs):
            return f"{name} does not pass through us; only ZWS does"
    return _beyond_zws(action, pair)


def _beyond_zws(action: Action, pair: Pair) -> str | None:
    match action:
        case Freeze(names) if any(name.partition(".")[0] not in CHANNELS for name in names):
            return "only signals of ZWS can be frozen"
        case Send(bus=bus) if bus != "zws":
            return f"only ZWS passes through us, and not {bus}"
        case Inject(one) if one.kind in ("swap", "short") or one.cable not in (None, MAIN_CABLE):
            return f"the cores do not pass through us, so {one.kind} cannot reach them"
        case Inject(one) if one.kind in ("bad-check", "bit-errors", "stray"):
            ports = [d.transmitter.port for name, d in pair.directions.items() if one.channel in (None, name)]
            return next(
                (f"{p.name} does not carry frames byte for byte" for p in ports if "raw" not in p.carries),
                None,
            )
    return None


def _port_of(pair: Pair) -> Port:
    return pair.rig_port or Port("the pair")


class PairRig(SessionRig):
    """Hands each step to the pair. Nothing of the train is simulated."""

    def __init__(self, pair: Pair) -> None:
        super().__init__(Train(pair.profile, coaches=0))
        self.pair, self.port = pair, _port_of(pair)
        self.described = pair.rig_port.rig if pair.rig_port else None
        self._start(pair.session)

    def is_the_devices(self, name: str, dut: End) -> bool:
        return is_control(name)

    def set_ours(self, role: End, values: Mapping[str, Setting | None]) -> None:
        self.pair.call(lambda t: self.pair.force(t, values))

    def inject(self, role: End, injection: Injection) -> None:
        self.pair.call(lambda t: self.pair.inject(t, injection, role))

    def clear(self, kind: InjectionKind | None) -> None:
        self.pair.call(lambda t: self.pair.clear(t, kind))

    def freeze(self, names: Sequence[str]) -> None:
        self.pair.call(lambda t: self.pair.freeze(t, names))

    def send_bytes(self, role: End, data: bytes, bus: str) -> None:
        self.pair.call(lambda t: self.pair.directions[SENT_BY[role]].send_bytes(t, data))


class _OnlyWhatIsAllowed(ExpectedFindings):
    """The stream of a pair shows what the vehicles sent, so none of its findings is our doing."""

    def is_our_timing(self, finding: Finding) -> bool:
        return False

    def provoked(self, finding: Finding) -> bool:
        return finding.check in self.allowed


class PairEngine(Engine):
    """Judges both vehicles at once."""

    def __init__(
        self, pair: Pair, operator: Operator | None, waivers: Mapping[str, str], tell: Callable[[str], None]
    ) -> None:
        super().__init__(PairRig(pair), pair.profile, "locomotive", 0, operator, waivers)
        self.expected = _OnlyWhatIsAllowed(pair.profile, "locomotive")
        self._pair, self._waivers, self._tell = pair, waivers, tell
        self._began = self._stalled_before = 0.0
        self._spoiled = ""
        """Why no further scenario can be judged."""

    def run(self, scenario: Scenario) -> Result:
        """It leaves the pair undisturbed, whatever the verdict."""
        result = Result(scenario, reason=scenario.skip_reason)
        if waiver := self._waivers.get(scenario.name.lower()):
            result.reason = f"waived: {waiver}"
        elif self._spoiled:
            result.reason, result.unjudged, result.shared_reason = self._spoiled, True, True
        elif scenario.needs_a_new_device:
            result.reason = "it needs a device that the bench itself has just switched on"
        if result.reason:
            return result
        self.role = OTHER_END[scenario.dut]
        self._began, self._stalled_before = self.image.t, self._pair.judge.stalled_seconds
        self.habits, self.differences, self.waived, self.left_out = {}, {}, {}, {}
        self.sinks.append(result.events.append)
        try:
            self._attempt(scenario, result)
        except ScenarioFailed as failure:
            result.note_failure(failure, self)
        except NotRun as error:
            result.reason, result.unjudged = str(error), isinstance(error, Unjudged)
            if self.rig.described and isinstance(error, Unjudged) and not error.worth_repeating:
                self._spoiled = f"unjudged: the rig went to its safe values in {scenario.name}"
        finally:
            self.sinks.remove(result.events.append)
            self._pair.call(self._pair.restore)
        result.seconds = self.image.t - self._began
        result.note_remarks(self, self._waivers)
        return result

    def _attempt(self, scenario: Scenario, result: Result) -> None:
        start = self._starting_steps(scenario.start)
        self.refuse_impossible([*start, *scenario.steps])
        if scenario.start != "off" and not self._works_the_desk():
            self._tell(f"for {scenario.name}, bring the train to the state {scenario.start}")
        self.tidy()
        for step in start:
            self.do(step)
        self.expectations.measurements = []
        try:
            for step in scenario.steps:
                self.do(step)
            self.conclude()
        finally:
            result.measurements = self.expectations.measurements
        result.verdict = "passed"

    def _works_the_desk(self) -> bool:
        return bool(self.rig.described and self.rig.described.works("desk.drive"))

    def _starting_steps(self, start: Start) -> list[Step]:
        lines = [
            "expect link.command = alive and link.status = alive within reactions.boot",
            f"wait {max(self._pair.quiet_until - self.image.t, 0.0):.3f} s + reactions.recovery",
        ]
        if self.rig.described and self.rig.described.works(ATTENTIVE):
            lines.append(f"set {ATTENTIVE} = on")
        if self._works_the_desk():
            lines += [] if start == "off" else [f"reach {start}"]
        elif start != "off":
            lines += [f"given {_SHOWN_BY[start]} within {WAIT_FOR_A_DRIVER}", "wait reactions.signal"]
        try:
            return list(filter(None, map(Language(self.profile, "locomotive", 0, by_role=True).step, lines)))
        except SignalError as error:
            raise NotRun(f"this profile cannot show the state {start}: {error}") from None

    def _is_from_the_device(self, condition: Condition) -> bool:
        return True

    def _skip_reason(self, action: Action) -> str | None:
        return pair_skip_reason(action, self._pair, bool(self._operator))

    def _require_judged_time(self) -> None:
        late, whole = self._pair.judge.stalled_seconds - self._stalled_before, self.image.t - self._began
        if late > MOST_UNJUDGED_SHARE * whole:
            raise Unjudged(f"this computer was late for {late:.1f} s of {whole:.1f} s", worth_repeating=True)


@contextlib.contextmanager
def open_pair_engine(
    pair: Pair,
    capture: Path,
    force: bool,
    operator: Operator | None,
    waivers: Mapping[str, str],
    tell: Callable[[str], None],
) -> Iterator[PairEngine]:
    """However the block ends, both vehicles get the safe state and the capture is whole."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(endings.as_interrupts(first=pair.session.stop))
        files = stack.enter_context(contextlib.ExitStack())
        engine = PairEngine(pair, operator, waivers, tell)
        stack.callback(engine.close)
        started = datetime.now(UTC).isoformat(timespec="milliseconds")
        writer = CaptureWriter(capture, pair.profile, pair.description, started=started, force=force)
        engine.sinks.append(files.enter_context(writer).write)
        yield engine
