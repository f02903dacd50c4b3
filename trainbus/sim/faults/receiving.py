"""Faults in how a locomotive receives frames and supervises its link."""

import math
from collections.abc import Mapping
from dataclasses import replace

from trainbus.events import Rejected, Telegram
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.sim.faults.base import EFFORT, SETPOINT, TRACTION, CanHang, LocomotiveFault
from trainbus.zws.frame import frame_codec
from trainbus.zws.signals import signal_codec


class _WeakCheck(LocomotiveFault):
    """Takes some whole frames with a wrong check code for valid telegrams."""

    needs = Needs(roles=(SETPOINT, EFFORT))

    def overlooks(self, wrong_bits: int) -> bool:
        """`wrong_bits` has the bits set in which the check code differs from the right one."""
        return False

    def hear_rejected(self, rejected: Rejected) -> None:
        frames = frame_codec(self.profile, "command")
        if rejected.reason == "check" and len(rejected.raw) == frames.size:
            data, expected, received = frames.split(rejected.raw)
            if self.overlooks(expected ^ received):
                signals = signal_codec(self.profile, "command").decode(data)
                self.hear_telegram(Telegram(rejected.t, "command", data, signals))
                return
        super().hear_rejected(rejected)


class IgnoresCrc(_WeakCheck):
    """Accepts any check code."""

    name = "ignores-crc"
    about = "acts on telegrams whose check code is wrong"

    def overlooks(self, wrong_bits: int) -> bool:
        return True


class HalfCheckCode(_WeakCheck):
    """Accepts a check code whose lowest byte is right."""

    name = "half-check-code"
    about = "compares only the low byte of the check code"

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        if len(frame_codec(profile, "command").check_places) < 2:
            return "the check code has only one byte"
        return super().lacking(profile)

    def overlooks(self, wrong_bits: int) -> bool:
        return wrong_bits & 0xFF == 0 or super().overlooks(wrong_bits)


class NoLinkTimeout(LocomotiveFault):
    """Never lets a live link time out."""

    name = "no-link-timeout"
    about = "keeps the last command for ever"
    needs = Needs(roles=TRACTION)

    def supervise(self, t: float) -> bool:
        if self.link.current:
            self.link.excuse_silence(t)
        return super().supervise(t)


class SlowLinkTimeout(LocomotiveFault):
    """Starts its timeout only after five times that time has passed in silence."""

    name = "slow-link-timeout"
    about = "takes six times too long to notice a lost link"
    needs = Needs(roles=TRACTION)

    def supervise(self, t: float) -> bool:
        last = self.link.current
        if last and t - last.t < 5 * self.profile.zws.link.timeout:
            self.link.excuse_silence(t)
        return super().supervise(t)


class TimeoutWorksOnce(LocomotiveFault):
    """Overlooks a silence that begins soon after a loss of the link."""

    name = "timeout-works-once"
    about = "misses a link loss within 5 s of the last one"
    needs = Needs(roles=TRACTION)
    hidden = True

    _lost_at = -math.inf

    def supervise(self, t: float) -> bool:
        last = self.link.current
        if last and last.t - self._lost_at < 5:
            self.link.excuse_silence(t)
        is_alive = super().supervise(t)
        if last and not is_alive:
            self._lost_at = t
        return is_alive


class DamageFeedsWatchdog(LocomotiveFault):
    """Restarts its timeout at every rejected frame."""

    name = "damage-feeds-watchdog"
    about = "takes a damaged frame for a sign of life"
    needs = Needs(roles=TRACTION)

    def hear(self, event: Telegram | Rejected) -> None:
        if isinstance(event, Rejected) and event.reason != "noise" and self.link.current:
            self.link.excuse_silence(event.t)
        super().hear(event)


class IgnoresDynamicBit(LocomotiveFault):
    """Reads each telegram as if its dynamic bit had moved."""

    name = "ignores-dynamic-bit"
    about = "obeys a cab car that has hung"
    needs = Needs(roles=("command.dynamic_bit", *TRACTION))

    def hear_telegram(self, telegram: Telegram) -> None:
        bit, last = self.profile.zws.command.dynamic_bit, self.link.last
        if bit and last:
            telegram = replace(telegram, signals={**telegram.signals, bit: not last.signals[bit]})
        super().hear_telegram(telegram)


class HangsOnStartInData(CanHang, LocomotiveFault):
    """Hangs when the data of a telegram contain the start pattern."""

    name = "hangs-on-start-in-data"
    about = "stops for good on a start pattern in the data"
    hidden = True

    @classmethod
    def lacking(cls, profile: Profile) -> str | None:
        if len(bytes.fromhex(profile.zws.command.start)) > profile.zws.data_size("command"):
            return "the start pattern is longer than the data"
        return super().lacking(profile)

    def hear_telegram(self, telegram: Telegram) -> None:
        if bytes.fromhex(self.profile.zws.command.start) in telegram.data:
            self.has_hung = True
        super().hear_telegram(telegram)


class HangsOnFlood(CanHang, LocomotiveFault):
    """Hangs when too many frames follow each other with less than 2 ms between them."""

    name = "hangs-on-flood"
    about = "stops for good after 12 frames with no pause"

    _last_frame_at = -math.inf
    _frames_without_pause = 0

    def hear(self, event: Telegram | Rejected) -> None:
        had_no_pause = event.t - self._last_frame_at < self.profile.zws.frame_time("command") + 0.002
        self._last_frame_at = event.t
        self._frames_without_pause = self._frames_without_pause + 1 if had_no_pause else 0
        if self._frames_without_pause >= 12:
            self.has_hung = True
        super().hear(event)


class RestartsTraction(LocomotiveFault):
    """Stays armed in the safe state."""

    name = "restarts-traction"
    about = "pulls again after a link loss with no setpoint of 0 between"
    needs = Needs(roles=TRACTION)

    def enter_safe_state(self) -> None:
        super().enter_safe_state()
        self.armed = True


class _CanGoDeaf(LocomotiveFault):
    """Obeys no command any more once `is_deaf` is set."""

    is_deaf = False

    def act(self, signals: Mapping[str, int]) -> None:
        if not self.is_deaf:
            super().act(signals)


class NeverRecovers(_CanGoDeaf):
    """Goes deaf if it enters the safe state under traction."""

    name = "never-recovers"
    about = "stays in the safe state once it lost the link while pulling"
    needs = Needs(roles=TRACTION)

    def enter_safe_state(self) -> None:
        if self.demanded > 0:
            self.is_deaf = True
        super().enter_safe_state()


class DeafAfterHangInBraking(_CanGoDeaf):
    """Goes deaf if the dynamic bit freezes while the brake setpoint is above 0."""

    name = "deaf-after-hang-in-braking"
    about = "never recovers from a hang while braking"
    needs = Needs(roles=("command.dynamic_bit", "command.brake_setpoint", *TRACTION))
    hidden = True

    def enter_safe_state(self) -> None:
        if self.link.state == "hung" and self.brake_setpoint > 0:
            self.is_deaf = True
        super().enter_safe_state()
