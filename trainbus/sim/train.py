"""A whole train: cab car, coaches, locomotive and the cables between them.

`advance` returns what a probe would see: each ZWS channel where it is received, tones and lines at the
cab car. One end may be external, such as a real controller. Then `receive` takes what that end sends,
`outgoing` collects what is for it, and the time on the wire is left to the real wire.
"""

import random
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from trainbus.errors import SignalError, UsageError
from trainbus.events import (
    CHANNELS,
    HEARD_BY,
    SENT_BY,
    TELEGRAMS,
    BusEvent,
    Channel,
    End,
    Event,
    IbisTelegram,
    Rejected,
    States,
    Telegram,
)
from trainbus.ibis.deframer import IbisDecoder
from trainbus.profile.model import Profile
from trainbus.sim.base import Control, Motion, Setting, Vehicle
from trainbus.sim.cab_car import CabCar
from trainbus.sim.coach import Coach
from trainbus.sim.dynamics import move
from trainbus.sim.faults import new_cab_car, new_locomotive, planted
from trainbus.sim.injection import OF_THE_SENDER, ON_THE_WAY, Injection, InjectionKind
from trainbus.sim.locomotive import Locomotive
from trainbus.sim.serial_line import SerialLine
from trainbus.sim.station import Station
from trainbus.sim.train_lines import TrainLines
from trainbus.sim.wiring import IBIS_PAIR, ZWS_PAIR, Wiring
from trainbus.zws.deframer import ZwsDecoder
from trainbus.zws.frame import frame_codec
from trainbus.zws.line_load import LineLoad

STEP = 0.05
"""Seconds between two looks of each vehicle at its controls and lines."""
MOST_CAUGHT_UP = 1.0
"""Beside an external end, steps that were missed longer ago than this many seconds are left out."""
MAX_COACHES = 100
DEFAULT_COACHES = 3

TAIL_SIGNAL = Control(True, "the last vehicle shows the tail signal, and so sends the door loop")


def control_of(name: str, coaches: int) -> Control:
    """The control that a name such as `desk.drive`, `coach2.alarm` or `train.tail_signal` stands for."""
    owner, _, own_name = name.partition(".")
    coach = re.fullmatch(r"coach([1-9][0-9]{0,3})", owner)
    if name == "train.tail_signal":
        return TAIL_SIGNAL
    if owner == "desk":
        return CabCar.control(own_name)
    if owner == "locomotive":
        return Locomotive.control(own_name)
    if coach and int(coach[1]) <= coaches:
        return Coach.control(own_name)
    raise SignalError(f"{name} is not in this train: it has desk, locomotive, train and {coaches} coaches")


