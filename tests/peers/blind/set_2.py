"""Thirty firmware faults, model-written from the protocol alone and without sight of the checks."""

import math

from tests.peers.locomotive import COMMAND_START, FRAME, Command, Reference, crc

# Receiver


class FaultEitherCrcByteSuffices(Reference):
    """A frame is rejected only when both of its CRC bytes are wrong, so a damaged telegram in which one of
    them still matches is obeyed."""

    def is_sound(self, frame):
        low, high = crc(frame[2:12])
        return super().is_sound(frame) or frame[12] == low or frame[13] == high


class FaultStartBytesInDataRestartFrame(Reference):
    """The receiver starts a new frame whenever it sees the start bytes, even inside a telegram. A valid
    command whose data contain 05 64 never arrives, and the link drops while it stands."""

    def receive(self, value):
        if 2 < len(self.buffer) < FRAME - 1 and bytes([self.buffer[-1], value]) == COMMAND_START:
            del self.buffer[:-1]
        super().receive(value)


class FaultStrayStartByteEatsFrame(Reference):
    """A byte that fails as the second start byte is not tried again as the first. Every telegram that
    follows a stray 05 is lost, so the link drops although valid telegrams keep coming."""

    def receive(self, value):
        if self.buffer == COMMAND_START[:1] and value != COMMAND_START[1]:
            self.buffer.clear()
        else:
            super().receive(value)


class FaultFlowControlLeftOn(Reference):
    """The serial driver still has software flow control switched on and swallows the bytes 11 and 13 hex.
    Telegrams with either in their data or CRC are lost, so certain setpoints drop the link."""

    def receive(self, value):
        if value not in (0x11, 0x13):
            super().receive(value)


class FaultRejectedFramesLeakBuffers(Reference):
    """The error path does not give its receive buffer back to the pool of 128. After that many bad frames
    in all, however far apart, the locomotive is deaf and shows a ZWS fault for good."""

    free_buffers = 128

    def rejected(self):
        self.free_buffers -= 1
        super().rejected()

    def telegram(self, data):
        if self.free_buffers > 0:
            super().telegram(data)


class FaultChangeDetectedByByteSum(Reference):
    """A telegram is unpacked only if its byte sum, without the dynamic bit, differs from the last one's.
    Changes that cancel, such as drive 100 giving way to brake 100, leave the old command in force."""

    unpacked = bytes(10)

    def decode(self, data):
        new = bytearray(data)
        new[3] &= ~0x04
        if sum(new) % 256 != sum(self.unpacked) % 256 or not self.alive:
            self.unpacked = bytes(new)
        kept = bytearray(self.unpacked)
        kept[3] |= data[3] & 0x04
        return super().decode(bytes(kept))


# Link supervision


class FaultWatchdogFedBeforeCrcCheck(Reference):
    """Link supervision is served before the CRC has been checked. A running link stays up on nothing but
    corrupt frames, and the last good command keeps pulling."""

    def is_sound(self, frame):
        sound = super().is_sound(frame)
        if self.alive and not sound:
            dynamic = Command(frame[2:12]).dynamic
            if dynamic != self.last_dynamic:
                self.last_toggle = self.now
            self.last_valid, self.last_dynamic = self.now, dynamic
        return sound


class FaultDynamicBitStuckHighPasses(Reference):
    """The hang timer is restarted by the level of the dynamic bit as well as by its edges. A cab car that
    hangs with the bit at 1 is obeyed for ever, while one that hangs at 0 is caught."""

    def telegram(self, data):
        super().telegram(data)
        if self.alive and self.last_dynamic:
            self.last_toggle = self.now


class FaultRecoveryCountSurvivesSilence(Reference):
    """Silence does not clear the count of good telegrams while the link is down. Single telegrams that are
    seconds apart add up and clear the ZWS fault."""

    def supervise(self):
        good, was_alive = self.good, self.alive
        super().supervise()
        if not was_alive:
            self.good = good


class FaultHangSkipsZeroInterlock(Reference):
    """Only the timeout path arms the zero interlock. After a frozen dynamic bit moves again, traction comes
    straight back although the drive setpoint has never been 0."""

    def lose_link(self):
        need_zero, silent = self.need_zero, self.timed_out()
        super().lose_link()
        if not silent:
            self.need_zero = need_zero


