"""The one engine behind scenario files, the pytest fixture and the fuzzer."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NoReturn

from gateway.bench.driver import Driver
from gateway.bench.expectations import Expectations, Miss
from gateway.bench.expected_findings import ExpectedFindings
from gateway.bench.hands import Hands
from gateway.bench.language import Language
from gateway.bench.operator import Operator
from gateway.bench.rigs import VirtualRig
from gateway.bench.skip_reasons import skip_reason, unobservable
from gateway.bench.steps import (
    Action,
    Allow,
    Also,
    Clear,
    Condition,
    Expect,
    Freeze,
    Given,
    Habit,
    Hold,
    Inject,
    Mark,
    Press,
    Reach,
    Send,
    Set,
    Settle,
    Step,
    Wait,
    expectation_of,
    seconds_of,
)
from gateway.bench.verdicts import MeasurementLost, NotRun, OutOfTime, ScenarioFailed, Unjudged
from trainbus.analysis.describe import one_line, summary
from trainbus.analysis.process_image import ProcessImage
from trainbus.can.layout import Frame
from trainbus.checks.check import HABIT
from trainbus.checks.suite import Checks
from trainbus.events import (
    INTERCEPTED,
    OTHER_END,
    SENT_BY,
    End,
    Event,
    Finding,
    Marker,
    Notice,
    Telegram,
    Tick,
)
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.base import Setting

PRESS_SECONDS = 0.3
ON_TIME_SECONDS = 0.05
"""A step that begins this soon after the last one was due to end is timed from that end."""
EVENTS_AROUND = 10
NOT_JUDGED = "not judged: "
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
        operator: Operator | None = None,
        waived_checks: Collection[str] = (),
    ) -> None:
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
        self.left_out: dict[str, str] = {}
        """In words, what a scenario names but the bench could not judge or time."""
        self.expectations = Expectations(self)
        self.failure_marker: Marker | None = None
        self.is_out_of_time: Callable[[], bool] | None = None
        """Once it says so, the step that is running raises `OutOfTime`."""
        self.driver = Driver(self, profile)
        self._operator, self._waived_checks = operator, waived_checks
        self._hands = Hands(rig, dut, operator)
        self._questions: dict[str, list[str]] = {}
        """What a person was to watch for, and the names in it."""
        self._recent: deque[Event] = deque(maxlen=EVENTS_AROUND)
        self._unread: deque[Event] = deque()
        self._cursor = 0.0
        """Where the last step was due to end. Timing from here keeps lateness from adding up."""
        self._by_hand = self._follows_a_person = self._is_driving = False
        self._step_began = 0.0
        self._last_stall: Notice | None = None

    def refuse_impossible(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if reason := self._skip_reason(step.action):
                raise NotRun(reason)
            if expectation := expectation_of(step.action):
                self.rig.observe(expectation.names)

    def _skip_reason(self, action: Action) -> str | None:
        return skip_reason(action, self.rig.port, self.profile, self.dut, bool(self._operator))

    def do(self, step: Step) -> None:
        self.refuse_impossible([step])
        action, rig, role = step.action, self.rig, self.role
        # What a person did took a while, and its effect may be over by now. So that time still counts.
        self._follows_a_person = self._by_hand
        now = self._begin(catch_up=not (self._by_hand and isinstance(action, Expect)))
        self._pass_on(Marker(self.image.t, step.text))
        match action:
            case Set():
                self._set(action.values)
            case Press():
                self._set({action.name: True}, "press and let go")
                if not self._by_hand:
                    self.watch(now + PRESS_SECONDS)
                    self._set({action.name: False})
                    self.watch(now + PRESS_SECONDS * 1.5)
            case Wait():
                self.watch(now + action.seconds)
            case Expect() | Hold() if self._is_left_to_a_person(step, action):
                self.watch(now + seconds_of(action))
            case Expect() | Hold():
                self._require(step, action, now)
            case Also(expectation):
                self._also(step, expectation, now)
            case Given(expectation):
                if miss := self._miss(step, expectation, now):
                    raise NotRun(f"it cannot show anything on this vehicle: {miss.reason}")
            case Habit(name, expectation):
                self._note_habit(name, self._miss(step, expectation, now))
            case Mark():
                self.expectations.stopwatch.mark(now, self.image)
            case Reach() | Settle():
                self._drive(action)
            case Inject(injection):
                self.expected.injected(now, injection)
                rig.inject(role, injection)
            case Clear(kind):
                self.expected.cleared(now, kind)
                rig.clear(kind)
            case Freeze(names):
                rig.freeze(names)
            case Send(data, "can", identifier):
                self.expected.sent(now, "zws")
                rig.send_can(role, Frame(identifier, data, fd=len(data) > 8))
            case Send(data, bus):
                self.expected.sent(now, bus, len(data))
                rig.send_bytes(role, data, bus)
            case Allow():
                self.expected.allowed.update(action.checks)

    def _drive(self, action: Reach | Settle) -> None:
        self._is_driving = True
        try:
            if isinstance(action, Reach):
                self.driver.reach(action.goal, action.drive)
            else:
                self.driver.settle()
        finally:
            self._is_driving = False

    def comes_true(self, is_true: Callable[[], bool], seconds: float) -> bool:
        """Lets time pass until `is_true`, or for `seconds`. The checks go on watching."""
        return self.first_moment(is_true, self._begin(), seconds) is not None

    def fail(self, reason: str, missed: Iterable[str] = ()) -> NoReturn:
        self._fail(reason, missed=missed)

    def tidy(self) -> None:
        """Undoes what a scenario has left behind, so that another can follow on the same device.

        The pantograph, the breaker and the brakes stay as they are, until the next `reach`.
        """
        self.do(Step("clear", Clear(None)))
        self.do(Step("put back what was set", Set(self._hands.values_that_undo())))
        self._hands.values_that_undo()
        self.expectations.stopwatch.forget()
        self._questions.clear()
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
        self._require_judged_time()
        self._ask_the_witness()

    def _require_judged_time(self) -> None:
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
            self.expectations.feed(event)
            self._pass_on(event)
            if isinstance(event, Tick):
                if self.is_out_of_time and aftermath is None and self.is_out_of_time():
                    raise OutOfTime("the time is over")
            elif isinstance(event, Telegram):
                self.driver.odometer.feed(event)
            elif (
                self.rig.real_time
                and isinstance(event, Notice)
                and event.unjudged
                and event.code != INTERCEPTED
            ):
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

    def _set(self, values: Mapping[str, Setting | None], how: str = "set") -> None:
        for name, value in values.items():
            self.expected.forced(self._cursor, name, is_on=bool(value))
        self._by_hand = self._hands.set(values, how)
        if self._by_hand:
            self.expectations.stopwatch.move_mark(self.rig.now())

    def _also(self, step: Step, expectation: Expect | Hold, began: float) -> None:
        if reason := unobservable(expectation.names, self.rig.port, self.profile, bool(self._operator)):
            self.left_out.setdefault(reason, f"{NOT_JUDGED}{reason}")
        elif not self._is_left_to_a_person(step, expectation):
            self._require(step, expectation, began)

    def _is_left_to_a_person(self, step: Step, expectation: Expect | Hold) -> bool:
        """A question now would spoil the timing of the steps that follow, so it waits for the end."""
        is_watched = bool(self.rig.described and expectation.names[0] in self.rig.described.by_operator)
        if is_watched:
            never = "never " if isinstance(expectation, Hold) and not expectation.wanted else ""
            self._questions[f"{never}{expectation.condition.text}"] = expectation.names
        return is_watched

    def _ask_the_witness(self) -> None:
        questions, self._questions = self._questions, {}
        for text, names in questions.items():
            assert self._operator is not None
            if not self._operator.confirms(f"In this scenario, did you see {text}?"):
                self.fail(f"expected {text}; the operator did not see that", names)
            self.left_out[text] = f"seen by the operator, and not timed: {text}"

    def _require(self, step: Step, expectation: Expect | Hold, began: float) -> None:
        if miss := self._miss(step, expectation, began):
            if miss.overdue:
                self.expectations.keep(miss.overdue)
            self.fail(miss.reason, miss.names)

    def _note_habit(self, name: str, miss: Miss | None) -> None:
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

    def _miss(self, step: Step, expectation: Expect | Hold, began: float) -> Miss | None:
        """Neither the way to a state nor what follows a person's action is timed."""
        stopwatch, is_timed = self.expectations.stopwatch, not (self._is_driving or self._follows_a_person)
        if isinstance(expectation, Expect) and expectation.after:
            self._step_began, is_timed = stopwatch.marked_at, not stopwatch.was_moved
        is_timed &= self._is_from_the_device(expectation.condition)
        return self.expectations.miss(expectation, began, step.text if is_timed else None)

    def _is_from_the_device(self, condition: Condition) -> bool:
        """Whether it names anything but our own channel and the door loop of our own coaches."""
        door_loop = self.profile.roles.full_name(DOOR_LOOP)
        return any(
            name != door_loop and not name.startswith(f"{SENT_BY[self.role]}.") for name in condition.names
        )

    def first_moment(self, is_true: Callable[[], bool], began: float, seconds: float) -> float | None:
        """Takes in events until `is_true`, and returns their time. `None` if `seconds` pass first."""
        if is_true():
            return began
        return next((t for t in self._moments(began + seconds) if is_true()), None)

    def ended_at(self, t: float) -> None:
        """The next step counts from here, if it begins in time."""
        self._cursor = t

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
    late = "an I/O module" if notice.code == "module-late" else "this computer"
    return f"{late} was late from {notice.t:.2f} s to {notice.t + notice.unjudged:.2f} s"
