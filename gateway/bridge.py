"""The gateway: train-side ports on one side, CAN on the other."""

import functools
from collections.abc import Sequence
from dataclasses import replace

from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.can_port import CanPort, following
from gateway.ports.playback import PlaybackPort
from gateway.relay import Relay
from gateway.session import Session
from gateway.sources import open_port
from trainbus.checks.suite import Checks
from trainbus.errors import UsageError
from trainbus.events import (
    STATE_BUSES,
    Event,
    IbisTelegram,
    Notice,
    Rejected,
    Role,
    States,
    Telegram,
)
from trainbus.ibis.records import ibis_codec
from trainbus.merging import StateMerger

COMPLAINT_SECONDS = 5.0


class Bridge:
    def __init__(
        self, session: Session, lines: Sequence[Port], can: CanPort, role: Role | None = None
    ) -> None:
        """Nothing is sent on `lines` unless `role` says which end of the train the gateway plays."""
        self.checks = Checks(session.profile)
        self.telegrams = self.line_rejected = self.can_rejected = 0
        self.session, self._lines, self._can, self._role = session, lines, can, role
        self._relay = Relay(session, lines, role, "CAN", self._from_train) if role else None
        self._states = StateMerger(session.profile)
        self._next_heartbeat = 0.0
        self._complained: dict[str, float] = {}
        can.secondary = True
        session.add(can, self._from_can)
        for port in lines:
            session.add(port, functools.partial(self._from_line, port))
        session.on_start.append(self._announce_unknown)
        session.on_tick.append(self._heartbeat)
        session.on_stop.insert(0, self._drop_states)
        session.subscribe(self._check)

    @property
    def dropped(self) -> int:
        return self.session.overruns + sum(port.dropped for port in self.session.ports)

    @property
    def dropped_telegrams(self) -> int:
        return sum(port.dropped_telegrams for port in self.session.ports)

    def _check(self, event: Event) -> None:
        self.checks.feed(event)

    def _announce_unknown(self) -> None:
        for bus in STATE_BUSES:
            self._can.send(States(0.0, bus, {}))

    async def _drop_states(self) -> None:
        """Our tones end at once. They do not stay on while the safe state goes out."""
        for bus in STATE_BUSES:
            if port := self._sender_of(bus):
                port.send(
                    States(self.session.now(), bus, dict.fromkeys(self.session.profile.state_signals(bus)))
                )

    def _from_line(self, port: Port, events: Sequence[Event]) -> None:
        merged: list[Event] = []
        for event in events:
            if isinstance(event, States):
                merged += self._states.update(event.t, event.bus, port, event.signals, event.levels)
                continue
            if self._relay and isinstance(event, Telegram):
                self._relay.heard(event)
            merged.append(event)
        self._from_train(merged)

    def _from_train(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Telegram | IbisTelegram | Rejected | States):
                self._can.send(event)
                self.telegrams += isinstance(event, Telegram | IbisTelegram)
                self.line_rejected += isinstance(event, Rejected)
        self.session.publish_soon(events)

    def _from_can(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Telegram):
                if self._relay and event.channel == self._relay.channel:
                    self._relay.offer(event)
                else:
                    self._not_sent(event.t, f"{event.channel} telegrams")
            elif isinstance(event, States):
                self._states_from_can(event)
            elif isinstance(event, IbisTelegram):
                self._ibis_from_can(event)
            elif isinstance(event, Rejected):
                self.can_rejected += 1
                self._complain(event.t, "rejected", f"rejected from CAN: {event.error}")
            else:
                self.session.publish([event])

    def _states_from_can(self, states: States) -> None:
        """They are what a rig's I/O module sees. A line that can make them also sends them."""
        if (port := self._sender_of(states.bus)) and not self.session.stopping:
            # Only the tail of the train may say that the doors are closed.
            withheld = self.session.profile.fmz.door_loop.signal if self._role == "cab-car" else None
            port.send(
                States(states.t, states.bus, {n: v for n, v in states.signals.items() if n != withheld})
            )
        self._from_train(self._states.update(states.t, states.bus, self._can, states.signals))

    def _ibis_from_can(self, telegram: IbisTelegram) -> None:
        if port := self._sender_of("ibis"):
            sent = ibis_codec(self.session.profile).sent(telegram.t, telegram.text)
            port.send(sent)
            self._from_train([sent])
        else:
            self._not_sent(telegram.t, "IBIS texts")

    def _sender_of(self, bus: str) -> Port | None:
        return next(
            (port for port in self._lines if self._role and port.transmit and bus in port.carries), None
        )

    def _not_sent(self, t: float, what: str) -> None:
        why = (
            f"does not send them as the {self._role} on these lines" if self._role else "has no --transmit-as"
        )
        self._complain(t, what, f"{what} are coming from CAN, but the gateway {why}")

    def _complain(self, t: float, subject: str, message: str) -> None:
        if t >= self._complained.get(subject, 0.0):
            self._complained[subject] = t + COMPLAINT_SECONDS
            self.session.publish([Notice(t, "warning", message)])

    def _heartbeat(self, t: float) -> None:
        if t < self._next_heartbeat:
            return
        self._next_heartbeat = following(t, self.session.profile.can.period)
        sender = self._relay.sender if self._relay else None
        heartbeat = {
            "link_command": self.checks.links["command"].state,
            "link_status": self.checks.links["status"].state,
            "transmit_as": self._role or "listening",
            "transmitting": sender.state if sender else "silent",
            "traction_held": bool(sender and sender.traction_held),
            "ports_down": sum(not port.up for port in self._lines),
        }
        counters = {
            "line_rejected": self.line_rejected,
            "can_rejected": self.can_rejected + self._can.faulty,
            "dropped": self.dropped,
            "findings": self.checks.counts.total(),
        }
        encoder = self._can.encoder
        self._can.send_frames([encoder.record("heartbeat", heartbeat), encoder.record("counters", counters)])


def open_can_side(address: str, options: SourceOptions) -> CanPort:
    """The gateway's own side of the bus. What it sends there is for the rig, never for a vehicle."""
    address = address.removeprefix("can:")
    return CanPort(address, options.active_profile, options.can_options, "from_train", options.fd)


def open_bridge(lines: Sequence[str], can: str, options: SourceOptions, role: Role | None = None) -> Bridge:
    if any(line.lower() == f"can:{can.removeprefix('can:')}".lower() for line in lines):
        raise UsageError("--line and --can are the same bus, so the gateway would forward its own frames")
    can_port = open_can_side(can, options)
    ports = [open_port(line, options, role) for line in lines]
    recorded = [port.profile for port in ports if isinstance(port, PlaybackPort)]
    if options.profile is None and recorded and recorded[0] is not options.active_profile:
        return open_bridge(lines, can, replace(options, profile=recorded[0]), role)
    return Bridge(Session(options.active_profile), ports, can_port, role)