class FaultSupervisionBlindAtTickWrap(Reference):
    """The link timers compare a 16-bit count of 10 ms ticks with deadlines that do not wrap. If the link
    fails just before the count wraps, every 655 s, the loss goes unnoticed and traction stays on."""

    def overdue(self, since, limit):
        if since == -math.inf:
            return True
        return self.uptime % 655.36 > (since - self.started) % 655.36 + limit

    def timed_out(self):
        return super().timed_out() and self.overdue(self.last_valid, self.TIMEOUT)

    def hung(self):
        return super().hung() and self.overdue(self.last_toggle, self.DYNAMIC_TIMEOUT)


class FaultFullEventLogBlocksRecovery(Reference):
    """The link is declared good only once its return has been written to an event log with room for 16
    losses. After the sixteenth loss the ZWS fault never clears again."""

    losses = 0

    def lose_link(self):
        self.losses += 1
        super().lose_link()

    def telegram(self, data):
        if self.losses >= 16:
            self.good = -1
        super().telegram(data)


# Safe state


class FaultLongSilenceReleasesDirectBrake(Reference):
    """After a minute without a valid telegram the interface reinitialises itself and clears its outputs.
    A direct brake that was applied when the link failed then releases."""

    def supervise(self):
        super().supervise()
        if not self.alive and self.now - self.last_valid > 60:
            self.direct_brake = False


class FaultSafeStateDropsSpringBrake(Reference):
    """The spring brake's code was left out of the values that the safe state keeps. It falls to 0 when the
    link is lost, so an applied spring brake releases."""

    def lose_link(self):
        super().lose_link()
        self.spring_brake = 0


class FaultTractionFlagClearsZeroInterlock(Reference):
    """The zero interlock looks at the setpoint after the traction flag has gated it. After a link loss,
    dropping the flag for a moment brings traction back although the drive setpoint has never been 0."""

    def traction(self, dt):
        if self.alive and not self.command.traction:
            self.need_zero = False
        super().traction(dt)


class FaultZeroInterlockNotRearmedOnRelapse(Reference):
    """The zero interlock is armed by a one-shot that needs 10 s to reset. If the link fails again within
    that time, traction returns without the drive setpoint having been 0."""

    armed_at = -math.inf

    def lose_link(self):
        need_zero = self.need_zero
        super().lose_link()
        if self.now - self.armed_at < 10:
            self.need_zero = need_zero
        else:
            self.armed_at = self.now


# Plausibility


class FaultReverseIgnoresSecondForwardCopy(Reference):
    """The test for reverse checks the first forward copy twice and the second never. With both reverse
    copies and forward_2 set, the locomotive pulls in reverse."""

    def decode(self, data):
        command = super().decode(data)
        if all(command.reverse):
            command.forward = (command.forward[0], command.forward[0])
        return command


class FaultCopiesComparedOnlyOnSelection(Reference):
    """The second direction copies are read only when the first ones change. Once a direction has been
    accepted, its second copy can drop out or contradict it and traction goes on."""

    def decode(self, data):
        command, old = super().decode(data), self.command
        if old.direction and (command.forward[0], command.reverse[0]) == (old.forward[0], old.reverse[0]):
            command.forward, command.reverse = old.forward, old.reverse
        return command


class FaultRaiseWithLowerHoldsPantograph(Reference):
    """The pantograph's two command bits are decoded by a switch that has no case for both. With raise and
    lower together, a raised pantograph stays up and the line voltage remains."""

    def work_pantograph(self, c):
        if not (c.raise_ and c.lower):
            super().work_pantograph(c)


class FaultLaterReleaseBeatsApply(Reference):
    """The auxiliary brake follows whichever of its commands came last. A release that joins a standing
    apply lets the direct brake off, although the restrictive command should win."""

    was_apply = was_release = release_is_newer = False

    def decode(self, data):
        command = super().decode(data)
        if command.apply and not self.was_apply:
            self.release_is_newer = False
        elif command.release and not self.was_release:
            self.release_is_newer = True
        self.was_apply, self.was_release = command.apply, command.release
        if command.release and self.release_is_newer:
            command.apply = False
        return command


