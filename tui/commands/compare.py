from pathlib import Path
from typing import Annotated

import typer

from tui.flags import option, positive


def command(
    before: Annotated[
        Path, typer.Argument(metavar="BEFORE.xml", help="The JUnit report of the earlier run.")
    ],
    after: Annotated[Path, typer.Argument(metavar="AFTER.xml", help="That of the later run.")],
    tolerance: Annotated[
        float, option(metavar="S", callback=positive, about="A time that differs by no more is the same.")
    ] = 0.2,
    show_all: Annotated[bool, option("--all", about="Also list the times that are the same.")] = False,
) -> int:
    """Compare the verdicts and reaction times of two test runs."""
    from collections import Counter

    from gateway.bench.comparison import changed_facts, changes, read_run
    from trainbus.errors import UsageError
    from trainbus.text import counted, printable

    old, new = read_run(before), read_run(after)
    if not any(case.verdict != "not run" and name in new.cases for name, case in old.cases.items()):
        raise UsageError(f"no scenario that ran in {before} is in {after}, so there is nothing to compare")
    for line in changed_facts(old, new):
        print(printable(line))
    found = list(changes(old, new, tolerance))
    for change in (one for one in found if show_all or one.word != "SAME"):
        print(printable(f"{change.word:<8}{change.scenario}  {change.text}"))
    counts = Counter(change.word for change in found)
    times = counted(counts["SLOWER"] + counts["FASTER"] + counts["SAME"], "time")
    verdicts = f"{counts['WORSE']} worse, {counts['BETTER']} better"
    print(f"of {times}, {counts['SLOWER']} slower and {counts['FASTER']} faster; of the verdicts, {verdicts}")
    return 1 if any(change.is_bad for change in found) else 0
