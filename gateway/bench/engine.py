"""The one engine behind scenario files, the pytest fixture and the fuzzer."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn

from gateway.bench.expected_findings import ExpectedFindings
from gateway.bench.language import Language
from gateway.bench.rigs import VirtualRig
from gateway.bench.skip_reasons import belongs_to_device, skip_reason
from gateway.bench.steps import Allow, Clear, Condition, Expect, Hold, Inject, Press, Send, Set, Step, Wait
from gateway.bench.verdicts import MeasurementLost, NotRun, ScenarioFailed, Unjudged
from gateway.bench.vocabulary import is_control
from trainbus.analysis.describe import one_line, signal_text, state_text, summary
from trainbus.analysis.process_image import ProcessImage
from trainbus.can.layout import Frame
from trainbus.checks.suite import Checks
from trainbus.events import (
    CHANNELS,
    OTHER_END,
    End,
    Event,
    Finding,
    Marker,
    Notice,
    States,
    Tick,
)
from trainbus.profile.model import Profile
from trainbus.sim.base import Setting
from trainbus.sim.train import Train

PRESS_SECONDS = 0.3
ON_TIME_SECONDS = 0.05
"""A step that begins this soon after the last one was due to end is timed from that end."""
EVENTS_AROUND = 10
MOST_UNJUDGED_SHARE = 0.1
"""A scenario does not pass if more of its time than this was unjudged."""
STALL_REACH_SECONDS = 2.0
"""A stall this long before a step began may still be why that step fails."""


class Engine:
    """Carries out steps on a rig, and judges the device by their expectations and by the checks."""

    def __init__(
        self,
        rig: VirtualRig,
        profile: Profile,
        dut: End,
        coaches: int,
        operator: Callable[[str], None] | None = None,
    ) -> None:
        """`operator` asks a person to work the device's own controls, and returns when that is done."""
        self.rig, self.profile, self.dut, self.role = rig, profile, dut, OTHER_END[dut]
        self.language = Language(profile, dut, coaches)
        self.checks = Checks(profile)
        self.image = ProcessImage(profile, self.checks.links)
        self.expected = ExpectedFindings(profile, dut)
        self.sinks: list[Callable[[Event], None]] = []
        self.provoked: deque[Finding] = deque(maxlen=200)
        self.failure_marker: Marker | None = None
        self._operator = operator
        self._recent: deque[Event] = deque(maxlen=EVENTS_AROUND)
        self._unread: deque[Event] = deque()
        self._cursor = 0.0
        """Where the last step was due to end. Timing from here keeps lateness from adding up."""
        self._by_hand = False
        self._reported: set[str] = set()
        self._step_began = 0.0
        self._last_stall: Notice | None = None

    def refuse_impossible(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if reason := skip_reason(
                step.action, self.rig.port, self.profile, self.dut, bool(self._operator)
            ):
                raise NotRun(reason)

    def do(self, step: Step) -> None:
        self.refuse_impossible([step])
        action, rig, role = step.action, self.rig, self.role
        # What a person did took a while, and its effect may be over by now. So that time still counts.
        if not (self._by_hand and isinstance(action, Expect)):
            self.catch_up()
        if not 0 <= rig.now() - self._cursor < ON_TIME_SECONDS:
            self._cursor = rig.now()
        now = self._cursor
        self._step_began, self._by_hand = now, False
        self._pass_on(Marker(self.image.t, step.text))
        match action:
            case Set():
                self._set(dict(action.values))
            case Press():
                self._set({action.name: True}, "press and let go")
                if not self._by_hand:
                    self.watch(now + PRESS_SECONDS)
                    self._set({action.name: False})
                    self.watch(now + PRESS_SECONDS * 1.5)
            case Wait():
                self.watch(now + action.seconds)
            case Expect():
                self._expect(action, now)
            case Hold():
                self._hold(action, now)
            case Inject(injection):
                self.expected.injected(injection)
                rig.act(lambda train: train.inject(injection, role))
            case Clear(kind):
                self.expected.cleared(now, kind)
                rig.act(lambda train: train.clear(kind))
            case Send(data, "can", identifier):
                self.expected.sent(now, "zws")
                rig.send_can(role, Frame(identifier, data, fd=len(data) > 8))
            case Send(data, bus):
                self.expected.sent(now, bus, len(data))
                rig.act(lambda train: train.send_bytes(role, data, bus))
            case Allow():
                self.expected.allowed.update(action.checks)

    def watch(self, until: float) -> None:
        for _ in self._moments(until):
            pass
        self._cursor = until

    def catch_up(self) -> None:
        for _ in self._moments(self.rig.now()):
            pass

    def conclude(self) -> None:
        """After the last step: gives the device time to react to it, with the checks still watching."""
        self.watch(self.rig.now() + self.profile.reactions.signal)
        unjudged, whole = self.checks.unjudged_seconds, self.image.t
        if unjudged > MOST_UNJUDGED_SHARE * whole:
            raise Unjudged(
                f"this computer was late for {unjudged:.1f} s of {whole:.1f} s", worth_repeating=True
            )

    def close(self) -> None:
        try:
            self.rig.close()
        finally:
            for event in [*self._unread, *self.rig.leftovers()]:
                self._pass_on(event)

    def _moments(self, until: float, aftermath: list[Finding] | None = None) -> Iterator[float]:
        """Takes in event after event up to `until`. The device's findings raise, or go to `aftermath`."""
        while True:
            while not self._unread:
                self._unread.extend(self.rig.poll(until))
            if self._unread[0].t > until + 1e-9:
                return
            event = self._unread.popleft()
            findings = self.checks.feed(event)
            self.image.feed(event)
            self._pass_on(event)
            if isinstance(event, States):
                self._reported |= {f"{event.bus}.{n}" for n, v in event.signals.items() if v is not None}
            if self.rig.real_time and isinstance(event, Notice) and event.unjudged:
                self._note_stall(event)
            for finding in findings:
                if self.expected.provoked(finding):
                    self.provoked.append(finding)
                elif self.rig.real_time and finding.check == "incomplete":
                    raise MeasurementLost(finding)
                elif self.rig.real_time and self.expected.is_our_timing(finding):
                    raise Unjudged(f"the bench did not keep its own cycle: {finding.message}", True)
                elif aftermath is None:
                    self._fail(summary(self.profile, finding), finding)
                else:
                    aftermath.append(finding)
            self.expected.heard(event)
            yield event.t
            if event.t >= until and isinstance(event, Tick):
                return

    def _note_stall(self, notice: Notice) -> None:
        """After an absence the Transmitter sends the safe state, so the scenario cannot go on."""
        if self.rig.was_away_at(notice.t):
            raise Unjudged(_stall_text(notice), worth_repeating=False)
        if notice.unjudged > 1.5 * self.profile.reactions.jitter:
            self._last_stall = notice

    def _pass_on(self, event: Event) -> None:
        if not isinstance(event, Tick):
            self._recent.append(event)
        for sink in self.sinks:
            sink(event)

    def _set(self, values: dict[str, Setting | None], how: str = "set") -> None:
        theirs = {
            name: values[name] for name in values if self.rig.port and belongs_to_device(name, self.dut)
        }
        ours = {name: value for name, value in values.items() if name not in theirs}

        def apply(train: Train) -> None:
            for name, value in ours.items():
                if is_control(name) and value is not None:
                    train.set(name, value)
                elif not isinstance(value, str):
                    train.force(self.role, name, value)

        for name, value in ours.items():
            self.expected.forced(self._cursor, name, is_on=bool(value))
        self.rig.act(apply)
        if theirs and self._operator:
            words = (
                f"{n} = {state_text(v) if isinstance(v, bool) else v}" if how == "set" else n
                for n, v in theirs.items()
            )
            self._operator(f"On the {self.dut}, {how} {', '.join(words)}")
            self._by_hand = True

    def _expect(self, expect: Expect, began: float) -> None:
        condition, within = expect.condition, expect.within + expect.condition.lag
        t = self._first_moment(lambda: condition.holds(self.image) is True, began, within)
        if t is None:
            self._missed(condition, f"expected {condition.text} within {within:g} s")
        if expect.not_before and t - began < expect.not_before - 1e-6:
            expected = f"expected {condition.text} no sooner than {expect.not_before:g} s"
            self._fail(f"{expected}; it came after {max(t - began, 0.0):.3f} s", missed=condition.names)

    def _hold(self, hold: Hold, began: float) -> None:
        condition = hold.condition

        def is_kept() -> bool:
            return condition.holds(self.image) is hold.wanted

        if condition.lag:
            settled = self._first_moment(is_kept, began, condition.lag)
            began = began + condition.lag if settled is None else max(began, settled)
        t = self._first_moment(lambda: not is_kept(), began, hold.seconds)
        if t is not None:
            wanted = condition.text if hold.wanted else f"never {condition.text}"
            when = f" after {max(t - began, 0):.3f} s"
            self._missed(condition, f"expected {wanted} for {hold.seconds:g} s", when)
        self._cursor = began + hold.seconds

    def _first_moment(self, is_true: Callable[[], bool], began: float, seconds: float) -> float | None:
        """Takes in events until `is_true`, and returns their time. `None` if `seconds` pass first."""
        if is_true():
            return began
        return next((t for t in self._moments(began + seconds) if is_true()), None)

    def _missed(self, condition: Condition, expected: str, when: str = "") -> NoReturn:
        for name in condition.names:
            # A rig's I/O module may well be absent. That says nothing about the device.
            if self.rig.port and name.partition(".")[0] in self.profile.buses and name not in self._reported:
                raise NotRun(f"nothing on {self.rig.port.name} reports {name}")
        seen = ", ".join(f"{name} = {self._shown(name)}" for name in condition.names)
        self._fail(f"{expected}; saw {seen}{when}", missed=condition.names)

    def _shown(self, name: str) -> str:
        bus, _, own = name.partition(".")
        value = self.image.value(name)
        if value is None:
            return (
                f"unknown (the {bus} link is {self.image.links[bus].state})" if bus in CHANNELS else "unknown"
            )
        if bus == "link" and own in CHANNELS and self.image.links[own].last is None:
            return f"{value} (the device has sent no valid telegram)"
        if bus in CHANNELS and isinstance(value, int):
            text = signal_text(self.profile, bus, own, value)
            return text if isinstance(value, bool) or text == str(value) else f"{value} ({text})"
        if bus == "ibis":
            return repr(value)
        return value if isinstance(value, str) else state_text(value)

    def _fail(self, reason: str, finding: Finding | None = None, missed: Iterable[str] = ()) -> NoReturn:
        self.failure_marker = Marker(self.image.t, f"FAILED: {reason}")
        self._pass_on(self.failure_marker)
        before = [one_line(self.profile, event) for event in self._recent][:-1]
        at, self._recent = f"{self.image.t:10.3f}  <<< failed here", deque(maxlen=EVENTS_AROUND)
        aftermath: list[Finding] = []
        for _ in self._moments(self.image.t + 3 * self.profile.zws.link.cycle, aftermath):
            pass
        # The checks allow for stalls themselves, so what they find stands. A step's own limit does not.
        stall = self._last_stall
        was_late = stall and stall.t + stall.unjudged > self._step_began - STALL_REACH_SECONDS
        if stall and was_late and not (finding or aftermath):
            raise Unjudged(f"{_stall_text(stall)}, and then: {reason}", worth_repeating=True)
        if aftermath and not finding:
            reason += f"; then {summary(self.profile, aftermath[0])}"
        after = [one_line(self.profile, event) for event in self._recent]
        raise ScenarioFailed(reason, [*before, at, *after], finding, missed)


def _stall_text(notice: Notice) -> str:
    return f"this computer was late from {notice.t:.2f} s to {notice.t + notice.unjudged:.2f} s"
