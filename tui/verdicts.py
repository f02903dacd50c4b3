"""Verdicts in the terminal."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from gateway.bench.acceptance import acceptance_suite, stm_trials
from gateway.bench.result import Result
from gateway.bench.scenario import Scenario
from gateway.bench.setup import Setup
from gateway.bench.waivers import unknown_waivers
from trainbus.errors import UsageError
from trainbus.text import counted, printable
from tui.console import say
from tui.printing import note_idle_checks
from tui.replay_command import replay_command

if TYPE_CHECKING:
    from gateway.fuzz.campaign import Campaign

MOST_NAMED = 10

_WORDS = {"passed": ("PASS   ", "green"), "failed": ("FAIL   ", "red"), "not run": ("NOT RUN", "yellow")}


class ResultLines:
    """Prints each result as it comes, but holds back those that are not run for a reason that many share."""

    def __init__(self, with_times: bool = False) -> None:
        self._with_times = with_times
        self._reasons: set[str] = set()
        self._shared: dict[str, list[Result]] = {}

    def show(self, result: Result) -> None:
        if result.shared_reason:
            self._shared.setdefault(result.reason, []).append(result)
        else:
            self._show_one(result)

    def show_the_rest(self) -> None:
        for reason, results in self._shared.items():
            if len(results) == 1:
                self._show_one(results[0])
            else:
                word = typer.style(*_WORDS[results[0].verdict])
                typer.echo(f"{word} {len(results)} scenarios  {printable(reason)}")

    def _show_one(self, result: Result) -> None:
        scenario = result.scenario
        about = result.reason if result.verdict == "not run" or result.is_strict_failure else scenario.about
        heading = printable(f"{scenario.name} [{scenario.standing}]  {about}")
        typer.echo(f"{typer.style(*_WORDS[result.verdict])} {heading}")
        lines = result.remarks
        for one in result.measurements if self._with_times else ():
            if one.has_come:
                lines.append(f"{one.seconds:.3f} s until {one.condition} (limit {one.limit} s)")
        if result.verdict == "failed" and not result.is_strict_failure:
            # The evidence for one reason is shown once.
            lines += [result.reason, *([] if result.reason in self._reasons else result.around)]
            lines += [f"note: {result.advice}"] if result.advice else []
            lines += [f"capture: {result.capture}"] if result.capture else []
            self._reasons.add(result.reason)
        for line in lines:
            print(f"        {printable(line)}", flush=True)


def warn_of_unknown_waivers(setup: Setup, scenarios: Sequence[Scenario] = ()) -> None:
    """A waiver may be for a scenario of the user's own that is not in this run, so it is no error."""
    if setup.waivers:
        profile = setup.options.active_profile
        names = {scenario.name for scenario in (*scenarios, *acceptance_suite(profile), *stm_trials(profile))}
        for warning in unknown_waivers(setup.waivers, names):
            say(f"warning: {warning}")


def show_totals(results: Sequence[Result], setup: Setup, folder: Path) -> None:
    counts = Counter(result.verdict for result in results)
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['not run']} not run", flush=True)
    if in_part := [one for one in results if one.verdict == "passed" and one.unjudged_parts]:
        say(f"{counted(len(in_part), 'scenario')} passed with a part not judged, which a rig file can bind")
    if differences := {name for result in results for name in result.differences}:
        how_many = counted(len(differences), "difference")
        say(f"{how_many} from the profile failed nothing; trainbus survey records a vehicle's habits")
    for name, reason in setup.waivers.items():
        say(f"waived: {name} ({reason})")
    note_idle_checks(setup.options.active_profile)
    kind = "real time" if setup.real_time else "simulated time"
    say(f"{sum(result.seconds for result in results):.0f} s of {kind}; the captures are in {folder}")


def with_the_rest(
    results: Sequence[Result], scenarios: Sequence[Scenario], is_interrupted: bool
) -> list[Result]:
    """Adds a result for each scenario that a run did not finish."""
    rest = [Result(scenario, reason="the run ended before it") for scenario in scenarios[len(results) :]]
    if rest and is_interrupted:
        rest[0].reason = "the run was interrupted during it"
    return [*results, *rest]


def exit_code(results: Sequence[Result]) -> int:
    """Raises where the run has given no verdict."""
    if any(result.verdict == "failed" for result in results):
        return 1
    if unjudged := [result.scenario.name for result in results if result.unjudged]:
        names = ", ".join(unjudged) if len(unjudged) <= MOST_NAMED else counted(len(unjudged), "scenario")
        raise UsageError(f"our own side failed in {names}, as the lines above say; run those again")
    if all(result.verdict == "not run" for result in results):
        raise UsageError("no scenario could run on this connection; each line above says why")
    return 0


def warn_once() -> Callable[[str], None]:
    """Each scenario opens the port anew, and would repeat the same warnings about it."""
    return functools.lru_cache(maxsize=100)(lambda message: say(f"warning: {message}"))


def show_campaign(campaign: "Campaign") -> None:
    from gateway.fuzz.finding_file import capture_of
    from gateway.fuzz.report import facts

    note_idle_checks(campaign.plan.setup.options.active_profile)
    found = campaign.progress.found
    for one in found:
        word = typer.style("FINDING", "red") if one.confirmed else typer.style("UNCONFIRMED", "yellow")
        typer.echo(f"{word} {printable(f'{one.check} [{one.standing}]  {one.message}')}")
        how = ", ".join(one.mutators) or "no mutation"
        print(f"        by {how}; {counted(one.count, 'time')}, first after {one.telegrams} telegrams")
        print(printable(f"        {replay_command(campaign.folder / one.file, campaign.plan.setup)}"))
        for line in campaign.triage.excerpts.get(one.file, ()):
            print(f"        {line}")
        if (capture := capture_of(campaign.folder, one)).exists():
            print(printable(f"        capture: {capture}"))
    for name, value in facts(campaign).items():
        print(printable(f"{name}: {value}"))
    confirmed = sum(one.confirmed for one in found)
    print(
        counted(confirmed, "finding")
        + (f", {len(found) - confirmed} unconfirmed" if len(found) > confirmed else "")
    )
