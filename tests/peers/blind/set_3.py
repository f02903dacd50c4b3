"""Thirty firmware faults, model-written from the protocol alone and without sight of the checks."""

import math

from tests.peers.locomotive import COMMAND_START, FRAME, Command, Reference, crc

# Receiver


class FaultCrcBytesJoinedWithAnd(Reference):
    """The receiver rejects a frame only if both CRC bytes are wrong, because the test has && for ||.
    A damaged telegram with one matching CRC byte is obeyed."""

    def is_sound(self, frame):
        expected = crc(frame[2:12])
        return super().is_sound(frame) or frame[12] == expected[0] or frame[13] == expected[1]


class FaultStartHuntDropsMismatch(Reference):
    """When the byte after 05 is not 64, the start hunt drops it without asking whether it is itself 05.
    A valid telegram behind a stray 05 is lost, and a run of them raises zws_fault."""

    def receive(self, value):
        if self.buffer == COMMAND_START[:1] and value != COMMAND_START[1]:
            self.skipped(self.buffer.pop())
            self.skipped(value)
        else:
            super().receive(value)


class FaultStartPatternRestartsFrame(Reference):
    """The receiver begins a new frame at every 05 64, even in the middle of a telegram.
    Valid telegrams with that pair in their data or CRC are lost, so the link drops while they are sent."""

    def receive(self, value):
        if len(self.buffer) > 2 and bytes([self.buffer[-1], value]) == COMMAND_START:
            del self.buffer[:-1]
        super().receive(value)


class FaultErrorCountNeverDecays(Reference):
    """The count of bad frames that shuts off a babbling line is never reduced by good frames.
    After 255 bad frames in all, however rare they were, the receiver is deaf and zws_fault stays."""

    bad_frames = 0

    def rejected(self):
        self.bad_frames += 1
        super().rejected()

    def receive(self, value):
        if self.bad_frames < 255:
            super().receive(value)


class FaultRepeatedDynamicBitIsDuplicate(Reference):
    """The dynamic bit is used as a sequence number, and a telegram that repeats it is not passed on.
    With a peer that toggles slowly, commands wait for the next toggle and short ones are lost."""

    def telegram(self, data):
        if self.alive and Command(data).dynamic == self.last_dynamic:
            self.last_valid = self.now
        else:
            super().telegram(data)


# Link supervision


class FaultDynamicBitReadBeforeCrc(Reference):
    """The hang timer is restarted from the dynamic bit in the receive buffer before the CRC is checked.
    A hung sender goes unnoticed for as long as damaged frames show the other value now and then."""

    def rejected(self):
        is_whole = self.alive and len(self.buffer) >= FRAME
        if is_whole and Command(self.buffer[2:12]).dynamic != self.last_dynamic:
            self.last_toggle = self.now
        super().rejected()


class FaultHangTimerWatchesWholeWord(Reference):
    """The hang timer compares all of word 4 with its last value, because the mask was left out.
    A frozen dynamic bit raises no zws_fault while another bit of that word keeps changing."""

    last_word_4 = None

    def telegram(self, data):
        if self.alive and data[3] != self.last_word_4:
            self.last_toggle = self.now
        self.last_word_4 = data[3]
        super().telegram(data)


class FaultRecoveryCountSurvivesBadFrame(Reference):
    """A frame with a bad CRC does not reset the count of good telegrams.
    The link comes back on a line that never delivers three valid telegrams in a row."""

    def rejected(self):
        good = self.good
        super().rejected()
        self.good = good


class FaultCommandsLeakDuringRecovery(Reference):
    """The pantograph is worked from the last valid telegram without a check that the link is back.
    A lone telegram during a link loss raises it, and line voltage appears beside zws_fault."""

    early_command = None

    def telegram(self, data):
        super().telegram(data)
        self.early_command = None if self.alive else Command(data)

    def work_pantograph(self, c):
        early, self.early_command = self.early_command, None
        super().work_pantograph(early or c)


class FaultTickWrapBlindsTimeout(Reference):
    """The time since the last telegram is a signed difference of two 16-bit millisecond ticks.
    Silence that spans the wrap, every 65.5 s, is missed by the timeout and caught late by the hang timer."""

    def timed_out(self):
        if not self.alive:
            return super().timed_out()
        now, then = (round((t - self.started) * 1000) & 0xFFFF for t in (self.now, self.last_valid))
        return super().timed_out() and now >= then


