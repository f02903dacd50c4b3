"""A campaign: cases on each end under test, in episodes after each of which its progress is saved.

A device lives on from one episode to the next, until it fails. Every choice comes from the seed, the shard
and a count, so a deterministic device gives the same campaign each time. A resumed one has a new device.
"""

import contextlib
import hashlib
import random
from collections.abc import Callable
from pathlib import Path

import msgspec

from gateway.bench.result import Remarks
from gateway.bench.verdicts import MeasurementLost, OutOfTime, ScenarioFailed, Unjudged
from gateway.fuzz.life import Life
from gateway.fuzz.plan import Plan
from gateway.fuzz.progress import Progress, load_progress
from gateway.fuzz.target import Target
from gateway.fuzz.triage import Triage
from trainbus.errors import OutputError, PortError, UsageError
from trainbus.events import End
from trainbus.mutation.case import State
from trainbus.mutation.coverage import Coverage
from trainbus.mutation.scheduler import CaseScheduler

EPISODE_SECONDS = 45.0
PINNED = "a pin rules it out"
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
        self.remarks = Remarks()
        self._against_pins = {dut: target.states_against_pins() for dut, target in self.targets.items()}
        self.progress.unreachable = {
            dut: dict.fromkeys(states, PINNED) for dut, states in self._against_pins.items() if states
        }
        self._lives: dict[End, Life] = {}
        self.triage = Triage(plan, self.progress, folder, tell)
        self._tell = tell
        self._unjudged_in_a_row = 0

    def run(self, keep_going: Callable[[], bool] = lambda: True) -> None:
        """`keep_going` is asked before each case."""
        progress = self.progress
        progress.save(self._path)
        try:
            with contextlib.suppress(OutOfTime):
                while progress.cases < self.total and keep_going():
                    turns = [dut for dut in _TURNS if self._states(dut)]
                    if not turns:
                        break
                    self._episode(self.targets[turns[progress.episodes % len(turns)]], keep_going)
                    progress.episodes += 1
                    progress.save(self._path)
                for dut, life in list(self._lives.items()):
                    self._judged(self.targets[dut], life.conclude)
        except MeasurementLost as lost:
            raise PortError(
                f"{lost.finding.message}; mend the connection, then continue with --resume"
            ) from None
        finally:
            for dut in list(self._lives):
                self._end_life(dut)
        progress.save(self._path)

    def reason_against_a_verdict(self) -> str | None:
        """Why the absence of a finding would not mean that the device has passed."""
        progress = self.progress
        for dut, target in self.targets.items():
            for state, reason in progress.unreachable.get(dut, {}).items():
                if state not in self._against_pins[dut]:
                    return f"the {dut} does not come to the state {state}, and no pin explains that: {reason}"
            played = progress.coverage.get(dut, Coverage()).cases.values()
            has_powered_up = any(state != "off" for states in (target.reached, *played) for state in states)
            if played and "ready" in self._states(dut) and dut == "locomotive" and not has_powered_up:
                return f"the {dut} had not powered up when the campaign ended"
        if not progress.cases or progress.given_up:
            return "the lines above say why" if progress.given_up else "it ended before its first case"
        return None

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
        """Runs cases on one end, until their time is over or something fails."""
        progress, plan, states = self.progress, self.plan, self._states(target.dut)
        rng = random.Random(f"{plan.setup.seed} {plan.shard} {progress.episodes}")
        life = self._lives.get(target.dut) or self._new_life(target)
        ends_at = life.age + EPISODE_SECONDS

        def play() -> None:
            while progress.cases < self.total and life.age < ends_at and keep_going():
                life.play_a_case(states, rng)
                self._unjudged_in_a_row = 0
            life.count_time()

        self._judged(target, play)

    def _new_life(self, target: Target) -> Life:
        coverage = self.progress.coverage.setdefault(target.dut, Coverage())
        seeds = self.plan.seeds.get(target.channel, ())
        scheduler = CaseScheduler(
            target.profile, target.channel, coverage, target.weights, target.pins, seeds
        )
        self._lives[target.dut] = Life(target, self.progress, scheduler)
        return self._lives[target.dut]

    def _end_life(self, dut: End) -> Life:
        life = self._lives.pop(dut)
        life.end()
        self.remarks.note_remarks(life.engine, self.plan.setup.waivers)
        return life

    def _judged(self, target: Target, work: Callable[[], None]) -> None:
        """If `work` fails, the life of the device ends, and the triage takes the failure."""
        try:
            work()
        except MeasurementLost:
            raise
        except Unjudged as unjudged:
            self._pass_over(unjudged, self._end_life(target.dut))
        except ScenarioFailed as failure:
            life = self._end_life(target.dut)
            self.triage.take(target, failure, list(life.history), life.state or "off", life.age)

    def _pass_over(self, unjudged: Unjudged, life: Life) -> None:
        """The case that a stall has spoiled does not count, and the campaign opens a new connection."""
        if life.history:
            self.progress.cases -= 1
        self._unjudged_in_a_row += 1
        if self._unjudged_in_a_row >= MOST_UNJUDGED:
            raise UsageError(
                f"this computer stalls too often to fuzz in real time ({unjudged}); free it, and --resume"
            )
        self._tell(f"{unjudged}; going on with a new connection")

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
