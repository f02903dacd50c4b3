"""The one way toward a vehicle. CAN, a simulated end and a replay all feed it."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence

from gateway.ports.base import Port
from gateway.runtime.session import Session
from trainbus.can.layout import Frame
from trainbus.errors import PortError, UsageError
from trainbus.events import (
    CHANNELS_IN_POLISH,
    SENT_BY,
    End,
    Event,
    IbisTelegram,
    Notice,
    Rejected,
    States,
    Telegram,
)
from trainbus.text import Wording
from trainbus.zws.guarded_sender import GuardedSender

CLASH_REPORT_SECONDS = 10.0

_ABSENCE = Wording("this computer was away", "ten komputer był nieobecny")
_STOPPING = Wording("stopping", "koniec pracy")
_TOO_SLOW = Wording("the line is too slow for them", "linia jest dla nich za wolna")

log = logging.getLogger("gateway.transmit")


class Transmitter:
    """Sends as one end of the train. It lives on the session's loop, where no consumer can delay it.

    `GuardedSender` holds the rules for ZWS: the cycle, the pins, the interlock and the safe state. This
    class connects it to the ports and the clock, and owns the promise that every run ends safely.
    """

    def __init__(
        self,
        session: Session,
        lines: Sequence[Port],
        role: End,
        report: Callable[[Sequence[Event]], None],
        *,
        supplier: str | None = None,
        pins: Mapping[str, int] | None = None,
    ) -> None:
        """Each bus goes out on the first of `lines` that carries it.

        `report` gets every ZWS frame that goes out, and the notices. `supplier` names whoever calls `offer`.
        """
        self.role, self.channel = role, SENT_BY[role]
        self._session, self._loop, self._report, self._supplier = session, session.loop, report, supplier
        self._lines = [port for port in lines if port.transmit]
        port = self.line_for("zws")
        if port is None:
            raise UsageError(
                "--transmit-as needs a line that can send ZWS: serial:, can:, audio:, pcm: or sim"
            )
        self.port = port
        self.sender = GuardedSender(session.profile, self.channel, port.byte_time, pins)
        self._states: dict[str, States] = {}
        self._wakes_at = math.inf
        self._announced = (self.sender.state, False)
        self._cause: Wording | None = None
        """Why the safe state is going out, unless it is that the supplier fell silent."""
        self._dropped_before_safe_state: int | None = None
        self._clash_reported = -math.inf
        session.senders.append(self)

    def line_for(self, bus: str) -> Port | None:
        return next((port for port in self._lines if bus in port.carries), None)

    def offer(self, telegram: Telegram) -> None:
        """The latest data, to be sent in every cycle until it is `can.timeout` old."""
        if self._loop.now() - telegram.t < self._session.profile.can.timeout:
            self.sender.offer(telegram.t, telegram.data)
            self._wake_when_due()

    def send(self, event: Telegram | Rejected | IbisTelegram | States) -> None:
        """Sends one frame or text behind those that are waiting, or sets tones and lines."""
        if isinstance(event, Telegram | Rejected) and event.bus == "zws":
            self.sender.submit(event.t, event)
            self._poll(event.t)
        elif (port := self.line_for(event.bus)) and not self._loop.stopping:
            if isinstance(event, States):
                self._states[event.bus] = event
            for line in self._lines:
                if line is port or line.shares_buses:
                    line.send(event)

    def send_unless_late(self, frame: Telegram | Rejected) -> None:
        """For frames that may come faster than the line can take them."""
        if self.sender.is_congested(frame.t):
            self.port.drop(_TOO_SLOW, telegram=True)
        else:
            self.send(frame)

    def send_can_frame(self, t: float, frame: Frame, meaning: Sequence[Telegram | Rejected]) -> None:
        """Any CAN frame. `meaning` is what a correct receiver makes of it."""
        if self.sender.takes_any_bytes(t):
            self.port.send_frames(t, [frame])
            self.sender.note_sent(t, meaning)
            self._report(meaning)

    def warn_of_clash(self, heard: Telegram) -> None:
        """Warns if the line carries telegrams on our channel that are not our echo."""
        is_due = heard.t - self._clash_reported > CLASH_REPORT_SECONDS
        if heard.channel == self.channel and not heard.sent and is_due:
            self._clash_reported = heard.t
            message = f"another station is sending {self.channel} telegrams; is --transmit-as right?"
            pl = f"inna stacja nadaje telegramy {CHANNELS_IN_POLISH[self.channel]}; sprawdź --transmit-as"
            self._report([Notice(heard.t, "warning", message, code="second-sender", pl=pl)])

    def start(self) -> None:
        if self.channel == "command" and not self._session.profile.zws.command.safe_state.brakes:
            message = (
                "the profile names no brake, so the safe state would release any; "
                "list them as zws.command.safe_state.brakes"
            )
            pl = (
                "profil nie wskazuje żadnego hamulca, więc stan bezpieczny każdy by zluzował; "
                "wymień je w zws.command.safe_state.brakes"
            )
            self._report([Notice(0.0, "warning", message, code="no-brake-in-profile", pl=pl)])

    def after_absence(self, t: float) -> None:
        if self.sender.state == "sending":
            self._cause = _ABSENCE
        self.sender.interrupt(t)
        self._poll(t)

    @property
    def ending_seconds(self) -> float:
        link = self._session.profile.zws.link
        return (link.safe_telegrams + 4) * link.cycle + 1.0

    @property
    def has_ended(self) -> bool:
        return self.sender.state == "silent"

    def begin_ending(self, t: float) -> None:
        self._cause = _STOPPING
        if self.has_ended and self._safe_state_was_dropped():
            self.sender.repeat_safe_state(t)
        self.sender.stop(t)
        self._poll(t)
        # Our tones end at once. They do not stay on while the safe state goes out.
        for bus, states in self._states.items():
            if port := self.line_for(bus):
                port.send(States(t, bus, dict.fromkeys(states.signals)))

    def confirm_ending(self) -> None:
        if self._dropped_before_safe_state is None and self.has_ended:
            return  # Nothing was ever sent.
        problem = self.port.undelivered
        if self._safe_state_was_dropped():
            problem = problem or self.port.drop_reason.en
        elif not self.has_ended:
            problem = "the time for it ran out"
        if problem:
            raise PortError(
                f"the safe state did not go out on {self.port.name}, so only the vehicle's own link timeout "
                f"protects it: {problem}"
            )
        log.debug("the safe state went out on %s", self.port.name)

    def _safe_state_was_dropped(self) -> bool:
        if self._dropped_before_safe_state is None:
            return False
        dropped = self.port.dropped_telegrams - self._dropped_before_safe_state
        return dropped >= self._session.profile.zws.link.safe_telegrams

    def _poll(self, t: float) -> None:
        if not self.port.up:
            self.sender.hold_traction()
        sent: list[Event] = []
        link = self._session.profile.zws.link
        for wire, meaning, safe_number in self.sender.poll(t):
            if safe_number == 1:
                self._dropped_before_safe_state = self.port.dropped_telegrams
            self.port.send(wire)
            sent += meaning if self.port.up else []
            if safe_number == link.safe_telegrams and not self._loop.stopping:
                message = "our cycle begins anew after the safe state; this stretch is unjudged"
                pl = "po stanie bezpiecznym nasz cykl zaczyna się od nowa; ten odcinek nie jest oceniany"
                sent.append(Notice(t, "info", message, 1.5 * link.cycle, code="cycle-restarted", pl=pl))
        self._wake_when_due()
        self._report([*self._news(t), *sent])

    def _wake_when_due(self) -> None:
        if self.sender.due < self._wakes_at:
            self._wakes_at = self.sender.due
            self._loop.call_at(self._wakes_at, self._wake)

    def _wake(self, t: float) -> None:
        if t >= self._wakes_at:  # Otherwise an earlier timer has taken this one's place.
            self._wakes_at = math.inf
            self._poll(t)

    def _news(self, t: float) -> list[Notice]:
        """A notice for each change of state. Without a supplier, an ordinary start and end need none."""
        state = self.sender.state
        held = self.sender.traction_held and state == "sending"
        if (state, held) == self._announced:
            return []
        was_held, self._announced = self._announced[1], (state, held)
        log.debug("%s on %s: %s%s", self.channel, self.port.name, state, ", traction held" if held else "")
        cause, self._cause = self._cause, _STOPPING if self._loop.stopping else None
        sending = Wording(f"transmitting {self.channel}", f"nadawanie {CHANNELS_IN_POLISH[self.channel]}")
        if held:
            en = f"{sending.en}, without traction until the setpoint is 0"
            pl = f"{sending.pl} bez siły pociągowej, dopóki wartość zadana nie wróci do 0"
            return [Notice(t, "warning", en, code="traction-held", pl=pl)]
        if state == "safe":
            return self._safe_state_notices(t, cause)
        if state == "sending" and (was_held or self._supplier is not None):
            return [Notice(t, "info", sending.en, code="transmitting", pl=sending.pl)]
        if self._supplier is None:
            return []
        return [Notice(t, "info", "silent", code="silent", pl="nadawanie wstrzymane")]

    def _safe_state_notices(self, t: float, cause: Wording | None) -> list[Notice]:
        if self._supplier is None and self._loop.stopping:
            return []
        cause = cause or Wording(
            f"no fresh {self.channel} from {self._supplier}",
            f"brak świeżych {CHANNELS_IN_POLISH[self.channel]} z {self._supplier}",
        )
        en, pl = f"{cause.en}: sending the safe state", f"{cause.pl}: nadawany jest stan bezpieczny"
        if self._supplier is not None:
            en, pl = f"{en}, then nothing", f"{pl}, a potem już nic"
        return [Notice(t, "warning", en, code="safe-state", pl=pl)]
