"""Thirty firmware faults, model-written from the protocol alone and without sight of the checks."""

from tests.peers.locomotive import COMMAND_START, FRAME, STATUS_START, Command, Reference, byte, crc

# Receiver


class FaultCrcHalfChecked(Reference):
    """The checksum comparison is made in an 8-bit variable, so only the low CRC byte counts.
    Telegrams with a wrong high CRC byte are obeyed and keep the link up."""

    def is_sound(self, frame):
        return crc(frame[2:12])[0] == frame[12]


class FaultResyncInsideFrame(Reference):
    """The receiver restarts on every 05 64, even in the middle of a frame.
    Valid telegrams that hold those bytes (forward with brake setpoint 100, say) are lost, then the link."""

    def receive(self, value):
        if len(self.buffer) > 2 and bytes([self.buffer[-1], value]) == COMMAND_START:
            del self.buffer[:-1]
        super().receive(value)


class FaultStartByteConsumed(Reference):
    """When the second start byte does not match, it is dropped without being tried as a first start byte.
    A valid telegram right after a stray 05 is missed, and a run of them raises zws_fault."""

    def receive(self, value):
        if self.buffer == COMMAND_START[:1] and value != COMMAND_START[1]:
            self.buffer.clear()
        else:
            super().receive(value)


class FaultFlowControlLeftOn(Reference):
    """The UART driver still has software flow control on and swallows the bytes 11 and 13 hex.
    Telegrams with either in their data or CRC never arrive, so certain setpoints drop the link."""

    def receive(self, value):
        if value not in (0x11, 0x13):
            super().receive(value)


class FaultAcceptsStatusFrames(Reference):
    """The frame parser is shared with the cab car and accepts the start bytes of either channel.
    Status frames that reach the receiver are obeyed as commands and keep the link up with no cab car."""

    def is_start(self, buffer):
        return super().is_start(buffer) or STATUS_START.startswith(buffer[:2])


# Link supervision and safe state


class FaultBadFramesFeedTimeout(Reference):
    """The link timer is restarted by every complete frame, before its CRC is checked.
    With only corrupt telegrams arriving, traction stays and zws_fault waits for 1 s instead of 500 ms."""

    def rejected(self):
        self.last_valid = self.now
        super().rejected()


class FaultHangTimerOnLevel(Reference):
    """The hang timer is restarted whenever the dynamic bit is set, as well as when it changes.
    A cab car that hangs with the bit at 1 is never noticed, and its last traction command stands."""

    def telegram(self, data):
        super().telegram(data)
        if self.last_dynamic:
            self.last_toggle = self.now


class FaultRecoveryNotInARow(Reference):
    """A CRC error does not reset the count of good telegrams during link recovery.
    zws_fault clears on a line that never delivers three valid telegrams in a row."""

    def rejected(self):
        pass


class FaultRepeatsDiscarded(Reference):
    """On a live link, a telegram with an unchanged dynamic bit is thrown away as a duplicate.
    A cab car with a slower dynamic bit is obeyed late, and loses the link if the bit rests over 500 ms."""

    def telegram(self, data):
        if not self.alive or Command(data).dynamic != self.last_dynamic:
            super().telegram(data)


class FaultLossReleasesSpringBrake(Reference):
    """The spring brake output is copied from the command image even after a link loss has cleared it.
    An applied spring brake is reported released as soon as zws_fault comes on."""

    def brakes(self, dt):
        super().brakes(dt)
        self.spring_brake = self.command.spring_brake


class FaultHangSkipsZeroLock(Reference):
    """The hung-sender path has its own copy of the link-loss code, which forgets the zero-setpoint lock.
    After a frozen dynamic bit traction returns at once at the old setpoint, though not after silence."""

    def lose_link(self):
        locked = self.need_zero
        super().lose_link()
        if not self.timed_out():
            self.need_zero = locked


