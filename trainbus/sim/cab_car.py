"""The cab car: the driver's desk, turned into commands, tones, line functions and IBIS telegrams.

Traction is interlocked with the status link, the door loop, the door release, the hand brake, the brake
and any emergency braking. After an interlock has acted, the controller must go back to 0.
"""

import contextlib
import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

from trainbus.errors import SignalError
from trainbus.ibis.records import ibis_codec
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.base import Control, Motion, Setting, switched_on
from trainbus.sim.station import Station
from trainbus.sim.supervision import DriverSupervision

PULSE_SECONDS = 1.0
EP_RELEASE_SECONDS = 2.0
SIDES = ("left", "right")

_FORWARD = ("command.forward_1", "command.forward_2")
_REVERSE = ("command.reverse_1", "command.reverse_2")


def _pulse_seconds(profile: Profile) -> float:
    """How long a pulse for the lights lasts: `PULSE_SECONDS`, or half of what the profile allows."""
    seconds = PULSE_SECONDS
    for name in filter(None, map(profile.roles.signal, ("uic558.lights_on", "uic558.lights_off"))):
        if limit := profile.cables["uic558"].functions[name].max_pulse:
            seconds = min(seconds, limit / 2)
    return seconds


def has_record(profile: Profile, code: str, fields: Iterable[str]) -> bool:
    """Whether the profile lists an IBIS record with this code and just these fields."""
    return any(
        record.code.lower() == code.lower() and {field.name for field in record.fields} == set(fields)
        for record in profile.ibis.records.values()
    )


