"""The two ways to transmit ZWS. Both end with the safe state, however the run ends."""

import asyncio
import math
from collections.abc import Callable, Sequence

from gateway.ports.base import Port
from gateway.session import Session
from trainbus.errors import UsageError
from trainbus.events import SENT_BY, BusEvent, Event, Notice, Rejected, Role, StateBus, States, Telegram
from trainbus.zws.sender import CyclicSender, GuardedSender, safe_data


class Transmitter:
    """Sends frames just as and when it is given them."""

    def __init__(self, session: Session, port: Port, role: Role) -> None:
        if "zws" not in port.carries or not port.transmit:
            raise UsageError(f"{port.name} cannot send ZWS; use serial:, can:, audio:, pcm: or sim")
        self._session, self._port, self._channel = session, port, SENT_BY[role]
        self._last: Telegram | None = None
        self._last_sent: float | None = None
        self._states: dict[StateBus, States] = {}
        self._closing = False
        session.on_stop.append(self._fall_silent)

    def send(self, event: BusEvent) -> None:
        if self._closing:
            return
        if isinstance(event, Telegram | Rejected) and event.bus == "zws":
            self._last = event if isinstance(event, Telegram) else self._last
            self._last_sent = self._session.now()
        elif isinstance(event, States):
            self._states[event.bus] = event
        self._port.send(event)

    async def _fall_silent(self) -> None:
        self._closing = True
        session, last = self._session, self._last
        for bus, states in self._states.items():
            self._port.send(States(session.now(), bus, dict.fromkeys(states.signals)))
        if self._last_sent is None:
            return
        profile, link = session.profile, session.profile.zws.link
        bit = profile.zws.channel(self._channel).dynamic_bit
        data = safe_data(profile, self._channel, last.data if last else None)
        sender = CyclicSender(profile, self._channel, max(self._last_sent + link.cycle, session.now()))
        sender.dynamic_bit = bool(last and last.signals[bit])
        for _ in range(link.safe_telegrams):
            telegram = sender.send(await session.sleep_until(sender.due), data)
            self._port.send(telegram)
            session.publish([telegram])


class Relay:
    """Sends the latest data that someone else supplies, on the line's own cycle."""

    def __init__(
        self,
        session: Session,
        lines: Sequence[Port],
        role: Role,
        supplier: str,
        report: Callable[[Sequence[Event]], None],
    ) -> None:
        """Sends on the first of `lines` that can. `report` gets what is sent, and each change of state."""
        able = [port for port in lines if "zws" in port.carries and port.transmit]
        if not able:
            raise UsageError("--transmit-as needs a line that can send ZWS: serial:, audio:, pcm: or sim")
        self.channel = SENT_BY[role]
        self.sender = GuardedSender(session.profile, self.channel, session.profile.can.timeout)
        self._session, self._port, self._supplier, self._report = session, able[0], supplier, report
        self._reported = (self.sender.state, False)
        self._clash_reported = -math.inf
        session.on_start.append(lambda: session.spawn(self._keep_cycle()))
        session.on_stop.append(self._fall_silent)

    def offer(self, telegram: Telegram) -> None:
        if telegram.channel == self.channel:
            self.sender.offer(telegram.t, telegram.data)

    def heard(self, telegram: Telegram) -> None:
        """Warns if the line carries telegrams on our channel that are not our echo."""
        if telegram.channel == self.channel and not telegram.sent and telegram.t - self._clash_reported > 10:
            self._clash_reported = telegram.t
            message = f"another station is sending {self.channel} telegrams; is --transmit-as right?"
            self._report([Notice(telegram.t, "warning", message)])

    async def _keep_cycle(self) -> None:
        while True:
            t = await self._session.sleep_until(self.sender.cycle.due)
            if not self._port.up:
                self.sender.interrupt()
            if telegram := self.sender.poll(t):
                self._port.send(telegram)
            self._report([*self._news(t), *([telegram] if telegram and self._port.up else [])])

    def _news(self, t: float) -> list[Notice]:
        sender = self.sender
        state = (sender.state, sender.traction_held and sender.state == "sending")
        if state == self._reported:
            return []
        self._reported = state
        if sender.state == "safe":
            why = "stopping" if self._session.stopping else f"no fresh {self.channel} from {self._supplier}"
            return [Notice(t, "warning", f"{why}: sending the safe state, then nothing")]
        if state[1]:
            return [
                Notice(t, "warning", f"transmitting {self.channel}, without traction until the setpoint is 0")
            ]
        return [Notice(t, "info", f"transmitting {self.channel}" if sender.state == "sending" else "silent")]

    async def _fall_silent(self) -> None:
        self.sender.stop()
        link = self._session.profile.zws.link
        deadline = self._session.now() + (link.safe_telegrams + 4) * link.cycle
        while self.sender.state != "silent" and self._session.now() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(link.cycle / 8)
