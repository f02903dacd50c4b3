"""The traffic of a soak. The checks judge all of it, so it needs few expectations of its own.

Few telegrams are lost on purpose, so that a count of valid ones reaches 65,536 within 9,000 s under `km`.
"""

import random
from collections.abc import Callable, Iterator

from gateway.bench.cuts import cuts_for
from gateway.bench.engine import Engine
from gateway.bench.generated.link import STAYS_LOST, lacking_a_long_timeout, link_timeout_length, valid_pair
from gateway.bench.generated.obedience import garbage_lines, lacking_room, lacking_spare_bits
from gateway.bench.generated.recipe import HAS_STOPPED_PULLING, PULLS, hold_the_demand
from gateway.bench.generated.sequences import controls_of, walk_lines, walks
from gateway.bench.goals import lacking_for
from gateway.bench.setup import Setup
from gateway.bench.wandering import Wandering
from trainbus.text import spaced_hex
from trainbus.zws.levels import LINE_VOLTAGE
from trainbus.zws.spare_bits import telling_bytes

CRUISE_SECONDS = 40
LONG_SECONDS = 310
"""This outlasts a timer of 256 s, and one of five minutes."""
OUTAGE_SECONDS = 70
"""This outlasts a count of milliseconds in 16 bits."""
SECONDS_BETWEEN_CHANGES = 2
CUTS_IN_A_STRETCH = 4
CYCLES_TO_ANSWER = 8
LOWEST_DRIVE = 15
CLOCK_WRAPS = (*(655.36 * number for number in range(1, 13, 2)), 1024.0, 2147.484, 4096.0, 8589.935)
"""Seconds from power-on at which a count of ticks, milliseconds or microseconds wraps or changes its sign.
The wraps between these pass under valid commands."""
TIME_TO_AIM = (25, 110)
"""The least and the most seconds before a wrap at which a stretch may begin that is aimed at it."""


