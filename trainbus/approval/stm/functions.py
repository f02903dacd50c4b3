"""What the module does in the state DA: SHP, Radiostop, and the report that one of the two is lost.

Each function says only what it wants shown, sounded and braked, and what belongs into the juridical log.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

from trainbus.approval.stm.values import ROUNDING, STM

Stage: TypeAlias = Literal["SP", "OW", "OA", "OH"]
"""At rest; the lamp; the sound as well; and the emergency brake as well."""
Function: TypeAlias = Literal["shp", "radiostop"]


class Times(NamedTuple):
    """The seconds from a magnet to the sound and to the brake, and those for which an own alarm brakes."""

    sound: float = STM.number("shp.sound")
    brake: float = STM.number("shp.brake")
    own_alarm: float = STM.number("radiostop.own_alarm")


class Shp:
    """The sequence that a magnet starts. A press of the button ends it at any stage, and at any speed."""

    def __init__(self, times: Times, journal: list[str]) -> None:
        self.stage: Stage = "SP"
        self.began: float | None = None
        self._times, self._journal = times, journal

    def step(self, t: float, is_over_a_magnet: bool, is_acknowledged: bool) -> None:
        if is_acknowledged:
            self.stage, self.began = "SP", None
        if self.began is None and is_over_a_magnet:
            self.began = t
            self._journal.append("SHP magnet")
        if self.began is not None:
            seconds = t - self.began + ROUNDING
            stage: Stage = (
                "OH" if seconds >= self._times.brake else "OA" if seconds >= self._times.sound else "OW"
            )
            if stage == "OH" and self.stage != "OH":
                self._journal.append("SHP braking")
            self.stage = stage


class Radiostop:
    """Brakes for as long as an alarm is received, and for a fixed time after the driver has sent one."""

    def __init__(self, times: Times, journal: list[str]) -> None:
        self.is_braking = self.is_sending = self.is_asking = False
        self._times, self._journal = times, journal
        self._was_received = False
        self._sent_at = self._asked_at = -math.inf

    def ask(self, t: float) -> None:
        """The alarm button of the display sends nothing until the driver confirms."""
        self._asked_at = t

    def send(self, t: float) -> None:
        self._sent_at, self._asked_at = t, -math.inf
        self._journal.append("Radiostop sent")

    def step(self, t: float, is_received: bool) -> None:
        if is_received and not self._was_received:
            self._journal.append("Radiostop received")
        self._was_received = is_received
        since_sending = t - self._sent_at + ROUNDING
        self.is_braking = is_received or since_sending < self._times.own_alarm
        self.is_sending = since_sending < STM.number("radiostop.sending")
        self.is_asking = t - self._asked_at < STM.number("radiostop.question_time")


class Loss:
    """Tells the driver that one function is lost, and brakes until that is acknowledged, if it is late."""

    def __init__(self, journal: list[str]) -> None:
        self.function: Function | None = None
        self.is_acknowledged = self.is_braking = False
        self._journal, self._since = journal, 0.0

    def acknowledge(self) -> None:
        if self.function and not self.is_acknowledged:
            self.is_acknowledged = True
            self._journal.append(f"{STM[f'loss.{self.function}'].value} acknowledged")

    def step(self, t: float, lost: Function | None) -> None:
        """A function that is back is still reported until the driver has acknowledged its loss."""
        if lost != self.function and (self.is_acknowledged or self.function is None):
            self.function, self.is_acknowledged, self._since = lost, False, t
        is_late = t - self._since + ROUNDING >= STM.number("loss.acknowledgement")
        self.is_braking = bool(self.function) and is_late and not self.is_acknowledged
