"""Keeps one fault of a device from failing scenario after scenario."""

from collections.abc import Mapping

from gateway.bench.result import Result
from gateway.bench.scenario import Scenario
from gateway.bench.steps import Start
from trainbus.events import End

STATES_BEHIND: Mapping[Start, tuple[Start, ...]] = {
    "off": ("off", "ready", "driving", "braking"),
    "ready": ("ready", "driving", "braking"),
    "driving": ("driving",),
    "braking": ("braking",),
}
"""The states that a device cannot come to without coming to each state first."""


class Blocking:
    """Remembers the failures of one run, and says which later scenarios they block."""

    def __init__(self) -> None:
        self._blocked: dict[tuple[End, Start], str] = {}
        self._first_by_cause: dict[tuple[End, str, str], Result] = {}
        self._heeds_damage: dict[End, Result] = {}
        """A device that obeys damaged frames fails in many ways wherever we send some."""

    def blocked(self, scenario: Scenario) -> Result | None:
        """The result for a scenario that need not be tried, since its starting state is out of reach."""
        reason = self._blocked.get((scenario.dut, scenario.start))
        return Result(scenario, reason=reason, shared_reason=True) if reason else None

    def take(self, result: Result, folds_repeats: bool) -> None:
        """With `folds_repeats`, a failure for the cause of an earlier one becomes a scenario not run."""
        failure, dut = result.failure, result.scenario.dut
        if failure is None:
            return
        if failure.cause:
            cause = (dut, failure.cause.check, failure.cause.cause)
        else:
            cause = (dut, "missed", " ".join(failure.missed))
        first = self._first_by_cause.get(cause)
        if first is None and any(finding.check == "check-error" for finding in result.provoked):
            first = self._heeds_damage.get(dut)
        if failure.cause and failure.cause.check == "acted-on-damage":
            self._heeds_damage.setdefault(dut, result)
        if first is None and (failure.cause or result.failed_state):
            self._first_by_cause[cause] = result
        # A check can find something at any moment, so it blocks a state only when it does so a second time.
        if result.failed_state and (failure.finding is None or (first and first.failed_state)):
            reason = (
                f"blocked: the {dut} does not come to the state {result.failed_state}, "
                f"as {(first or result).scenario.name} shows"
            )
            for state in STATES_BEHIND[result.failed_state]:
                self._blocked.setdefault((dut, state), reason)
        if first and (folds_repeats or (result.failed_state and first.failed_state)):
            blocked = self.blocked(result.scenario) if result.failed_state else None
            result.verdict, result.shared_reason = "not run", True
            result.reason = blocked.reason if blocked else f"ended by the same fault as {first.scenario.name}"
