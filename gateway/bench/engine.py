"""The one engine behind scenario files, the pytest fixture and the fuzzer."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple, NoReturn

from gateway.bench.driver import Driver
from gateway.bench.expected_findings import ExpectedFindings
from gateway.bench.language import Language
from gateway.bench.rigs import VirtualRig
from gateway.bench.shown import shown
from gateway.bench.skip_reasons import belongs_to_device, skip_reason
from gateway.bench.steps import (
    Allow,
    Clear,
    Expect,
    Given,
    Habit,
    Hold,
    Inject,
    Press,
    Reach,
    Send,
    Set,
    Settle,
    Step,
    Wait,
)
from gateway.bench.verdicts import MeasurementLost, NotRun, OutOfTime, ScenarioFailed, Unjudged
from gateway.bench.vocabulary import is_control
from trainbus.analysis.describe import one_line, state_text, summary
from trainbus.analysis.process_image import ProcessImage
from trainbus.can.layout import Frame
from trainbus.checks.check import HABIT
from trainbus.checks.suite import Checks
from trainbus.events import (
    OTHER_END,
    End,
    Event,
    Finding,
    Marker,
    Notice,
    States,
    Telegram,
    Tick,
)
from trainbus.profile.model import Profile
from trainbus.sim.base import Setting
from trainbus.sim.train import Train, control_of

PRESS_SECONDS = 0.3
ON_TIME_SECONDS = 0.05
"""A step that begins this soon after the last one was due to end is timed from that end."""
EVENTS_AROUND = 10
MOST_UNJUDGED_SHARE = 0.1
"""A scenario does not pass if more of its time than this was unjudged."""
STALL_REACH_SECONDS = 2.0
"""A stall this long before a step began may still be why that step fails."""
_LEFT_TO_THE_DRIVER = {
    f"desk.{name}" for name in ("pantograph", "main_breaker", "brake", "auxiliary_brake", "spring_brake")
}


class _Miss(NamedTuple):
    """How an expectation was missed."""

    reason: str
    names: list[str]
    """The signals that were not as expected."""


class Engine:
    """Carries out steps on a rig, and judges the device by their expectations and by the checks."""

    def __init__(
        self,
        rig: VirtualRig,
        profile: Profile,
        dut: End,
        coaches: int,
        operator: Callable[[str], None] | None = None,
        waived_checks: Collection[str] = (),
    ) -> None:
        """`operator` asks a person to work the device's own controls, and returns when that is done."""
        self.rig, self.profile, self.dut, self.role = rig, profile, dut, OTHER_END[dut]
        self.language = Language(profile, dut, coaches)
        self.checks = Checks(profile)
        self.image = ProcessImage(profile, self.checks.links)
        self.expected = ExpectedFindings(profile, dut)
        self.sinks: list[Callable[[Event], None]] = []
        self.provoked: deque[Finding] = deque(maxlen=200)
        self.waived: dict[str, Finding] = {}
        """The first finding of each waived check."""
        self.habits: dict[str, bool] = {}
        """Whether the device has shown each habit that was looked at."""
        self.differences: dict[str, str] = {}
        """In words, where the device harmlessly differs from the profile, by the habit or the check."""
        self.failure_marker: Marker | None = None
        self.is_out_of_time: Callable[[], bool] | None = None
        """Once it says so, the step that is running raises `OutOfTime`."""
        self.driver = Driver(self, profile)
        self._operator, self._waived_checks = operator, waived_checks
        self._touched: set[str] = set()
        """The controls and signals that steps have set."""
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
        now = self._begin(catch_up=not (self._by_hand and isinstance(action, Expect)))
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
            case Expect() | Hold():
                if miss := self._miss(action, now):
                    self.fail(miss.reason, miss.names)
            case Given(expectation):
                if miss := self._miss(expectation, now):
                    raise NotRun(f"it cannot show anything on this vehicle: {miss.reason}")
            case Habit(name, expectation):
                self._note_habit(name, self._miss(expectation, now))
            case Reach(goal, drive):
                self.driver.reach(goal, drive)
            case Settle():
                self.driver.settle()
            case Inject(injection):
                self.expected.injected(now, injection)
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

    def comes_true(self, is_true: Callable[[], bool], seconds: float) -> bool:
        """Lets time pass until `is_true`, or for `seconds`. The checks go on watching."""
        return self._first_moment(is_true, self._begin(), seconds) is not None

    def fail(self, reason: str, missed: Iterable[str] = ()) -> NoReturn:
        self._fail(reason, missed=missed)

    def tidy(self) -> None:
        """Undoes what a scenario has left behind, so that another can follow on the same device.

        The pantograph, the breaker and the brakes stay as they are, until the next `reach`.
        """
        coaches = self.language.vocabulary.coaches
        names = sorted(self._touched - _LEFT_TO_THE_DRIVER)
        values = {name: control_of(name, coaches).default if is_control(name) else None for name in names}
        self.do(Step("clear", Clear(None)))
        self.do(Step("put back what was set", Set(values)))
        self._touched.clear()
        self.expected.allowed.clear()

    def _begin(self, catch_up: bool = True) -> float:
        """The time from which the next step counts."""
        if catch_up:
            self.catch_up()
        if not 0 <= self.rig.now() - self._cursor < ON_TIME_SECONDS:
            self._cursor = self.rig.now()
        self._step_began, self._by_hand = self._cursor, False
        return self._cursor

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
            if isinstance(event, Tick):
                if self.is_out_of_time and aftermath is None and self.is_out_of_time():
                    raise OutOfTime("the time is over")
            elif isinstance(event, Telegram):
                self.driver.odometer.feed(event)
            elif isinstance(event, States):
                self._reported |= {f"{event.bus}.{n}" for n, v in event.signals.items() if v is not None}
            elif self.rig.real_time and isinstance(event, Notice) and event.unjudged:
                self._note_stall(event)
            for finding in filter(self._is_the_devices_fault, findings):
                if aftermath is None:
                    self._fail(summary(self.profile, finding), finding)
                aftermath.append(finding)
            self.expected.heard(event)
            yield event.t
            if event.t >= until and isinstance(event, Tick):
                return

    def _is_the_devices_fault(self, finding: Finding) -> bool:
        """Keeps each other finding where it belongs, or raises if our own side has failed."""
        if self.expected.provoked(finding):
            self.provoked.append(finding)
        elif self.rig.real_time and finding.check == "incomplete":
            raise MeasurementLost(finding)
        elif self.rig.real_time and self.expected.is_our_timing(finding):
            raise Unjudged(f"the bench did not keep its own cycle: {finding.message}", True)
        elif finding.check in self._waived_checks:
            self.waived.setdefault(finding.check, finding)
        elif finding.cause == HABIT:
            self.differences.setdefault(finding.check, f"{finding.check}: {finding.message}")
        else:
            return True
        return False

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
        self._touched.update(ours)
        self.rig.act(apply)
        if theirs and self._operator:
            words = (
                f"{n} = {state_text(v) if isinstance(v, bool) else v}" if how == "set" else n
                for n, v in theirs.items()
            )
            self._operator(f"On the {self.dut}, {how} {', '.join(words)}")
            self._by_hand = True

    def _note_habit(self, name: str, miss: _Miss | None) -> None:
        """A habit that several steps look at is there only if all of them are met."""
        if miss and any(self.image.value(one) is None for one in miss.names):
            self.fail(miss.reason, miss.names)
        self.habits[name] = has_it = self.habits.get(name, True) and miss is None
        if has_it == self.profile.habits.get(name, True):
            self.differences.pop(name, None)
        elif miss:
            self.differences.setdefault(name, f"{name} does not hold: {miss.reason}")
        elif has_it:
            self.differences[name] = f"{name} holds, although the profile says that it does not"

    def _miss(self, expectation: Expect | Hold, began: float) -> _Miss | None:
        if isinstance(expectation, Expect):
            return self._expect(expectation, began)
        return self._hold(expectation, began)

    def _expect(self, expect: Expect, began: float) -> _Miss | None:
        condition, within = expect.condition, expect.within + expect.condition.lag
        t = self._first_moment(lambda: condition.holds(self.image) is True, began, within)
        if t is None:
            expected = f"expected {condition.text} within {within:g} s"
            return self._missed(condition.broken_names(self.image), expected)
        if expect.not_before and t - began < expect.not_before - 1e-6:
            expected = f"expected {condition.text} no sooner than {expect.not_before:g} s"
            return _Miss(f"{expected}; it came after {max(t - began, 0.0):.3f} s", condition.names)
        return None

    def _hold(self, hold: Hold, began: float) -> _Miss | None:
        condition = hold.condition

        def is_kept() -> bool:
            return condition.holds(self.image) is hold.wanted

        if condition.lag:
            settled = self._first_moment(is_kept, began, condition.lag)
            began = began + condition.lag if settled is None else max(began, settled)
        t = self._first_moment(lambda: not is_kept(), began, hold.seconds)
        if t is None:
            self._cursor = began + hold.seconds
            return None
        wanted = condition.text if hold.wanted else f"never {condition.text}"
        names = condition.broken_names(self.image) if hold.wanted else condition.names
        return self._missed(
            names, f"expected {wanted} for {hold.seconds:g} s", f" after {max(t - began, 0):.3f} s"
        )

    def _first_moment(self, is_true: Callable[[], bool], began: float, seconds: float) -> float | None:
        """Takes in events until `is_true`, and returns their time. `None` if `seconds` pass first."""
        if is_true():
            return began
        return next((t for t in self._moments(began + seconds) if is_true()), None)

    def _missed(self, names: list[str], expected: str, when: str = "") -> _Miss:
        for name in names:
            # A rig's I/O module may well be absent. That says nothing about the device.
            if self.rig.port and name.partition(".")[0] in self.profile.buses and name not in self._reported:
                raise NotRun(f"nothing on {self.rig.port.name} reports {name}")
        seen = ", ".join(f"{name} = {shown(self.image, name)}" for name in names)
        return _Miss(f"{expected}; saw {seen}{when}", names)

    def _fail(self, reason: str, finding: Finding | None = None, missed: Iterable[str] = ()) -> NoReturn:
        self.failure_marker = Marker(self.image.t, f"FAILED: {reason}")
        self._pass_on(self.failure_marker)
        before = [one_line(self.profile, event) for event in self._recent][:-1]
        at, self._recent = f"{self.image.t:10.3f}  <<< failed here", deque(maxlen=EVENTS_AROUND)
        aftermath: list[Finding] = []
        for _ in self._moments(self.image.t + 3 * self.profile.zws.link.cycle, aftermath):
            pass
        after = [one_line(self.profile, event) for event in self._recent]
        # A check may yet name the cause of a missed expectation.
        for _ in (
            self._moments(self.image.t + self.profile.reactions.signal, aftermath) if not finding else ()
        ):
            if aftermath:
                break
        # The checks allow for stalls themselves, so what they find stands. A step's own limit does not.
        stall = self._last_stall
        was_late = stall and stall.t + stall.unjudged > self._step_began - STALL_REACH_SECONDS
        if stall and was_late and not (finding or aftermath):
            raise Unjudged(f"{_stall_text(stall)}, and then: {reason}", worth_repeating=True)
        if aftermath and not finding:
            reason += f"; then {summary(self.profile, aftermath[0])}"
        raise ScenarioFailed(reason, [*before, at, *after], finding, missed, next(iter(aftermath), None))


def _stall_text(notice: Notice) -> str:
    return f"this computer was late from {notice.t:.2f} s to {notice.t + notice.unjudged:.2f} s"
