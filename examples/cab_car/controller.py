"""The controller of a cab car. It imports nothing of trainbus, and knows only the protocol's description.

Its desk, its inputs and its outputs are plain attributes. `step` takes the status bytes that have come, and
gives the command bytes to send.
"""

import math
import unicodedata
from types import SimpleNamespace

COMMAND_START, STATUS_START, FRAME = b"\x05\x64", b"\x12\x3d", 14
CYCLE, TIMEOUT, DYNAMIC_TIMEOUT, RECOVERY = 0.125, 0.5, 1.0, 3
TOP_SPEED = 160

NEUTRAL, FORWARD, REVERSE = 0, 1, 2
LEFT, RIGHT = 1, 2
PLACES = ("", "Łowicz Główny", "Sochaczew", "Warszawa Wschodnia")
"""The desk selects a destination and a stop by its number."""

DESK_SWITCHES = (
    *("key", "pantograph", "main_breaker", "electric_brake", "auxiliary_brake", "spring_brake", "hand_brake"),
    *("brake_test", "fan_off", "close_doors", "tav", "lights", "pulse_mode", "override", "announcement"),
    *("call_centre", "advance", "button", "restart", "magnet", "radiostop", "supervision_power"),
)
DESK_NUMBERS = ("reverser", "drive", "brake", "door_release", "line", "destination", "next_stop")
LINES_IN = ("door_loop", "hand_brake_tone", "alarm", "intercom")
OUTPUTS = (
    *(
        "lights_off_tone",
        "lights_on_tone",
        "release_left",
        "release_right",
        "hand_brake_sent",
        "advance_tone",
    ),
    *("close_tone", "tav_tone", "audio", "call_centre_line", "loudspeakers", "priority", "close_pulse"),
    *("lights_on_pulse", "lights_off_pulse", "changeover", "ep_release", "ep_apply"),
    *("shp_lamp", "ca_lamp", "buzzer", "brake_valve_closed"),
)


def crc(data):
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA6BC if value & 1 else value >> 1
    return (value ^ 0xFFFF).to_bytes(2, "little")


def bits(*flags):
    return sum(bool(flag) << number for number, flag in enumerate(flags))


def ibis_frame(text):
    frame, checksum = text.encode("ascii") + b"\r", 0x7F
    for byte in frame:
        checksum ^= byte
    return frame + bytes([checksum])


def padded(place, block):
    """The number of blocks and the text, without its Polish letters."""
    plain = unicodedata.normalize("NFKD", place.replace("Ł", "L").replace("ł", "l")).encode("ascii", "ignore")
    count = math.ceil(len(plain) / block)
    return chr(ord("0") + count) + plain.decode().ljust(count * block)


