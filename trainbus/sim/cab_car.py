"""The cab car: the driver's desk, turned into commands, tones, line functions and IBIS telegrams.

Traction is interlocked with the status link, the door loop, the door release, the hand brake, the brake
and any emergency braking. After an interlock has acted, the controller must go back to 0.

A control whose signal the profile lacks sends nothing, and an interlock that it lacks never acts.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import ClassVar

from trainbus.errors import SignalError
from trainbus.ibis.records import ibis_codec
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim import etcs_module
from trainbus.sim.base import SIDES, Control, Motion, Setting, switched_on
from trainbus.sim.ibis_texts import SENT_BY_CONTROL, STOP_INDEX, Record
from trainbus.sim.station import Station
from trainbus.sim.supervision import DriverSupervision

PULSE_SECONDS = 1.0
EP_RELEASE_SECONDS = 2.0
LAST_STOP_INDEX = 9999

_FORWARD = ("command.forward_1", "command.forward_2")
_REVERSE = ("command.reverse_1", "command.reverse_2")


class CabCar(Station):
    """The cab car sends what its driver asks for, as far as its interlocks allow."""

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
        "attentive": Control(False, "the driver answers each call of the vigilance device at once"),
        "restart": Control(False, "button that ends an emergency braking", timed=True),
        "shp_magnet": Control(False, "the cab is over an SHP magnet", timed=True),
        "radiostop": Control(False, "a Radiostop alarm is being received"),
        "radiostop_sent": Control(False, "this cab has sent an alarm (no radio signal is made)"),
        "supervision_power": Control(True, "power for SHP and CA"),
        "etcs": Control(False, "SHP and Radiostop run as an ETCS module"),
        **etcs_module.CONTROLS,
    }

    def __init__(self, profile: Profile, supervision: DriverSupervision | None = None) -> None:
        super().__init__(profile)
        has = profile.roles.has
        self._has_door_loop = has(DOOR_LOOP)
        self._releasable_sides = [side for side in SIDES if has(f"fmz.door_release_{side}")]
        self._has_reverse = any(map(has, _REVERSE))
        self._has_reverser = self._has_reverse or any(map(has, _FORWARD))

        self.supervision = supervision or DriverSupervision(profile.supervision)
        self.interlock: str | None = "no link"
        """Why the driver gets no traction, if so."""
        self.ibis: list[bytes] = []
        """Frames waiting to go out."""
        self._armed = False
        """No interlock has acted since the controller was last at 0."""
        self._controller_was_at_zero = True
        self._lights = self._advance_was_pressed = False
        self._stop_index = 0
        self._light_pulse_until = self._ep_release_until = -math.inf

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
        if self.link.current is None:
            return 0.0
        status = self.profile.roles.read("status", self.link.current.signals)
        role = "tractive_effort_actual" if "tractive_effort_actual" in status else "tractive_effort_demanded"
        return self.heard_shares.share(status, role)

    def set(self, name: str, value: Setting) -> None:
        if name in SENT_BY_CONTROL:
            shown = self.control(name).accept(name, value)
            self._send_ibis(SENT_BY_CONTROL[name], shown if isinstance(shown, str) else int(shown))
        super().set(name, value)

    def step(self, t: float, dt: float, motion: Motion) -> None:
        desk = self.controls
        self.supervision.step(t, desk, motion)
        emergency = self.supervision.braking
        if not emergency and self.brakes_for_an_alarm():
            emergency = "passenger alarm"
        if emergency:
            self.braking = 1.0
        else:
            self.braking = float(desk["brake"]) / 100 if desk["active"] else 0.0
        self._update_interlock(t, emergency)
        self._start_pulses(t)
        self.sends = self._desk_lines(t, motion) if desk["active"] else frozenset()
        if desk["hand_brake"]:
            self.sends |= {"fmz.hand_brake"}

    def values(self) -> Mapping[str, int]:
        desk = self.controls
        brake = self.sent_shares.number("brake_setpoint", self.braking)
        if not desk["active"]:
            return {"control_off_a": True, "control_off_b": True, "brake_setpoint": brake}
        direction = self.direction
        drive = self._drive_setpoint() if direction != "neutral" else 0
        return {
            "brake_release": not self.braking,
            "electric_brake": bool(desk["electric_brake"]) and 0 < self.braking < 1,
            "pantograph_raise": bool(desk["pantograph"]),
            "pantograph_lower": not desk["pantograph"],
            "main_breaker_on": bool(desk["main_breaker"]),
            "main_breaker_off": not desk["main_breaker"],
            "forward_1": direction == "forward",
            "forward_2": direction == "forward",
            "reverse_1": direction == "reverse",
            "reverse_2": direction == "reverse",
            "traction_demand": drive > 0,
            "drive_setpoint": drive,
            "brake_setpoint": brake,
            "brake_test": bool(desk["brake_test"]),
            "fan_off": bool(desk["fan_off"]),
            "spring_brake": int(desk["spring_brake"]),
            "auxiliary_brake_apply": bool(desk["auxiliary_brake"]),
            "auxiliary_brake_release": not desk["auxiliary_brake"],
        }

    def doors_are_closed(self) -> bool:
        return DOOR_LOOP in self.hears or not self._has_door_loop

    def released_sides(self) -> list[str]:
        """The sides on which the driver releases the doors, as far as the profile has a tone for that."""
        chosen = self.controls["door_release"]
        return [side for side in self._releasable_sides if chosen in (side, "both")]

    def hears_a_hand_brake(self) -> bool:
        return "fmz.hand_brake" in self.hears

    def brakes_for_an_alarm(self) -> bool:
        return "uic541.nbu" in self.hears and not self.controls["override"]

    def releases_ep_brake(self, t: float) -> bool:
        """It does so for a while after each braking."""
        return not self.braking and t < self._ep_release_until

    def light_pulse_seconds(self) -> float:
        """`PULSE_SECONDS`, or half of what the profile allows if that is shorter."""
        seconds = PULSE_SECONDS
        for role in ("uic558.lights_on", "uic558.lights_off"):
            name = self.profile.roles.signal(role)
            if name and (limit := self.profile.cables["uic558"].functions[name].max_pulse):
                seconds = min(seconds, limit / 2)
        return seconds

    def ibis_frame(self, text: str) -> bytes:
        return ibis_codec(self.profile).frame(text)

    def _update_interlock(self, t: float, emergency: str | None) -> None:
        self._controller_was_at_zero = not self.controls["drive"]
        self.interlock = self._reason_against_traction(t, emergency)
        if self.interlock:
            self._armed = False
        elif self._controller_was_at_zero:
            self._armed = True
        elif not self._armed:
            self.interlock = "controller not back at 0"

    def _reason_against_traction(self, t: float, emergency: str | None) -> str | None:
        if not self.supervise(t):
            return "no link"
        if emergency:
            return emergency
        if not self.controls["active"]:
            return "cab not active"
        if not self.doors_are_closed():
            return "doors open"
        if self.released_sides():
            return "doors released"
        if self.hears_a_hand_brake():
            return "hand brake"
        return "brake" if self.braking else None

    def _drive_setpoint(self) -> int:
        drive = float(self.controls["drive"])
        if not (self._armed and drive):
            return 0
        # A telegram can fall between two steps. It must not start traction against a tone of that moment.
        if self._controller_was_at_zero and (self.hears_a_hand_brake() or not self.doors_are_closed()):
            return 0
        return self.sent_shares.number("drive_setpoint", drive / 100)

    def _start_pulses(self, t: float) -> None:
        """Starts what follows a change: the ep release, a pulse for the lights, the next announcement."""
        desk = self.controls
        if self.braking:
            self._ep_release_until = t + EP_RELEASE_SECONDS
        if desk["lights"] != self._lights:
            self._lights = bool(desk["lights"])
            self._light_pulse_until = t + self.light_pulse_seconds()
        if desk["advance"] and not self._advance_was_pressed:
            self._stop_index = self._stop_index % LAST_STOP_INDEX + 1
            with contextlib.suppress(SignalError):  # The profile's record may have too few digits.
                self._send_ibis(STOP_INDEX, self._stop_index)
        self._advance_was_pressed = bool(desk["advance"])

    def _desk_lines(self, t: float, motion: Motion) -> frozenset[str]:
        """The roles of the tones and line functions that an active desk drives."""
        desk, released, at_standstill = self.controls, self.released_sides(), motion.at_standstill
        if desk["signalling"] == "tone":
            lights = "fmz.lights_on" if self._lights else "fmz.lights_off"
            closing = "fmz.central_close"
        else:
            lights = "uic558.lights_on" if self._lights else "uic558.lights_off"
            closing = "uic558.close_doors"
        return switched_on(
            {
                lights: t < self._light_pulse_until,
                closing: desk["close_doors"],
                "fmz.door_release_left": "left" in released and at_standstill,
                "fmz.door_release_right": "right" in released and at_standstill,
                "fmz.door_lock_tx": not at_standstill,
                "fmz.tav_mode": desk["tav"],
                "fmz.announcement_advance": desk["advance"],
                "uic558.audio": desk["announcement"],
                "uic558.loudspeakers": desk["announcement"],
                "uic558.announcement_priority": desk["announcement"],
                "uic558.telephone_centre": desk["call_centre"],
                "uic541.ep_apply": self.braking > 0,
                "uic541.ep_release": self.releases_ep_brake(t),
                "uic541.nbu_changeover": desk["override"] and "uic541.nbu" in self.hears,
                "uic541.power": True,
            }
        )

    def _send_ibis(self, record: Record, value: int | str) -> None:
        if record.is_in(self.profile):
            text = ibis_codec(self.profile).build(record.code, {record.field: value})
            self.ibis.append(self.ibis_frame(text))
