"""From a failure in a campaign to a finding on disk: saved at once, then confirmed, then shrunk."""

from collections.abc import Callable, Sequence
from pathlib import Path

from gateway.bench.verdicts import ScenarioFailed
from gateway.fuzz.cause import DEAD_LINK, NO_RECOVERY, cause_of, finding_of
from gateway.fuzz.finding_file import save_finding
from gateway.fuzz.plan import Plan
from gateway.fuzz.progress import Found, Progress
from gateway.fuzz.target import Target
from trainbus.events import Finding
from trainbus.mutation.case import Case, State
from trainbus.mutation.shrink import Shrinker

TRIES_SIMULATED = 400
TRIES_IN_REAL_TIME = 20
"""How many replays are spent on shrinking one finding, by default."""
CONFIRMATION_ATTEMPTS = 3
"""A finding that was seen this often, and never came again on replay, is only counted from then on."""

_OF_A_DEAD_DEVICE = (DEAD_LINK, "hung-dynamic-bit", NO_RECOVERY)


class Triage:
    """Decides whether a failure is new, whether it can be repeated, and how little it takes to show it."""

    def __init__(self, plan: Plan, progress: Progress, folder: Path, tell: Callable[[str], None]) -> None:
        self._plan, self._progress, self._folder, self._tell = plan, progress, folder, tell

    def take(self, target: Target, failure: ScenarioFailed, history: Sequence[Case], end: State) -> None:
        """`history` is the episode's cases up to the failure, and `end` the state that was to follow."""
        progress, finding = self._progress, finding_of(failure)
        known = progress.known(target.dut, cause_of(finding))
        if known and (known.confirmed or known.count >= CONFIRMATION_ATTEMPTS):
            known.count += 1
            target.reset()
            if not history:
                progress.given_up[target.dut] = f"it no longer comes up: {finding.message}"
            return
        found = known or self._new_entry(target, finding, history)
        found.count += 1
        self._save(target, found, history, end)
        if not known:
            progress.found.append(found)
        self._tell(
            f"{finding.check} in the {target.dut}, after {progress.telegrams} telegrams; confirming it"
        )
        self._confirm(target, found, history, end)
        target.reset()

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

    def _confirm(self, target: Target, found: Found, history: Sequence[Case], end: State) -> None:
        """Replays no case at all, then the last one, and then ever more of them."""
        if unprovoked := target.replay([], end):
            self._note_unprovoked_failure(target, found, unprovoked, history, end)
            return
        lengths = [length for length in sorted({1, 2, 4, len(history)}) if 0 < length <= len(history)]
        for length in lengths:
            cases = tuple(history[-length:])
            if finding := self._reproduce(target, found, cases, end):
                self._save_confirmed(target, found, finding, cases, end)
                self._shrink(target, found, finding, cases, end)
                return
        self._tell(f"it did not happen again; {found.file} keeps it as unconfirmed")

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
        return finding

    def _shrink(
        self, target: Target, found: Found, finding: Finding, cases: tuple[Case, ...], end: State
    ) -> None:
        def still_fails(fewer: Sequence[Case]) -> bool:
            return self._reproduce(target, found, fewer, end) is not None

        tries = self._plan.shrink_tries
        if tries is None:
            tries = TRIES_IN_REAL_TIME if self._plan.setup.real_time else TRIES_SIMULATED
        smallest = Shrinker(target.profile, target.channel, still_fails, tries).shrink(cases)
        if smallest != cases:
            finding = self._reproduce(target, found, smallest, end) or finding
            self._save_confirmed(target, found, finding, smallest, end)

    def _note_unprovoked_failure(
        self, target: Target, found: Found, failure: ScenarioFailed, history: Sequence[Case], end: State
    ) -> None:
        """The replay failed with no mutation in it."""
        progress, finding = self._progress, finding_of(failure)
        is_never_reset = self._plan.setup.real_time and not self._plan.reset
        if is_never_reset and end in target.reached and finding.check in _OF_A_DEAD_DEVICE:
            # It came to this state before, so it has not got over what was just sent.
            progress.given_up[target.dut] = "it does not come back after a finding; give a --reset command"
            found.confirmed = True
            self._save(target, found, history, end)
        elif finding.check == NO_RECOVERY and failure.finding is None:
            progress.unreachable.setdefault(target.dut, {})[end] = failure.reason
            progress.found.remove(found)
            (self._folder / found.file).unlink()
            self._tell(f"the {target.dut} does not come to the state {end}, so that is left out")
        else:
            progress.given_up[target.dut] = "it breaks a rule with no mutation at all; mend that first"
            found.cause = cause_of(finding)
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
        save_finding(self._folder, found, target.script.trial(cases, end, comments=True), self._plan.setup)