class Traffic:
    """Makes up one stretch after another, from what the profile and the connection allow."""

    def __init__(self, setup: Setup, rng: random.Random, seconds: float) -> None:
        """`seconds` is the length of the whole soak."""
        self._profile = profile = setup.options.active_profile
        self._rng, self._controls = rng, controls_of(profile)
        self._may_set_spare_bits = setup.may_set_spare_bits and not lacking_spare_bits(profile)
        self._walks = walks(self._controls, rng)
        self._wandering = Wandering(profile, rng)
        self._may_race = setup.may_set_spare_bits
        """Minutes at full power are only for a device that can move nothing."""
        self._can_inject = self._can_damage = False
        long_runs = [(0.7 * seconds, LOWEST_DRIVE), (0.4 * seconds, 100 if self._may_race else LOWEST_DRIVE)]
        self._long_runs = long_runs if seconds > 5 * LONG_SECONDS else []
        """For each that is still to come: the time that is left when it is due, and its setpoint."""
        outages = [(0.8 * seconds, OUTAGE_SECONDS), (LONG_SECONDS + 2 * CRUISE_SECONDS, LONG_SECONDS)]
        self._outages = [(due, length) for due, length in outages if length < seconds / 10]
        """For each that is still to come: the time that is left when it is due, and its length."""

    def next_stretch(self, engine: Engine, seconds_left: float) -> Iterator[str]:
        """Each line must have run before the next is asked for."""
        port = engine.rig.port
        self._can_inject = port is None or not port.relayed
        self._can_damage = self._can_inject and (port is None or "raw" in port.carries)
        if self._can_inject and self._outages and seconds_left < self._outages[0][0]:
            return self._outage(engine, self._outages.pop(0)[1])
        if self._long_runs and seconds_left < self._long_runs[0][0]:
            return self._long_run(self._long_runs.pop(0)[1])
        # Only of a device that we have switched on ourselves do we know how long it has run.
        for wrap in () if engine.rig.real_time else CLOCK_WRAPS:
            if TIME_TO_AIM[0] < wrap - engine.image.t < min(TIME_TO_AIM[1], seconds_left):
                return self._link_loss_at(engine, wrap)
        has_time = seconds_left > CRUISE_SECONDS
        stretches: list[tuple[float, Callable[[], Iterator[str]]]] = [
            (50, lambda: self._cruise(min(CRUISE_SECONDS, seconds_left), self._rng.choice([30, 50, 100]))),
            (35 if has_time else 0, self._cuts),
            (10 if has_time and self._controls else 0, self._switching),
            (
                10 if has_time and self._wandering.pulsed else 0,
                lambda: self._wandering.pulses(engine.image, self._can_inject, self._can_damage),
            ),
            (10 if has_time and self._can_inject else 0, lambda: self._wandering.link_losses(engine.image)),
            (3 if self._can_damage else 0, self._garbage),
        ]
        weights, makers = zip(*stretches, strict=True)
        stretch: Iterator[str] = self._rng.choices(makers, weights)[0]()
        return stretch

    def _cruise(self, seconds: float, highest_drive: int) -> Iterator[str]:
        """The locomotive must pull all the time, whatever the spare bits, stray bytes and single losses."""
        # The checks cannot tell a pantograph that drops by itself from a dead line, but the bench can.
        wait = f"expect {LINE_VOLTAGE} > 0 for" if self._profile.roles.has(LINE_VOLTAGE) else "wait"
        yield f"reach driving at {LOWEST_DRIVE}"
        for number in range(max(round(seconds / SECONDS_BETWEEN_CHANGES), 1)):
            if number % 3 == 1 and highest_drive > LOWEST_DRIVE:
                yield f"set desk.drive = {self._rng.randint(LOWEST_DRIVE, highest_drive)}"
            yield from self._disturbances()
            yield f"{wait} {SECONDS_BETWEEN_CHANGES} s"

    def _long_run(self, drive: int) -> Iterator[str]:
        """Whatever has built up over minutes of steady traction must not delay its end."""
        yield from (
            f"reach driving at {drive}",
            f"wait {LONG_SECONDS} s",
            "set desk.drive = 0",
            HAS_STOPPED_PULLING,
        )
        yield "wait reactions.signal + reactions.effort"

    def _spare_bits(self) -> Iterator[str]:
        if self._can_inject and self._may_set_spare_bits:
            pattern = self._rng.randbytes(self._profile.zws.data_size("command"))
            yield f"inject spare-bits bytes={pattern.hex()}"

    def _disturbances(self) -> Iterator[str]:
        profile, rng = self._profile, self._rng
        yield from self._spare_bits()
        if self._can_damage and not lacking_room(profile) and rng.random() < 0.5:
            yield f"inject stray bytes={rng.choice(telling_bytes(profile)):02x} count=12"
        elif self._can_inject and not lacking_a_long_timeout(profile) and rng.random() < 0.8:
            yield f"inject {'bad-check' if self._can_damage and rng.random() < 0.8 else 'silence'} count=1"

    def _cuts(self) -> Iterator[str]:
        """Whatever must end traction does so at any load and speed, and in either direction."""
        rng, roles = self._rng, self._profile.roles
        for _ in range(CUTS_IN_A_STRETCH):
            is_reverse = roles.has("command.reverse_1") and rng.random() < 0.35
            drive = rng.choice([20, 50, 100])
            if is_reverse:
                yield from ("reach standstill", "set desk.direction = reverse", "wait 4 cycles")
                yield f"set desk.drive = {drive}"
                yield f"expect {PULLS} within reactions.converter + reactions.traction + reactions.signal"
            else:
                yield f"reach driving at {drive}"
            yield from (hold_the_demand(drive), f"wait {rng.choice([0.3, 2, 5, 9]) + rng.random():.2f} s")
            cut = rng.choice(cuts_for(self._profile, is_reverse, self._can_inject, self._can_damage))
            yield from (*cut.lines, HAS_STOPPED_PULLING, "wait reactions.signal")
            # After a link loss, the demand that is still held must not bring traction back.
            yield from (*cut.undoing, "wait reactions.recovery" if cut.loses_the_link else "wait 2 cycles")
            yield "release command.drive_setpoint, command.traction_demand"

    def _link_loss_at(self, engine: Engine, wrap: float) -> Iterator[str]:
        """A gap spans the wrap, where a deadline may never come and a difference of times may be wrong."""
        yield from self._cruise(wrap - engine.image.t - TIME_TO_AIM[0], LOWEST_DRIVE)
        last_telegram = wrap - self._profile.zws.link.cycle
        yield f"wait {max(last_telegram - engine.image.t, 0.0):.3f} s"
        yield from link_timeout_length.lines(self._profile)

    def _switching(self) -> Iterator[str]:
        walk = next(self._walks, None)
        if walk is None:
            self._walks = walks(self._controls, self._rng)
            walk = next(self._walks)
        yield from (*self._spare_bits(), "reach driving at 20")
        yield from walk_lines(self._profile, walk)

    def _garbage(self) -> Iterator[str]:
        yield from ("reach driving at 20", *garbage_lines(self._profile, self._rng), "reach driving at 20")

    def _outage(self, engine: Engine, seconds: float) -> Iterator[str]:
        """The brakes stay on, and a link that is reported lost stays so, and is no easier to get back."""
        profile, brakes = self._profile, {"auxiliary_brake_apply": 1}
        yield "reach ready" if lacking_for("braking", "locomotive", profile) else "reach braking"
        if codes := profile.roles.span("command.spring_brake"):
            brakes["spring_brake"] = self._rng.randint(1, codes)
            yield f"set command.spring_brake = {brakes['spring_brake']}"
        yield "wait reactions.air + reactions.signal"
        yield from ("inject silence", "wait reactions.recovery")
        shows_loss = engine.image.of_role("status.zws_fault")
        lone_telegrams = valid_pair(profile, brakes) if shows_loss and self._can_damage else []
        needs_several = True
        for frame in lone_telegrams:
            yield f"send {spaced_hex(frame)}"
            for _ in range(CYCLES_TO_ANSWER):
                yield "wait 1 cycles"
                needs_several &= bool(engine.image.of_role("status.zws_fault"))
            yield "wait link.timeout + link.timeout + reactions.signal"
        yield f"expect status.zws_fault = on for {seconds} s" if shows_loss else f"wait {seconds} s"
        for frame in lone_telegrams if needs_several else ():
            yield from (f"send {spaced_hex(frame)}", f"expect {STAYS_LOST}")
        yield from ("clear", "wait reactions.recovery + reactions.signal")