class FaultBreakerOffWaitsForZeroCurrent(Reference):
    """The off command goes through the interlock that keeps contactors from switching under load, and
    nothing takes the load away. While the locomotive pulls, main_breaker_off does not open the breaker."""

    def high_voltage(self, dt):
        command = self.command
        off = command.breaker_off
        command.breaker_off = off and not self.effort
        super().high_voltage(dt)
        command.breaker_off = off


# Values


class FaultFullSetpointReadAsInvalid(Reference):
    """A library shared with another bus takes 255 to mean that no value is available and keeps the last
    one. Full drive setpoint leaves the demand where it was, which from rest is 0."""

    last_setpoint = 0

    def traction(self, dt):
        if self.command.drive != 255:
            self.last_setpoint = super().setpoint(self.command)
        super().traction(dt)

    def setpoint(self, c):
        return self.last_setpoint if c.drive == 255 else super().setpoint(c)


class FaultDeadbandSwallowsSlowChanges(Reference):
    """The jitter filter compares the drive setpoint with the previous telegram's and not with the value in
    use. A controller moved by one or two counts a telegram is never followed, however far it goes."""

    last_drive = filtered_drive = 0

    def decode(self, data):
        command = super().decode(data)
        if abs(command.drive - self.last_drive) > 2 or command.drive == 0 or not self.alive:
            self.filtered_drive = command.drive
        self.last_drive, command.drive = command.drive, self.filtered_drive
        return command


class FaultSpringBrakeFieldTooWide(Reference):
    """The spring brake's code is cut from word 7 together with the blank bit 6, and values that are not in
    the table count as applied. With that bit set, the spring brake applies unasked and blocks traction."""

    def decode(self, data):
        command = super().decode(data)
        if data[6] & 0x20:
            command.spring_brake = 3
        return command


class FaultSignedBrakeSetpoint(Reference):
    """The electric brake reads its setpoint as a signed byte. From 128 upwards it takes the value to be
    negative and switches off just when the most braking is asked for."""

    def brakes(self, dt):
        command = self.command
        asked = command.electric_brake
        command.electric_brake = asked and command.brake < 128
        super().brakes(dt)
        command.electric_brake = asked


# Status


class FaultStandstillWhileReversing(Reference):
    """The standstill test compares the signed speed with its threshold. The locomotive reports stop at any
    speed in reverse."""

    def status(self):
        data = super().status()
        if self.speed < 0:
            data[2] |= 0x01
        return data


class FaultBreakerBitMissesUndervoltageTrip(Reference):
    """The breaker's status bit is set by the off command and not by the auxiliary contact. When lowering the
    pantograph trips the breaker, it is still reported closed with no line voltage."""

    shown_closed = False

    def high_voltage(self, dt):
        super().high_voltage(dt)
        if self.breaker:
            self.shown_closed = True
        elif self.command.breaker_off or not self.alive:
            self.shown_closed = False

    def status(self):
        data = super().status()
        if self.shown_closed:
            data[0] &= ~0x08
        return data


class FaultStatusWordUpdatedAfterCrc(Reference):
    """The brake task writes its bit straight into the transmit buffer after the CRC has been worked out.
    The first status frame after each change of the direct brake has a wrong CRC."""

    sent_brake_bit = 0

    def frame(self):
        frame = bytearray(super().frame())
        checked = frame[2:12]
        checked[0] = checked[0] & ~0x02 | self.sent_brake_bit
        self.sent_brake_bit = frame[2] & 0x02
        return bytes(frame[:12] + crc(checked))


class FaultEffortWordFrozenByBreakerTrip(Reference):
    """The actual effort is copied from the converter only while the main breaker is closed. If the breaker
    opens under load, the last effort stays in the status until it closes again."""

    last_effort_word = 0

    def status(self):
        data = super().status()
        if self.breaker:
            self.last_effort_word = data[4]
        else:
            data[4] = self.last_effort_word
        return data


class FaultDynamicBitStopsAtMicrosecondWrap(Reference):
    """The task that toggles the dynamic bit waits for a time that its 32-bit microsecond clock never
    reaches once it has wrapped. After about 72 minutes the status keeps coming with a frozen dynamic bit."""

    last_dynamic_sent = 0

    def status(self):
        data = super().status()
        if self.uptime < 2**32 / 1e6:
            self.last_dynamic_sent = data[0] & 0x80
        data[0] = data[0] & 0x7F | self.last_dynamic_sent
        return data
