"""Verdicts in the terminal, and the files that report them."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from threading import Thread

import typer

from gateway.bench.html_report import html_page
from gateway.bench.junit import junit_xml
from gateway.bench.run import Result, Setup
from gateway.bench.verdicts import NotRun
from gateway.files.writing import write_text
from trainbus.text import printable
from tui.console import say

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
    kind = "simulated time" if setup.simulated else "real time"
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
        "Device": "the simulator, in virtual time: no real vehicle was tested"
        if setup.simulated
        else setup.source,
        **({"We played": f"the {setup.role}, and the coaches"} if setup.role else {}),
        **({"Planted faults": faults} if faults else {}),
        "Profile": profile.name,
        "Seed": str(setup.seed),
        "Finished": datetime.now().astimezone().isoformat(" ", "seconds"),
        "trainbus": version("trainbus"),
        **more_facts,
    }
    if junit:
        write_text(junit, junit_xml(title, results, facts), force)
    if html:
        write_text(html, html_page(title, results, facts, profile, more_html), force)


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
