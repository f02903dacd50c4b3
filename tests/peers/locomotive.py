"""A locomotive's ZWS substation that shares no code with trainbus, and a thread that runs it on a port."""

import math
import os
import random
import select
import threading
import time

COMMAND_START, STATUS_START, FRAME = b"\x05\x64", b"\x12\x3d", 14
PERMISSIVE = bytes([0, 0x74, 0, 0x03, 0, 0, 0, 0, 0, 0])


def _crc_entry(value):
    for _ in range(8):
        value = (value >> 1) ^ 0xA6BC if value & 1 else value >> 1
    return value


_CRC_TABLE = [_crc_entry(i) for i in range(256)]


def crc(data):
    """CRC-16/DNP, low byte first."""
    value = 0
    for byte in data:
        value = (value >> 8) ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return (value ^ 0xFFFF).to_bytes(2, "little")


def towards(value, target, up, down):
    return min(target, value + up) if target > value else max(target, value - down)


def pack(*bits):
    return sum(bool(bit) << i for i, bit in enumerate(bits))


def byte(value):
    return max(0, min(255, round(value)))


class Command:
    """The ten data bytes of a command telegram, by name."""

    def __init__(self, data=bytes(10)):
        def bit(word, number):
            return bool(data[word - 1] >> (number - 1) & 1)

        self.data = bytes(data)
        self.electric_brake = bit(2, 2)
        self.raise_, self.lower = bit(2, 3), bit(2, 4)
        self.forward, self.reverse = (bit(2, 5), bit(4, 1)), (bit(2, 6), bit(4, 2))
        self.breaker_on, self.breaker_off = bit(2, 7), bit(2, 8)
        self.traction, self.brake_test = bit(3, 3), bit(3, 8)
        self.dynamic, self.fan_off = bit(4, 3), bit(4, 8)
        self.brake, self.drive = data[4], data[8]
        self.spring_brake = data[6] >> 6
        self.apply, self.release = bit(8, 7), bit(8, 8)

    @property
    def direction(self):
        if all(self.forward) and not any(self.reverse):
            return 1
        if all(self.reverse) and not any(self.forward):
            return -1
        return 0

    @property
    def implausible(self):
        return not self.direction and any(self.forward + self.reverse)


