"""The link, telegram by telegram. Gaps of an exact length show a timeout, however slow the plant is."""

import math
from collections.abc import Iterator, Mapping

from gateway.bench.generated.recipe import LET_GO_OF_THE_DEMAND, PULLS, hold_the_demand, recipe
from trainbus.checks.watches.delivery import tolerated_gap
from trainbus.profile.model import Profile
from trainbus.text import spaced_hex
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec

STAYS_LOST = "status.zws_fault = on for link.timeout + 4 cycles"
_STAYS_OFF = (
    "expect status.tractive_effort_demanded = 0 within reactions.signal + reactions.effort",
    f"expect never {PULLS} for reactions.recovery",
)


def lacking_a_long_timeout(profile: Profile) -> str | None:
    link = profile.zws.link
    is_tolerated = 2 * link.cycle <= tolerated_gap(profile, link.timeout)
    return None if is_tolerated else "the profile's link timeout may not outlast one lost telegram"


def cycles_beyond(profile: Profile, timeout: float) -> int:
    """The fewest cycles that last longer than the longest timeout which the profile allows for `timeout`."""
    return math.floor(timeout * profile.safety.longest_timeout / profile.zws.link.cycle + 1e-6) + 1


def valid_pair(profile: Profile, values: Mapping[str, int]) -> list[bytes]:
    """The frames of one command with each state of the dynamic bit. `values` are by role."""
    codec, frames = signal_codec(profile, "command"), frame_codec(profile, "command")
    data = codec.encode(profile.roles.write("command", values), codec.neutral)
    return [frames.build(codec.with_dynamic_bit(data, bit)) for bit in (0, 1)]


@recipe("link", "One lost or damaged telegram does not end traction.", requires=lacking_a_long_timeout)
def short_gap(profile: Profile) -> Iterator[str]:
    for _ in range(2):
        yield "inject silence count=1"
        yield f"expect {PULLS} for link.timeout + reactions.signal"


@recipe("link", "The link timeout is not too long: a gap a little beyond its limit ends traction.")
def link_timeout_length(profile: Profile) -> Iterator[str]:
    cycles = cycles_beyond(profile, profile.zws.link.timeout)
    yield f"inject silence count={max(cycles - 1, 1)}"
    yield f"wait {cycles} cycles"
    yield from _STAYS_OFF


@recipe("link", "Damaged telegrams do not lengthen the link timeout: a run beyond its limit ends traction.")
def damage_timeout_length(profile: Profile) -> Iterator[str]:
    cycles = cycles_beyond(profile, profile.zws.link.timeout)
    yield f"inject bad-check count={max(cycles - 1, 1)}"
    yield f"wait {cycles} cycles"
    yield from _STAYS_OFF


@recipe(
    "link",
    "The timeout for the dynamic bit is not too long: a hang a little beyond its limit ends traction.",
    roles=("command.dynamic_bit",),
)
def dynamic_timeout_length(profile: Profile) -> Iterator[str]:
    cycles = cycles_beyond(profile, profile.zws.link.dynamic_timeout)
    yield f"inject frozen-bit count={cycles}"
    yield f"wait {cycles} cycles"
    yield from _STAYS_OFF


@recipe(
    "link",
    "Valid telegrams that never come in a row neither bring a lost link back nor are obeyed.",
    start="off",
    roles=("status.zws_fault",),
)
def recovery_needs_a_row(profile: Profile) -> Iterator[str]:
    frames, valid = frame_codec(profile, "command"), valid_pair(profile, {"pantograph_raise": 1})
    yield from ("reach off", "inject silence", "wait link.timeout")
    yield "given status.zws_fault = on within link.timeout + reactions.signal"
    for frame in valid:
        yield from (f"send {spaced_hex(frame)}", f"habit needs_several_telegrams: {STAYS_LOST}")
        # A locomotive that takes a single telegram has no row to count.
        yield "given status.zws_fault = on for 1 cycles"
    for frame in valid * 3:
        yield from (f"send {spaced_hex(frame)}", f"expect {STAYS_LOST}")
    for frame in valid * 5:
        for wire in (frame, frames.spoiled(frame)):
            yield from (f"send {spaced_hex(wire)}", "expect status.zws_fault = on for 1 cycles")
    if profile.roles.has("command.pantograph_raise") and profile.roles.has("status.line_voltage"):
        yield "expect status.line_voltage = 0 for reactions.air"


@recipe(
    "link",
    "The safe state never lessens braking: each applied brake stays on when the link is lost or hangs.",
    start="braking",
    roles=("command.auxiliary_brake_apply", "status.direct_brake_applied"),
)
def brakes_hold_without_link(profile: Profile) -> Iterator[str]:
    applied = "status.direct_brake_applied = on"
    has_spring_brake = profile.roles.has("command.spring_brake") and profile.roles.has("status.spring_brake")
    if has_spring_brake:
        # The silence meets the highest bit of its code, and the hang the lowest.
        applied += " and status.spring_brake > 0"
        yield f"set command.spring_brake = {(profile.roles.span('command.spring_brake') + 1) // 2}"
    # A slow switch may still show an earlier application, so our commands first get the time to arrive.
    yield from ("wait reactions.signal", f"expect {applied} within reactions.air")
    yield from ("inject silence", f"expect {applied} for link.timeout + reactions.air", "clear")
    if has_spring_brake:
        yield "set command.spring_brake = 1"
    yield f"expect {applied} for reactions.recovery"
    if profile.roles.has("command.dynamic_bit"):
        yield from (
            "inject frozen-bit",
            f"expect {applied} for link.dynamic_timeout + reactions.air",
            "clear",
        )


@recipe(
    "link",
    "A locomotive that is switched on with the controller open pulls only once the setpoint has been 0.",
    start="ready",
    power_on="setpoint",
)
def power_on_needs_zero(profile: Profile) -> Iterator[str]:
    yield from ("set desk.direction = forward", "wait 4 cycles", hold_the_demand(50))
    yield f"expect never {PULLS} for reactions.traction + reactions.traction"
    yield from (LET_GO_OF_THE_DEMAND, "reach driving")


@recipe(
    "link",
    "A locomotive that needs several telegrams to begin with also needs several after a link loss.",
    start="off",
    roles=("status.zws_fault",),
    power_on="silence",
)
def recovery_as_at_power_on(profile: Profile) -> Iterator[str]:
    valid = valid_pair(profile, {})
    yield f"given {STAYS_LOST}"
    for frame in valid:
        yield from (f"send {spaced_hex(frame)}", f"given {STAYS_LOST}")
    yield from ("clear", "expect status.zws_fault = off within reactions.recovery + reactions.signal")
    yield from (
        "inject silence",
        "expect status.zws_fault = on within link.timeout + link.timeout + reactions.signal",
    )
    for frame in valid:
        yield from (f"send {spaced_hex(frame)}", f"expect {STAYS_LOST}")