class CabCar(Station):
    ROLE = "cab-car"
    TONNES = 54.0
    CONTROLS: ClassVar[Mapping[str, Control]] = {
        "active": Control(True, "the driver's key"),
        "pantograph": Control(False, "up or down"),
        "main_breaker": Control(False, "on or off"),
        "direction": Control("neutral", "the reverser", ("forward", "neutral", "reverse")),
        "drive": Control(0, "the power controller, in percent"),
        "brake": Control(0, "the brake controller, in percent"),
        "electric_brake": Control(True, "braking also uses the motors"),
        "auxiliary_brake": Control(False, "the locomotive's direct brake"),
        "spring_brake": Control(False, "the locomotive's parking brake"),
        "hand_brake": Control(False, "the cab car's own"),
        "brake_test": Control(False, "starts the brake test"),
        "fan_off": Control(False, "stops the locomotive's fans"),
        "door_release": Control("none", "the side that may open", ("none", "left", "right", "both")),
        "close_doors": Control(False, "button for central closing"),
        "tav": Control(False, "technically assisted dispatch: doors close by themselves"),
        "lights": Control(False, "the train's lights"),
        "signalling": Control("tone", "how lights and closing are sent", ("tone", "pulse")),
        "override": Control(False, "overrides the braking for a passenger alarm"),
        "announcement": Control(False, "the driver speaks to the train"),
        "call_centre": Control(False, "telephone to the control centre"),
        "advance": Control(False, "button that steps the stop announcement"),
        "line": Control(0, "line number for the displays", highest=9999),
        "destination": Control("", "text for the displays"),
        "next_stop": Control("", "text for the displays"),
        "button": Control(False, "the vigilance button", timed=True),
        "restart": Control(False, "button that ends an emergency braking", timed=True),
        "shp_magnet": Control(False, "the cab is over an SHP magnet", timed=True),
        "radiostop": Control(False, "a Radiostop alarm is being received"),
        "radiostop_sent": Control(False, "this cab has sent an alarm (no radio signal is made)"),
        "supervision_power": Control(True, "power for SHP and CA"),
        "etcs": Control(False, "SHP runs as an ETCS module"),
    }
    _RECORDS: ClassVar[Mapping[str, tuple[str, str]]] = {
        "line": ("DS001", "line"),
        "destination": ("DS003a", "text"),
        "next_stop": ("DS003c", "text"),
    }

    def __init__(self, profile: Profile, faults: Iterable[str] = ()) -> None:
        super().__init__(profile, faults)
        self.supervision = DriverSupervision(profile.supervision, self.faults)
        self.interlock: str | None = "no link"
        """Why the driver gets no traction, if so."""
        self.ibis: list[bytes] = []
        """Frames waiting to go out."""
        roles = profile.roles
        self._has_door_loop = roles.has(DOOR_LOOP)
        self._releasable = {side for side in SIDES if roles.has(f"fmz.door_release_{side}")}
        self._has_reverser = any(map(roles.has, (*_FORWARD, *_REVERSE)))
        self._has_reverse = any(map(roles.has, _REVERSE))
        self._pulse_seconds = _pulse_seconds(profile)
        self._armed = self._loop_bridged = False
        self._lights = self._advancing = False
        self._stop = 0
        self._lights_until = self._release_until = self._loop_heard = -math.inf

    @property
    def direction(self) -> str:
        """Where the reverser stands, as far as the profile can carry that. With no such bits, forward."""
        if not self._has_reverser:
            return "forward"
        chosen = str(self.controls["direction"])
        return "neutral" if chosen == "reverse" and not self._has_reverse else chosen

    @property
    def reported_effort(self) -> float:
        """The share of its full effort that the locomotive reports over a live link."""
        status = self.link.current
        if status is None:
            return 0.0
        return self.heard_shares.share(
            self.profile.roles.read("status", status.signals), "tractive_effort_actual"
        )

    def released_sides(self) -> list[str]:
        """The sides on which the driver releases the doors, as far as the profile has a tone for that."""
        chosen = self.controls["door_release"]
        return [side for side in self._releasable if chosen in (side, "both")]

    def set(self, name: str, value: Setting) -> None:
        if name in self._RECORDS:
            code, field = self._RECORDS[name]
            text = self.control(name).accept(name, value)
            self._send_ibis(code, {field: text if isinstance(text, str) else int(text)})
        super().set(name, value)

    def act(self, signals: Mapping[str, int]) -> None:
        if "hangs-on-all-ones" in self.faults and self.reported_effort == 1:
            status = self.profile.roles.read("status", signals)
            self.crashed |= any(map(status.get, ("overcurrent", "overspeed", "motor_overtemperature")))

    def step(self, t: float, dt: float, motion: Motion) -> None:
        desk = self.controls
        self.supervision.step(t, desk, motion)
        alarm = "uic541.nbu" in self.hears
        alarm_brakes = alarm and not desk["override"] and "ignores-passenger-alarm" not in self.faults
        emergency = self.supervision.braking or ("passenger alarm" if alarm_brakes else None)
        self.braking = 1.0 if emergency else float(desk["brake"]) / 100 * bool(desk["active"])
        self.interlock = self._interlock(t, emergency)
        self._armed = not self.interlock and (self._armed or not desk["drive"])
        if not (self.interlock or self._armed):
            self.interlock = "controller not back at 0"

        if self.braking:
            self._release_until = t + EP_RELEASE_SECONDS
        if desk["lights"] != self._lights:
            self._lights = bool(desk["lights"])
            self._lights_until = t + (3.0 if "long-light-pulse" in self.faults else self._pulse_seconds)
        if desk["advance"] and not self._advancing:
            self._stop = self._stop % 9999 + 1
            with contextlib.suppress(SignalError):  # The profile's record may have too few digits.
                self._send_ibis("DS010", {"stop": self._stop})
        self._advancing = bool(desk["advance"])
        self.sends = self._desk_lines(t, alarm, motion) if desk["active"] else frozenset()
        if desk["hand_brake"]:
            self.sends |= {"fmz.hand_brake"}

    def _interlock(self, t: float, emergency: str | None) -> str | None:
        doors_closed = DOOR_LOOP in self.hears or not self._has_door_loop
        if doors_closed:
            self._loop_bridged |= "door-glitch-latches" in self.faults and 0.07 < t - self._loop_heard < 0.4
            self._loop_heard = t
        if not self.supervise(t):
            return "no link"
        if emergency or not self.controls["active"]:
            return emergency or "cab not active"
        if not (doors_closed or self._loop_bridged or "ignores-door-loop" in self.faults):
            return "doors open"
        if self.released_sides():
            return "doors released"
        if "fmz.hand_brake" in self.hears and "ignores-hand-brake" not in self.faults:
            return "hand brake"
        return "brake" if self.braking else None

    def _desk_lines(self, t: float, alarm: bool, motion: Motion) -> frozenset[str]:
        desk = self.controls
        by_tone = desk["signalling"] == "tone"
        left, right = desk["door_release"] in ("left", "both"), desk["door_release"] in ("right", "both")
        if "swapped-door-sides" in self.faults:
            left, right = right, left
        releasing = not self.braking or "ep-apply-with-release" in self.faults
        lights = f"{'fmz' if by_tone else 'uic558'}.lights_{'on' if self._lights else 'off'}"
        return switched_on(
            {
                lights: t < self._lights_until,
                "fmz.door_release_left": left and motion.standing,
                "fmz.door_release_right": right and motion.standing,
                "fmz.door_lock_tx": not motion.standing,
                "fmz.central_close" if by_tone else "uic558.close_doors": desk["close_doors"],
                "fmz.tav_mode": desk["tav"],
                "fmz.announcement_advance": desk["advance"],
                "uic558.audio": desk["announcement"],
                "uic558.loudspeakers": desk["announcement"],
                "uic558.announcement_priority": desk["announcement"],
                "uic558.telephone_centre": desk["call_centre"],
                "uic541.ep_apply": self.braking,
                "uic541.ep_release": releasing and t < self._release_until,
                "uic541.nbu_changeover": alarm and desk["override"],
                "uic541.power": True,
            }
        )

    def signals(self) -> Mapping[str, int]:
        desk = self.controls
        brake = self.sent_shares.number("brake_setpoint", self.braking)
        if not desk["active"]:
            return {"control_off_a": True, "control_off_b": True, "brake_setpoint": brake}
        forward, reverse = self.direction == "forward", self.direction == "reverse"
        drives = self._armed and (forward or reverse)
        drive = self.sent_shares.number("drive_setpoint", float(desk["drive"]) / 100) if drives else 0
        return {
            "brake_release": not self.braking,
            "electric_brake": bool(desk["electric_brake"] and 0 < self.braking < 1),
            "pantograph_raise": bool(desk["pantograph"]),
            "pantograph_lower": not desk["pantograph"],
            "main_breaker_on": bool(desk["main_breaker"]),
            "main_breaker_off": not desk["main_breaker"],
            "forward_1": forward,
            "forward_2": forward,
            "reverse_1": reverse,
            "reverse_2": reverse and "one-direction-copy" not in self.faults,
            "traction_demand": drive > 0,
            "drive_setpoint": drive,
            "brake_setpoint": brake,
            "brake_test": bool(desk["brake_test"]),
            "fan_off": bool(desk["fan_off"]),
            "spring_brake": int(desk["spring_brake"]),
            "auxiliary_brake_apply": bool(desk["auxiliary_brake"]),
            "auxiliary_brake_release": not desk["auxiliary_brake"],
        }

    def _send_ibis(self, code: str, fields: Mapping[str, int | str]) -> None:
        if not has_record(self.profile, code, fields):
            return
        codec = ibis_codec(self.profile)
        frame = codec.frame(codec.build(code, fields))
        if "bad-ibis-checksum" in self.faults:
            frame = frame[:-1] + bytes([codec.checksum(frame[:-2])])
        self.ibis.append(frame)
