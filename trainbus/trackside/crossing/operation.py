"""Who works the crossing: the trains, or a person at its buttons who has the panel's permit."""

from trainbus.trackside.crossing.values import CROSSING

PANEL_COMMANDS = (
    "permit-local",
    "automatic",
    "reset",
    "track-1-on",
    "track-1-off",
    "track-2-on",
    "track-2-off",
)
BUTTONS = ("up", "down", "up-and-down")
COMMANDS = (*PANEL_COMMANDS, *BUTTONS, "service", "restart")


class Operation:
    """Follows the commands that choose between automatic control, local control and the service mode."""

    def __init__(self) -> None:
        self.mode = "automatic"
        self.is_after_a_reset = False
        """We assume that this lasts until the next warning, or the command for automatic control."""
        self.presses_down = 0
        """By hand, the first starts the lights and the second lowers the barriers."""
        self._permitted_until = -float("inf")

    @property
    def is_by_hand(self) -> bool:
        return self.mode != "automatic"

    def obey(self, t: float, command: str, has_a_battery_fault: bool) -> None:
        if command == "permit-local":
            if not (self.is_after_a_reset or has_a_battery_fault or self.mode == "service"):
                self._permitted_until = t + CROSSING.number("times.permit")
        elif command == "up":
            self.presses_down = 0
            if self.mode == "automatic" and t < self._permitted_until:
                self._change_to("local")
        elif command == "down" and self.is_by_hand:
            self.presses_down += 1
        elif command == "service":
            self._change_to("service")
        elif command in ("automatic", "up-and-down"):
            self._change_to("automatic")
            self.is_after_a_reset &= command != "automatic"
        elif command == "reset":
            self.is_after_a_reset, self._permitted_until = True, -float("inf")

    def _change_to(self, mode: str) -> None:
        self.mode, self.presses_down, self._permitted_until = mode, 0, -float("inf")
