"""The ways in which a scenario does not pass."""

from collections.abc import Iterable

from trainbus.errors import TrainbusError
from trainbus.events import Finding
from trainbus.text import printable


class ScenarioFailed(TrainbusError, AssertionError):  # noqa: N818
    """An expectation was missed, or an always-on check found something."""

    def __init__(
        self,
        reason: str,
        around: Iterable[str] = (),
        finding: Finding | None = None,
        missed: Iterable[str] = (),
        aftermath: Finding | None = None,
    ) -> None:
        self.reason, self.finding = printable(reason), finding
        self.missed = tuple(missed)
        """The names in the condition that was missed, such as `link.status`. Empty for a finding."""
        self.cause = finding or aftermath
        """The finding that failed it or, for a missed expectation, the one that came right behind."""
        self.around = [printable(line) for line in around]
        super().__init__("\n".join([self.reason, *self.around]))


class OutOfTime(TrainbusError):  # noqa: N818
    """The time that the user gave the whole run is over."""


class NotRun(TrainbusError):  # noqa: N818
    """The scenario needs something that this connection cannot do or show. That is never a pass."""


class Unjudged(NotRun):
    """The bench or this computer failed, so what the device did shows nothing."""

    def __init__(self, reason: str, worth_repeating: bool) -> None:
        super().__init__(f"unjudged: {reason}")
        self.worth_repeating = worth_repeating


class MeasurementLost(Unjudged):
    """A port was lost, or dropped data."""

    def __init__(self, finding: Finding) -> None:
        super().__init__(finding.message, worth_repeating=False)
        self.finding = finding
