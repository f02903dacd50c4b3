"""Tells failures apart by their cause, so that the repeats of one fault count as one finding."""

from gateway.bench.verdicts import ScenarioFailed
from trainbus.checks.watches.traction_permit import MAY_HEED_DAMAGE
from trainbus.events import Finding

DEAD_LINK = "dead-link"
NO_RECOVERY = "no-recovery"

_FIRST_RELEASE_CAUSES = {
    "the locomotive  after the last valid command": "traction silence",
    "the locomotive  although the command dynamic bit has hung": "traction hung-link",
    "the locomotive  on the contradictory direction": "traction contradictory-direction",
    "the locomotive  while the brake setpoint is above 0": "traction brake",
    "the locomotive  with no traction_demand or no drive_setpoint": "traction no-demand",
    "the locomotive  with no direction": "traction no-direction",
    "the locomotive has its pantograph up while told pantograph_raise": "pantograph told-both",
    "the locomotive has its pantograph up": "pantograph told-off",
    "the locomotive has its main breaker closed while told main_breaker_on": "main breaker told-both",
    "the locomotive has its main breaker closed": "main breaker told-off",
    "the locomotive has its auxiliary brake off while told auxiliary_brake_rel": "auxiliary brake told-both",
    "the locomotive has its auxiliary brake off": "auxiliary brake told-off",
    "the cab car asks for traction while it hears no valid status": "cab-car silence",
}
"""The first release stored a part of a finding's message in place of a code. These are how they begin."""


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
    """The key by which a campaign groups findings, and which it stores: the check, and perhaps its cause."""
    return f"{finding.check}: {finding.cause}" if finding.cause else finding.check


def deeper_check(finding: Finding) -> str | None:
    """The check whose finding would explain this one too.

    A device that obeys damaged telegrams does not notice a gap that is filled with them.
    """
    return "acted-on-damage" if MAY_HEED_DAMAGE in finding.message else None


def migrated_cause(stored: str) -> str:
    """The present key for one that any release stored."""
    check, _, rest = stored.partition(": ")
    for beginning, cause in _FIRST_RELEASE_CAUSES.items():
        if rest.startswith(beginning):
            return f"{check}: {cause}"
    return stored
