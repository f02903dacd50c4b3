"""The two ways in which a scenario does not pass."""

from collections.abc import Iterable

from trainbus.errors import TrainbusError
from trainbus.events import Finding
from trainbus.text import printable


class ScenarioFailed(TrainbusError, AssertionError):  # noqa: N818
    """An expectation was missed, or an always-on check found something."""

    def __init__(self, reason: str, around: Iterable[str] = (), finding: Finding | None = None) -> None:
        self.reason, self.finding = printable(reason), finding
        self.around = [printable(line) for line in around]
        super().__init__("\n".join([self.reason, *self.around]))


class NotRun(TrainbusError):  # noqa: N818
    """The scenario needs something that this connection cannot do or show. That is never a pass."""
