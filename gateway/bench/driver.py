"""Works our desk as a driver does: it gives each command only once the locomotive is ready for it.

The driver tries again where a real one would. Whether the first try should have worked is for the checks to
say, since they know what the locomotive owed at that moment.
"""

import math
from collections.abc import Callable, Iterable
from typing import NoReturn, Protocol

from gateway.bench.language import Language
from gateway.bench.odometer import Odometer
from gateway.bench.steps import Goal, Start, Step
from trainbus.analysis.process_image import ProcessImage
from trainbus.checks.suite import Checks
from trainbus.checks.watches.delivery import DeliveryWatch
from trainbus.checks.watches.duty import ZEROS_TO_ARM, DutyWatch
from trainbus.profile.model import Profile
from trainbus.zws.levels import ACTUAL, DEMANDED, LINE_VOLTAGE, main_effort, share_per_step, usable_voltage

ATTEMPTS = 3
ROLLING_IMPULSE = 8.0
"""So many seconds at full effort take a train well beyond walking pace."""
MOST_IMPULSE = 12.0
"""A train that may be faster than this is stopped before it is driven again."""
MOST_IMPULSE_BACKWARDS = 0.3

_PAUSE = f"wait {ZEROS_TO_ARM + 1} cycles"
_TO_MOVE_PANTOGRAPH = "reactions.pantograph + reactions.voltage"
_TO_CLOSE = "reactions.breaker + 2 cycles + reactions.signal"
_TO_MOVE_A_BRAKE = "reactions.air + 2 cycles + reactions.signal"


class Workplace(Protocol):
    """What the driver needs of the engine."""

    language: Language
    image: ProcessImage
    checks: Checks

    def do(self, step: Step) -> None: ...

    def comes_true(self, is_true: Callable[[], bool], seconds: float) -> bool: ...

    def fail(self, reason: str, missed: Iterable[str] = ()) -> NoReturn: ...


