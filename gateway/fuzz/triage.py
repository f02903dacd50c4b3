"""From a failure in a campaign to a finding on disk: saved at once, then confirmed, then shrunk."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

from gateway.bench.scenario import FORMAT
from gateway.bench.verdicts import ScenarioFailed
from gateway.formats.writing import write_text
from gateway.fuzz.progress import Found, Progress
from gateway.fuzz.target import Plan, Target, cause_of
from trainbus.events import Finding
from trainbus.mutation.case import Case, State
from trainbus.mutation.shrink import Shrinker
from trainbus.text import printable

TRIES_SIMULATED = 400
TRIES_IN_REAL_TIME = 20


class Triage:
    def __init__(self, plan: Plan, progress: Progress, folder: Path, tell: Callable[[str], None]) -> None:
        self._plan, self._progress, self._folder, self._tell = plan, progress, folder, tell

    def take(self, target: Target, failure: ScenarioFailed, history: Sequence[Case], end: State) -> None:
        """`history` is the episode's cases up to the failure, and `end` the state that was to follow."""
        cause, finding = cause_of(failure)
        progress = self._progress
        known = next((f for f in progress.found if (f.dut, f.cause) == (target.dut, cause)), None)
        if known and (known.confirmed or known.count >= 3):
            known.count += 1
            target.reset()
            if not history:
                progress.given_up[target.dut] = f"it no longer comes up: {finding.message}"
            return
        shard = "" if self._plan.shard[1] == 1 else f"{self._plan.shard[0]}of{self._plan.shard[1]}-"
        found = known or Found(
            cause=cause,
            dut=target.dut,
            check=finding.check,
            message=finding.message,
            standing=finding.standing,
            mutators=list(history[-1].mutators) if history else [],
            file=f"finding-{shard}{len(progress.found) + 1:02d}-{finding.check}.toml",
            confirmed=False,
            telegrams=progress.telegrams,
            count=0,
        )
        found.count += 1
        self._save(target, found, history, end)
        progress.found += [] if known else [found]
        self._tell(
            f"{finding.check} in the {target.dut}, after {progress.telegrams} telegrams; confirming it"
        )
        self._confirm(target, found, history, end)
        target.reset()

    def _confirm(self, target: Target, found: Found, history: Sequence[Case], end: State) -> None:
        repeats = 2 if self._plan.setup.real_time else 1

        def shows(cases: Sequence[Case]) -> Finding | None:
            finding = None
            for _ in range(repeats):
                failure = target.replay(cases, end)
                cause, finding = cause_of(failure) if failure else ("", None)
                if cause != found.cause:
                    return None
            return finding

        if unprovoked := target.replay([], end):
            self._fails_by_itself(target, found, unprovoked, history, end)
            return
        for length in sorted({min(n, len(history)) for n in (1, 2, 4, len(history))} - {0}):
            cases = tuple(history[-length:])
            if again := shows(cases):
                self._settle(target, found, again, cases, end)
                default = TRIES_IN_REAL_TIME if self._plan.setup.real_time else TRIES_SIMULATED
                tries = default if self._plan.shrink_tries is None else self._plan.shrink_tries
                small = Shrinker(target.profile, target.channel, lambda c: bool(shows(c)), tries).shrink(
                    cases
                )
                self._settle(target, found, (small != cases and shows(small)) or again, small, end)
                return
        self._tell(f"it did not happen again; {found.file} keeps it as unconfirmed")

    def _fails_by_itself(
        self, target: Target, found: Found, failure: ScenarioFailed, history: Sequence[Case], end: State
    ) -> None:
        """The replay failed with no mutation in it."""
        progress, (cause, finding) = self._progress, cause_of(failure)
        never_reset = self._plan.setup.real_time and not self._plan.reset
        if (
            never_reset
            and end in target.reached
            and cause in ("dead-link", "hung-dynamic-bit", "no-recovery")
        ):
            # It got there before, so it is still in the grip of what was just sent.
            progress.given_up[target.dut] = "it does not come back after a finding; give a --reset command"
            found.confirmed = True
            self._save(target, found, history, end)
        elif cause == "no-recovery" and failure.finding is None:
            progress.unreachable.setdefault(target.dut, {})[end] = failure.reason
            progress.found.remove(found)
            (self._folder / found.file).unlink()
            self._tell(f"the {target.dut} does not come to the state {end}, so that is left out")
        else:
            progress.given_up[target.dut] = "it breaks a rule with no mutation at all; mend that first"
            found.cause = cause
            self._settle(target, found, finding, (), end)

    def _settle(
        self, target: Target, found: Found, finding: Finding, cases: Sequence[Case], end: State
    ) -> None:
        found.confirmed, found.check, found.message, found.standing = (
            True,
            finding.check,
            finding.message,
            finding.standing,
        )
        found.mutators = list(dict.fromkeys(name for case in cases for name in case.mutators))
        self._save(target, found, cases, end)

    def _save(self, target: Target, found: Found, cases: Sequence[Case], end: State) -> None:
        setup = self._plan.setup
        about = f"{'' if found.confirmed else 'Unconfirmed. '}{found.check}: {found.message}"
        steps = "\n".join(
            printable(line).replace("'''", "") for line in target.script.trial(cases, end, comments=True)
        )
        header = {
            "format": FORMAT,
            "name": Path(found.file).stem,
            "about": printable(about)[:2000],
            "dut": target.dut,
            "standing": "specified" if found.standing == "specified" else "assumed",
            "coaches": setup.options.coaches,
        }
        text = (
            f"# From trainbus fuzz --seed {setup.seed}. trainbus test replays it, under the same profile.\n"
        )
        text += "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in header.items())
        write_text(self._folder / found.file, f"{text}steps = '''\n{steps}\n'''\n", force=True)