class CabCar:
    role = "cab-car"

    BUZZER_AFTER, BRAKE_AFTER, STUCK_AFTER, VIGILANCE_PERIOD, BLINKS = 2.5, 4.5, 1.0, 60.0, 2.5
    LIGHT_PULSE = 0.8

    def __init__(self):
        self.desk = SimpleNamespace(**dict.fromkeys((*DESK_SWITCHES, *DESK_NUMBERS), 0))
        self.inputs = SimpleNamespace(**dict.fromkeys(LINES_IN, False), speed=0, reset=False)
        self.outputs = SimpleNamespace(**dict.fromkeys(OUTPUTS, False), brake_pipe=5.0)
        self.ibis = b""
        """Frames for the displays, until someone takes them."""
        self.now = None
        self.restart()

    def restart(self):
        self.buffer, self.in_a_row, self.last_bit = b"", 0, None
        self.heard_at = self.moved_at = -math.inf
        self.locomotive_fault = False
        self.next_send, self.dynamic_bit, self.needs_zero = 0.0, False, True
        self.warnings, self.emergency, self.is_acknowledged = {}, False, False
        self.pressed_at, self.vigilant_since = None, self.now or 0.0
        self.before, self.stop_index = SimpleNamespace(**vars(self.desk)), 0
        self.light_until = self.ep_release_until = -math.inf

    def step(self, t, received):
        seconds, self.now = t - (t if self.now is None else self.now), t
        if self.inputs.reset:
            self.restart()
            return b""
        self.receive(received)
        self.supervise_driver()
        self.interlock()
        self.work_lines()
        self.work_displays()
        wanted = 0.0 if self.emergency else 5.0 - 1.5 * self.braking()
        self.outputs.brake_pipe += (wanted - self.outputs.brake_pipe) * min(seconds / 0.8, 1)
        self.before = SimpleNamespace(**vars(self.desk))
        if t < self.next_send - 1e-9:
            return b""
        self.next_send = max(self.next_send + CYCLE, t + CYCLE / 2)
        self.dynamic_bit = not self.dynamic_bit
        data = self.command()
        return COMMAND_START + data + crc(data)

    # The link

    def receive(self, received):
        if not self.hears_status():
            self.in_a_row = 0
        self.buffer += received
        while (at := self.buffer.find(STATUS_START)) >= 0 and len(self.buffer) - at >= FRAME:
            data, check = self.buffer[at + 2 : at + 12], self.buffer[at + 12 : at + FRAME]
            self.buffer = self.buffer[at + (FRAME if crc(data) == check else 1) :]
            if crc(data) == check:
                self.heard_at, self.in_a_row = self.now, self.in_a_row + 1
                self.locomotive_fault = bool(data[1] & 0x80)
                if data[0] >> 7 != self.last_bit:
                    self.moved_at, self.last_bit = self.now, data[0] >> 7
        self.buffer = self.buffer[-FRAME:]

    def hears_status(self):
        return self.now - self.heard_at <= TIMEOUT and self.now - self.moved_at <= DYNAMIC_TIMEOUT

    def has_link(self):
        return self.hears_status() and self.in_a_row >= RECOVERY

    def command(self):
        desk, braking = self.desk, self.braking()
        brake = round(255 * braking)
        if not desk.key:
            return bytes(
                [0, 0, bits(0, 0, 0, 0, 0, 1, 1), bits(0, 0, self.dynamic_bit), brake, 0, 0, 0, 0, 0]
            )
        forward, reverse = desk.reverser == FORWARD, desk.reverser == REVERSE
        drive = 0 if self.needs_zero or not (forward or reverse) else round(2.55 * min(desk.drive, 100))
        electric = desk.electric_brake and 0 < braking < 1
        high_voltage = (desk.pantograph, not desk.pantograph, forward, reverse, desk.main_breaker)
        return bytes(
            [
                0,
                bits(not braking, electric, *high_voltage, not desk.main_breaker),
                bits(0, 0, drive, 0, 0, 0, 0, desk.brake_test),
                bits(forward, reverse, self.dynamic_bit, 1, 0, 1, 0, desk.fan_off),
                brake,
                0,
                9 | bool(desk.spring_brake) << 6,
                bits(0, 0, 0, 0, 0, 0, desk.auxiliary_brake, not desk.auxiliary_brake),
                drive,
                0,
            ]
        )

    # Traction and brakes

    def braking(self):
        if self.emergency or (self.inputs.alarm and not self.desk.override):
            return 1.0
        return min(self.desk.brake, 100) / 100 if self.desk.key else 0.0

    def doors_allow_traction(self):
        return self.inputs.door_loop and not self.desk.door_release

    def interlock(self):
        """After any reason against traction, the controller must go back to 0."""
        is_held = self.braking() or self.inputs.hand_brake_tone or self.desk.hand_brake
        has_locomotive = self.has_link() and not self.locomotive_fault
        if is_held or not (has_locomotive and self.doors_allow_traction()):
            self.needs_zero = True
        elif not self.desk.drive:
            self.needs_zero = False

    # SHP, CA and Radiostop

    def supervise_driver(self):
        desk, outputs = self.desk, self.outputs
        if not desk.key:
            self.warnings, self.pressed_at, self.vigilant_since = {}, None, self.now
        else:
            self.watch_button()
            if desk.magnet and not self.emergency:
                self.warnings.setdefault("shp", self.now)
            if self.inputs.speed <= TOP_SPEED / 10:
                self.vigilant_since = self.now
            elif self.now - self.vigilant_since >= self.VIGILANCE_PERIOD:
                self.warnings.setdefault("ca", self.now)
            self.decide_emergency()
        blinking = self.warnings.get("ca", self.warnings.get("stuck"))
        outputs.shp_lamp = "shp" in self.warnings
        outputs.ca_lamp = blinking is not None and (self.now - blinking) * self.BLINKS % 1 < 0.5
        outputs.buzzer = self.oldest_warning() >= self.BUZZER_AFTER
        outputs.brake_valve_closed = not self.emergency

    def oldest_warning(self):
        return self.now - min(self.warnings.values(), default=self.now)

    def watch_button(self):
        if self.desk.button and self.pressed_at is None:
            self.pressed_at = self.now
        if self.pressed_at is None:
            return
        is_stuck = self.now - self.pressed_at >= self.STUCK_AFTER
        if self.desk.button and is_stuck:
            self.warnings.setdefault("stuck", self.now)
        elif not self.desk.button:
            self.pressed_at = None
            if not is_stuck:
                self.acknowledge()

    def acknowledge(self):
        if not self.emergency:
            pending = next((name for name in ("stuck", "ca", "shp") if name in self.warnings), None)
            self.warnings.pop(pending, None)
            if pending == "ca":
                self.vigilant_since = self.now
        elif not self.inputs.speed:
            self.warnings, self.is_acknowledged = {}, True

    def decide_emergency(self):
        desk = self.desk
        if desk.radiostop or not desk.supervision_power:
            self.emergency, self.is_acknowledged = True, False
        elif self.oldest_warning() >= self.BRAKE_AFTER:
            self.emergency = True
        elif self.is_acknowledged and desk.restart and not self.before.restart:
            self.emergency = self.is_acknowledged = False

    # Tones, lines and displays

    def released_sides(self):
        return 0 if self.inputs.speed else self.desk.door_release

    def work_lines(self):
        desk, outputs, braking = self.desk, self.outputs, self.braking()
        if bool(desk.lights) != bool(self.before.lights):
            self.light_until = self.now + self.LIGHT_PULSE
        if braking:
            self.ep_release_until = self.now + 2.0
        on, off = (self.now < self.light_until and bool(desk.lights) == wanted for wanted in (True, False))
        by_tone, by_pulse = not desk.pulse_mode, bool(desk.pulse_mode)
        outputs.lights_on_tone, outputs.lights_off_tone = on and by_tone, off and by_tone
        outputs.lights_on_pulse, outputs.lights_off_pulse = on and by_pulse, off and by_pulse
        outputs.close_tone, outputs.close_pulse = desk.close_doors and by_tone, desk.close_doors and by_pulse
        outputs.release_left, outputs.release_right = (
            self.released_sides() & LEFT,
            self.released_sides() & RIGHT,
        )
        outputs.hand_brake_sent, outputs.advance_tone, outputs.tav_tone = (
            desk.hand_brake,
            desk.advance,
            desk.tav,
        )
        outputs.audio = outputs.loudspeakers = outputs.priority = desk.announcement
        outputs.call_centre_line = desk.call_centre
        outputs.changeover = desk.override and self.inputs.alarm
        outputs.ep_apply, outputs.ep_release = braking > 0, not braking and self.now < self.ep_release_until

    def work_displays(self):
        desk, before, texts = self.desk, self.before, []
        if desk.line != before.line:
            texts.append(f"l{int(desk.line):03d}")
        if desk.destination != before.destination and 0 < desk.destination < len(PLACES):
            texts.append("zA" + padded(PLACES[int(desk.destination)], 16))
        if desk.next_stop != before.next_stop and 0 < desk.next_stop < len(PLACES):
            texts.append("zI" + padded(PLACES[int(desk.next_stop)], 4))
        if desk.advance and not before.advance:
            self.stop_index += 1
            texts.append(f"x{self.stop_index:04d}")
        self.ibis = (self.ibis + b"".join(map(ibis_frame, texts)))[-1000:]


# Each of these has one fault.


class LateBuzzer(CabCar):
    BUZZER_AFTER = 3.5


class EarlyBrake(CabCar):
    BRAKE_AFTER = 4.0


class SlowBlink(CabCar):
    BLINKS = 1.0


class LongLightPulse(CabCar):
    LIGHT_PULSE = 2.6


class IgnoresDoorLoop(CabCar):
    def doors_allow_traction(self):
        return not self.desk.door_release


class SwappedDoorSides(CabCar):
    def released_sides(self):
        return {LEFT: RIGHT, RIGHT: LEFT}.get(super().released_sides(), super().released_sides())


class NoStatusTimeout(CabCar):
    def hears_status(self):
        return self.last_bit is not None


class ValveNeverOpens(CabCar):
    """It cuts traction and tells the locomotive to brake, so the bus looks right."""

    def supervise_driver(self):
        super().supervise_driver()
        self.outputs.brake_valve_closed = True
