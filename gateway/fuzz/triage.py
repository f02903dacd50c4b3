"""From a failure in a campaign to a finding on disk: saved at once, then confirmed, then shrunk."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from gateway.bench.blocking import STATES_BEHIND
from gateway.bench.scenario import MAX_STEPS, MAX_TOTAL_SECONDS
from gateway.bench.verdicts import OutOfTime, ScenarioFailed
from gateway.fuzz.cause import DEAD_LINK, NO_RECOVERY, cause_of, deeper_check, finding_of
from gateway.fuzz.finding_file import Evidence, capture_of, save_finding
from gateway.fuzz.plan import Plan
from gateway.fuzz.progress import Found, Progress
from gateway.fuzz.target import Target
from trainbus.events import Finding
from trainbus.mutation.case import Case, Move, State
from trainbus.mutation.shrink import Shrinker

TRIES_SIMULATED = 400
TRIES_IN_REAL_TIME = 20
"""How many replays are spent on shrinking one finding, by default."""
USUAL_REPLAY_SECONDS = 30.0
"""A finding whose replay takes longer gets fewer tries by default, in proportion."""
CONFIRMATION_ATTEMPTS = 3
"""A finding that was seen this often, and never came again on replay, is only counted from then on."""
LONGEST_WAIT_IN_REAL_TIME = 900.0
"""The longest that a real device is left to run, so that it is as old as when it failed."""
_PIECES_OF_A_WAIT = 16

_REFUSALS = ("no-traction", "ignored-command")
_OF_A_DEAD_DEVICE = (DEAD_LINK, "hung-dynamic-bit", NO_RECOVERY, *_REFUSALS)


class Triage:
    """Decides whether a failure is new, whether it can be repeated, and how little it takes to show it."""

    def __init__(self, plan: Plan, progress: Progress, folder: Path, tell: Callable[[str], None]) -> None:
        self._plan, self._progress, self._folder, self._tell = plan, progress, folder, tell
        self.activity = ""
        """In a few words, what it is doing. Empty while it is idle."""
        self.was_cut_short = False
        """The time was over before a failure could be replayed."""
        self.excerpts: dict[str, Sequence[str]] = {}
        """By the name of its file, the bus around each finding of this run."""
        self._evidence = Evidence()

    def take(
        self, target: Target, failure: ScenarioFailed, history: Sequence[Case], end: State, age: float
    ) -> None:
        """`history` is the latest cases, `end` the state that was to follow, and `age` the device's."""
        progress, finding = self._progress, finding_of(failure)
        known = progress.known(target.dut, cause_of(finding)) or self._explanation(target, finding)
        if known and (known.confirmed or known.count >= CONFIRMATION_ATTEMPTS):
            known.count += 1
            target.reset()
            if not history:
                progress.given_up[target.dut] = f"it no longer comes up: {finding.message}"
            return
        found = known or self._new_entry(target, finding, history)
        found.count += 1
        self._evidence = Evidence(failure.around, target.last_events)
        self._save(target, found, history, end)
        if not known:
            progress.found.append(found)
            progress.save(self._folder / self._plan.campaign_file)  # Or a resumed run would reuse its file.
        self._tell(
            f"{finding.check} in the {target.dut}, after {progress.telegrams} telegrams; confirming it"
        )
        try:
            self._confirm(target, found, history, end, age)
        except OutOfTime:
            if not found.confirmed:
                self.was_cut_short = True
                self._tell(f"the time is over; {found.file} keeps it as unconfirmed")
            raise
        finally:
            self.activity = ""
        target.reset()

    def _explanation(self, target: Target, finding: Finding) -> Found | None:
        confirmed = (one for one in self._progress.found if one.confirmed and one.dut == target.dut)
        return next((one for one in confirmed if one.check == deeper_check(finding)), None)

    def _new_entry(self, target: Target, finding: Finding, history: Sequence[Case]) -> Found:
        number = len(self._progress.found) + 1
        return Found(
            cause=cause_of(finding),
            dut=target.dut,
            check=finding.check,
            message=finding.message,
            standing=finding.standing,
            mutators=list(history[-1].mutators) if history else [],
            file=f"{self._plan.finding_prefix}{number:02d}-{finding.check}.toml",
            confirmed=False,
            telegrams=self._progress.telegrams,
            count=0,
        )

    def _confirm(self, target: Target, found: Found, history: Sequence[Case], end: State, age: float) -> None:
        """Replays no case at all, then the last one, and then ever more of the device's past."""
        self.activity = f"confirming {found.check}"
        if unprovoked := target.replay([], end):
            self._note_unprovoked_failure(target, found, unprovoked, history, end)
            return
        for cases in dict.fromkeys(self._pasts(target, history, end, age)):
            if finding := self._reproduce(target, found, cases, end):
                self._save_confirmed(target, found, finding, cases, end)
                self._shrink(target, found, finding, cases, end)
                return
        self._tell(f"it did not happen again; {found.file} keeps it as unconfirmed")

    def _pasts(
        self, target: Target, history: Sequence[Case], end: State, age: float
    ) -> Iterator[tuple[Case, ...]]:
        """The last few cases; the last one on a device that has run as long; and then many cases."""
        if not history:
            return
        yield from (tuple(history[-length:]) for length in (1, 2, 4))
        is_real = self._plan.setup.real_time
        piece = round(
            min(age, LONGEST_WAIT_IN_REAL_TIME if is_real else 0.9 * MAX_TOTAL_SECONDS) / _PIECES_OF_A_WAIT, 3
        )
        last = history[-1]
        yield Case(last.state, (), (Move("pause", piece),) * _PIECES_OF_A_WAIT, last.baseline, False), last
        for length in (16,) if is_real else (16, 64, len(history)):
            yield self._savable(target, history[-length:], end)

    def _savable(self, target: Target, cases: Sequence[Case], end: State) -> tuple[Case, ...]:
        """As many of the latest `cases` as a scenario file can hold."""
        while len(cases) > 1 and len(target.script.trial(cases, end, comments=True)) >= MAX_STEPS // 2:
            cases = cases[len(cases) // 4 + 1 :]
        return tuple(cases)

    def _reproduce(self, target: Target, found: Found, cases: Sequence[Case], end: State) -> Finding | None:
        """The finding, if `cases` fail for the cause of `found`. In real time they must do so twice."""
        finding = None
        for _ in range(2 if self._plan.setup.real_time else 1):
            failure = target.replay(cases, end)
            if failure is None:
                return None
            finding = finding_of(failure)
            if cause_of(finding) != found.cause:
                return None
            evidence = Evidence(failure.around, target.last_events)
        self._evidence = evidence
        return finding

    def _shrink(
        self, target: Target, found: Found, finding: Finding, cases: tuple[Case, ...], end: State
    ) -> None:
        tries = self._plan.shrink_tries
        if tries is None:
            tries = TRIES_IN_REAL_TIME if self._plan.setup.real_time else TRIES_SIMULATED
            tries = round(tries * min(USUAL_REPLAY_SECONDS / target.last_seconds, 1.0))
        if tries:
            self._tell(f"confirmed; shrinking it, in {tries} replays at most")
        smallest, tried = cases, 0

        def still_fails(fewer: tuple[Case, ...]) -> bool:
            nonlocal smallest, finding, tried
            tried += 1
            self.activity = f"shrinking {found.check}, try {tried}"
            if again := self._reproduce(target, found, fewer, end):
                smallest, finding = fewer, again
            return again is not None

        with contextlib.suppress(OutOfTime):
            Shrinker(target.profile, target.channel, still_fails, tries).shrink(cases)
        if smallest != cases:
            self._save_confirmed(target, found, finding, smallest, end)

    def _note_unprovoked_failure(
        self, target: Target, found: Found, failure: ScenarioFailed, history: Sequence[Case], end: State
    ) -> None:
        """The replay failed with no mutation in it."""
        progress, finding = self._progress, finding_of(failure)
        stage = target.last_stage if target.dut == "locomotive" else end
        came_there_before = end in target.reached or (stage != end and stage in target.reached)
        if not target.can_be_reset and came_there_before and finding.check in _OF_A_DEAD_DEVICE:
            # It has not got over what was just sent.
            progress.given_up[target.dut] = "it does not come back after a finding; give a --reset command"
            found.confirmed = True
            self._save(target, found, history, end)
        elif failure.finding is None or finding.check in _REFUSALS:
            has_no_link = finding.check == DEAD_LINK
            for state in (end, *(STATES_BEHIND[stage] if stage != "off" or has_no_link else ())):
                progress.unreachable.setdefault(target.dut, {}).setdefault(state, failure.reason)
            progress.found.remove(found)
            (self._folder / found.file).unlink()
            capture_of(self._folder, found).unlink()
            self._tell(f"the {target.dut} does not come to the state {end}, so that is left out")
        else:
            progress.given_up[target.dut] = "it breaks a rule with no mutation at all; mend that first"
            found.cause, self._evidence = cause_of(finding), Evidence(failure.around, target.last_events)
            self._save_confirmed(target, found, finding, (), end)

    def _save_confirmed(
        self, target: Target, found: Found, finding: Finding, cases: Sequence[Case], end: State
    ) -> None:
        found.confirmed = True
        found.check = finding.check
        found.message = finding.message
        found.standing = finding.standing
        found.mutators = list(dict.fromkeys(name for case in cases for name in case.mutators))
        self._save(target, found, cases, end)

    def _save(self, target: Target, found: Found, cases: Sequence[Case], end: State) -> None:
        lines = target.script.trial(cases, end, comments=True)
        save_finding(self._folder, found, lines, self._plan.setup, self._evidence)
        self.excerpts[found.file] = self._evidence.around
