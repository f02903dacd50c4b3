"""The gateway: train-side ports on one side, CAN on the other."""

import functools
from collections.abc import Sequence
from dataclasses import replace

from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.can_port import CanPort, following
from gateway.ports.opening import open_port
from gateway.runtime.session import Session
from gateway.transmit.transmitter import Transmitter
from trainbus.checks.suite import Checks
from trainbus.errors import UsageError
from trainbus.events import (
    CHANNELS,
    CHANNELS_IN_POLISH,
    TELEGRAMS,
    End,
    Event,
    IbisTelegram,
    Notice,
    Rejected,
    States,
    Telegram,
)
from trainbus.ibis.records import ibis_codec
from trainbus.lines.merging import StateMerger
from trainbus.text import Wording
from trainbus.zws.link import LinkSupervisor

COMPLAINT_SECONDS = 5.0
FORWARDED = (*TELEGRAMS, Rejected, States)


class Bridge:
    """The gateway itself: it puts all that the train's lines carry on CAN, with a heartbeat.

    When it plays one end of the train, it also feeds the Transmitter with the telegrams that come from CAN.
    """

    def __init__(
        self,
        session: Session,
        lines: Sequence[Port],
        can: CanPort,
        role: End | None = None,
        publishes: bool = True,
    ) -> None:
        """Nothing is sent on `lines` unless `role` says which end of the train the gateway plays.

        Unless it `publishes`, what the lines carry reaches the session's stream only by way of CAN.
        """
        self.telegrams = self.line_rejected = self.can_rejected = 0
        self.session, self._lines, self._can, self._publishes = session, lines, can, publishes
        self._transmitter = (
            Transmitter(session, lines, role, self._from_train, supplier="CAN") if role else None
        )
        self._links = [LinkSupervisor(session.profile, channel) for channel in CHANNELS]
        self._states = StateMerger(session.profile)
        self._checks, self._findings = Checks(session.profile), 0
        self._next_heartbeat = 0.0
        self._complained: dict[str, float] = {}
        can.secondary = True
        session.add(can, self._from_can)
        for port in lines:
            session.add(port, functools.partial(self._from_line, port))
        session.loop.call_at(0.0, self._announce_unknown)
        session.on_stall.append(self._stalled)
        session.on_tick += [self._forget_ended_lines, self._heartbeat]
        session.subscribe(self._count_findings, "the gateway's checks")

    @property
    def dropped(self) -> int:
        return self.session.loop.overruns + sum(port.dropped for port in self.session.ports)

    @property
    def dropped_telegrams(self) -> int:
        return sum(port.dropped_telegrams for port in self.session.ports)

    def _count_findings(self, event: Event) -> None:
        self._findings += len(self._checks.feed(event))

    def _stalled(self, notice: Notice) -> None:
        for link in self._links:
            link.feed(notice)

    def _announce_unknown(self, t: float) -> None:
        for bus in self.session.profile.buses:
            self._can.send(States(t, bus, self._states.merged.get(bus, {})))

    def _forget_ended_lines(self, t: float) -> None:
        """A line that has ended no longer vouches for the states that it last showed."""
        if self.session.loop.stopping:
            return
        for port in self._lines:
            if port.ended:
                self._from_line(port, [States(t, bus, {}) for bus in self.session.profile.buses])

    def _from_line(self, port: Port, events: Sequence[Event]) -> None:
        merged: list[Event] = []
        for event in events:
            if isinstance(event, States):
                merged += self._states.update(event.t, event.bus, port, event.signals, event.levels)
                continue
            if self._transmitter and isinstance(event, Telegram):
                self._transmitter.warn_of_clash(event)
            merged.append(event)
        self._from_train(merged)

    def _from_train(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, FORWARDED):
                self._can.send(event)
                self.telegrams += isinstance(event, TELEGRAMS)
                self.line_rejected += isinstance(event, Rejected)
            for link in self._links:
                link.feed(event)
        if self._publishes:
            self.session.publish(events)

    def _from_can(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Telegram):
                if self._transmitter and event.channel == self._transmitter.channel:
                    self._transmitter.offer(event)
                else:
                    pl = f"telegramy {CHANNELS_IN_POLISH[event.channel]}"
                    self._not_sent(event.t, Wording(f"{event.channel} telegrams", pl))
            elif isinstance(event, States):
                self._states_from_can(event)
            elif isinstance(event, IbisTelegram):
                self._ibis_from_can(event)
            elif isinstance(event, Rejected):
                self.can_rejected += 1
                en, pl = f"rejected from CAN: {event.error}", f"odrzucono z CAN: {event.error}"
                self._complain("rejected", Notice(event.t, "warning", en, code="rejected-from-can", pl=pl))
            else:
                self.session.publish([event])

    def _is_backlog(self, event: Event) -> bool:
        return self.session.now() - event.t >= self.session.profile.can.timeout

    def _states_from_can(self, states: States) -> None:
        """They are what a rig's I/O module sees. A line that can make them also sends them."""
        signals = dict.fromkeys(states.signals) if self._is_backlog(states) else states.signals
        if transmitter := self._transmitter:
            sent = signals
            if transmitter.role == "cab-car" and states.bus == "fmz":
                # Only the tail of the train may say that the doors are closed.
                fmz = self.session.profile.fmz
                sent = {name: value for name, value in signals.items() if not fmz.is_door_loop(name)}
            transmitter.send(States(states.t, states.bus, sent))
        self._from_train(self._states.update(states.t, states.bus, self._can, signals))

    def _ibis_from_can(self, telegram: IbisTelegram) -> None:
        if self._transmitter and self._transmitter.line_for("ibis"):
            sent = ibis_codec(self.session.profile).sent(telegram.t, telegram.text)
            self._transmitter.send(sent)
            self._from_train([sent])
        else:
            self._not_sent(telegram.t, Wording("IBIS texts", "teksty IBIS"))

    def _not_sent(self, t: float, what: Wording) -> None:
        why = Wording("has no --transmit-as", "nie ma opcji --transmit-as")
        if self._transmitter:
            end = self._transmitter.role
            why = Wording(f"does not send them as the {end} on these lines", f"jako {end} ich tu nie nadaje")
        en = f"{what.en} are coming from CAN, but the gateway {why.en}"
        pl = f"z CAN przychodzą {what.pl}, ale bramka {why.pl}"
        self._complain(what.en, Notice(t, "warning", en, code="not-forwarded", pl=pl))

    def _complain(self, subject: str, notice: Notice) -> None:
        """Publishes the notice, unless one on the same subject has just been."""
        if notice.t >= self._complained.get(subject, 0.0):
            self._complained[subject] = notice.t + COMPLAINT_SECONDS
            self.session.publish([notice])

    def _heartbeat(self, t: float) -> None:
        if t < self._next_heartbeat:
            return
        self._next_heartbeat = following(t, self.session.profile.can.period)
        sender = self._transmitter.sender if self._transmitter else None
        heartbeat = {
            **{f"link_{link.channel}": link.advance(t) for link in self._links},
            "transmit_as": self._transmitter.role if self._transmitter else "listening",
            "transmitting": sender.state if sender else "silent",
            "traction_held": bool(sender and sender.traction_held),
            "ports_down": sum(not port.up for port in self._lines),
        }
        counters = {
            "line_rejected": self.line_rejected,
            "can_rejected": self.can_rejected + self._can.faulty,
            "dropped": self.dropped,
            "findings": self._findings,
        }
        encoder = self._can.encoder
        self._can.send_frames(
            t, [encoder.record("heartbeat", heartbeat), encoder.record("counters", counters)]
        )


def open_can_side(address: str, options: SourceOptions) -> CanPort:
    """The gateway's own side of the bus. What it sends there is for the rig, never for a vehicle."""
    address = address.removeprefix("can:")
    profile = options.active_profile
    return CanPort(address, profile, options.can_options, "from_train", options.fd, toward_vehicle=False)


def open_bridge(lines: Sequence[str], can: str, options: SourceOptions, role: End | None = None) -> Bridge:
    if any(line.lower() == f"can:{can.removeprefix('can:')}".lower() for line in lines):
        raise UsageError("--line and --can are the same bus, so the gateway would forward its own frames")
    can_port = open_can_side(can, options)
    ports = [open_port(line, options, role) for line in lines]
    recorded = [port.recorded_profile for port in ports if port.recorded_profile]
    if options.profile is None and recorded and recorded[0] is not options.active_profile:
        return open_bridge(lines, can, replace(options, profile=recorded[0]), role)
    return Bridge(Session(options.active_profile), ports, can_port, role)
