"""What each control of the simulator needs of a profile, in order to have an effect on the bus."""

from collections.abc import Mapping

from trainbus.profile.buses import SUPPLY
from trainbus.profile.needs import Needs
from trainbus.profile.roles import DOOR_LOOP


def _any_of(*roles: str) -> Needs:
    return Needs(roles=(roles,))


_TRACTION = ("command.drive_setpoint", "command.traction_demand")
_BRAKING = ("command.brake_setpoint", "command.brake_release", "uic541.ep_apply")
_FORWARD = ("command.forward_1", "command.forward_2")
_REVERSE = ("command.reverse_1", "command.reverse_2")
_CLOSING = ("fmz.central_close", "uic558.close_doors")
_LIGHT_TONES = ("fmz.lights_on", "fmz.lights_off")
_LIGHT_PULSES = ("uic558.lights_on", "uic558.lights_off")
_LEFT, _RIGHT = "fmz.door_release_left", "fmz.door_release_right"

SUPERVISION = _any_of(*_TRACTION, *_BRAKING)
"""SHP, CA and Radiostop show on the bus only by cutting traction and braking."""

CAB_CAR: Mapping[str, Needs] = {
    "active": _any_of("command.control_off_a", "command.control_off_b", *_TRACTION, *_BRAKING),
    "pantograph": _any_of("command.pantograph_raise", "command.pantograph_lower"),
    "main_breaker": _any_of("command.main_breaker_on", "command.main_breaker_off"),
    "direction": _any_of(*_FORWARD, *_REVERSE),
    "drive": _any_of(*_TRACTION),
    "brake": _any_of(*_BRAKING),
    "electric_brake": _any_of("command.electric_brake"),
    "auxiliary_brake": _any_of("command.auxiliary_brake_apply", "command.auxiliary_brake_release"),
    "spring_brake": _any_of("command.spring_brake"),
    "hand_brake": _any_of("fmz.hand_brake"),
    "brake_test": _any_of("command.brake_test"),
    "fan_off": _any_of("command.fan_off"),
    "door_release": _any_of(_LEFT, _RIGHT),
    "close_doors": _any_of(*_CLOSING),
    "tav": _any_of("fmz.tav_mode"),
    "lights": _any_of(*_LIGHT_TONES, *_LIGHT_PULSES),
    "signalling": _any_of(*_LIGHT_PULSES, "uic558.close_doors"),
    "override": _any_of("uic541.nbu"),
    "announcement": _any_of("uic558.audio", "uic558.loudspeakers", "uic558.announcement_priority"),
    "call_centre": _any_of("uic558.telephone_centre"),
    "advance": _any_of("fmz.announcement_advance"),
    "button": SUPERVISION,
    "restart": SUPERVISION,
    "shp_magnet": SUPERVISION,
    "radiostop": SUPERVISION,
    "radiostop_sent": SUPERVISION,
    "supervision_power": SUPERVISION,
    "etcs": SUPERVISION,
}
"""The controls that take text or a line number are not here, since arrow keys cannot work them.
Nor is `attentive`, since a person sits at this desk, nor are the controls that only the trials of the ETCS
module work."""

COACH: Mapping[str, Needs] = {
    "door_left": _any_of(_LEFT),
    "door_right": _any_of(_RIGHT),
    "door_forced": _any_of(DOOR_LOOP),
    "hand_brake": _any_of("fmz.hand_brake"),
    "alarm": _any_of("uic541.nbu"),
    "intercom": _any_of("uic558.telephone_driver"),
    "air_spring": _any_of("fmz.air_spring"),
}

LOCOMOTIVE: Mapping[str, Needs | tuple[Needs, ...]] = {
    "line_voltage": _any_of("status.line_voltage", "status.line_voltage_2", "command.pantograph_raise"),
    "turned": _any_of(*_FORWARD, *_REVERSE),
    "heating": (_any_of("status.train_heating_on", "status.train_heating_off"), Needs(buses=(SUPPLY,))),
    "brake_position": _any_of("status.brake_position"),
    "overcurrent": _any_of("status.overcurrent"),
    "transformer_protection": _any_of("status.transformer_protection"),
    "smoke_alarm": _any_of("status.smoke_alarm"),
    "motor_overtemperature": _any_of("status.motor_overtemperature"),
    "wheel_slip": _any_of("status.all_axles_traction_control", "status.tractive_effort_actual"),
    "electric_brake_fault": _any_of("status.electric_brake_fault"),
    "overspeed": _any_of("status.overspeed"),
    "zws_fault": _any_of("status.zws_fault"),
}
"""Of several needs, any one will do."""

CHOICES: Mapping[tuple[str, str], Needs] = {
    ("direction", "reverse"): _any_of(*_REVERSE),
    ("door_release", "left"): _any_of(_LEFT),
    ("door_release", "right"): _any_of(_RIGHT),
    ("door_release", "both"): Needs(roles=(_LEFT, _RIGHT)),
}
"""The positions of the cab car's controls that need more than the control itself does."""

DOORS = _any_of(DOOR_LOOP, _LEFT, _RIGHT)
