"""Thirty firmware faults, model-written from the protocol alone and without sight of the checks."""

import copy
import math

from tests.peers.locomotive import COMMAND_START, FRAME, Command, Reference, byte, crc


def altered(command, **fields):
    """A copy of a command with some fields replaced."""
    command = copy.copy(command)
    vars(command).update(fields)
    return command


# Receiver


class FaultCrcBytesMixedInComparison(Reference):
    """The differences of the two CRC bytes are joined with XOR where OR was meant. A damaged telegram is
    obeyed whenever both CRC bytes are wrong in the same bits."""

    def is_sound(self, frame):
        low, high = crc(frame[2:12])
        return super().is_sound(frame) or (low ^ frame[12]) == (high ^ frame[13])


class FaultStartPatternRestartsFrame(Reference):
    """The search for the start bytes goes on inside a frame. Sound telegrams that hold 05 64 in their data
    or CRC are lost, and the link drops if they keep coming."""

    def receive(self, value):
        if len(self.buffer) > 2 and bytes([self.buffer[-1], value]) == COMMAND_START:
            del self.buffer[:-1]
        super().receive(value)


class FaultFlowControlLeftOn(Reference):
    """The serial driver still has software flow control on and swallows the bytes 11 and 13 hex. Telegrams
    that hold either never arrive, so some ordinary commands drop the link."""

    def receive(self, value):
        if value not in (0x11, 0x13):
            super().receive(value)


class FaultErrorCountNeverDecays(Reference):
    """The count of CRC errors is never lowered by good telegrams, and the receiver shuts down when it is
    full. After 255 damaged telegrams, however far apart, the link is lost for good."""

    crc_errors = 0

    def rejected(self):
        self.crc_errors += 1
        super().rejected()

    def receive(self, value):
        if self.crc_errors < 255:
            super().receive(value)


class FaultChangeDetectedByByteSum(Reference):
    """A telegram is decoded only if the sum of its bytes, less the dynamic bit, has changed. A new command
    with the same sum, such as one setpoint going down as the other goes up, leaves the old one in force."""

    decoded_sum = decoded = None

    def decode(self, data):
        command = super().decode(data)
        total = (sum(command.data) - 4 * command.dynamic) & 0xFF
        if total != self.decoded_sum:
            self.decoded_sum, self.decoded = total, command
        return altered(self.decoded, dynamic=command.dynamic)


class FaultBrakeReleasedBeforeCrcCheck(Reference):
    """The auxiliary brake's bits are taken from the receive buffer before the CRC has been checked. A
    damaged telegram with the release bit set releases the direct brake."""

    def rejected(self):
        unchecked = Command(self.buffer[2:12])
        if self.alive and unchecked.release and not unchecked.apply:
            self.direct_brake = False
        super().rejected()


# Link supervision


class FaultHangCheckComparesWholeWord(Reference):
    """The hang check watches all of word 4 instead of the dynamic bit alone. A hung sender keeps the link
    and its traction as long as another bit of that word, such as fan off, keeps changing."""

    last_word_4 = None

    def telegram(self, data):
        if self.alive and data[3] != self.last_word_4:
            self.last_toggle = self.now
        self.last_word_4 = data[3]
        super().telegram(data)


class FaultRecoveryCountSurvivesSilence(Reference):
    """Silence does not clear the count of good telegrams while the link is down. Three single telegrams,
    seconds apart, bring the link back for a moment and the last is obeyed."""

    def supervise(self):
        was_down, good = not self.alive, self.good
        super().supervise()
        if was_down and self.timed_out():
            self.good = good


class FaultTimeoutStretchedByLateTelegrams(Reference):
    """Each late telegram lengthens the link timeout a little, and nothing ever shortens it again. After a
    spell on a lossy line, traction stays on for about a second of silence."""

    grace = 0.0

    def telegram(self, data):
        if self.alive and self.now - self.last_valid > 0.22:
            self.grace = min(self.grace + 0.025, 1.0)
        super().telegram(data)

    def timed_out(self):
        return super().timed_out() and self.now - self.last_valid > self.TIMEOUT + self.grace


class FaultSupervisionBlindAfterClockWrap(Reference):
    """Time stamps come from a 32-bit microsecond counter but are compared with a wider clock, and a guard
    throws away ages that look absurd. After 72 minutes of running, no link loss is noticed any more."""

    def supervise(self):
        if self.uptime < 2**32 / 1e6 or not self.alive:
            super().supervise()


