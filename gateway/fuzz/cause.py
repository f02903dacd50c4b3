"""Tells failures apart by their cause, so that the repeats of one fault count as one finding."""

import re

from gateway.bench.verdicts import ScenarioFailed
from trainbus.events import Finding

DEAD_LINK = "dead-link"
NO_RECOVERY = "no-recovery"

_WITH_SEVERAL_CAUSES = (
    "obeyed-contradiction",
    "uncommanded-action",
    "traction-without-link",
    "model-crashed",
)
_VARIES_WITH_THE_CASE = re.compile(
    r"[\d.]+ s |(?<=contradictory direction).*|keeps pulling|asks its motors for traction"
)


def finding_of(failure: ScenarioFailed) -> Finding:
    """The finding of a check, or else one that says which expectation the device missed."""
    if failure.finding:
        return failure.finding
    if any(name.startswith("link.") for name in failure.missed):
        check, en, pl = DEAD_LINK, "gave no live link", "nie nawiązało łączności"
    else:
        check, en, pl = NO_RECOVERY, "did not come back", "nie wróciło do zadanego stanu"
    return Finding(
        0.0,
        "zws",
        check,
        f"the device {en}: {failure.reason}",
        "assumed",
        pl=f"urządzenie {pl}; niespełniony warunek dotyczy: {', '.join(failure.missed)}",
    )


def cause_of(finding: Finding) -> str:
    """The key by which a campaign groups findings, and which it stores.

    It is the code of the check. Where one check has several causes, the lasting part of its message follows.
    """
    if finding.check in _WITH_SEVERAL_CAUSES:
        return f"{finding.check}: {_VARIES_WITH_THE_CASE.sub('', finding.message)}"
    return finding.check
