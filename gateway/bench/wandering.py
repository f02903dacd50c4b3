"""Stretches of a soak that take a standing locomotive through states which no scenario has thought of."""

import random
from collections.abc import Iterator

from trainbus.analysis.process_image import ProcessImage
from trainbus.profile.model import Profile

PULSES_IN_A_STRETCH = 12
LOSSES_IN_A_STRETCH = 2

_PULSED = (
    *("pantograph_raise", "pantograph_lower", "main_breaker_on", "main_breaker_off"),
    *("auxiliary_brake_apply", "auxiliary_brake_release"),
)
_APPLY, _APPLIED = "command.auxiliary_brake_apply", "status.direct_brake_applied"
_MODES = {
    "desk.brake_test": ("on", "off"),
    "desk.fan_off": ("on", "off"),
    "desk.spring_brake": ("on", "off"),
    "desk.auxiliary_brake": ("on", "off"),
    "desk.brake": ("0", "0", "30", "100"),
    "desk.direction": ("forward", "neutral", "reverse"),
    "desk.main_breaker": ("on", "on", "off"),
}


class Wandering:
    """Makes up lines for a locomotive whose controller stays at 0. Each must run before the next is made."""

    def __init__(self, profile: Profile, rng: random.Random) -> None:
        self._profile, self._rng = profile, rng
        self.pulsed = [f"command.{role}" for role in _PULSED if profile.roles.has(f"command.{role}")]
        self._reports_link_loss = self._brake_latches = False

    def pulses(self, image: ProcessImage, can_inject: bool, can_damage: bool) -> Iterator[str]:
        """Gives each command only for a moment, as push buttons do. Nothing may come on by itself between."""
        rng = self._rng
        yield rng.choice(["reach off", "reach ready"])
        yield "set " + ", ".join(f"{name} = off" for name in self.pulsed)
        for _ in range(PULSES_IN_A_STRETCH):
            name, draw = rng.choice(self.pulsed), rng.random()
            if can_damage and draw < 0.15:
                yield from (
                    "inject bad-check count=2",
                    f"set {name} = on",
                    "wait 1 cycles",
                    f"set {name} = off",
                )
            elif can_inject and draw > 0.95:
                yield from ("inject silence count=8", "wait 8 cycles + reactions.recovery")
            elif name == _APPLY and self._profile.roles.has(_APPLIED):
                yield from self._brake_pulse(image)
            else:
                yield from (f"set {name} = on", "wait 4 cycles", f"set {name} = off")
            is_slow = name == "command.pantograph_raise" and rng.random() < 0.7
            yield "wait reactions.pantograph" if is_slow else f"wait {rng.choice([0.2, 1, 2])} s"

    def _brake_pulse(self, image: ProcessImage) -> Iterator[str]:
        """A brake that has once stayed on after its command must always do so, whatever came before."""
        yield from (f"set {_APPLY} = on", "wait reactions.air + reactions.signal", f"set {_APPLY} = off")
        if self._brake_latches:
            yield f"expect {_APPLIED} = on for reactions.air + reactions.signal"
        else:
            yield "wait reactions.air + reactions.signal"
            self._brake_latches = bool(image.of_role(_APPLIED))

    def link_losses(self, image: ProcessImage) -> Iterator[str]:
        """A locomotive that has reported a lost link once must do so whatever it is doing."""
        rng = self._rng
        yield "reach standstill"
        for _ in range(LOSSES_IN_A_STRETCH):
            yield "set " + ", ".join(
                f"{name} = {rng.choice(positions)}" for name, positions in _MODES.items()
            )
            yield "wait reactions.recovery"
            is_hang = (
                self._reports_link_loss
                and self._profile.roles.has("command.dynamic_bit")
                and rng.random() < 0.5
            )
            timeout = self._profile.zws.link.dynamic_timeout if is_hang else self._profile.zws.link.timeout
            seconds = timeout * self._profile.safety.longest_timeout + self._profile.reactions.signal
            yield "inject frozen-bit" if is_hang else "inject silence"
            if self._reports_link_loss:
                yield f"expect status.zws_fault = on within {seconds:.3f} s"
            else:
                yield f"wait {seconds:.3f} s"
                self._reports_link_loss = bool(image.of_role("status.zws_fault"))
            yield from ("clear", "wait reactions.recovery")