class FaultSilenceAgeWraps(Reference):
    """The fault lamp is worked from the age of the last telegram in 16 bits of milliseconds. In a long
    silence the ZWS fault bit clears for half a second every 65.5 s although nothing was received."""

    def status(self):
        data = super().status()
        age = self.now - self.last_valid
        if 65.536 <= age < math.inf and age % 65.536 < self.TIMEOUT:
            data[1] &= ~0x80
        return data


class FaultSupervisionSkippedInBrakeTest(Reference):
    """The brake test runs in a branch of the main loop that leaves out the link supervision. If the cab
    falls silent or hangs during a brake test, no fault is reported and the last command stands."""

    def supervise(self):
        if not (self.alive and self.command.brake_test and abs(self.speed) < 0.15):
            super().supervise()


# Safe state


class FaultFullEventLogSkipsInterlock(Reference):
    """The link loss handler returns early when its log of 32 events is full, before it arms the zero
    interlock. From the 33rd loss on, traction comes back without the drive setpoint having been 0."""

    logged_losses = 0

    def lose_link(self):
        armed = self.need_zero
        super().lose_link()
        self.logged_losses += 1
        if self.logged_losses > 32:
            self.need_zero = armed


class FaultInterlockClearedByNeutral(Reference):
    """The zero interlock takes a reverser in neutral for a controller at zero. After a link loss, passing
    through neutral brings traction back although the drive setpoint has never been 0."""

    def traction(self, dt):
        c = self.command
        if self.alive and not any(c.forward + c.reverse):
            self.need_zero = False
        super().traction(dt)


class FaultLongOutageClearsBrakes(Reference):
    """After 30 s without a link the firmware starts its interface afresh and zeroes the output image with
    it. The direct brake and the spring brake that were applied are then released."""

    lost_at = math.inf

    def lose_link(self):
        super().lose_link()
        self.lost_at = self.now

    def brakes(self, dt):
        if not self.alive and self.now - self.lost_at > 30:
            self.direct_brake, self.spring_brake, self.lost_at = False, 0, math.inf
        super().brakes(dt)


class FaultStaleReleaseReplayedOnRecovery(Reference):
    """A brake release sets a request flag that is not cleared by a later apply and is acted on again when
    the link returns. A direct brake that was released once and then applied comes off after a link loss."""

    release_requested = False

    def telegram(self, data):
        was_down = not self.alive
        super().telegram(data)
        if self.alive and was_down and self.release_requested:
            self.direct_brake = self.release_requested = False
        if self.alive and self.command.release:
            self.release_requested = True


# Plausibility and state machines


class FaultCopiesCheckedOnlyOnChange(Reference):
    """The second copy of the direction is compared only when the first copy changes. If the second drops
    out or turns round while a direction is selected, the locomotive goes on pulling."""

    accepted = None

    def decode(self, data):
        c, old = super().decode(data), self.accepted
        if old and (c.forward[0], c.reverse[0]) == (old.forward[0], old.reverse[0]):
            return altered(c, forward=old.forward, reverse=old.reverse)
        self.accepted = c if c.direction else None
        return c


class FaultLatestBrakeEdgeWins(Reference):
    """The auxiliary brake follows the edges of its two commands, so the later one wins. A release that
    joins a standing apply takes the brake off, where the restrictive command should win."""

    apply_before = release_before = release_is_later = False

    def decode(self, data):
        c = super().decode(data)
        if not c.release or (c.apply and not self.apply_before):
            self.release_is_later = False
        elif not self.release_before:
            self.release_is_later = True
        self.apply_before, self.release_before = c.apply, c.release
        return altered(c, apply=False) if self.release_is_later else c


class FaultLowerIgnoredWhileRising(Reference):
    """The pantograph's state machine reads no commands in its rising state. A lower command that comes and
    goes before the wire is reached is lost, and line voltage appears all the same."""

    def work_pantograph(self, c):
        if not (self.pantograph and not self.contact):
            super().work_pantograph(c)


class FaultStoredCloseSurvivesOff(Reference):
    """A breaker-on command given without line voltage is stored, and breaker off does not erase it. The
    breaker closes by itself when the voltage comes, although the last command to it was off."""

    close_stored = False

    def high_voltage(self, dt):
        c = self.command
        if c.breaker_on and not c.breaker_off and not self.contact:
            self.close_stored = True
        super().high_voltage(dt)
        if self.close_stored and self.alive and self.pantograph and self.volts >= 2000 and not c.breaker_off:
            self.close_stored = False
            if not self.breaker and self.closing is None:
                self.closing = self.now + self.BREAKER_DELAY