class FaultZeroLockClearedByFlag(Reference):
    """The lock after a link loss tests the gated demand instead of the drive setpoint itself.
    Dropping traction_demand for a moment brings traction back although the setpoint has never been 0."""

    def traction(self, dt):
        if self.alive and not self.command.traction:
            self.need_zero = False
        super().traction(dt)


# Command decoding


class FaultReverseCopyPasted(Reference):
    """A copy-and-paste slip makes the test for reverse read reverse_1 twice.
    The locomotive pulls on reverse_1 alone, while every other disagreement is still refused."""

    def decode(self, data):
        command = super().decode(data)
        if command.reverse[0]:
            command.reverse = (True, True)
        return command


class FaultDynamicBitUnmasked(Reference):
    """The mask for the dynamic bit also takes in the vehicle_id field above it.
    With any vehicle_id but 0 the bit seems stuck at 1, so zws_fault stands against a healthy cab car."""

    def decode(self, data):
        command = super().decode(data)
        command.dynamic = bool(data[3] & 0x3C)
        return command


class FaultReleaseBeatsApply(Reference):
    """The auxiliary brake is handled by two separate ifs, and the one for release comes last.
    With apply and release together, direct_brake_applied goes off although the restrictive one must win."""

    def brakes(self, dt):
        super().brakes(dt)
        if self.command.release:
            self.direct_brake = False


class FaultOpposedPairIgnored(Reference):
    """The two main breaker bits go through a switch statement with no case for both being set.
    With on and off together, a closed breaker stays closed and traction carries on."""

    def decode(self, data):
        command = super().decode(data)
        if command.breaker_on and command.breaker_off:
            command.breaker_on = command.breaker_off = False
        return command


# Interlocks, traction and brake values


class FaultSignedBrakeSetpoint(Reference):
    """The brake setpoint is kept in a signed char, so 128 and above count as no braking.
    Above half brake, electric_brake_on stays off, traction is not cut and the train does not stop."""

    def decode(self, data):
        command = super().decode(data)
        if command.brake > 127:
            command.brake -= 256
        return command


class FaultLowerWaitsForNoLoad(Reference):
    """Lowering the pantograph waits for the effort to be zero, but nothing cuts the effort for it.
    Under power pantograph_lower is ignored, and line voltage and traction stay."""

    def work_pantograph(self, c):
        if not (c.lower and self.effort > 0):
            super().work_pantograph(c)


