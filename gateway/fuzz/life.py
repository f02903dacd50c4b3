"""One device on one open bench. It lives until it fails, so that a fault which needs a history can show."""

import contextlib
import random
from collections import deque

from gateway.fuzz.progress import Progress
from gateway.fuzz.target import Target
from trainbus.events import SENT_BY, Event, Rejected, Telegram
from trainbus.mutation.case import Case, State
from trainbus.mutation.coverage import Coverage, reply_of
from trainbus.mutation.scheduler import CaseScheduler

CASES_IN_A_STATE = 3
CASES_REMEMBERED = 256


class Life:
    """Plays cases to a device, and remembers the latest of them for the triage."""

    def __init__(self, target: Target, progress: Progress, scheduler: CaseScheduler) -> None:
        self.history: deque[Case] = deque(maxlen=CASES_REMEMBERED)
        self.state: State | None = None
        """The state that the device is in, or is being brought to."""
        self._target, self._progress, self._scheduler = target, progress, scheduler
        self._coverage = progress.coverage.setdefault(target.dut, Coverage())
        self._replies: set[str] = set()
        self._cases_in_state = 0
        self._counted_seconds = 0.0
        self._bench = contextlib.ExitStack()
        self.engine = self._bench.enter_context(target.engine())
        self.engine.sinks.append(self._observe)

    @property
    def age(self) -> float:
        return self.engine.image.t

    def play_a_case(self, states: dict[State, int], rng: random.Random) -> None:
        """Raises `ScenarioFailed` if the device breaks a rule, or does not come to the next state."""
        target, script = self._target, self._target.script
        if self.state is None:
            target.run(self.engine, script.opening())
            # The first case comes quickly, and the state behind it proves that the device can drive.
            is_first = "off" in states and not target.reached
            self._enter("off" if is_first else self._scheduler.next_state(states, rng))
        state = self.state or "off"
        last_sent = self.engine.image.links[target.channel].last
        assert last_sent is not None
        case = self._scheduler.next_case(state, last_sent.data, rng)
        self.history.append(case)
        self._progress.cases += 1
        self._cases_in_state += 1
        self._replies.clear()
        try:
            target.run(self.engine, script.play(case))
        finally:
            self._coverage.add(case, self._replies)
        to_prove: State = "driving" if "driving" in states else "ready"
        if to_prove in states and to_prove not in target.reached:
            state = to_prove
        elif self._cases_in_state >= CASES_IN_A_STATE:
            state, self._cases_in_state = self._scheduler.next_state(states, rng), 0
        self._enter(state)

    def conclude(self) -> None:
        """Gives the device time to react to the last case."""
        self.engine.watch(self.engine.rig.now() + self._target.profile.reactions.signal)

    def count_time(self) -> None:
        self._progress.seconds += self.age - self._counted_seconds
        self._counted_seconds = self.age

    def end(self) -> None:
        """Leaves the device in the safe state."""
        self.count_time()
        if self.engine.driver.stage in ("driving", "braking"):
            self._target.reached.add("ready")
        self.engine.sinks.remove(self._observe)
        self._bench.close()

    def _enter(self, state: State) -> None:
        self.state = state
        self._target.run(self.engine, self._target.script.enter(state))
        self._target.reached.add(state)

    def _observe(self, event: Event) -> None:
        if isinstance(event, Telegram) and event.channel == SENT_BY[self._target.dut]:
            self._replies.add(reply_of(self._target.profile, event))
        elif isinstance(event, Telegram | Rejected) and event.channel == self._target.channel:
            self._progress.telegrams += 1
