"""Locomotives that each have one firmware fault which shows on the bus.

Each fault is also planted in the two realistic vehicles, as in `FaultSignedDriveInModern`.
"""

from tests.peers.locomotive import Reference, crc
from tests.peers.vehicles import Gentle, Modern


class FaultSignedDrive(Reference):
    """The drive setpoint is an int8: from 128 up it is negative, and clamped to 0."""

    def setpoint(self, c):
        return c.drive if c.drive < 128 else 0


class FaultSignedBrake(Reference):
    """The brake setpoint is an int8: from 128 up there is no braking, and traction goes on."""

    def decode(self, data):
        command = super().decode(data)
        command.brake = command.brake if command.brake < 128 else 0
        return command


class FaultFullPowerWraps(Reference):
    """Rounding overflows a uint8: setpoints 254 and 255 give no effort."""

    def setpoint(self, c):
        return c.drive if c.drive < 254 else 0


class FaultSetpointAsPercent(Reference):
    """The raw setpoint is taken for percent, so 39 % gives full power."""

    def setpoint(self, c):
        return min(255, round(c.drive * 2.55))


class FaultSetpointOnlyRises(Reference):
    """Easing the controller back does nothing until it reaches 0."""

    def setpoint(self, c):
        return max(c.drive, self.demand) if c.drive else 0


class FaultVoltageWordWraps(Reference):
    """Word 6 is scaled at 10 V a step and wraps: 3000 V reads 880 V. Word 4 is right."""

    def status(self):
        data = super().status()
        data[5] = round(self.volts / 10) & 0xFF
        return data


class FaultSwappedSetpoints(Reference):
    """Words 5 and 9 are swapped."""

    def decode(self, data):
        command = super().decode(data)
        command.brake, command.drive = command.drive, command.brake
        return command


class FaultVehicleIdInDirection(Reference):
    """A mask is one bit too wide: an odd vehicle_id reads as a third direction bit, and blocks traction."""

    def select_direction(self, c):
        return 0 if c.data[3] & 0x08 else super().select_direction(c)


class FaultCounterWraps256(Reference):
    """A uint8 count of good telegrams doubles as 'link up': every 32 s the link drops for a moment."""

    def telegram(self, data):
        super().telegram(data)
        if self.telegrams % 256 == 0:
            self.lose_link()


class FaultTimerDies11Min(Reference):
    """A uint16 of 10 ms ticks saturates after 10.9 min. From then on the link is never lost."""

    def supervise(self):
        if self.uptime < 655.35:
            super().supervise()


class FaultTimeoutDoubled(Reference):
    """A wrong prescaler: the link timeout is 1 s."""

    TIMEOUT = 1.0


class FaultDoubledStartByte(Reference):
    """The start hunter forgets the byte that it refused, so 05 05 64 loses the frame."""

    def receive(self, value):
        if self.buffer == b"\x05" and value == 0x05:
            self.buffer.clear()
        else:
            super().receive(value)


class FaultCrcLowByteOnly(Reference):
    """The CRC is compared as a uint8."""

    def is_sound(self, frame):
        return crc(frame[2:12])[0] == frame[12]


class FaultReverserSticks(Reference):
    """After forward straight to reverse, with no neutral between, neutral no longer ends traction."""

    previous, stuck = 0, False

    def select_direction(self, c):
        self.stuck = self.stuck or (self.previous, c.direction) == (1, -1)
        self.previous = c.direction
        if self.stuck and not c.direction and not c.implausible:
            return self.reverser
        return super().select_direction(c)


class FaultThirdCloseRefused(Reference):
    """The count of closing attempts is never cleared by a success: the breaker closes only twice."""

    attempts = 0

    def close_breaker(self):
        self.attempts += 1
        if self.attempts <= 2:
            super().close_breaker()


for _name, _fault in list(globals().items()):
    for _vehicle in (Gentle, Modern) if _name.startswith("Fault") else ():
        _planted = f"{_name}In{_vehicle.__name__}"
        globals()[_planted] = type(_planted, (_fault, _vehicle), {})
