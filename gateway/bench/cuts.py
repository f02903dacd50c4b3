"""Everything that must end traction, as lines of a scenario. They are written in roles."""

from collections.abc import Iterator
from typing import NamedTuple

from trainbus.profile.model import Profile


class Cut(NamedTuple):
    """One reason against traction: the lines that give it, and those that take it back."""

    lines: tuple[str, ...]
    undoing: tuple[str, ...] = ()
    """Empty where the next `reach` takes it back."""
    loses_the_link: bool = False


def cuts_for(profile: Profile, is_reverse: bool, can_inject: bool, can_damage: bool) -> list[Cut]:
    """Those that the profile and the connection allow, for a locomotive that pulls."""
    return [*_by_commands(profile, is_reverse), *(_by_the_link(profile, can_damage) if can_inject else ())]


def _by_commands(profile: Profile, is_reverse: bool) -> Iterator[Cut]:
    has, rules = profile.roles.has, profile.zws.command.plausibility
    chosen, other = ("reverse", "forward") if is_reverse else ("forward", "reverse")
    forced = {"drive_setpoint": "0", "traction_demand": "off", "brake_setpoint": "5%"}
    if has("status.main_breaker_off"):
        forced |= {"main_breaker_off": "on"}
    if rules.exclusive:
        forced |= {f"{other}_1": "on"}
    if rules.copies:
        forced |= {f"{chosen}_1": "off", f"{chosen}_2": "off", f"{other}_2": "on"}
    for role, value in forced.items():
        if has(f"command.{role}"):
            yield Cut((f"set command.{role} = {value}",), (f"release command.{role}",))
    if has("command.reverse_1"):
        yield Cut(("set desk.direction = neutral",))
    if has("command.main_breaker_off") and has("status.main_breaker_off"):
        yield Cut(("set desk.main_breaker = off",))
    if has("command.pantograph_lower") and has("status.line_voltage"):
        comes_down = "expect status.line_voltage = 0 within reactions.pantograph + reactions.voltage"
        yield Cut(("set desk.pantograph = off", comes_down))
        yield Cut(("set command.pantograph_lower = on", comes_down), ("release command.pantograph_lower",))
    if has("command.spring_brake") and has("status.spring_brake"):
        applies = "expect status.spring_brake > 0 within reactions.signal + reactions.air"
        yield Cut(("set desk.spring_brake = on", applies))


def _by_the_link(profile: Profile, can_damage: bool) -> Iterator[Cut]:
    for kind in ("silence", "bad-check") if can_damage else ("silence",):
        yield Cut((f"inject {kind}", "wait link.timeout"), ("clear",), loses_the_link=True)
    if profile.roles.has("command.dynamic_bit"):
        yield Cut(("inject frozen-bit", "wait link.dynamic_timeout"), ("clear",), loses_the_link=True)