class Reference:
    """Receiver, link supervision, vehicle logic, plant and transmitter, run in that order."""

    role = "locomotive"

    # Link
    BOOT = 0.0  # s of silence after power-on
    CYCLE, JITTER = 0.125, 0.0
    TIMEOUT, DYNAMIC_TIMEOUT, RECOVERY = 0.5, 1.0, 3
    CONFIRM = False  # a permissive command must stand in two telegrams in a row
    LOSS_OPENS_BREAKER = False
    IMPLAUSIBLE_IS_FAULT = (
        False  # disagreeing direction bits raise zws_fault until the reverser is in neutral
    )
    # High voltage
    RISE, FALL = 3.0, 1.0  # s until the pantograph touches the wire; until it leaves it
    BREAKER_ON_EDGE = False  # closes only on a new command, given once there is line voltage
    BREAKER_DELAY = 0.1
    PRECHARGE = 0.0  # s from a closed breaker until the converters can pull
    HELD_COMMANDS = False  # True: pantograph and breaker drop when their command does. False: they latch
    HEATING_DELAY = 0.0
    # Traction
    RAMP_UP, RAMP_DOWN = 1.0, 0.3  # s for the whole range of the actual effort
    DEMAND_IS_RAMPED = False  # word 7 is the reference behind the jerk limiter, not an echo of the setpoint
    NOTCHES = 0  # steps of a resistor or tap-changer control
    POWER = 0  # kW; above 0, the demand that is reported is limited by it
    ZERO_AFTER_ANY_CUT = False  # every traction cut needs the controller at 0, not only a link loss
    SHOWS_BRAKE_EFFORT = False  # words 5 and 7 carry the electric brake's effort while it is on
    E_BRAKE_MIN_SPEED = 0.0  # m/s
    # Auxiliaries and sensors
    AIR_DELAY = 0.0  # s for a pressure switch to follow the direct brake or the spring brake
    FAN_RUN_ON = 0.0  # s; above 0, the bit also comes on by itself, for the battery charger
    VOLTAGE_NOISE = 0.0  # V, one sigma, with a sag under load
    VOLTAGE_LAG = 0.0  # s, time constant of the filter capacitor
    EFFORT_NOISE = 0.0  # counts, one sigma, under power
    EFFORT_OFFSET = 0.0  # counts, one sigma, with no power

    def __init__(self):
        self.random = random.Random(1)
        self.started = self.now = None
        self.buffer = bytearray()
        self.command, self.previous_data = Command(), bytes(10)
        self.alive, self.good, self.telegrams = False, 0, 0
        self.last_valid = self.last_toggle = -math.inf
        self.last_dynamic = None
        self.need_zero, self.implausible = True, False
        self.pantograph, self.height, self.contact = False, 0.0, False
        self.volts = 0.0
        self.breaker, self.closing, self.closed_at, self.was_on = False, None, 0.0, False
        self.reverser, self.demand, self.effort, self.speed = 0, 0, 0.0, 0.0
        self.e_brake, self.e_effort = False, 0.0
        self.direct_brake, self.spring_brake, self.switches = False, 0, {}
        self.fans_until = -math.inf
        self.next_send, self.slot, self.dynamic = None, None, False

    def step(self, t, received):
        if self.started is None:
            self.started = self.now = t
            self.next_send = self.slot = t + self.BOOT
        dt, self.now = t - self.now, t
        if self.uptime < self.BOOT:
            return b""
        for value in received:
            self.receive(value)
        self.supervise()
        self.high_voltage(dt)
        self.brakes(dt)
        self.traction(dt)
        self.move(dt)
        return self.transmit()

    @property
    def uptime(self):
        return self.now - self.started

    # Receiver

    def receive(self, value):
        buffer = self.buffer
        buffer.append(value)
        while buffer:
            if not self.is_start(buffer):
                self.skipped(buffer.pop(0))
            elif len(buffer) < FRAME:
                return
            elif self.is_sound(buffer):
                data = bytes(buffer[2:12])
                buffer.clear()
                self.telegram(data)
            else:
                self.rejected()
                del buffer[0]

    def is_start(self, buffer):
        return COMMAND_START.startswith(buffer[:2])

    def is_sound(self, frame):
        return crc(frame[2:12]) == frame[12:14]

    def skipped(self, value):
        """A byte outside any frame."""

    def rejected(self):
        if not self.alive:
            self.good = 0

    def decode(self, data):
        if self.CONFIRM:  # raise, breaker on and direction count from their second telegram; all else at once
            last, self.previous_data = self.previous_data, data
            data = bytes(new & (old | ~mask) for new, old, mask in zip(data, last, PERMISSIVE, strict=False))
        return Command(data)

    def telegram(self, data):
        command = self.decode(data)
        moved = command.dynamic != self.last_dynamic
        self.telegrams += 1
        self.last_valid, self.last_dynamic = self.now, command.dynamic
        if moved:
            self.last_toggle = self.now
        if not self.alive:
            self.good = self.good + 1 if moved else 0
            self.alive = self.good >= self.RECOVERY
        if self.alive:
            self.command = command

    # Link supervision

    def timed_out(self):
        return self.now - self.last_valid > self.TIMEOUT

    def hung(self):
        return self.now - self.last_toggle > self.DYNAMIC_TIMEOUT

    def supervise(self):
        if self.timed_out() or self.hung():
            self.good = 0
            if self.alive:
                self.lose_link()

    def lose_link(self):
        self.alive, self.good, self.need_zero, self.command = False, 0, True, Command()
        if self.LOSS_OPENS_BREAKER:
            self.breaker, self.closing = False, None

    # Vehicle logic and plant

    def work_pantograph(self, c):
        if c.lower or (self.HELD_COMMANDS and self.alive and not c.raise_):
            self.pantograph = False
        elif c.raise_:
            self.pantograph = True

    def high_voltage(self, dt):
        c = self.command
        self.work_pantograph(c)
        self.height = towards(self.height, self.pantograph, dt / self.RISE, dt / (4 * self.FALL))
        self.contact = self.height >= 1 or (self.contact and self.height > 0.75)
        wire = 3000.0 if not self.VOLTAGE_NOISE else 3350 - 1.5 * self.effort
        lag = min(1.0, dt / self.VOLTAGE_LAG) if self.VOLTAGE_LAG else 1.0
        self.volts += (wire * self.contact - self.volts) * lag

        wanted = c.breaker_on and not (self.BREAKER_ON_EDGE and self.was_on)
        if self.alive:
            self.was_on = c.breaker_on
        dropped = self.HELD_COMMANDS and self.alive and not c.breaker_on
        if c.breaker_off or dropped or not self.pantograph or self.volts < 2000:
            self.breaker, self.closing = False, None
        elif self.closing is not None and self.now >= self.closing:
            self.close_breaker()
        elif wanted and not self.breaker and self.closing is None:
            self.closing = self.now + self.BREAKER_DELAY

    def close_breaker(self):
        self.breaker, self.closing, self.closed_at = True, None, self.now

    def brakes(self, dt):
        c = self.command
        if self.alive:
            self.direct_brake = c.apply or (self.direct_brake and not c.release)
            self.spring_brake = c.spring_brake
        fast_enough = abs(self.speed) >= self.E_BRAKE_MIN_SPEED
        self.e_brake = c.electric_brake and c.brake > 0 and self.breaker and fast_enough
        self.e_effort = towards(
            self.e_effort, c.brake * self.e_brake, 255 * dt / self.RAMP_UP, 255 * dt / self.RAMP_DOWN
        )

    def select_direction(self, c):
        """The reverser is thrown only below walking pace."""
        return c.direction if c.direction * self.speed > -1.4 else 0

    def setpoint(self, c):
        return c.drive

    def traction(self, dt):
        c = self.command
        if self.IMPLAUSIBLE_IS_FAULT and self.alive:
            self.implausible = c.implausible or (self.implausible and c.direction != 0)
        self.reverser = self.select_direction(c)
        converters = self.breaker and self.now - self.closed_at >= self.PRECHARGE
        braked = c.brake > 0 or self.spring_brake or self.direct_brake
        free = self.alive and self.breaker and self.reverser and not braked and not self.implausible
        if self.alive and c.drive == 0:
            self.need_zero = False
        elif self.ZERO_AFTER_ANY_CUT and not free:
            self.need_zero = True
        self.demand = self.setpoint(c) if free and c.traction and not self.need_zero else 0
        if self.POWER:
            self.demand = min(self.demand, 255 * self.POWER / 300 / max(abs(self.speed), 1))
        if self.NOTCHES:
            self.demand = math.ceil(self.demand * self.NOTCHES / 255) * 255 / self.NOTCHES
        self.regulate(self.demand if converters else 0, dt)

    def regulate(self, target, dt):
        self.effort = towards(self.effort, target, 255 * dt / self.RAMP_UP, 255 * dt / self.RAMP_DOWN)
        if not self.breaker:
            self.effort = 0.0

    def move(self, dt):
        """300 kN and 330 t on level track. The train's air brake follows the brake setpoint."""
        if self.speed or self.effort:
            self.speed += self.reverser * self.effort / 255 * 0.9 * dt
            held = self.direct_brake or self.spring_brake
            slowing = (
                0.02 + 0.0004 * self.speed**2 + max(0, self.command.brake) / 255 * 1.1 + 0.3 * bool(held)
            ) * dt
            self.speed = towards(self.speed, 0.0, slowing, slowing)

    # Transmitter

    def pressure_switch(self, name, value):
        shown, since = self.switches.get(name, (value, self.now))
        if value == shown or self.now - since >= self.AIR_DELAY:
            shown, since = value, self.now
        self.switches[name] = shown, since
        return shown

    def fans(self):
        if self.breaker and not self.command.fan_off:
            self.fans_until = self.now + self.FAN_RUN_ON
        return self.now <= self.fans_until or (self.FAN_RUN_ON and self.uptime % 23 > 17)

    def voltage_word(self):
        noise = self.random.gauss(0, self.VOLTAGE_NOISE if self.contact else self.VOLTAGE_NOISE / 2)
        return byte((self.volts + noise) / 20)

    def status(self):
        actual = self.effort
        demanded = self.effort if self.DEMAND_IS_RAMPED else self.demand
        if self.SHOWS_BRAKE_EFFORT and self.e_brake:
            actual, demanded = self.e_effort, self.command.brake
        actual += self.random.gauss(0, self.EFFORT_NOISE if actual else self.EFFORT_OFFSET)
        heating = self.breaker and self.now - self.closed_at >= self.HEATING_DELAY
        standing = abs(self.speed) < 0.15
        return bytearray(
            [
                pack(
                    self.e_brake,
                    self.pressure_switch("direct", self.direct_brake),
                    self.fans(),
                    not self.breaker,
                    self.command.brake_test and standing,
                    0,
                    heating,
                    self.dynamic,
                ),
                pack(0, 1, not heating, 0, 0, 0, 0, not self.alive or self.implausible),
                pack(standing, 0, 0, abs(self.speed) > 45, 1, 0, 0, 0),
                self.voltage_word(),
                byte(actual),
                self.voltage_word(),
                byte(demanded),
                1 | self.pressure_switch("spring", self.spring_brake) << 6,
                3 << 3,
                0,
            ]
        )

    def frame(self):
        data = self.status()
        return STATUS_START + data + crc(data)

    def transmit(self):
        if self.now < self.next_send - 1e-9:
            return b""
        self.slot = max(self.slot + self.CYCLE, self.now + self.CYCLE / 2)
        self.next_send = self.slot + self.random.uniform(0, self.JITTER)
        self.dynamic = not self.dynamic
        return bytes(self.frame())


class Running:
    """Runs a device in real time on a pseudo-terminal. It writes whole frames, or else byte by byte."""

    def __init__(self, device, path, bytewise=False):
        import tty

        self.device, self._bytewise = device, bytewise
        self._fd = os.open(path, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(self._fd)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        os.close(self._fd)

    def _run(self):
        waiting, due = b"", 0.0
        while not self._closing.is_set():
            received = os.read(self._fd, 4096) if select.select([self._fd], [], [], 0.008)[0] else b""
            now = time.monotonic()
            due = due if waiting else now
            waiting += self.device.step(now, received)
            while waiting and due <= now:
                waiting = waiting[os.write(self._fd, waiting[:1] if self._bytewise else waiting) :]
                due += 10 / 1200
