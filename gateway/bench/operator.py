"""A person at the device, who works its controls and watches its lamps."""

from typing import Protocol


class Operator(Protocol):
    """Either method raises `NotRun` if the person skips the scenario, or is not there."""

    def carry_out(self, request: str) -> None:
        """Returns when the person has done it."""

    def confirms(self, question: str) -> bool: ...
