"""Judgements in the terminal. Each line begins with its verdict."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import typer

from gateway.bench.judgement_report import judgements_json, readings_of
from trainbus.judgement import WORST_FIRST, Judgement, Verdict, is_satisfactory
from trainbus.text import printable

INDENT = " " * 12
_COLOURS = {"pass": "green", "fail": "red", "borderline": "red"}


def show_verdict(verdict: Verdict, text: str) -> None:
    word = typer.style(verdict.upper().ljust(len(INDENT) - 1), _COLOURS.get(verdict, "yellow"))
    typer.echo(f"{word} {printable(text)}")


def show_judgement(one: Judgement) -> None:
    show_verdict(one.verdict, f"{one.name} [{one.rule.clause}, {one.rule.standing}]  {one.text}")


def show_ending(verdicts: Iterable[Verdict], readings: Iterable[str]) -> None:
    counts = Counter(verdicts)
    for reading in readings:
        print(f"assumed: {reading}")
    print(", ".join(f"{counts[verdict]} {verdict}" for verdict in reversed(WORST_FIRST) if counts[verdict]))


def show_json(document: Any) -> None:
    print(json.dumps(document, indent=2))


def show_rows(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """In columns that are as wide as they need to be."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable(indent + "  ".join(map(str.ljust, row, widths)).rstrip()))


def conclude(coming: Iterable[Judgement], style: str) -> int:
    """Shows them as they come, and returns the exit code."""
    judgements = []
    for one in coming:
        judgements.append(one)
        if style != "json":
            show_judgement(one)
    if style == "json":
        show_json(judgements_json(judgements))
    else:
        show_ending((one.verdict for one in judgements), readings_of(judgements))
    return exit_code(one.verdict for one in judgements)


def exit_code(verdicts: Iterable[Verdict]) -> int:
    """It is 1 if something fails or is borderline, and also if nothing could be judged."""
    return 0 if is_satisfactory(verdicts) else 1
