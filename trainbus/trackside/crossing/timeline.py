"""What a crossing has shown over time."""

import bisect
from collections.abc import Iterator, Mapping
from typing import NamedTuple


class Change(NamedTuple):
    """From `t` on, an output has this value."""

    t: float
    value: str


class Timeline:
    """Keeps the changes of each output, by names such as `lights` and `barrier 2`."""

    def __init__(self) -> None:
        self.changes: dict[str, list[Change]] = {}

    def note(self, t: float, outputs: Mapping[str, str]) -> None:
        for name, value in outputs.items():
            changes = self.changes.setdefault(name, [])
            if not changes or changes[-1].value != value:
                changes.append(Change(t, value))

    def latest(self, name: str, t: float) -> Change:
        """The change that holds at `t`, after all that happened then."""
        changes = self.changes[name]
        return changes[max(bisect.bisect_right(changes, t, key=lambda change: change.t) - 1, 0)]

    def since(self, name: str, t: float) -> Iterator[Change]:
        """The changes from `t` on. The value that an output had at first is no change."""
        return (change for change in self.changes[name][1:] if change.t >= t)