class Driver:
    """Brings a locomotive to a state from wherever it is, and fails the scenario if it does not get there."""

    def __init__(self, bench: Workplace, profile: Profile) -> None:
        self.odometer = Odometer(profile)
        self.stage: Start = "off"
        """The simplest state that needs what the driver is doing, or last did."""
        self._bench, self._profile, self._reactions = bench, profile, profile.reactions
        self._language = Language(profile, "locomotive", coaches=0, by_role=True)
        has = profile.roles.has
        self._has_pantograph = has("command.pantograph_raise") or has("command.pantograph_lower")
        self._shows_pantograph = self._has_pantograph and has(LINE_VOLTAGE)
        has_breaker = has("command.main_breaker_on") or has("command.main_breaker_off")
        self._shows_breaker = has_breaker and has("status.main_breaker_off")
        has_brake = has("command.auxiliary_brake_apply") or has("command.auxiliary_brake_release")
        self._shows_auxiliary_brake = has_brake and has("status.direct_brake_applied")
        self._effort = main_effort(profile)
        self._has_waited_for_stop = False

    def reach(self, goal: Goal, drive: float = 50) -> None:
        """`drive` is where the power controller ends up for `driving`, in percent."""
        self._come_to_rest()
        if goal == "off":
            self._power_down()
        else:
            self._power_up()
        is_backwards = self.odometer.impulse < -MOST_IMPULSE_BACKWARDS
        must_stop_first = is_backwards or self.odometer.impulse > MOST_IMPULSE
        if goal == "standstill" or (goal in ("driving", "rolling") and must_stop_first):
            self._stop()
        if goal == "braking":
            self._brake()
        else:
            self._release_brakes()
        if goal == "driving":
            self._pull(drive)
        elif goal == "rolling":
            self._get_under_way()

    def settle(self) -> None:
        """Waits until the effort has stopped coming nearer to the setpoint, and the checks can judge it."""
        reactions, image, effort = self._reactions, self._bench.image, self._effort or DEMANDED
        self._await_duty()
        step = share_per_step(self._profile, effort) or 1 / max(self._profile.roles.span(effort), 1)
        drive_step = share_per_step(self._profile, "command.drive_setpoint") or 0.0
        noise = self._profile.tolerances.effort_noise if effort == ACTUAL else 0.0
        nearest, nearer_at = math.inf, image.t

        def has_settled() -> bool:
            nonlocal nearest, nearer_at
            distance = abs(self._number(effort) * step - self._number("command.drive_setpoint") * drive_step)
            if distance < nearest - noise:
                nearest, nearer_at = distance, image.t
            is_far = distance > self._profile.tolerances.effort_error or not self._number(effort)
            time_to_judge = reactions.traction + reactions.signal if is_far else 0.0
            return image.t - nearer_at > reactions.signal + self._profile.zws.link.cycle + time_to_judge

        self._do("wait 2 cycles")
        nearer_at = image.t
        self._bench.comes_true(has_settled, reactions.ramp + 2 * reactions.traction)

    def _await_duty(self) -> None:
        """The checks judge no effort while the status gives a reason against traction."""
        duty = self._bench.checks.watch(DutyWatch)
        seconds = 3 * (self._reactions.signal + self._reactions.effort)
        if not self._bench.comes_true(lambda: duty.is_armed or not duty.is_hindered_by_status, seconds):
            names = [self._profile.roles.full_name(role) or role for role in duty.hindering_roles()]
            self._bench.fail(f"expected nothing to hinder traction; saw {', '.join(names)}", names)
        self._bench.comes_true(lambda: self._bench.checks.watch(DutyWatch).is_armed, seconds)

    def _come_to_rest(self) -> None:
        self.stage = "off"
        self._do("set desk.drive = 0, desk.direction = neutral")
        self._do("expect link.status = alive and link.command = alive within reactions.boot")
        seconds = 2 * (self._reactions.recovery + self._reactions.signal)
        self._bench.comes_true(lambda: self._bench.checks.watch(DeliveryWatch).is_sure, seconds)
        self._do(_PAUSE)
        self._do("expect status.zws_fault = off within reactions.recovery + reactions.signal")
        # Under the electric brake, the words may show its effort.
        if self._effort and not self._number("command.electric_brake"):
            self._do(f"expect {self._effort} = 0 within reactions.signal + reactions.effort")

    def _power_down(self) -> None:
        self._do("set desk.main_breaker = off, desk.pantograph = off")
        if self._shows_breaker:
            self._do("expect status.main_breaker_off = on within reactions.signal + 4 cycles")
        if self._shows_pantograph:
            self._do(f"expect status.line_voltage = 0 within {_TO_MOVE_PANTOGRAPH} + reactions.signal")

    def _power_up(self) -> None:
        self.stage = "ready"
        if self._shows_breaker:
            self._close_breaker()
            return
        self._do("set desk.pantograph = on")
        self._await_voltage()
        self._do("set desk.main_breaker = on")
        self._do("wait reactions.signal")

    def _close_breaker(self) -> None:
        """A breaker may close only on a new command, given once there is line voltage."""
        if self._is_breaker_closed():
            self._do("set desk.pantograph = on, desk.main_breaker = on")
            self._await_voltage()
        for attempt in range(1, ATTEMPTS + 1):
            if self._is_breaker_closed():
                return
            self._do("set desk.pantograph = on, desk.main_breaker = off")
            self._await_voltage()
            self._do(_PAUSE)
            self._do("set desk.main_breaker = on")
            if attempt < ATTEMPTS:
                self._bench.comes_true(self._is_breaker_closed, self._language.vocabulary.seconds(_TO_CLOSE))
        self._do(f"expect status.main_breaker_off = off within {_TO_CLOSE}")

    def _await_voltage(self) -> None:
        if self._shows_pantograph:
            self._do(f"expect status.line_voltage > 0 within {_TO_MOVE_PANTOGRAPH}")
            usable = usable_voltage(self._profile)
            self._bench.comes_true(lambda: self._number(LINE_VOLTAGE) >= usable, self._reactions.voltage)
        elif self._has_pantograph and not (self._shows_breaker and self._is_breaker_closed()):
            self._do("wait reactions.pantograph")

    def _release_brakes(self) -> None:
        self._do("set desk.brake = 0, desk.auxiliary_brake = off, desk.spring_brake = off")
        if self._shows_auxiliary_brake:
            self._do(f"expect status.direct_brake_applied = off within {_TO_MOVE_A_BRAKE}")

        def is_free() -> bool:
            return not (self._number("status.spring_brake") or self._number("status.electric_brake_on"))

        # What the codes of the spring brake mean is not known, so one that stays is no failure here.
        self._bench.comes_true(is_free, self._reactions.air + self._reactions.signal)

    def _brake(self) -> None:
        self.stage = "braking"
        self._do("set desk.brake = 50, desk.auxiliary_brake = on")
        if self._shows_auxiliary_brake:
            self._do(f"expect status.direct_brake_applied = on within {_TO_MOVE_A_BRAKE}")
        else:
            self._do("expect command.brake_setpoint > 0 within reactions.signal")

    def _stop(self) -> None:
        """Brakes until the locomotive shows a standstill or, if it never does, for long enough."""
        may_show_it = self._profile.roles.has("status.stop") and not self._has_waited_for_stop
        seconds = self._reactions.stopping
        if not (may_show_it or self.odometer.has_stood):
            seconds = min(self.odometer.seconds_to_stop, seconds)
        self._has_waited_for_stop = True
        if not self._number("status.stop"):
            self._do("set desk.brake = 100")
            self._bench.comes_true(lambda: bool(self._number("status.stop")), seconds)
        self.odometer.impulse = 0.0

    def _pull(self, drive: float) -> None:
        reactions, effort = self._reactions, self._effort or DEMANDED
        seconds = reactions.converter + reactions.traction + 2 * reactions.signal
        if effort == ACTUAL:
            seconds += self._profile.tolerances.effort_error * reactions.ramp
        pulls = self._language.condition(f"{effort} > 0")

        def has_answered() -> bool:
            return bool(pulls.holds(self._bench.image)) or not self._is_breaker_closed()

        for attempt in range(1, ATTEMPTS + 1):
            self.stage = "driving"
            self._do("set desk.direction = forward")
            self._do(_PAUSE)
            self._do(f"set desk.drive = {drive:g}")
            self._bench.comes_true(has_answered, seconds)
            if pulls.holds(self._bench.image):
                return
            # The train may still be rolling backwards from an earlier run.
            may_be_rolling = self._profile.roles.has("status.stop") and not self._number("status.stop")
            if attempt == ATTEMPTS or (self._is_breaker_closed() and not may_be_rolling):
                break
            self._come_to_rest()
            self._power_up()
            if may_be_rolling:
                self._stop()
            self._release_brakes()
        name = self._profile.roles.full_name(effort) or effort
        self._bench.fail(f"expected {name} > 0 within {seconds:g} s; saw no traction", [name])

    def _get_under_way(self) -> None:
        self._pull(100)
        seconds = self._reactions.converter + self._reactions.ramp + ROLLING_IMPULSE
        self._bench.comes_true(lambda: self.odometer.impulse >= ROLLING_IMPULSE, seconds)
        self._do("set desk.drive = 0")
        for effort in filter(self._profile.roles.has, (DEMANDED, ACTUAL)):
            self._do(f"expect {effort} = 0 within reactions.signal + reactions.effort")

    def _is_breaker_closed(self) -> bool:
        return not (self._shows_breaker and self._bench.image.of_role("status.main_breaker_off") is not False)

    def _number(self, role: str) -> int:
        """0 for what is unknown, or what no signal shows."""
        value = self._bench.image.of_role(role)
        return value if isinstance(value, int) else 0

    def _do(self, line: str) -> None:
        if step := self._language.step(line):
            self._bench.do(step)
