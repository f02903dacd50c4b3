"""Thirty firmware faults, model-written from the protocol alone and without sight of the checks."""

import copy
import math

from tests.peers.locomotive import COMMAND_START, FRAME, STATUS_START, Command, Reference, crc


def altered(command, **fields):
    """A copy of a command with some fields replaced."""
    command = copy.copy(command)
    vars(command).update(fields)
    return command


# Receiver


class FaultCrcSkippedOnUnchangedData(Reference):
    """The receiver skips the CRC when the data match the last good telegram apart from the dynamic bit.
    Repeats of a steady command keep the link alive even though every one of them has a wrong CRC."""

    checked = None

    def is_sound(self, frame):
        data = bytearray(frame[2:12])
        data[3] &= ~0x04
        if data == self.checked or super().is_sound(frame):
            self.checked = data
            return True
        return False


class FaultStartBytesInDataRestartFrame(Reference):
    """The start detector stays armed inside a frame, so 05 64 among the data begins a new frame.
    A valid command that holds this pair is never accepted, and the link drops while it stands."""

    def receive(self, value):
        if len(self.buffer) > 2 and bytes([self.buffer[-1], value]) == COMMAND_START:
            del self.buffer[:-1]
        super().receive(value)


class FaultSoftwareFlowControlLeftOn(Reference):
    """The serial driver still has XON/XOFF enabled and swallows the bytes 11 and 13 hex.
    Telegrams that hold either, such as those with a setpoint of 17 or 19, are lost."""

    def receive(self, value):
        if value not in (0x11, 0x13):
            super().receive(value)


class FaultHunterForgetsSecondStartByte(Reference):
    """When the byte after 05 is not 64, the start hunter drops it without seeing whether it is itself 05.
    A valid telegram that follows a stray 05 is lost, and a run of them drops the link."""

    def receive(self, value):
        if len(self.buffer) == 1 and value != COMMAND_START[1]:
            self.skipped(self.buffer.pop())
            self.skipped(value)
        else:
            super().receive(value)


class FaultStatusFramesTakenAsCommands(Reference):
    """The frame parser is shared with the cab car and accepts the start bytes of either channel.
    Frames that begin 12 3D hold the link up and are obeyed as commands."""

    def is_start(self, buffer):
        return super().is_start(buffer) or STATUS_START.startswith(buffer[:2])


class FaultErrorCounterNeverDecays(Reference):
    """The count of CRC errors that shuts down a broken receiver is never lowered by good telegrams.
    After 256 bad frames in all, however far apart, the locomotive is deaf and shows zws_fault for good."""

    crc_errors = 0

    def rejected(self):
        self.crc_errors += 1
        super().rejected()

    def receive(self, value):
        if self.crc_errors < 256:
            super().receive(value)


class FaultBrakeWordReadBeforeCrc(Reference):
    """A fast path takes the auxiliary brake bits from the receive buffer before the CRC has been checked.
    On a live link, a corrupt frame can release or apply the direct brake."""

    def rejected(self):
        if self.alive:
            c = Command(self.buffer[2 : FRAME - 2])
            self.direct_brake = c.apply or (self.direct_brake and not c.release)
        super().rejected()


# Link supervision


class FaultHangCheckComparesWholeTelegram(Reference):
    """The hang timer is restarted by any change in the telegram, not only by the dynamic bit.
    A sender with a frozen dynamic bit stays in control for as long as a setpoint keeps changing."""

    last_data = None

    def telegram(self, data):
        super().telegram(data)
        if self.alive and data != self.last_data:
            self.last_toggle = self.now
        self.last_data = data


class FaultRecoveryCountSurvivesSilence(Reference):
    """A timeout clears the count of good telegrams only if the link was up.
    Lone telegrams seconds apart add up, and every third brings the link back for a moment."""

    def supervise(self):
        good, was_alive = self.good, self.alive
        super().supervise()
        if not was_alive:
            self.good = good


class FaultMicrosecondTimerWraps(Reference):
    """The age of the last telegram is worked out from a 32-bit microsecond timer with no regard for wrap.
    After 71.6 minutes of running a healthy link is declared lost, and traction is cut."""

    WRAP = 2**32 / 1e6
    laps = 0

    def timed_out(self):
        before, self.laps = self.laps, self.uptime // self.WRAP
        return super().timed_out() or self.laps != before


