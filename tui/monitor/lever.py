"""One row of the desk, and how a key moves it."""

from collections.abc import Callable
from dataclasses import dataclass

from trainbus.sim.base import Control, Setting
from tui.monitor.notches import moved_in

MAIN_CONTROLS = (
    "pantograph",
    "main_breaker",
    "direction",
    "drive",
    "brake",
    "door_release",
    "close_doors",
    "button",
)
"""The controls of the cab car that come first on the desk."""
PUSH_BUTTONS = ("button", "restart", "advance", "close_doors", "shp_magnet", "door_left", "door_right")


@dataclass(frozen=True, slots=True)
class Lever:
    """Stands for one row of the desk: a vehicle's control, a disturbance, or a switch of the simulation."""

    group: str
    label: str
    control: Control
    get: Callable[[], Setting | None]
    """`None` where the setting is not known."""
    set: Callable[[Setting], object]
    """It must be called in the train's own thread."""
    springs_back: bool = False
    suffix: str = ""
    """It follows the label, and is not translated."""

    def moved(self, notches: int, wrap: bool) -> Setting:
        """Its setting after so many notches. With `wrap`, the first position follows the last."""
        value, choices = self.get(), self.control.choices
        if value is None:
            value = False if isinstance(self.control.default, bool) else self.control.default
        if isinstance(value, bool):
            return not value if wrap else notches > 0
        if isinstance(value, str):
            # The simulated driver may have left it in a position that the desk does not offer.
            if value not in choices or (wrap and value == choices[-1]):
                return choices[0]
            return moved_in(choices, value, notches)
        return min(max(value + notches * self._notch, 0), self.control.highest)

    @property
    def _notch(self) -> int:
        if self.control.highest < 10:
            return 1
        return 10 if self.control.highest <= 100 else 200
