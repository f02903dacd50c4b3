"""Verdicts in the terminal, and the files that report them."""

import functools
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

import typer

from gateway.bench.acceptance import acceptance_suite
from gateway.bench.html_report import html_page
from gateway.bench.junit import junit_xml
from gateway.bench.result import Result
from gateway.bench.run import Setup
from gateway.bench.scenario import Scenario
from gateway.bench.verdicts import NotRun
from gateway.bench.waivers import unknown_waivers
from gateway.formats.writing import write_text
from trainbus.checks.registry import ruled_out
from trainbus.errors import UsageError
from trainbus.text import counted, printable
from tui.console import say
from tui.printing import note_idle_checks
from tui.replay_command import replay_command

if TYPE_CHECKING:
    from gateway.fuzz.campaign import Campaign

OPERATOR_SECONDS = 300

_WORDS = {"passed": ("PASS   ", "green"), "failed": ("FAIL   ", "red"), "not run": ("NOT RUN", "yellow")}


class ResultLines:
    """Prints each result as it comes, but holds back those that are not run for a reason that many share."""

    def __init__(self) -> None:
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
                typer.echo(
                    f"{typer.style(*_WORDS['not run'])} {printable(f'{len(results)} scenarios  {reason}')}"
                )

    def _show_one(self, result: Result) -> None:
        scenario = result.scenario
        about = result.reason if result.verdict == "not run" else scenario.about
        heading = printable(f"{scenario.name} [{scenario.standing}]  {about}")
        typer.echo(f"{typer.style(*_WORDS[result.verdict])} {heading}")
        lines = result.remarks
        if result.verdict == "failed":
            # The evidence for one reason is shown once.
            lines += [result.reason, *([] if result.reason in self._reasons else result.around)]
            lines += [f"capture: {result.capture}"] if result.capture else []
            self._reasons.add(result.reason)
        for line in lines:
            print(f"        {printable(line)}", flush=True)


def warn_of_unknown_waivers(setup: Setup, scenarios: Sequence[Scenario] = ()) -> None:
    """A waiver may be for a scenario of the user's own that is not in this run, so it is no error."""
    if setup.waivers:
        names = {scenario.name for scenario in (*scenarios, *acceptance_suite(setup.options.active_profile))}
        for warning in unknown_waivers(setup.waivers, names):
            say(f"warning: {warning}")


def show_totals(results: Sequence[Result], setup: Setup, folder: Path) -> None:
    counts = Counter(result.verdict for result in results)
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['not run']} not run", flush=True)
    if differences := {name for result in results for name in result.differences}:
        how_many = counted(len(differences), "difference")
        say(f"{how_many} from the profile failed nothing; trainbus survey records a vehicle's habits")
    for name, reason in setup.waivers.items():
        say(f"waived: {name} ({reason})")
    note_idle_checks(setup.options.active_profile)
    kind = "real time" if setup.real_time else "simulated time"
    say(f"{sum(result.seconds for result in results):.0f} s of {kind}; the captures are in {folder}")


def write_reports(
    title: str,
    results: Sequence[Result],
    setup: Setup,
    more_facts: Mapping[str, str],
    junit: Path | None,
    html: Path | None,
    force: bool,
    more_html: str = "",
) -> None:
    profile, faults = setup.options.active_profile, ", ".join(setup.options.faults)
    facts = {
        "Device": setup.source + ("" if setup.real_time else ", in virtual time: no real vehicle was tested"),
        **({"We played": f"the {setup.role}, and the coaches"} if setup.role else {}),
        **({"Planted faults": faults} if faults else {}),
        "Profile": profile.name,
        **({"Checks that it rules out": idle} if (idle := ", ".join(ruled_out(profile))) else {}),
        **{f"Waived: {name}": reason for name, reason in setup.waivers.items()},
        "Seed": str(setup.seed),
        "Finished": datetime.now().astimezone().isoformat(" ", "seconds"),
        "trainbus": version("trainbus"),
        **more_facts,
    }
    if junit:
        write_text(junit, junit_xml(title, results, facts), force)
    if html:
        write_text(html, html_page(title, results, facts, profile, more_html), force)


def warn_once() -> Callable[[str], None]:
    """Each scenario opens the port anew, and would repeat the same warnings about it."""
    return functools.lru_cache(maxsize=100)(lambda message: say(f"warning: {message}"))


def ask_operator(request: str) -> None:
    say(f">>> {request}. Then press Enter, or s and Enter to skip this scenario.")
    answer: Future[str] = Future()
    Thread(target=lambda: answer.set_result(sys.stdin.readline()), daemon=True).start()
    try:
        line = answer.result(OPERATOR_SECONDS)
    except TimeoutError:
        raise KeyboardInterrupt from None
    if not line or line.strip().lower() == "s":
        raise NotRun("the operator skipped it" if line else "no operator answered")


def confirm_isolation(source: str) -> None:
    if not sys.stdin.isatty():
        raise UsageError(
            f"fuzzing sends arbitrary commands to {source}; if it can move nothing, add --isolated-bench"
        )
    say(f"Fuzzing sends arbitrary commands to {source}, traction included.")
    say("Type 'isolated' to confirm that this is an isolated bench, where nothing can move or be energised:")
    if sys.stdin.readline().strip().strip("'").lower() != "isolated":
        raise UsageError("not confirmed, so nothing was sent")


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
