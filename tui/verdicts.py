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

from gateway.bench.html_report import html_page
from gateway.bench.junit import junit_xml
from gateway.bench.run import Result, Setup
from gateway.bench.verdicts import NotRun
from gateway.formats.writing import write_text
from trainbus.checks.registry import ruled_out
from trainbus.errors import UsageError
from trainbus.text import counted, printable
from tui.console import say
from tui.printing import note_idle_checks

if TYPE_CHECKING:
    from gateway.fuzz.campaign import Campaign

OPERATOR_SECONDS = 300

_WORDS = {"passed": ("PASS   ", "green"), "failed": ("FAIL   ", "red"), "not run": ("NOT RUN", "yellow")}


def show_result(result: Result, earlier_reasons: Sequence[str] = ()) -> None:
    scenario = result.scenario
    word, colour = _WORDS[result.verdict]
    about = result.reason if result.verdict == "not run" else scenario.about
    typer.echo(f"{typer.style(word, colour)} {printable(f'{scenario.name} [{scenario.standing}]  {about}')}")
    if result.verdict == "failed":
        # One cause often fails many scenarios. Its evidence is shown once.
        for line in [result.reason, *([] if result.reason in earlier_reasons else result.around)]:
            print(f"        {printable(line)}", flush=True)


def show_totals(results: Sequence[Result], setup: Setup, folder: Path) -> None:
    counts = Counter(result.verdict for result in results)
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['not run']} not run", flush=True)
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
    from gateway.fuzz.report import facts

    note_idle_checks(campaign.plan.setup.options.active_profile)
    found = campaign.progress.found
    for one in found:
        word = typer.style("FINDING", "red") if one.confirmed else typer.style("UNCONFIRMED", "yellow")
        typer.echo(f"{word} {printable(f'{one.check} [{one.standing}]  {one.message}')}")
        how = ", ".join(one.mutators) or "no mutation"
        print(f"        by {how}; {counted(one.count, 'time')}, first after {one.telegrams} telegrams")
        print(printable(f"        trainbus test {campaign.folder / one.file}"))
    for name, value in facts(campaign).items():
        print(printable(f"{name}: {value}"))
    confirmed = sum(one.confirmed for one in found)
    print(
        counted(confirmed, "finding")
        + (f", {len(found) - confirmed} unconfirmed" if len(found) > confirmed else "")
    )