class FaultMicrosecondDeadlineWraps(Reference):
    """The hang deadline is a sum on a 32-bit microsecond clock and is compared with a plain greater-than.
    It wraps every 71.6 minutes, and then a healthy link drops for a moment and traction is cut."""

    def hung(self):
        if not self.alive:
            return super().hung()
        clock = int(self.uptime * 1e6)
        deadline = int((self.last_toggle - self.started + self.DYNAMIC_TIMEOUT) * 1e6)
        return super().hung() or clock % 2**32 > deadline % 2**32


# Safe state


class FaultHangSkipsZeroInterlock(Reference):
    """Only the timeout branch arms the zero interlock, and the branch for a hung sender forgets it.
    Once the dynamic bit moves again, traction returns with the drive setpoint still up."""

    def lose_link(self):
        need_zero, silent = self.need_zero, self.timed_out()
        super().lose_link()
        if not silent:
            self.need_zero = need_zero


class FaultZeroInterlockTakesDemandFlag(Reference):
    """The zero interlock looks at the setpoint after it has been gated by traction_demand.
    After a link loss, dropping that flag brings traction back although the setpoint was never 0."""

    def traction(self, dt):
        if self.alive and not self.command.traction:
            self.need_zero = False
        super().traction(dt)


class FaultZeroInterlockInWholePercent(Reference):
    """The zero interlock tests the drive setpoint after an integer conversion to percent.
    After a link loss, a setpoint of 1 or 2 passes for 0 and lets traction return."""

    def traction(self, dt):
        if self.alive and self.command.drive * 100 // 255 == 0:
            self.need_zero = False
        super().traction(dt)


class FaultStandbyClearsDirectBrake(Reference):
    """After two minutes without a link the controller goes to standby and resets the direct brake's latch.
    The brake holds through a short loss, but direct_brake_applied drops during a long one."""

    lost_at = math.inf

    def lose_link(self):
        self.lost_at = self.now
        super().lose_link()

    def brakes(self, dt):
        if not self.alive and self.now - self.lost_at > 120:
            self.direct_brake = False
        super().brakes(dt)


class FaultSpringBrakeKeptAsFlag(Reference):
    """The safe state keeps the spring brake in a one-bit field, which loses the upper bit of the code.
    On a link loss, code 2 is released altogether and code 3 becomes code 1."""

    def lose_link(self):
        super().lose_link()
        self.spring_brake &= 1


class FaultFullEventLogSkipsInterlock(Reference):
    """The link loss handler returns early when its event log of 32 entries is full.
    From the 33rd loss on, traction returns without the drive setpoint having been 0."""

    logged_losses = 0

    def lose_link(self):
        need_zero = self.need_zero
        super().lose_link()
        if self.logged_losses < 32:
            self.logged_losses += 1
        else:
            self.need_zero = need_zero


# Plausibility


class FaultReverseTestsForwardCopyTwice(Reference):
    """The test for reverse was copied from the one for forward, and looks at forward_1 twice.
    Both reverse bits together with forward_2 give traction."""

    def decode(self, data):
        command = super().decode(data)
        if all(command.reverse):
            command.forward = (command.forward[0], command.forward[0])
        return command


class FaultDirectionSwitchLacksDefault(Reference):
    """The switch on the four direction bits has no default, so an invalid pattern keeps the last direction.
    Traction is refused on such a pattern from neutral, but goes on if it arises from forward or reverse."""

    def decode(self, data):
        command = super().decode(data)
        if command.implausible:
            command.forward, command.reverse = self.command.forward, self.command.reverse
        return command


class FaultPantographFollowsNewestEdge(Reference):
    """The pantograph latch is reset by the edge of lower and set by the edge of raise.
    If raise comes while lower is already standing, the pantograph goes up and line voltage appears."""

    raise_stood = lower_stood = raise_is_newer = False

    def work_pantograph(self, c):
        if not (c.raise_ and c.lower):
            self.raise_is_newer = False
        elif self.lower_stood and not self.raise_stood:
            self.raise_is_newer = True
        self.raise_stood, self.lower_stood = c.raise_, c.lower
        super().work_pantograph(c)
        if self.raise_is_newer:
            self.pantograph = True