class FaultLongOutageSkipsRecovery(Reference):
    """After a minute without telegrams the idle routine presets the recovery counter instead of clearing it.
    The first telegram that then moves the dynamic bit brings the link back by itself, and is obeyed."""

    def telegram(self, data):
        if self.telegrams and not self.alive and self.now - self.last_valid > 60:
            self.good = self.RECOVERY - 1
        super().telegram(data)


class FaultHangDoesNotArmZeroInterlock(Reference):
    """The handler for a hung sender is a copy of the timeout handler that lacks the zero interlock.
    When a frozen dynamic bit moves again, traction returns without the drive setpoint having been 0."""

    def lose_link(self):
        need_zero, silent = self.need_zero, self.timed_out()
        super().lose_link()
        if not silent:
            self.need_zero = need_zero


class FaultSupervisionSkippedInElectricBraking(Reference):
    """The electric braking branch of the main loop returns before it reaches the link supervision.
    If the cab car falls silent or hangs while that brake is on, zws_fault never comes."""

    def supervise(self):
        if not self.e_brake:
            super().supervise()


class FaultLongLossClearsSpringBrake(Reference):
    """Thirty seconds into a link loss a clean-up of stale data also zeroes the spring brake output.
    A spring brake that was applied is released while nobody is in control."""

    lost_at = math.inf

    def lose_link(self):
        super().lose_link()
        self.lost_at = self.now

    def brakes(self, dt):
        super().brakes(dt)
        if not self.alive and self.now - self.lost_at > 30:
            self.spring_brake = 0


class FaultZeroInterlockClearedByDemandFlag(Reference):
    """The zero interlock takes a dropped traction_demand flag for a controller at 0.
    After a link loss, blinking that flag brings traction back with the drive setpoint still high."""

    def traction(self, dt):
        if self.alive and not self.command.traction:
            self.need_zero = False
        super().traction(dt)


class FaultLossLogOverrunsIntoInterlock(Reference):
    """The log of link losses has sixteen slots and no bounds check, and the zero interlock lies behind it.
    From the seventeenth loss on, traction returns without the drive setpoint having been 0."""

    losses = 0

    def lose_link(self):
        super().lose_link()
        self.losses += 1
        if self.losses > 16:
            self.need_zero = False


# Plausibility


class FaultReverseIgnoresSecondForwardCopy(Reference):
    """The test for reverse looks at forward_1 twice and never at forward_2.
    With both reverse bits and forward_2 set, the locomotive pulls instead of refusing the direction."""

    def decode(self, data):
        c = super().decode(data)
        if all(c.reverse) and not c.forward[0]:
            return altered(c, forward=(False, False))
        return c


class FaultDirectionNotRecheckedWhileMoving(Reference):
    """Once the train is past walking pace, only the first copy of each direction bit is read.
    Copies that disagree are refused at a stand, but traction carries on if they come to disagree at speed."""

    def decode(self, data):
        c = super().decode(data)
        if abs(self.speed) > 1.4:
            return altered(c, forward=(c.forward[0],) * 2, reverse=(c.reverse[0],) * 2)
        return c


class FaultLaterBreakerCommandWins(Reference):
    """The breaker commands set and clear one latch on their rising edges, so the later of the two wins.
    If main_breaker_on joins a standing main_breaker_off, the breaker closes."""

    before = (False, False)
    on_is_later = False

    def decode(self, data):
        c = super().decode(data)
        was_on, was_off = self.before
        self.before = c.breaker_on, c.breaker_off
        if c.breaker_off and not was_off:
            self.on_is_later = False
        elif c.breaker_on and not was_on:
            self.on_is_later = True
        return altered(c, breaker_off=False) if c.breaker_on and self.on_is_later else c


class FaultOpposedBrakeCommandsCancel(Reference):
    """The switch on the two auxiliary brake bits has no case for both, and does nothing.
    Apply together with release leaves a released direct brake released, though apply should win."""

    def decode(self, data):
        c = super().decode(data)
        return altered(c, apply=False, release=False) if c.apply and c.release else c


