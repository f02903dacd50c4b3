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
from gateway.fuzz.progress import Progress, load_progress
from gateway.fuzz.target import Plan, Target
from gateway.fuzz.triage import Triage
from trainbus.errors import OutputError, PortError, UsageError
from trainbus.events import SENT_BY, Event, Rejected, Role, Telegram
from trainbus.mutation.case import STATES, Case, State
from trainbus.mutation.guide import Experience, Guide, reply_of

EPISODE_SECONDS = 45.0
"""Short enough that the vigilance device of a simulated cab car never has cause to act."""
CASES_IN_A_STATE = 3
MOST_UNJUDGED = 10
"""The campaign ends once this computer has spoiled so many episodes with no case judged between."""

_TURNS: tuple[Role, ...] = ("locomotive", "cab-car", "locomotive")
"""The locomotive has more to get wrong."""
_STATE_WEIGHTS: dict[Role, tuple[int, ...]] = {"locomotive": (2, 3, 5, 2), "cab-car": (1, 1, 6, 1)}


class Campaign:
    def __init__(
        self, plan: Plan, folder: Path, resume: bool = False, tell: Callable[[str], None] = lambda _: None
    ) -> None:
        self.plan, self.folder = plan, folder
        self.targets = {dut: Target(plan, dut) for dut in plan.setup.ends}
        if not any(target.weights for target in self.targets.values()):
            raise UsageError("none of the chosen layers can be used on this connection")
        shard, shards = plan.shard
        self.total = len(range(shard - 1, plan.cases, shards))
        self._path = folder / ("campaign.json" if shards == 1 else f"campaign-{shard}of{shards}.json")
        self.progress = Progress(settings=self._settings())
        if self._path.exists() and not resume:
            raise OutputError(
                f"{folder} holds a campaign; continue it with --resume, or choose another folder"
            )
        if self._path.exists():
            stored = load_progress(self._path)
            for name in (
                name for name, value in self.progress.settings.items() if stored.settings.get(name) != value
            ):
                raise UsageError(
                    f"the campaign in {folder} was made with another {name}, so it cannot be resumed"
                )
            self.progress = stored
            self.progress.given_up.clear()
        elif stray := next(
            folder.glob(f"finding-{'' if shards == 1 else f'{shard}of{shards}-'}[0-9][0-9]-*"), None
        ):
            raise OutputError(f"{stray} could be overwritten; choose another folder")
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

    def _states(self, dut: Role) -> dict[State, int]:
        target = self.targets.get(dut)
        if not target or not target.weights or dut in self.progress.given_up:
            return {}
        weights = dict(zip(STATES if target.has_desk else STATES[:1], _STATE_WEIGHTS[dut], strict=False))
        return {
            state: n for state, n in weights.items() if state not in self.progress.unreachable.get(dut, {})
        }

    def _episode(self, target: Target, keep_going: Callable[[], bool]) -> None:
        progress, plan, states = self.progress, self.plan, self._states(target.dut)
        experience = progress.experience.setdefault(target.dut, Experience())
        seeds = plan.seeds.get(target.channel, ())
        guide = Guide(target.profile, target.channel, experience, target.weights, target.pins, seeds)
        rng = random.Random(f"{plan.setup.seed} {plan.shard} {progress.episodes}")
        history: list[Case] = []
        replies: set[str] = set()
        state = guide.next_state(states, rng)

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
                    history.append(guide.next_case(state, self._baseline(engine, target), rng))
                    progress.cases += 1
                    replies.clear()
                    try:
                        target.run(engine, target.script.play(history[-1]))
                    finally:
                        guide.learn(history[-1], replies)
                    if len(history) % CASES_IN_A_STATE == 0:
                        state = guide.next_state(states, rng)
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
        self.progress.cases -= bool(history)
        self._unjudged_in_a_row += 1
        if self._unjudged_in_a_row >= MOST_UNJUDGED:
            raise UsageError(
                f"this computer stalls too often to fuzz in real time ({unjudged}); free it, and --resume"
            )
        self._tell(f"{unjudged}; going on with a new connection")

    def _baseline(self, engine: Engine, target: Target) -> bytes:
        last = engine.image.links[target.channel].last
        assert last is not None
        return last.data

    def _settings(self) -> dict[str, str]:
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
