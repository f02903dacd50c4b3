"""A campaign: episodes of cases, each episode on a newly opened bench.

Every choice comes from the seed, the shard and a count, and all else that matters is in `Progress`. So
on a deterministic device, a campaign that is killed and resumed ends as it would have anyway.
"""

import hashlib
import random
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec

from gateway.bench.engine import Engine
from gateway.bench.verdicts import MeasurementLost, ScenarioFailed, Unjudged
from gateway.fuzz.plan import Plan
from gateway.fuzz.progress import Progress, load_progress
from gateway.fuzz.target import Target
from gateway.fuzz.triage import Triage
from trainbus.errors import OutputError, PortError, UsageError
from trainbus.events import SENT_BY, End, Event, Rejected, Telegram
from trainbus.mutation.case import Case, State
from trainbus.mutation.coverage import Coverage, reply_of
from trainbus.mutation.scheduler import CaseScheduler

EPISODE_SECONDS = 45.0
"""Short enough that the vigilance device of a simulated cab car never has cause to act."""
CASES_IN_A_STATE = 3
MOST_UNJUDGED = 10
"""The campaign ends once this computer has spoiled so many episodes with no case judged between."""

_TURNS: tuple[End, ...] = ("locomotive", "cab-car", "locomotive")
"""The ends take turns by episodes. The locomotive gets more of them, since it has more to get wrong."""


class Campaign:
    """Runs the cases of a plan on each end under test, and hands every failure to the triage."""

    def __init__(
        self, plan: Plan, folder: Path, resume: bool = False, tell: Callable[[str], None] = lambda _: None
    ) -> None:
        self.plan, self.folder = plan, folder
        self.targets = {dut: Target(plan, dut) for dut in plan.setup.ends}
        if not any(target.weights for target in self.targets.values()):
            raise self._nothing_to_try()
        number, count = plan.shard
        self.total = len(range(number - 1, plan.cases, count))
        """The cases of this shard."""
        self._path = folder / plan.campaign_file
        self.progress = self._stored_progress(resume) if self._path.exists() else self._new_progress()
        self._triage = Triage(plan, self.progress, folder, tell)
        self._tell = tell
        self._unjudged_in_a_row = 0

    def run(self, keep_going: Callable[[], bool] = lambda: True) -> None:
        """`keep_going` is asked before each case."""
        progress = self.progress
        progress.save(self._path)
        while progress.cases < self.total and keep_going():
            turns = [dut for dut in _TURNS if self._states(dut)]
            if not turns:
                break
            try:
                self._episode(self.targets[turns[progress.episodes % len(turns)]], keep_going)
            except MeasurementLost as lost:
                remedy = "mend the connection, then continue with --resume"
                raise PortError(f"{lost.finding.message}; {remedy}") from None
            progress.episodes += 1
            progress.save(self._path)

    def _nothing_to_try(self) -> UsageError:
        for target in self.targets.values():
            for reason in target.lacking_in_profile.values():
                return UsageError(f"none of the chosen layers can be used, since {reason}")
        return UsageError("none of the chosen layers can be used on this connection")

    def _new_progress(self) -> Progress:
        if leftover := next(self.folder.glob(f"{self.plan.finding_prefix}[0-9][0-9]-*"), None):
            raise OutputError(f"{leftover} could be overwritten; choose another folder")
        return Progress(settings=self._settings())

    def _stored_progress(self, resume: bool) -> Progress:
        if not resume:
            raise OutputError(
                f"{self.folder} holds a campaign; continue it with --resume, or choose another folder"
            )
        stored = load_progress(self._path)
        for name, value in self._settings().items():
            if stored.settings.get(name) != value:
                raise UsageError(
                    f"the campaign in {self.folder} was made with another {name}, so it cannot be resumed"
                )
        stored.given_up.clear()
        return stored

    def _states(self, dut: End) -> dict[State, int]:
        """The weight of each state in which an end can still be fuzzed."""
        target = self.targets.get(dut)
        if not target or not target.weights or dut in self.progress.given_up:
            return {}
        unreachable = self.progress.unreachable.get(dut, {})
        return {state: weight for state, weight in target.state_weights.items() if state not in unreachable}

    def _episode(self, target: Target, keep_going: Callable[[], bool]) -> None:
        """Runs cases on one bench, until its time is over or something fails."""
        progress, plan, states = self.progress, self.plan, self._states(target.dut)
        coverage = progress.coverage.setdefault(target.dut, Coverage())
        seeds = plan.seeds.get(target.channel, ())
        scheduler = CaseScheduler(
            target.profile, target.channel, coverage, target.weights, target.pins, seeds
        )
        rng = random.Random(f"{plan.setup.seed} {plan.shard} {progress.episodes}")
        history: list[Case] = []
        replies: set[str] = set()
        state = scheduler.next_state(states, rng)

        def observe(event: Event) -> None:
            if isinstance(event, Telegram) and event.channel == SENT_BY[target.dut]:
                replies.add(reply_of(target.profile, event))
            elif isinstance(event, Telegram | Rejected) and event.channel == target.channel:
                progress.telegrams += 1

        failure: ScenarioFailed | Unjudged | None = None
        with target.engine() as engine:
            engine.sinks.append(observe)
            try:
                target.run(engine, [*target.script.opening(), *target.script.enter(state)])
                target.reached.add(state)
                while progress.cases < self.total and engine.image.t < EPISODE_SECONDS and keep_going():
                    history.append(scheduler.next_case(state, self._baseline(engine, target), rng))
                    progress.cases += 1
                    replies.clear()
                    try:
                        target.run(engine, target.script.play(history[-1]))
                    finally:
                        coverage.add(history[-1], replies)
                    if len(history) % CASES_IN_A_STATE == 0:
                        state = scheduler.next_state(states, rng)
                    target.run(engine, target.script.enter(state))
                    target.reached.add(state)
                    self._unjudged_in_a_row = 0
                engine.conclude()
            except MeasurementLost:
                raise
            except (ScenarioFailed, Unjudged) as error:
                failure = error
            progress.seconds += engine.image.t
        if isinstance(failure, Unjudged):
            self._pass_over(failure, history)
        elif failure:
            self._triage.take(target, failure, history, state)

    def _pass_over(self, unjudged: Unjudged, history: Sequence[Case]) -> None:
        """The case that a stall has spoiled does not count, and the campaign goes on with a new episode."""
        if history:
            self.progress.cases -= 1
        self._unjudged_in_a_row += 1
        if self._unjudged_in_a_row >= MOST_UNJUDGED:
            raise UsageError(
                f"this computer stalls too often to fuzz in real time ({unjudged}); free it, and --resume"
            )
        self._tell(f"{unjudged}; going on with a new connection")

    def _baseline(self, engine: Engine, target: Target) -> bytes:
        """The data that our end sent last."""
        last = engine.image.links[target.channel].last
        assert last is not None
        return last.data

    def _settings(self) -> dict[str, str]:
        """All that fixes the course of the campaign, by the words that an error uses for it."""
        plan, setup = self.plan, self.plan.setup

        def digest(value: object) -> str:
            return hashlib.sha256(msgspec.json.encode(value, order="deterministic")).hexdigest()[:16]

        return {
            "seed": str(setup.seed),
            "end of the train": " ".join(setup.ends),
            "planted fault": " ".join(setup.options.faults),
            "set of pins": digest(plan.pins),
            "choice of layers": " ".join(sorted(plan.layers)),
            "seed capture": digest(plan.seeds),
            "profile": digest([layer.document for layer in setup.options.active_profile.layers[1:]]),
        }
