"""All cases for a crossing, in their order."""

from collections.abc import Sequence

from trainbus.errors import UsageError, suggest
from trainbus.text import shorten
from trainbus.trackside.crossing import command_cases, fault_cases, sequence_cases, traffic_cases
from trainbus.trackside.crossing.cases import Case

SUITE = [
    *traffic_cases.CASES,
    *sequence_cases.GROUP.cases,
    *fault_cases.GROUP.cases,
    *command_cases.GROUP.cases,
]


def cases_named(names: Sequence[str]) -> list[Case]:
    """A name is that of a case or of its group, or the part after the slash. With none, it is every case."""
    spellings = {case.name: {case.name, *case.name.split("/")} for case in SUITE}
    wanted = {name.lower() for name in names}
    for name in sorted(wanted.difference(*spellings.values())):
        groups = dict.fromkeys(case.name.split("/")[0] for case in SUITE)
        hint = suggest(name, [*groups, *spellings]).partition("choose")[0] or "--list shows them"
        raise UsageError(f"there is no case {shorten(name)!r}; {hint}")
    return [case for case in SUITE if not wanted or wanted & spellings[case.name]]
