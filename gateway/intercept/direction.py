"""One direction between the two vehicles: what one sends goes through an interceptor and the Transmitter."""

import math
import random
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from gateway.ports.base import Port
from gateway.ports.serial_port import SerialPort
from gateway.runtime.session import Session
from gateway.transmit.transmitter import Transmitter
from trainbus.events import SENT_BY, End, Event, Rejected, Telegram
from trainbus.sim.injection import Injection, InjectionKind
from trainbus.text import Wording
from trainbus.zws.deframer import ZwsDecoder
from trainbus.zws.frame import frame_codec
from trainbus.zws.interceptor import Disturbances, Interceptor

LONGEST_BACKLOG_SECONDS = 5.0
"""A real line cannot bring bytes faster than the next one takes them, so only a flood comes near this."""

_TOO_FAST = Wording("they came faster than the line takes them", "napływały szybciej, niż linia je przyjmuje")


class Direction:
    """Passes on what `sender` sends. It lives on the session's loop.

    Between two serial ports each byte goes on at once. Whole frames go on where a port takes nothing less,
    where a line echoes, and while the Transmitter holds traction off, which it can do only in a whole frame.
    """

    def __init__(
        self,
        session: Session,
        sender: End,
        heard_on: Port,
        sent_on: Port,
        report: Callable[[Sequence[Event]], None],
        rng: random.Random,
    ) -> None:
        """`report` gets what really went out, and the Transmitter's notices."""
        self.channel = SENT_BY[sender]
        self.transmitter = Transmitter(session, [sent_on], sender, self._went_out)
        self.needs_whole_frames = not (isinstance(heard_on, SerialPort) and isinstance(sent_on, SerialPort))
        self.recent_frames: deque[bytes] = deque(maxlen=16)
        """The last valid ones that went out."""
        self.has_begun = False
        self.injections: dict[InjectionKind, Injection] = {}
        self.signals: dict[str, int | None] = {}
        """The raw values that replace the sender's. `None` freezes one."""
        self.holds_safe_state = False
        self._loop, self._report, self._is_tapped = session.loop, report, isinstance(heard_on, SerialPort)
        self._interceptor = Interceptor(session.profile, self.channel, rng)
        self._frames = frame_codec(session.profile, self.channel)
        self._framer = ZwsDecoder(session.profile, channel=self.channel)
        self._ends_after: dict[InjectionKind, int] = {}
        """For an injection with a count, the number of the last frame that it befalls."""
        self._is_framing = False
        self._wakes_at = math.inf
        if isinstance(heard_on, SerialPort):
            heard_on.tap = self._pass_on

    @property
    def is_faithful(self) -> bool:
        """The far end gets just what was sent."""
        sender = self.transmitter.sender
        is_open = sender.is_open and not sender.traction_held and self.transmitter.port.up
        return is_open and not self._interceptor.disturbances

    def heard(self, frame: Telegram | Rejected) -> None:
        """Takes each frame of the sender. A serial port has given its bytes already."""
        if isinstance(frame, Telegram) and not self._is_tapped:
            self._pass_on(frame.t, self._frames.build(frame.data))
        elif isinstance(frame, Rejected) and not self._is_tapped and frame.reason != "transport":
            self._pass_on(frame.t, frame.raw)

    def inject(self, injection: Injection) -> None:
        self.injections[injection.kind] = injection
        self._ends_after.pop(injection.kind, None)
        if injection.count:
            under_way = self._interceptor.frames_ended + self._interceptor.is_in_a_frame
            self._ends_after[injection.kind] = under_way + injection.count
        self.update()

    def clear(self, kind: InjectionKind | None) -> None:
        for one in [kind] if kind else list(self.injections):
            self.injections.pop(one, None)
            self._ends_after.pop(one, None)
        self.update()

    def send_bytes(self, t: float, data: bytes) -> None:
        self._send(t, data)

    def update(self) -> None:
        """Call it after a change of `signals` or `holds_safe_state`."""
        given, unset = self.injections, Injection("silence")
        self._interceptor.disturbances = Disturbances(
            is_cut="silence" in given or "cut" in given,
            loss=given.get("loss", unset).rate,
            bit_errors=given.get("bit-errors", unset).rate,
            delay=given.get("delay", unset).seconds,
            spoils_check_code="bad-check" in given,
            freezes_dynamic_bit="frozen-bit" in given,
            holds_safe_state=self.holds_safe_state,
            stray=bytes.fromhex(given.get("stray", unset).bytes),
            spare_bits=bytes.fromhex(given.get("spare-bits", unset).bytes),
            signals=dict(self.signals),
        )

    def _pass_on(self, t: float, data: bytes) -> None:
        # What piled up while this computer was away would reach the far end as fresh.
        if t <= self._loop.last_absence.start or self._loop.stopping:
            return
        for byte in data:
            is_between_frames = not self._interceptor.is_in_a_frame
            self.has_begun |= is_between_frames and t >= self.transmitter.sender.quiet_until
            leaving = self._interceptor.feed(t, bytes([byte]))
            if self.has_begun:
                self._send(t, leaving)
            for kind, last in list(self._ends_after.items()):
                if self._interceptor.frames_ended >= last:
                    self.clear(kind)
        self._wake_when_due()

    def _send(self, t: float, data: bytes) -> None:
        if not data:
            return
        sender, frames = self.transmitter.sender, [*self._framer.feed(data, t), *self._framer.idle(t)]
        must_frame = self.needs_whole_frames or not sender.takes_any_bytes(t)
        self._is_framing |= must_frame
        if sender.backlog(t) > LONGEST_BACKLOG_SECONDS:
            self.transmitter.port.drop(_TOO_FAST)
        elif not self._is_framing:
            self.transmitter.send(Rejected(t, "zws", self.channel, "noise", "passed on", data))
        else:
            for frame in frames:
                is_ours = frame.channel in (None, self.channel)
                if is_ours and (isinstance(frame, Telegram) or "raw" in self.transmitter.port.carries):
                    self.transmitter.send_unless_late(replace(frame, t=t))
            self._is_framing = must_frame or not (frames and isinstance(frames[-1], Telegram))

    def _went_out(self, events: Sequence[Event]) -> None:
        self.recent_frames += [event.raw for event in events if isinstance(event, Telegram)]
        self._report(events)

    def _wake_when_due(self) -> None:
        if self._interceptor.due < self._wakes_at:
            self._wakes_at = self._interceptor.due
            self._loop.call_at(self._wakes_at, self._wake)

    def _wake(self, t: float) -> None:
        if t >= self._wakes_at:  # Otherwise an earlier timer has taken this one's place.
            was_away = self._wakes_at < self._loop.last_absence.end
            self._wakes_at, leaving = math.inf, self._interceptor.poll(t)
            if self.has_begun and not was_away:
                self._send(t, leaving)
            self._wake_when_due()
