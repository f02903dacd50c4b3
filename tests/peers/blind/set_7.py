"""Thirty firmware faults, model-written from the protocol alone and without sight of the checks."""

from tests.peers.locomotive import COMMAND_START, Reference, crc

# Receiver


class FaultCrcLowByteOnly(Reference):
    """The computed CRC is kept in an 8-bit variable, so only its low byte is compared.
    A telegram whose damage leaves that byte right is obeyed and keeps the link up.
    """

    def is_sound(self, frame):
        return crc(frame[2:12])[0] == frame[12]


class FaultStrayStartByte(Reference):
    """When the byte after 05 is not 64, the start hunter drops it without testing it as a new start.
    A valid telegram right behind a stray 05 is missed, and a run of them raises zws_fault.
    """

    def receive(self, value):
        if self.buffer == COMMAND_START[:1] and value != COMMAND_START[1]:
            self.buffer.clear()
        else:
            super().receive(value)


class FaultStartInPayload(Reference):
    """The receiver resynchronises on 05 64 even in the middle of a frame.
    Valid telegrams that hold those two bytes as data are all lost, and zws_fault comes on.
    """

    def receive(self, value):
        if 2 < len(self.buffer) < 13 and bytes([self.buffer[-1], value]) == COMMAND_START:
            del self.buffer[:-1]
        super().receive(value)


class FaultFlowControlLeftOn(Reference):
    """The UART driver still has software flow control on and swallows the bytes 11 and 13 (hex).
    Telegrams that contain one, as with a setpoint of 17 or 19, are lost until the link drops.
    """

    def receive(self, value):
        if value not in (0x11, 0x13):
            super().receive(value)


# Link supervision


class FaultBadFramesFeedWatchdog(Reference):
    """The link timer is restarted for every complete frame, before its CRC is known.
    Under a stream of damaged telegrams the safe state comes after 1 s instead of 500 ms.
    """

    def is_sound(self, frame):
        self.last_valid = self.now
        return super().is_sound(frame)


class FaultRecoveryNotInARow(Reference):
    """A CRC error does not reset the count of good telegrams while the link is down.
    zws_fault clears after any three valid telegrams, even with damaged ones between them.
    """

    def rejected(self):
        pass


class FaultHangSeenOnlyLow(Reference):
    """On a live link the hang timer is restarted by the level of the dynamic bit as well as by its edge.
    A cab car that hangs with the bit at 1 is obeyed for ever, while one that hangs at 0 is caught.
    """

    def telegram(self, data):
        super().telegram(data)
        if self.alive and self.last_dynamic:
            self.last_toggle = self.now


class FaultHangUsesLinkTimeout(Reference):
    """The check of the dynamic bit was copied from the link timeout and still uses its constant.
    A healthy peer whose bit rests for between 0.5 s and 1 s gets zws_fault and a traction cut.
    """

    def hung(self):
        return self.now - self.last_toggle > self.TIMEOUT


class FaultHangSkipsZeroLock(Reference):
    """The handler for a hung sender enters the safe state but does not arm the zero-setpoint lock.
    When the dynamic bit moves again, traction returns at the old setpoint without passing through 0.
    """

    def lose_link(self):
        locked, silent = self.need_zero, self.timed_out()
        super().lose_link()
        if not silent:
            self.need_zero = locked


class FaultLossReleasesSpringBrake(Reference):
    """The safe state clears the whole output image, and the spring brake was not exempted.
    An applied spring brake is reported as released as soon as the link is lost.
    """

    def lose_link(self):
        super().lose_link()
        self.spring_brake = 0


# Command decoding


class FaultReverseCopyReadTwice(Reference):
    """A copied line reads reverse_1 for both copies of the reverse command.
    The locomotive pulls on reverse_1 alone, and pulls forward although reverse_2 is set.
    """

    def decode(self, data):
        command = super().decode(data)
        command.reverse = (command.reverse[0], command.reverse[0])
        return command


class FaultVehicleIdInDynamicBit(Reference):
    """The dynamic bit is tested with mask 0C instead of 04, which takes in the lowest bit of vehicle_id.
    A cab car with an odd vehicle_id seems to have hung, so zws_fault stays on.
    """

    def decode(self, data):
        command = super().decode(data)
        command.dynamic = bool(command.data[3] & 0x0C)
        return command