class FaultBreakerOffWaitsForZeroCurrent(Reference):
    """Breaker off waits for the motor current to die away, but nothing takes the traction off for it. Under
    more than half effort the command does nothing, and the breaker stays closed."""

    def high_voltage(self, dt):
        c = self.command
        if c.breaker_off and self.effort > 128:
            self.command = altered(c, breaker_off=False)
        super().high_voltage(dt)
        self.command = c


class FaultTractionFlagHeldInReverse(Reference):
    """The reverse branch, copied from the forward one, lacks the line that clears the traction request.
    In reverse, dropping traction demand leaves the effort on until the drive setpoint goes to 0."""

    def traction(self, dt):
        c = self.command
        if c.direction < 0 and self.demand > 0:
            self.command = altered(c, traction=True)
        super().traction(dt)
        self.command = c


# Values


class FaultDeadbandAgainstLastTelegram(Reference):
    """The drive setpoint's deadband is measured from the last telegram instead of the value in use. A
    controller moved by one or two counts at a time is never followed, however far it goes."""

    drive_before = drive_in_use = 0

    def decode(self, data):
        c = super().decode(data)
        if c.drive == 0 or abs(c.drive - self.drive_before) > 2:
            self.drive_in_use = c.drive
        self.drive_before = c.drive
        return c

    def setpoint(self, c):
        return super().setpoint(altered(c, drive=self.drive_in_use))


class FaultRampErrorInSignedByte(Reference):
    """The test for a falling setpoint keeps the difference in a signed byte. When the setpoint is cut by
    more than half the range but not to 0, the fall is not seen and the actual effort stays high."""

    def regulate(self, target, dt):
        if target > 0 and self.effort - target > 128:
            target = self.effort
        super().regulate(target, dt)


class FaultRegulatorWindsUp(Reference):
    """The effort regulator's integrator has no limit while the output is near its top. After minutes at
    full power the actual effort stays on for seconds when traction is taken off, even in the safe state."""

    windup = 0.0

    def regulate(self, target, dt):
        if not self.breaker:
            self.windup = 0.0
        elif target > 0 and self.command.drive >= 240:
            self.windup += dt / 60
        elif self.windup > 0:
            self.windup = max(0.0, self.windup - dt)
            target = max(target, self.effort)
        super().regulate(target, dt)


class FaultVoltageSampleFrozenWithoutLink(Reference):
    """The line voltage is sampled from a timer that the link loss handler stops and only a closing breaker
    starts again. After a link loss the status shows the old voltage wherever the pantograph goes."""

    frozen_voltage = None

    def lose_link(self):
        self.frozen_voltage = self.voltage_word()
        super().lose_link()

    def close_breaker(self):
        self.frozen_voltage = None
        super().close_breaker()

    def voltage_word(self):
        return super().voltage_word() if self.frozen_voltage is None else self.frozen_voltage


# Status


class FaultHeatingBitStaysAfterTrip(Reference):
    """The heating-on bit is cleared by the breaker-off command, not by the breaker opening. When lowering
    the pantograph trips the breaker, the status says that train heating is both on and off."""

    heating_bit = 0

    def high_voltage(self, dt):
        super().high_voltage(dt)
        if self.command.breaker_off:
            self.heating_bit = 0

    def status(self):
        data = super().status()
        self.heating_bit |= data[0] & 0x40
        data[0] |= self.heating_bit
        return data


class FaultStatusTornAfterCrc(Reference):
    """The control task writes the demanded effort into the transmit buffer after the CRC was worked out.
    Each status in which that word has changed goes out with a wrong CRC."""

    demanded_before = 0

    def frame(self):
        frame = bytearray(super().frame())
        summed = frame[2:12]
        summed[6], self.demanded_before = self.demanded_before, summed[6]
        frame[FRAME - 2 :] = crc(summed)
        return bytes(frame)


class FaultSaturatingCounterStopsDynamicBit(Reference):
    """The status's dynamic bit is the lowest bit of a 16-bit frame counter that saturates. After 65535
    frames, some two and a quarter hours, it stops moving and the locomotive looks hung."""

    frames_sent = 0

    def status(self):
        data = super().status()
        self.frames_sent = min(self.frames_sent + 1, 0xFFFF)
        data[0] = data[0] & 0x7F | (self.frames_sent & 1) << 7
        return data


class FaultReverseEffortSentSigned(Reference):
    """The actual effort is kept with the sign of the direction and cast to a byte for the status. In
    reverse it reads as its two's complement, so a light pull shows as nearly full effort."""

    def status(self):
        data = super().status()
        if self.reverser < 0 and byte(self.effort):
            data[4] = -data[4] & 0xFF
        return data
