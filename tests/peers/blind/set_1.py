"""Thirty firmware faults, model-written from the protocol alone and without sight of the checks."""

import math

from tests.peers.locomotive import COMMAND_START, FRAME, Command, Reference, crc

# Receiver


class FaultCrcHighByteUnchecked(Reference):
    """The received CRC is compared in an 8-bit variable. A damaged telegram is obeyed as long as the low
    byte of its CRC fits."""

    def is_sound(self, frame):
        return super().is_sound(frame[:13] + crc(frame[2:12])[1:])


class FaultResyncInsideFrame(Reference):
    """The search for the start bytes keeps running inside a frame. A valid telegram whose data holds 05 64
    is thrown away, and the link drops if such telegrams go on."""

    def receive(self, value):
        if 3 <= len(self.buffer) < FRAME - 2 and bytes([self.buffer[-1], value]) == COMMAND_START:
            del self.buffer[:-1]
        super().receive(value)


class FaultRepeatedStartByteLosesFrame(Reference):
    """A byte that fails as the second start byte is not tried again as the first. A valid telegram that
    follows a stray 05 is not heard."""

    def receive(self, value):
        if self.buffer == COMMAND_START[:1] and value != COMMAND_START[1]:
            self.skipped(self.buffer.pop())
            self.skipped(value)
        else:
            super().receive(value)


class FaultErrorCountNeverDecays(Reference):
    """Good telegrams never clear the count of consecutive CRC errors. After 255 damaged frames, however far
    apart, the receiver shuts down and zws_fault stays on for good."""

    crc_errors = 0

    def rejected(self):
        super().rejected()
        self.crc_errors += 1

    def receive(self, value):
        if self.crc_errors < 255:
            super().receive(value)


class FaultDamagedFrameOverwritesSetpoint(Reference):
    """The drive setpoint is copied out of the receive buffer before the CRC is checked. The setpoint of a
    damaged frame shows as the demanded effort until the next valid telegram."""

    def is_sound(self, frame):
        sound = super().is_sound(frame)
        if self.alive and not sound:
            self.command.drive = frame[10]
        return sound


# Link supervision


class FaultRecoverySurvivesBadFrames(Reference):
    """A damaged frame does not restart the count of valid telegrams. A lost link comes back on a line that
    never delivers three valid telegrams in a row."""

    def rejected(self):
        good = self.good
        super().rejected()
        self.good = good


class FaultAnyChangeCountsAsLife(Reference):
    """The hang check compares whole telegrams instead of the dynamic bit. A sender whose dynamic bit is
    frozen keeps control as long as some other value, such as a setpoint, moves."""

    last_data = None

    def telegram(self, data):
        super().telegram(data)
        if data != self.last_data:
            self.last_toggle = self.now
        self.last_data = data


class FaultHangCheckMissesStuckHigh(Reference):
    """The hang timer is restarted by the high level of the dynamic bit as well as by its edges. A sender
    that hangs with the bit at 1 keeps control, while one that hangs at 0 is noticed."""

    def telegram(self, data):
        super().telegram(data)
        if self.last_dynamic:
            self.last_toggle = self.now


class FaultTimeoutDiesAtMicrosecondWrap(Reference):
    """Telegrams are stamped with a 64-bit microsecond clock but aged against its low 32 bits. After 71.6
    minutes of running, silence is noticed only by the slower hang check, so traction stays on too long."""

    def timed_out(self):
        return super().timed_out() and self.uptime < 2**32 / 1e6


class FaultSilenceTimerWraps(Reference):
    """The fault lamp is driven from a 16-bit millisecond count of the silence, which does not saturate.
    Every 65.5 s of a dead line, zws_fault goes out for half a second."""

    def status(self):
        data = super().status()
        silence = self.now - self.last_valid
        if 65.536 <= silence < math.inf and silence % 65.536 < self.TIMEOUT:
            data[1] &= 0x7F
        return data