class FaultApplyAndReleaseCancel(Reference):
    """The direct brake acts only when exactly one of its two command bits is set.
    Apply together with release leaves a released brake released, although apply must win."""

    def decode(self, data):
        command = super().decode(data)
        if command.apply and command.release:
            command.apply = command.release = False
        return command


# Values


class FaultSignedBrakeSetpoint(Reference):
    """The electric brake's enable reads the brake setpoint as a signed char.
    From 128 up it looks negative, and electric_brake_on drops just when most braking is asked for."""

    def decode(self, data):
        command = super().decode(data)
        if command.brake > 127:
            command.electric_brake = False
        return command


class FaultDeadbandComparesLastSample(Reference):
    """The jitter filter of the drive setpoint compares with the last sample instead of the value in use.
    A setpoint that creeps by one count a telegram is never followed, and the effort stays where it was."""

    last_sample = filtered_drive = 0

    def telegram(self, data):
        sample = data[8]
        if abs(sample - self.last_sample) > 1 or 0 in (sample, self.last_sample):
            self.filtered_drive = sample
        self.last_sample = sample
        super().telegram(data)

    def setpoint(self, c):
        return super().setpoint(Command(c.data[:8] + bytes([self.filtered_drive]) + c.data[9:]))


class FaultReleaseMaskTakesNetworkBit(Reference):
    """The mask for auxiliary_brake_release is written as 128 in hexadecimal, and so takes in two more bits.
    With bit 4 or 6 of network_id set, the direct brake lets go as soon as apply ends, with no release."""

    def decode(self, data):
        command = super().decode(data)
        command.release = command.release or bool(data[7] & 0x128)
        return command


# State machines


class FaultClosingSequenceIgnoresOff(Reference):
    """The breaker's state machine does not look at the off command during its closing sequence of 1.5 s.
    A short off just behind an on is lost and the breaker stays closed, and a longer one acts late."""

    sequence_ends = -math.inf

    def high_voltage(self, dt):
        c, idle = self.command, self.closing is None
        if c.breaker_off and self.now < self.sequence_ends:
            self.command = Command(c.data)
            self.command.breaker_off = False
        super().high_voltage(dt)
        self.command = c
        if idle and self.closing is not None:
            self.sequence_ends = self.now + 1.5


class FaultLowerIgnoredWhileRising(Reference):
    """The pantograph's state machine has no transition for lower while it is in the rising state.
    A lower command given on the way up is lost, and the pantograph goes on to the wire."""

    def work_pantograph(self, c):
        rising = self.pantograph and not self.contact
        super().work_pantograph(c)
        if rising and c.lower:
            self.pantograph = True


class FaultBreakerOffWaitsForNoLoad(Reference):
    """The off command waits for the effort to fall, to spare the contacts, but nothing makes it fall.
    Under more than half of the full effort, the breaker stays closed and the locomotive goes on pulling."""

    def high_voltage(self, dt):
        loaded = self.breaker and self.effort > 128
        super().high_voltage(dt)
        if loaded and self.command.breaker_off and self.pantograph and self.volts >= 2000:
            self.breaker = True


# Status


class FaultStatusTornByUpdate(Reference):
    """Word 1 is written into the transmit buffer after the CRC has been worked out from the old flags.
    The first status telegram after each change of a flag in that word has a bad CRC."""

    buffered_flags = None

    def frame(self):
        frame = bytearray(super().frame())
        old, self.buffered_flags = self.buffered_flags, frame[2] & 0x7F
        if old is not None and old != self.buffered_flags:
            frame[12:14] = crc(bytes([frame[2] & 0x80 | old]) + frame[3:12])
        return frame


class FaultStandstillWithoutAbs(Reference):
    """The standstill test compares the signed speed with its threshold, without taking the magnitude.
    The stop flag stays set while the train runs in reverse."""

    def status(self):
        data = super().status()
        if self.speed < 0:
            data[2] |= 0x01
        return data


class FaultVoltageFrozenDuringLinkLoss(Reference):
    """The voltage words are refreshed in a branch that runs only while the link is up.
    If the pantograph leaves or reaches the wire during a link loss, the old voltage is still reported."""

    held_voltages = None

    def status(self):
        data = super().status()
        if self.alive:
            self.held_voltages = data[3], data[5]
        elif self.held_voltages:
            data[3], data[5] = self.held_voltages
        return data
