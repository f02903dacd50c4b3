"""Says when a locomotive owes traction: when nothing on the bus gives even a wary one a reason to refuse.

That takes a link that is surely alive, plausible commands, one direction, no brake, a closed breaker and no
fault in the status. The drive setpoint must then have been 0, unless the locomotive is plainly pulling.
"""

import math
from collections.abc import Mapping

from trainbus.checks.check import Context
from trainbus.checks.watches.delivery import DeliveryWatch
from trainbus.events import Rejected, Telegram
from trainbus.zws.levels import ACTUAL, LINE_VOLTAGE, Level, main_effort, usable_voltage
from trainbus.zws.plausibility import contradictions
from trainbus.zws.spare_bits import spare_signals

ZEROS_TO_ARM = 3
"""A wary locomotive believes a new direction only in its second telegram."""

TRIPS = ("overcurrent", "transformer_protection", "smoke_alarm")
"""The roles of the status that give a locomotive a reason to open its main breaker."""
_HINDERING_STATUS = (
    *TRIPS,
    *("zws_fault", "main_breaker_off", "direct_brake_applied", "spring_brake", "electric_brake_on"),
    *(
        "overspeed",
        "motor_overtemperature",
        "all_axles_traction_control",
        "continue_with",
        "continue_without",
    ),
)
_ODD_COMMANDS = ("control_off_a", "control_off_b", "reserved_zero")
_HINDERING_COMMANDS = (
    *("pantograph_lower", "main_breaker_off", "brake_test"),
    *("brake_setpoint", "electric_brake", "auxiliary_brake_apply", "spring_brake"),
)


class DutyWatch:
    """Works out from both channels whether the locomotive must be pulling."""

    def __init__(self, context: Context) -> None:
        profile = context.profile
        self.delivery = context.watch(DeliveryWatch)
        self.command: Mapping[str, int] = {}
        self.status: Mapping[str, int] = {}
        """Both are the latest, by role."""
        self.is_armed = False
        """It must follow the drive setpoint."""
        self.is_hindered_by_status = True
        self.is_pulling = False
        self.has_usable_voltage = False
        self.converters_ready_at = math.inf
        self.may_be_offended = False
        """A command was implausible, and there has been no neutral since. It may refuse all until then."""
        self.offended_at = -math.inf
        self._roles, self._reactions = profile.roles, profile.reactions
        self._rules = profile.zws.command.plausibility
        self._usable_voltage = usable_voltage(profile) if profile.roles.has(LINE_VOLTAGE) else 0
        effort = main_effort(profile)
        self._effort, self._level = (
            (effort or "").removeprefix("status."),
            Level(profile, effort or LINE_VOLTAGE),
        )
        self._actual_level = Level(profile, ACTUAL)
        spare = spare_signals(profile, "command")
        self._unknown_commands = [
            name
            for name in profile.zws.command.signals
            if name not in spare and not profile.roles.of_signal("command", name)
        ]
        self._can_judge_a_start = not self._unknown_commands and profile.roles.has("status.main_breaker_off")
        self._unknown_values: list[int] = []
        self._direction = self._zeros = self._neutrals = 0
        self._rolling: int | None = None
        """The direction in which the train may be moving: 0 at a standstill, and `None` for either."""
        self._asked_since = math.inf
        self._was_effort_shown = True
        """An effort that begins proves that the converters are ready. One that is dying away does not."""

    def feed(self, event: Telegram | Rejected) -> bool:
        if isinstance(event, Telegram):
            if event.channel == "command":
                self._hear_command(event)
            else:
                self._hear_status(event)
        return False

    def hindering_roles(self) -> list[str]:
        """Those of the latest status that give a reason against traction."""
        roles = [f"status.{role}" for role in _HINDERING_STATUS if self.status.get(role)]
        return roles if self.has_usable_voltage else [*roles, LINE_VOLTAGE]

    def _hear_command(self, telegram: Telegram) -> None:
        command = self.command = self._roles.read("command", telegram.signals)
        direction = command.get("forward_1", not command.get("reverse_1")) - command.get("reverse_1", 0)
        unknown_values = [telegram.signals[name] for name in self._unknown_commands]
        has_changed = direction != self._direction or unknown_values != self._unknown_values
        self._direction, self._unknown_values = direction, unknown_values
        self._follow_offence(telegram)

        drive = command.get("drive_setpoint", 0)
        is_half_asked = drive < 0 or (drive > 0 and not command.get("traction_demand", True))
        is_braked = any(map(command.get, _HINDERING_COMMANDS)) or not command.get("brake_release", True)
        is_free = self.delivery.is_sure and not (self.is_hindered_by_status or self.may_be_offended)
        if has_changed or is_half_asked or is_braked or not direction or not is_free:
            self._disarm()
        elif drive:
            self._zeros, self._asked_since = 0, min(self._asked_since, telegram.t)
        else:
            self._zeros, self._asked_since = self._zeros + self.delivery.was_heard, math.inf
            if self._zeros >= ZEROS_TO_ARM and self._can_judge_a_start and self._rolling in (0, direction):
                self.is_armed = True
            elif not self._can_judge_a_start:
                self.is_armed = False

    def _follow_offence(self, telegram: Telegram) -> None:
        if contradictions(self._rules, telegram.signals) or any(map(self.command.get, _ODD_COMMANDS)):
            self.may_be_offended, self._neutrals = True, 0
        elif self.may_be_offended:
            is_neutral = not self._direction and self.delivery.is_sure
            self._neutrals = self._neutrals + 1 if is_neutral else 0
            self.may_be_offended = self._neutrals < ZEROS_TO_ARM
        else:
            return
        self.offended_at = telegram.t

    def _hear_status(self, telegram: Telegram) -> None:
        t = telegram.t
        status = self.status = self._roles.read("status", telegram.signals)
        self.has_usable_voltage = status.get("line_voltage", 0) >= self._usable_voltage
        self.is_hindered_by_status = any(map(status.get, _HINDERING_STATUS)) or not self.has_usable_voltage
        shows_effort = self._actual_level.update(status.get("tractive_effort_actual", 0))
        if status.get("main_breaker_off"):
            self.converters_ready_at = math.inf
        elif shows_effort and self.is_armed and not self._was_effort_shown:
            self.converters_ready_at = min(self.converters_ready_at, t)
        else:
            self.converters_ready_at = min(self.converters_ready_at, t + self._reactions.converter)
        self._was_effort_shown = shows_effort

        self.is_pulling = self._level.update(status.get(self._effort, 0)) and not status.get(
            "electric_brake_on"
        )
        if status.get("stop"):
            self._rolling = 0
        if self.is_pulling and self._direction:
            self._rolling = self._direction if self._rolling in (0, self._direction) else None
        if self.is_hindered_by_status or not self.delivery.is_sure:
            self._disarm()
        elif self.is_pulling and t - self._asked_since > self._reactions.signal + self._reactions.effort:
            self.is_armed = True  # By now this cannot be an effort that is only dying away.

    def _disarm(self) -> None:
        self.is_armed, self._zeros, self._asked_since = False, 0, math.inf