class FaultRecoveryCountKeptAfterLoss(Reference):
    """The count of valid telegrams is cleared only at power-on. Once the link has been up, a single
    telegram with a moved dynamic bit ends any later loss."""

    was_up = False

    def telegram(self, data):
        if self.was_up and not self.alive:
            self.good = self.RECOVERY
        super().telegram(data)
        self.was_up = self.was_up or self.alive


class FaultTelegramCounterWrapDropsLink(Reference):
    """A 16-bit telegram count of zero is taken to mean that nothing has been received yet. At the 65536th
    telegram a healthy link is dropped for a moment, and traction stays off until the setpoint has been 0."""

    def supervise(self):
        super().supervise()
        if self.alive and self.telegrams % 65536 == 0:
            self.lose_link()


# Safe state


class FaultLongOutageReleasesBrake(Reference):
    """After 30 s without a link the communication task restarts and clears its output latches. An applied
    direct brake is released with nobody in control."""

    def supervise(self):
        super().supervise()
        if not self.alive and self.now - self.last_valid > 30:
            self.direct_brake = False


class FaultHangDropsSpringBrake(Reference):
    """The handler for a hung sender clears the spring brake output, unlike the handler for silence. An
    applied spring brake is released when the dynamic bit freezes."""

    def lose_link(self):
        frozen = self.hung() and not self.timed_out()
        super().lose_link()
        if frozen:
            self.spring_brake = 0


class FaultZeroInterlockClearedByFlag(Reference):
    """The interlock after a link loss takes a cleared traction_demand for a controller at zero. Dropping
    and raising that flag brings traction back although the drive setpoint has never been 0."""

    def traction(self, dt):
        if self.alive and not self.command.traction:
            self.need_zero = False
        super().traction(dt)


class FaultZeroInterlockUsesOldSetpoint(Reference):
    """The interlock is armed only if the drive setpoint was above 0 when the link was lost. A controller
    that is opened during the outage gives traction as soon as the link is back."""

    def lose_link(self):
        armed = self.need_zero or self.command.drive > 0
        super().lose_link()
        self.need_zero = armed


# Plausibility


class FaultReverseCopyUncheckedInForward(Reference):
    """The test for forward looks at reverse_1 twice and never at reverse_2. The locomotive pulls with both
    forward bits and reverse_2 set."""

    def decode(self, data):
        command = super().decode(data)
        if all(command.forward):
            command.reverse = (command.reverse[0], command.reverse[0])
        return command


class FaultCopiesComparedOnlyFromNeutral(Reference):
    """The two copies of a direction are compared only when the reverser is thrown. If the second copy drops
    out afterwards, the locomotive goes on pulling on the first alone."""

    def decode(self, data):
        command = super().decode(data)
        if self.reverser > 0 and command.forward[0]:
            command.forward = (True, True)
        elif self.reverser < 0 and command.reverse[0]:
            command.reverse = (True, True)
        return command


class FaultNewestPantographCommandWins(Reference):
    """The pantograph latch follows the edges of its commands, so the newer one wins. A raise that is added
    to a standing lower puts the pantograph up, and line voltage appears."""

    raise_is_newer = False

    def work_pantograph(self, c):
        super().work_pantograph(c)
        if not (c.raise_ and c.lower):
            self.raise_is_newer = c.lower
        elif self.raise_is_newer:
            self.pantograph = True


class FaultApplyAndReleaseCancel(Reference):
    """The decoder treats apply and release together as no command. A released direct brake stays released
    instead of following the restrictive command."""

    def decode(self, data):
        command = super().decode(data)
        if command.apply and command.release:
            command.apply = command.release = False
        return command


# Values and vehicle logic


class FaultFullSetpointOverflows(Reference):
    """The drive setpoint is rescaled to 256 steps and kept in a byte. Exactly full power wraps round and
    gives no effort at all."""

    def setpoint(self, c):
        return int(super().setpoint(c) * 256 / 255) & 0xFF