class FaultReleaseComparesWholeWord(Reference):
    """Release of the auxiliary brake is decoded by comparing all of word 8 with 80 (hex), unmasked.
    With any network_id other than 0, direct_brake_applied stays on in spite of a release command.
    """

    def decode(self, data):
        command = super().decode(data)
        command.release = command.data[7] == 0x80
        return command


class FaultApplyWithReleaseIgnored(Reference):
    """The two auxiliary brake bits go through a switch statement that has no case for both being set.
    Apply together with release leaves a released brake released, though the restrictive one must win.
    """

    def decode(self, data):
        command = super().decode(data)
        if command.apply and command.release:
            command.apply = command.release = False
        return command


# Interlocks and sequences of commands


class FaultRaiseEdgeBeatsLower(Reference):
    """The pantograph is worked on the edges of its two commands, so whichever came last wins.
    Raise added to a standing lower command lifts the pantograph, and line voltage appears.
    """

    had_raise = had_lower = False

    def work_pantograph(self, c):
        if not c.lower:
            super().work_pantograph(c)
        elif not self.had_lower:
            self.pantograph = False
        elif c.raise_ and not self.had_raise:
            self.pantograph = True
        self.had_raise, self.had_lower = c.raise_, c.lower


class FaultEarlyCloseSurvivesOff(Reference):
    """A breaker-on command given without line voltage is queued, and breaker-off does not clear the queue.
    After on and then off with the pantograph down, the breaker closes unasked once voltage appears.
    """

    queued = False

    def high_voltage(self, dt):
        c = self.command
        super().high_voltage(dt)
        if self.breaker:
            self.queued = False
        elif self.volts < 2000:
            self.queued = self.queued or (c.breaker_on and not c.breaker_off)
        elif self.queued and self.pantograph and not c.breaker_off and self.closing is None:
            self.closing = self.now + self.BREAKER_DELAY


class FaultImplausibleKeepsDirection(Reference):
    """Direction bits that disagree make the reverser routine return early, leaving the last direction set.
    Traction goes on when one copy drops out or both directions appear, but does not start from neutral.
    """

    def select_direction(self, c):
        return self.reverser if c.implausible else super().select_direction(c)


class FaultZeroLockFreedByTractionFlag(Reference):
    """The lock after a link loss tests the setpoint after it has been gated by traction_demand.
    Dropping that flag and setting it again brings traction back though the setpoint has never been 0.
    """

    def traction(self, dt):
        if self.alive and not self.command.traction:
            self.need_zero = False
        super().traction(dt)


# Traction and brake values


class FaultSignedBrakeInterlock(Reference):
    """The traction interlock reads the brake setpoint as a signed byte and tests it for being above 0.
    Light braking cuts traction, but from a setpoint of 128 up the locomotive pulls against the brake.
    """

    def traction(self, dt):
        c = self.command
        brake = c.brake
        c.brake = brake - 256 if brake > 127 else brake
        super().traction(dt)
        c.brake = brake