# Values


class FaultBrakeInterlockReadsSignedByte(Reference):
    """The traction interlock reads the brake setpoint as a signed byte and asks whether it is above 0.
    Light braking cuts traction, but with a setpoint of 128 or more the locomotive pulls against the brake."""

    def traction(self, dt):
        command = self.command
        if command.brake > 127:
            self.command = altered(command, brake=command.brake - 256)
        super().traction(dt)
        self.command = command


class FaultSetpointFilterMissesSlowFall(Reference):
    """The jitter filter compares a falling drive setpoint with the last sample, not with the value in use.
    A controller eased back by one or two counts a telegram leaves the demand high until it reaches 0."""

    sample = in_use = 0

    def decode(self, data):
        c = super().decode(data)
        if c.drive == 0 or c.drive > self.in_use or abs(c.drive - self.sample) > 2:
            self.in_use = c.drive
        self.sample = c.drive
        return altered(c, drive=self.in_use)


class FaultSpringBrakeMaskTooWide(Reference):
    """The mask for the spring brake in the traction interlock also covers the blank bit 6 of word 7.
    With that bit set the locomotive refuses to pull, though the status shows every brake released."""

    def setpoint(self, c):
        return 0 if c.data[6] & 0xE0 else super().setpoint(c)


# State machines


class FaultLowerIgnoredWhileRising(Reference):
    """The pantograph's state machine has no exit from its rising state but the arrival at the wire.
    A lower command that comes and goes on the way up is lost, and line voltage appears all the same."""

    def work_pantograph(self, c):
        if not (self.pantograph and self.height < 1):
            super().work_pantograph(c)


class FaultBreakerOffWaitsForZeroDemand(Reference):
    """To spare the contacts, main_breaker_off waits for the demand to end, but nothing is told to end it.
    Under power the breaker stays closed and the locomotive keeps pulling against the off command."""

    def high_voltage(self, dt):
        command = self.command
        if command.breaker_off and self.breaker and self.demand:
            self.command = altered(command, breaker_off=False, breaker_on=True)
        super().high_voltage(dt)
        self.command = command


class FaultReleaseRequestNotConsumed(Reference):
    """A release command that finds the direct brake already off stays pending instead of being dropped.
    The next application then lets go by itself as soon as its apply bit ends, with no release commanded."""

    release_pending = releasing = False

    def brakes(self, dt):
        c = self.command
        if self.alive and c.release and not c.apply and not self.direct_brake and not self.releasing:
            self.release_pending = True
        self.releasing = c.release
        super().brakes(dt)
        if self.alive and self.release_pending and self.direct_brake and not c.apply:
            self.direct_brake = self.release_pending = False


# Status


class FaultStandstillComparesSignedSpeed(Reference):
    """The standstill flag compares the signed speed with its threshold.
    The locomotive reports stop all the time that it runs in reverse."""

    def status(self):
        data = super().status()
        if self.speed < 0:
            data[2] |= 0x01
        return data


class FaultHeatingOnNotClearedByTrip(Reference):
    """The flag train_heating_on is cleared by a breaker off command but not by a breaker that trips.
    After the pantograph is lowered with the breaker closed, heating is reported both on and off."""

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


class FaultEffortWrittenAfterCrc(Reference):
    """The regulator's interrupt now and then writes the actual effort into a frame whose CRC is finished.
    Every sixteenth status telegram has a wrong CRC if the effort is changing at that time."""

    frames = 0
    settled_effort = 0

    def frame(self):
        frame = bytearray(super().frame())
        self.frames += 1
        before, self.settled_effort = self.settled_effort, round(self.effort)
        if self.frames % 16 == 0 and before != self.settled_effort:
            frame[12:] = crc(frame[2:6] + bytes([before]) + frame[7:12])
        return frame


class FaultBrakeTestFreezesDynamicBit(Reference):
    """The brake test routine sends its own status and leaves out the toggling of the dynamic bit.
    For as long as the test is shown, the locomotive looks hung to the cab car."""

    last_shown = 0

    def status(self):
        data = super().status()
        if data[0] & 0x10:
            data[0] = data[0] & 0x7F | self.last_shown
        self.last_shown = data[0] & 0x80
        return data