class FaultFullSetpointWraps(Reference):
    """The setpoint is rescaled by 256/255 for the converter and stored back in one byte.
    Every setpoint up to 254 works, but 255 gives no tractive effort at all."""

    def setpoint(self, c):
        return (c.drive * 256 // 255) & 0xFF


class FaultDeadbandFollowsInput(Reference):
    """The setpoint's noise filter compares with the last sample instead of the last value it accepted.
    A controller moved by one or two counts a telegram is not followed, so the effort stays where it was."""

    def __init__(self):
        super().__init__()
        self.last_sample = self.accepted = 0

    def traction(self, dt):
        drive = self.command.drive
        if drive == 0 or abs(drive - self.last_sample) > 2:
            self.accepted = drive
        self.last_sample = drive
        super().traction(dt)

    def setpoint(self, c):
        return self.accepted


# Status reporting


class FaultVoltageShifted(Reference):
    """The division of the line voltage by 20 was replaced with a shift by four bits.
    Both voltage words read a quarter too high, about 3750 V on a 3000 V line."""

    def voltage_word(self):
        return byte(super().voltage_word() * 20 / 16)


class FaultDynamicBitStopsOnLoss(Reference):
    """The status dynamic bit is toggled in code that only runs while the link is up.
    While zws_fault stands the bit is frozen, so the locomotive looks hung to the cab car."""

    def frame(self):
        if not self.alive:
            self.dynamic = not self.dynamic  # takes back the toggle made by transmit()
        return super().frame()


class FaultTornStatusFrame(Reference):
    """The breaker's interrupt writes its bit into the transmit buffer after the CRC has been computed.
    Each time the main breaker opens, one status frame goes out with a wrong CRC."""

    def __init__(self):
        super().__init__()
        self.was_closed = False

    def frame(self):
        frame = super().frame()
        just_opened = self.was_closed and not self.breaker
        self.was_closed = self.breaker
        if not just_opened:
            return frame
        summed = bytearray(frame[2:12])
        summed[0] &= ~0x08
        return frame[: FRAME - 2] + crc(summed)


# Timing


class FaultFlashWriteStallsSender(Reference):
    """Each stop is written to the trip log with a blocking flash erase in the transmit task.
    When the train comes to a stand after a run, status telegrams cease for 700 ms, which is a link loss."""

    ERASE = 0.7

    def __init__(self):
        super().__init__()
        self.has_run = False

    def move(self, dt):
        super().move(dt)
        if abs(self.speed) > 2:
            self.has_run = True
        elif self.has_run and not self.speed:
            self.has_run = False
            self.next_send = self.slot = self.now + self.ERASE


class FaultDeadlineWraps(Reference):
    """The link deadline is a 16-bit millisecond count that is compared without regard for wrap-around.
    Every 65.5 s a healthy link is declared lost, with a brief zws_fault and a traction cut."""

    def ticks(self, t):
        return round((t - self.started) * 1000) & 0xFFFF

    def timed_out(self):
        return super().timed_out() or self.ticks(self.now) > self.ticks(self.last_valid + self.TIMEOUT)


# State that builds up


class FaultNegativeTimestamp(Reference):
    """The hang check keeps its microsecond stamp in a signed 32-bit word and takes negative for unset.
    From about 36 to 72 minutes after power-on, a frozen dynamic bit no longer brings the safe state."""

    def hung(self):
        if self.telegrams and round((self.last_toggle - self.started) * 1e6) & 0x80000000:
            return False
        return super().hung()


class FaultReceiveBuffersLeak(Reference):
    """The CRC error path does not give its receive buffer back to a pool of 200.
    After 200 corrupt frames in all, however far apart, nothing is received and zws_fault stays for good."""

    def __init__(self):
        super().__init__()
        self.free_buffers = 200

    def rejected(self):
        self.free_buffers -= 1
        super().rejected()

    def receive(self, value):
        if self.free_buffers > 0:
            super().receive(value)


class FaultFullLogSkipsZeroLock(Reference):
    """The link-loss handler returns early when its eight-entry event log is full, before its last step.
    From the ninth link loss on, traction comes back without the drive setpoint having been 0."""

    LOG_ENTRIES = 8

    def __init__(self):
        super().__init__()
        self.loss_log = []

    def lose_link(self):
        locked = self.need_zero
        super().lose_link()
        if len(self.loss_log) < self.LOG_ENTRIES:
            self.loss_log.append(self.now)
        else:
            self.need_zero = locked


# Sequences of commands


class FaultCloseRequestSurvivesOff(Reference):
    """A breaker-on command given with the pantograph down is queued, and breaker-off does not cancel it.
    After on, off and then pantograph_raise, the main breaker closes by itself against the last command."""

    def __init__(self):
        super().__init__()
        self.queued = False

    def high_voltage(self, dt):
        c = self.command
        super().high_voltage(dt)
        if self.breaker:
            self.queued = False
        elif c.breaker_on and not c.breaker_off and not self.pantograph:
            self.queued = True
        elif (
            self.queued
            and self.closing is None
            and self.pantograph
            and self.volts >= 2000
            and not c.breaker_off
        ):
            self.closing = self.now + self.BREAKER_DELAY


class FaultImplausibleKeepsDirection(Reference):
    """On implausible direction bits the reverser code returns early and leaves the last direction set.
    Copies that start to disagree under power do not cut traction, though they are refused from neutral."""

    def select_direction(self, c):
        return self.reverser if c.implausible else super().select_direction(c)
