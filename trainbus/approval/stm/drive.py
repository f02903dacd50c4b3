"""A short drive of the simulated module, with magnets, presses and an alarm at given times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from trainbus.approval.stm.etcs import Desk
from trainbus.approval.stm.functions import Times
from trainbus.approval.stm.module import Defect, Inputs, Stm
from trainbus.approval.stm.on_board import Exchanged, OnBoard
from trainbus.errors import UsageError

LONGEST_SECONDS = 3600
_STEP, _MAGNET_SECONDS, _PRESS_SECONDS, _ALARM_SECONDS, _DEFECT_FROM = 0.01, 0.02, 0.3, 5, 5
_SHORTEST_SECONDS, _AFTER_THE_LAST_EVENT = 20, 10


@dataclass(frozen=True)
class Drive:
    """All of it happens in cab A. Without `seconds`, it lasts until some time after its last event."""

    magnets: Sequence[float]
    presses: Sequence[float]
    alarms: Sequence[float]
    defect: Defect
    seconds: float | None

    def exchanged(self) -> Iterator[Exchanged]:
        events = [*self.magnets, *self.presses, *self.alarms]
        end = LONGEST_SECONDS if self.seconds is None else self.seconds
        for t in events:
            if not 0 <= t <= end:
                raise UsageError(f"{t:g} s lies outside the run, which is from 0 to {end:g} s")
        if self.seconds is None:
            end = max([_SHORTEST_SECONDS, *(t + _AFTER_THE_LAST_EVENT for t in events)])
        on_board = OnBoard(Stm(Times()))
        for t in (number * _STEP for number in range(round(end / _STEP) + 1)):
            inputs = Inputs(
                magnets=frozenset("a" if _is_during(self.magnets, _MAGNET_SECONDS, t) else ""),
                buttons=frozenset("a" if _is_during(self.presses, _PRESS_SECONDS, t) else ""),
                alarm_received=_is_during(self.alarms, _ALARM_SECONDS, t),
                at_standstill=False,
                defect=self.defect if t >= _DEFECT_FROM else "none",
            )
            yield from on_board.step(t, inputs, Desk())


def _is_during(starts: Sequence[float], seconds: float, t: float) -> bool:
    return any(-1e-9 <= t - start < seconds for start in starts)