class Train:
    """Joins the vehicles by their cables, and moves them all on in virtual time."""

    def __init__(
        self,
        profile: Profile,
        *,
        coaches: int = DEFAULT_COACHES,
        faults: Iterable[str] = (),
        external: End | None = None,
        seed: int = 0,
    ) -> None:
        if not 0 <= coaches <= MAX_COACHES:
            raise UsageError(f"a simulated train has 0 to {MAX_COACHES} coaches, not {coaches}")
        faults = planted(faults, profile=profile)
        self.profile, self.external = profile, external
        self.cab = None if external == "cab-car" else new_cab_car(profile, faults)
        self.coaches = [Coach() for _ in range(coaches)]
        self.locomotive = None if external == "locomotive" else new_locomotive(profile, faults)
        self.motion = Motion()
        self.t = 0.0
        self.injections: list[Injection] = []
        """Those on the cable. Each station keeps those in its own telegrams."""
        self.outgoing: list[BusEvent] = []
        """What is for the external end. Whoever sends it there empties the list."""

        self._places: list[Vehicle | None] = [self.cab, *self.coaches, self.locomotive]
        self._vehicles = [vehicle for vehicle in self._places if vehicle]
        self._stations = [station for station in (self.cab, self.locomotive) if station]
        self._wiring = Wiring(profile, len(self._places))
        self.lines = TrainLines(profile, self._wiring, self._places, external)
        rng, cycle, at_once = random.Random(seed), profile.zws.link.cycle, external is not None
        self._zws: dict[Channel, SerialLine] = {}
        for channel in CHANNELS:
            byte_time = 0.0 if external else profile.zws.of(channel).byte_time
            decoder = ZwsDecoder(profile, port=channel, channel=channel)
            self._zws[channel] = SerialLine(decoder, LineLoad(byte_time, cycle), rng, at_once)
        ibis_load = LineLoad(profile.ibis.character.length / profile.ibis.baud, cycle)
        self._ibis = SerialLine(IbisDecoder(profile, port="ibis"), ibis_load, rng, at_once)
        self._serial_lines = [*self._zws.values(), self._ibis]
        self._steps = 0
        self._events: list[Event] = []

    def station(self, role: End) -> Station:
        station = self.cab if role == "cab-car" else self.locomotive
        if station is None:
            raise UsageError(f"the {role} is not simulated here")
        return station

    def set(self, name: str, value: Setting) -> None:
        """Works a control, named as for `control_of`."""
        value = control_of(name, len(self.coaches)).accept(name, value)
        owner, _, own_name = name.partition(".")
        if owner == "train":
            self.lines.tail_signal = bool(value)
        elif owner.startswith("coach"):
            self.coaches[int(owner.removeprefix("coach")) - 1].set(own_name, value)
        else:
            self.station("cab-car" if owner == "desk" else "locomotive").set(own_name, value)

    def force(self, role: End, name: str, value: float | None) -> None:
        """Makes an end send `value` for a signal such as `command.forward_1` or `fmz.lights_on`.

        `None` gives the signal back to the vehicle.
        """
        bus, _, own_name = name.partition(".")
        if bus not in CHANNELS:
            self.lines.force(role, name, value)
        elif value is None:
            self.station(role).forced.pop(own_name, None)
        else:
            self.station(role).forced[own_name] = int(value)

    def send_bytes(self, role: End, data: bytes, bus: str = "zws") -> None:
        """Puts any bytes on an end's ZWS channel or on IBIS, behind those already under way."""
        line = self._ibis if bus == "ibis" else self._zws[SENT_BY[role]]
        line.send(self.t, data)

    def inject(self, injection: Injection, role: End = "cab-car") -> None:
        """Starts a disturbance. `role` is the end whose telegrams it spoils, for those kinds that do."""
        injection.validate(self.profile, len(self.coaches))
        if injection.kind in OF_THE_SENDER:
            self.station(role).commit(injection)
        else:
            self.injections.append(injection)
            self._rewire()

    def is_injected(self, injection: Injection) -> bool:
        in_stations = [station.injected.get(injection.kind) for station in self._stations]
        return injection in self.injections or injection in in_stations

    def clear(self, kind: InjectionKind | None = None) -> None:
        """Ends the disturbances of one kind, or all."""
        self.injections = [injection for injection in self.injections if kind not in (None, injection.kind)]
        for station in self._stations:
            station.desist(kind)
        self._rewire()

    def set_byte_time(self, seconds: float) -> None:
        """How long the real line to the external end takes for a byte. Our end then never overfills it."""
        assert self.external is not None
        self._zws[HEARD_BY[self.external]].load.byte_time = seconds

    def receive(self, event: Event) -> None:
        """Takes an event from the external end. What it shows on the cable comes out of `advance`."""
        assert self.external is not None
        if isinstance(event, States):
            self.lines.receive(event)
        elif isinstance(event, IbisTelegram) or (isinstance(event, Rejected) and event.bus == "ibis"):
            self._deliver(event)
        elif isinstance(event, Telegram | Rejected):
            if event.channel != HEARD_BY[self.external]:
                self._receive_frame(event, SENT_BY[self.external])
        else:
            self._events.append(event)

    @property
    def next_due(self) -> float:
        """When `advance` next has something to do."""
        due = self._steps * STEP
        # Plain comparisons, since this is the call that a test run makes most often.
        for station in self._stations:
            if station.sender.due < due:
                due = station.sender.due
        for line in self._serial_lines:
            if line.next_arrival < due:
                due = line.next_arrival
        return due

    def advance(self, until: float) -> list[Event]:
        """Moves on to the time `until`, and returns what a probe has seen since the last call."""
        if self.external:
            self._steps = max(self._steps, int((until - MOST_CAUGHT_UP) / STEP))
        while (due := self.next_due) <= until + 1e-9:
            # Real time cannot be caught up: what is late happens now, and is stamped so.
            t = self.t = max(until if self.external else due, self.t)
            for line in self._serial_lines:
                if line.next_arrival <= due:
                    self._arrive(line, t)
            if self._steps * STEP <= due:
                self._step(t)
            for station in self._stations:
                if station.sender.due <= due:
                    line = self._zws[station.sender.channel]
                    if frame := station.transmit(t, line.load.is_congested(t)):
                        line.send(t, frame)
                    if station.stray_bytes:
                        line.send(t, station.stray_bytes)
        self.t = max(self.t, until)
        events, self._events = self._events, []
        return events

    def _rewire(self) -> None:
        self._wiring.rewire(self.injections)
        self.lines.invalidate()
        for channel, line in self._zws.items():
            line.is_broken = not self._wiring.carries_data(ZWS_PAIR, 0, len(self._places) - 1)
            line.disturbances = [
                injection
                for injection in self.injections
                if injection.kind in ON_THE_WAY and injection.channel in (None, channel)
            ]

    def _receive_frame(self, event: Telegram | Rejected, channel: Channel) -> None:
        """A frame of the external end passes through our own line only while that is disturbed."""
        line = self._zws[channel]
        if line.is_transparent:
            self._deliver(event)
        elif isinstance(event, Telegram):
            line.send(event.t, frame_codec(self.profile, channel).build(event.data))
        elif event.raw:
            line.send(event.t, event.raw)
        else:
            self._deliver(event)

    def _arrive(self, line: SerialLine, t: float) -> None:
        data, events = line.arrive(t)
        if self.external and line is not self._zws[SENT_BY[self.external]]:
            channel = None if line is self._ibis else HEARD_BY[self.external]
            self._hand_over(t, channel, data, events)
            frames = [event for event in events if isinstance(event, Telegram | IbisTelegram | Rejected)]
            events = [replace(frame, sent=True) for frame in frames]
        for event in events:
            self._deliver(event)

    def _hand_over(self, t: float, channel: Channel | None, data: bytes, events: Sequence[BusEvent]) -> None:
        """Queues `data` for the external end, as a telegram if it is just that. No `channel` means IBIS."""
        telegrams = [event for event in events if isinstance(event, TELEGRAMS) and event.raw == data]
        bus = "ibis" if channel is None else "zws"
        self.outgoing += telegrams or [Rejected(t, bus, channel, "check", "damaged on purpose", data)]

    def _deliver(self, event: BusEvent) -> None:
        self._events.append(event)
        if isinstance(event, IbisTelegram):
            for at, coach in enumerate(self.coaches, 1):
                if self._wiring.carries_data(IBIS_PAIR, 0, at):
                    coach.hear_ibis(event)
        elif isinstance(event, Telegram | Rejected):
            for station in self._stations:
                if event.channel == station.link.channel:
                    station.hear(event)

    def _step(self, t: float) -> None:
        self._steps += 1
        for vehicle in self._vehicles:
            vehicle.step(t, STEP, self.motion)
        move(self.motion, STEP, self.cab, self.coaches, self.locomotive)
        while self.cab and self.cab.ibis:
            self._ibis.send(t, self.cab.ibis.pop(0))

        supply = self.locomotive.supply_volts if self.locomotive else None
        self._events += self.lines.update(t, supply)
        self.outgoing += self.lines.take_offers()
