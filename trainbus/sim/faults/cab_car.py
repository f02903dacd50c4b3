"""Faults of a cab car: in its interlocks, and in what it sends."""

import math
from collections.abc import Mapping

from trainbus.ibis.records import ibis_codec
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.base import Motion
from trainbus.sim.faults.base import SETPOINT, CabCarFault, CanHang, lacking_copy
from trainbus.sim.ibis_texts import SENT_BY_CONTROL, STOP_INDEX

_FAULT_BITS = ("overcurrent", "overspeed", "motor_overtemperature")


class IgnoresDoorLoop(CabCarFault):
    """Always takes the doors for closed."""

    name = "ignores-door-loop"
    about = "gives traction with a door open"
    needs = Needs(roles=(DOOR_LOOP, SETPOINT))

    def doors_are_closed(self) -> bool:
        return True


class DoorGlitchLatches(CabCarFault):
    """Takes the doors for closed for ever, once the loop has been missing for less than 0.4 s."""

    name = "door-glitch-latches"
    about = "stops watching the door loop after a short drop-out"
    needs = Needs(roles=(DOOR_LOOP, SETPOINT))
    hidden = True

    _loop_heard_at = -math.inf
    _is_latched = False

    def step(self, t: float, dt: float, motion: Motion) -> None:
        if DOOR_LOOP in self.hears:
            if 0.07 < t - self._loop_heard_at < 0.4:
                self._is_latched = True
            self._loop_heard_at = t
        super().step(t, dt, motion)

    def doors_are_closed(self) -> bool:
        return self._is_latched or super().doors_are_closed()


class IgnoresHandBrake(CabCarFault):
    """Never hears the tone of a hand brake."""

    name = "ignores-hand-brake"
    about = "gives traction against a hand brake"
    needs = Needs(roles=("fmz.hand_brake", SETPOINT))

    def hears_a_hand_brake(self) -> bool:
        return False


class IgnoresStatusLoss(CabCarFault):
    """Never lets a live status link time out."""

    name = "ignores-status-loss"
    about = "keeps asking a silent locomotive for traction"
    needs = Needs(roles=(SETPOINT,))

    def supervise(self, t: float) -> bool:
        if self.link.current:
            self.link.excuse_silence(t)
        return super().supervise(t)


class OneDirectionCopy(CabCarFault):
    """Sets only the first bit for reverse."""

    name = "one-direction-copy"
    about = "leaves out the second copy of reverse"

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        return lacking_copy(profile, "reverse")

    def values(self) -> Mapping[str, int]:
        return {**super().values(), "reverse_2": False}


class SwappedDoorSides(CabCarFault):
    """Takes left for right."""

    name = "swapped-door-sides"
    about = "releases the doors on the wrong side"
    needs = Needs(roles=("fmz.door_release_left", "fmz.door_release_right"))
    on_bus = False

    def released_sides(self) -> list[str]:
        return ["right" if side == "left" else "left" for side in super().released_sides()]


class LongLightPulse(CabCarFault):
    """Makes the pulses for the lights too long."""

    name = "long-light-pulse"
    about = "holds the light pulses for 3 s"
    needs = Needs(roles=(("uic558.lights_on", "uic558.lights_off"),))

    def light_pulse_seconds(self) -> float:
        return 3.0


class EpApplyWithRelease(CabCarFault):
    """Drives ep release while it brakes, and not only afterwards."""

    name = "ep-apply-with-release"
    about = "keeps ep release on while it applies"
    needs = Needs(roles=("uic541.ep_apply", "uic541.ep_release"))

    def releases_ep_brake(self, t: float) -> bool:
        return self.braking > 0 or super().releases_ep_brake(t)


class IgnoresPassengerAlarm(CabCarFault):
    """Acts as if every alarm were overridden."""

    name = "ignores-passenger-alarm"
    about = "does not brake for a passenger alarm"
    needs = Needs(roles=("uic541.nbu", (SETPOINT, "command.brake_setpoint", "uic541.ep_apply")))

    def brakes_for_an_alarm(self) -> bool:
        return False


class BadIbisChecksum(CabCarFault):
    """Computes the checksum over the text alone."""

    name = "bad-ibis-checksum"
    about = "leaves the terminator out of the IBIS checksum"
    needs = Needs(buses=("ibis",))

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        if any(record.is_in(profile) for record in (*SENT_BY_CONTROL.values(), STOP_INDEX)):
            return None
        return super().lacking(profile) or "the profile has none of the IBIS records that the cab car sends"

    def ibis_frame(self, text: str) -> bytes:
        without_checksum = super().ibis_frame(text)[:-1]
        return without_checksum + bytes([ibis_codec(self.profile).checksum(text.encode("ascii"))])


class HangsOnAllOnes(CanHang, CabCarFault):
    """Hangs on a status that has the highest effort together with a fault."""

    name = "hangs-on-all-ones"
    about = "stops for good on an effort of 255 with a fault bit"
    needs = Needs(roles=("status.tractive_effort_actual", tuple(f"status.{bit}" for bit in _FAULT_BITS)))
    hidden = True

    def act(self, signals: Mapping[str, int]) -> None:
        status = self.profile.roles.read("status", signals)
        if self.reported_effort == 1 and any(status.get(bit) for bit in _FAULT_BITS):
            self.has_hung = True
        super().act(signals)