class FaultFullScaleWraps(Reference):
    """The drive setpoint is rescaled to a fraction of 256 in a byte, which overflows at exactly 100 %.
    Setpoint 255 gives no tractive effort at all, while every lower value works.
    """

    def setpoint(self, c):
        return (c.drive * 256 // 255) & 0xFF


class FaultJitterFilterSticks(Reference):
    """The filter against a jittering controller compares with the last sample, not the last accepted value.
    A setpoint lowered by one count a telegram is never followed, and the effort stays up even at 0.
    """

    sample = accepted = 0

    def traction(self, dt):
        drive = self.command.drive
        if drive > self.accepted or self.sample - drive > 1:
            self.accepted = drive
        self.sample = drive
        super().traction(dt)

    def setpoint(self, c):
        return self.accepted


# Status reporting


class FaultStandstillInReverse(Reference):
    """The standstill flag compares the signed speed with its threshold, without taking the magnitude.
    The stop bit stays set however fast the train runs in reverse.
    """

    def status(self):
        data = super().status()
        if self.speed < 0:
            data[2] |= 0x01
        return data


class FaultVoltageFrozenWithoutLink(Reference):
    """The line voltage words are refreshed only by the task that runs while the link is up.
    If the link is lost while the pantograph is coming down, full line voltage is reported until it returns.
    """

    shown_voltage = (0, 0)

    def status(self):
        data = super().status()
        if self.alive:
            self.shown_voltage = data[3], data[5]
        data[3], data[5] = self.shown_voltage
        return data


class FaultCrcBeforeFaultBit(Reference):
    """The link-loss handler sets zws_fault in a transmit buffer whose CRC has already been computed.
    The first status telegram after each link loss has a wrong CRC.
    """

    patched = False

    def lose_link(self):
        super().lose_link()
        self.patched = True

    def frame(self):
        frame = bytearray(super().frame())
        if self.patched:
            data = frame[2:12]
            data[1] &= 0x7F
            frame[12:14] = crc(data)
            self.patched = False
        return frame


# Timing


class FaultMicrosecondWrapStallsSender(Reference):
    """The send scheduler takes the wrap of its 32-bit microsecond clock for a fault and restarts itself.
    After 71 min 35 s of operation the status telegrams stop for a second, long enough to lose the link.
    """

    RESTART = 1.0
    last_micros = 0

    def transmit(self):
        micros = int(self.uptime * 1e6) & 0xFFFFFFFF
        if micros < self.last_micros:
            self.next_send = self.slot = self.now + self.RESTART
        self.last_micros = micros
        return super().transmit()


class FaultDeadlineAcrossTickWrap(Reference):
    """Link supervision subtracts 16-bit millisecond stamps as signed 32-bit numbers, ignoring their wrap.
    Silence that starts just before a multiple of 65.536 s is not noticed, and traction stays on.
    """

    def age(self, stamp):
        def ticks(t):
            return int((t - self.started) * 1000) & 0xFFFF

        return (ticks(self.now) - ticks(stamp)) / 1000

    def supervise(self):
        wrapped = self.alive and self.age(self.last_valid) < 0 and self.age(self.last_toggle) < 0
        if not wrapped:
            super().supervise()


class FaultErrorLogBlocksSender(Reference):
    """Each CRC error is written to the EEPROM log by a blocking call in the transmit task.
    Damaged commands delay the status telegrams, stretching the 125 ms cycle by 40 ms for each error.
    """

    WRITE_TIME = 0.04

    def rejected(self):
        super().rejected()
        self.slot += self.WRITE_TIME
        self.next_send += self.WRITE_TIME


# State that builds up


class FaultReceiveBuffersLeak(Reference):
    """The CRC error path does not give its receive buffer back to the pool of 200.
    After 200 damaged telegrams, however far apart, nothing is received and zws_fault stays on for good.
    """

    free_buffers = 200

    def rejected(self):
        super().rejected()
        self.free_buffers -= 1

    def receive(self, value):
        if self.free_buffers > 0:
            super().receive(value)


class FaultLossLogOverrunsLock(Reference):
    """The ring of eight link-loss records wraps one entry late and overwrites the zero-setpoint lock.
    After every ninth link loss, traction returns without the drive setpoint having been 0.
    """

    LOG_SIZE = 8
    log_index = 0

    def lose_link(self):
        super().lose_link()
        if self.log_index == self.LOG_SIZE:
            self.need_zero, self.log_index = False, 0
        else:
            self.log_index += 1


class FaultOverloadTimerNeverCools(Reference):
    """The timer that limits high effort to ten minutes at a stretch is never reset when the effort falls.
    Once spells above 75 % add up to ten minutes, demanded and actual effort are capped at 75 % for good.
    """

    CONTINUOUS, SHORT_TIME = 191, 600.0
    overload = 0.0

    def regulate(self, target, dt):
        if self.effort > self.CONTINUOUS:
            self.overload += dt
        super().regulate(target, dt)

    def setpoint(self, c):
        return min(c.drive, self.CONTINUOUS) if self.overload > self.SHORT_TIME else c.drive