class FaultSlowSetpointFallIgnored(Reference):
    """The noise filter compares a falling setpoint with the previous sample instead of the accepted value.
    A controller that is eased back a count or two at a time leaves the effort high until it reaches 0."""

    sample = accepted = 0

    def traction(self, dt):
        drive = self.command.drive
        if drive == 0 or drive > self.accepted or abs(drive - self.sample) > 2:
            self.accepted = drive
        self.sample = drive
        super().traction(dt)

    def setpoint(self, c):
        filtered = Command(c.data)
        filtered.drive = self.accepted
        return super().setpoint(filtered)


class FaultNetworkIdLeaksIntoApply(Reference):
    """The mask for auxiliary_brake_apply is one bit too wide and takes in the top bit of network_id. A cab
    car with a network code of 32 or more applies the direct brake and cannot release it."""

    def decode(self, data):
        command = super().decode(data)
        command.apply = bool(command.data[7] & 0x60)
        return command


class FaultBreakerOffLostUnderLoad(Reference):
    """Opening the main breaker waits for the effort to fall, but nothing takes the effort away. Under
    traction main_breaker_off is ignored and the locomotive goes on pulling."""

    def high_voltage(self, dt):
        command = self.command
        off, on = command.breaker_off, command.breaker_on
        if off and self.breaker and self.effort > 64:
            command.breaker_off, command.breaker_on = False, True
        super().high_voltage(dt)
        command.breaker_off, command.breaker_on = off, on


class FaultElectricBrakeSealsIn(Reference):
    """Once the electric brake is on, only the brake setpoint is looked at. It stays on after the
    electric_brake command is withdrawn, until the setpoint returns to 0."""

    def brakes(self, dt):
        command = self.command
        asked = command.electric_brake
        command.electric_brake = asked or self.e_brake
        super().brakes(dt)
        command.electric_brake = asked


# Status


class FaultVoltageSampledOnlyWithLink(Reference):
    """The line voltage is sampled in the handler for accepted commands. While the link is down both voltage
    words are frozen, so they show a live line under a pantograph that has come down."""

    held_voltage = 0

    def voltage_word(self):
        word = super().voltage_word()
        if self.alive:
            self.held_voltage = word
        return self.held_voltage


class FaultStandstillUsesSignedSpeed(Reference):
    """The standstill test compares the signed speed with its threshold. The stop bit stays set while the
    locomotive runs in reverse, however fast."""

    def status(self):
        data = super().status()
        if self.speed < 0:
            data[2] |= 0x01
        return data


class FaultHeatingOnSurvivesPantographDrop(Reference):
    """The train_heating_on bit is cleared by the command that opens the breaker, not by the breaker itself.
    When lowering the pantograph trips the breaker, heating is reported as on and off together."""

    heating_shown = False

    def high_voltage(self, dt):
        super().high_voltage(dt)
        if self.command.breaker_off:
            self.heating_shown = False

    def status(self):
        data = super().status()
        self.heating_shown = self.heating_shown or bool(data[0] & 0x40)
        data[0] |= self.heating_shown << 6
        return data


class FaultFaultBitSetAfterCrc(Reference):
    """The supervision writes a new zws_fault straight into the transmit buffer after the CRC is made. The
    first status telegram after each link loss has a wrong CRC."""

    patched = False

    def lose_link(self):
        super().lose_link()
        self.patched = True

    def frame(self):
        frame = super().frame()
        if not self.patched:
            return frame
        self.patched = False
        before = bytearray(frame[2:12])
        before[1] &= 0x7F
        return bytes(frame[:12]) + crc(before)


class FaultDynamicBitStallsInBrakeTest(Reference):
    """The branch for the brake test returns before the dynamic bit is toggled. For as long as the test runs
    the bit stands still, and the locomotive looks hung."""

    sent_dynamic = 0

    def status(self):
        data = super().status()
        if data[0] & 0x10:
            data[0] = data[0] & 0x7F | self.sent_dynamic
        self.sent_dynamic = data[0] & 0x80
        return data
