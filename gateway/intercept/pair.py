"""A cab car and a locomotive, each on a connection of its own, joined through us."""

import functools
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from gateway.intercept.direction import Direction
from gateway.intercept.judge import PairJudge
from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.opening import is_hardware, open_port
from gateway.rig.model import Rig
from gateway.rig.ports import RigPort
from gateway.runtime.session import Session
from trainbus.errors import UsageError
from trainbus.events import (
    CHANNELS,
    HEARD_BY,
    OTHER_END,
    SENT_BY,
    Channel,
    End,
    Event,
    Notice,
    Rejected,
    Telegram,
    Tick,
)
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.base import Setting
from trainbus.sim.injection import OF_THE_SENDER, Injection, InjectionKind
from trainbus.zws.frame import require_damage_in_bytes

WRONG_TELEGRAMS = 5
"""After so many of the other end's kind, and none of its own, a connection is taken for the wrong one."""
_STRANGE_BYTES_KEPT = 256


class Pair:
    """Sets up the session. Its stream shows what each end sent, however that was then disturbed.

    Every method but `call` runs on the session's loop, and takes the time first.
    """

    def __init__(
        self,
        sources: Mapping[End, str | None],
        options: SourceOptions,
        rig: Rig | None = None,
        seed: int = 0,
        takes_over: bool = False,
    ) -> None:
        """A rig gives the connections to its own device, and works that device's controls.

        With `takes_over`, it begins by putting those at their defaults and resetting the device.
        """
        self.profile = profile = options.active_profile
        self.session = session = Session(profile)
        self.rig_port = RigPort(rig, options, OTHER_END[rig.device.role], takes_over) if rig else None
        self.names: dict[End, str] = {}
        ports = {end: self._ports(end, sources[end], options) for end in OTHER_END}
        if self.names["cab-car"] == self.names["locomotive"]:
            raise UsageError("the cab car and the locomotive each need a connection of their own")
        self.judge = PairJudge(profile)
        self.directions: dict[Channel, Direction] = {}
        for end, other in OTHER_END.items():
            report = functools.partial(self._delivered, other)
            rng = random.Random(f"{seed} {end}")
            self.directions[SENT_BY[end]] = Direction(
                session, end, ports[end][0], ports[other][1], report, rng
            )
        owners = {port: end for end, pair in ports.items() for port in pair}
        for port in dict.fromkeys([*owners, *(self.rig_port.parts if self.rig_port else ())]):
            session.add(port, functools.partial(self._heard, owners.get(port)))
        if self.rig_port:
            self.rig_port.join(session)
        self.disturbances: list[str] = []
        """Those in force, in words. Any thread may read it."""
        self._telegrams = Counter[tuple[End, Channel]]()
        self._strange_bytes = dict.fromkeys(OTHER_END, b"")
        session.on_tick.append(self._tick)
        session.on_stall.append(lambda notice: session.publish(self.judge.heard([notice])))
        session.loop.call_at(0.0, self._begin)

    @property
    def description(self) -> str:
        return (
            f"between the cab car on {self.names['cab-car']} and the locomotive on {self.names['locomotive']}"
        )

    @property
    def quiet_until(self) -> float:
        """Nothing is passed on before this time, so that both links have failed and set their interlocks."""
        return self.directions["command"].transmitter.sender.quiet_until

    def call(self, action: Callable[[float], object]) -> None:
        """From any thread."""

        def act(t: float, _: None) -> None:
            action(t)
            self._note_disturbances(t)

        self.session.loop.post(act, None)

    def inject(self, t: float, injection: Injection, sender: End = "cab-car") -> None:
        """With no channel, what a sender can commit befalls the frames of `sender`, and the rest both."""
        default = (SENT_BY[sender],) if injection.kind in OF_THE_SENDER else CHANNELS
        for channel in [injection.channel] if injection.channel else default:
            self.directions[channel].inject(injection)

    def clear(self, t: float, kind: InjectionKind | None = None, channel: Channel | None = None) -> None:
        for one in [channel] if channel else CHANNELS:
            self.directions[one].clear(kind)

    def force(self, t: float, values: Mapping[str, Setting | None]) -> None:
        """Rewrites signals of ZWS, or sets outputs of the rig. `None` ends that."""
        for name, value in values.items():
            bus, _, own = name.partition(".")
            if bus not in CHANNELS:
                at_rest = name == self.profile.roles.full_name(DOOR_LOOP)
                if self.rig_port:
                    self.rig_port.io.work(t, {name: at_rest if value is None else value})
                continue
            if value is None:
                self.directions[bus].signals.pop(own, None)
            else:
                self.directions[bus].signals[own] = int(value)
            self.directions[bus].update()

    def freeze(self, t: float, names: Sequence[str]) -> None:
        for channel, direction in self.directions.items():
            owns = [name.partition(".")[2] for name in names if name.startswith(f"{channel}.")]
            direction.signals |= dict.fromkeys(owns)
            direction.update()

    def hold_safe_state(self, t: float) -> None:
        """Toward the locomotive, until `restore`."""
        self.directions["command"].holds_safe_state = True
        self.directions["command"].update()

    def restore(self, t: float) -> None:
        """Ends every disturbance."""
        for direction in self.directions.values():
            if direction.holds_safe_state:
                # The safe state has shown a setpoint of 0, which has released the locomotive's interlock.
                direction.transmitter.sender.hold_traction()
            direction.signals, direction.holds_safe_state = {}, False
            direction.clear(None)

    def _ports(self, end: End, source: str | None, options: SourceOptions) -> tuple[Port, Port]:
        """The one on which `end` is heard, and the one on which it is sent to."""
        require_damage_in_bytes(options.active_profile)
        if self.rig_port and self.rig_port.rig.device.role == end:
            if source or self.rig_port.rig.is_a_model:
                raise UsageError(
                    f"the rig has the {end}, so leave out --{end}"
                    if source
                    else "a model cannot run in real time"
                )
            self.names[end] = self.rig_port.rig.source
            return self.rig_port.connection_for(SENT_BY[end]), self.rig_port.connection_for(HEARD_BY[end])
        if not source or not is_hardware(source) or source.lower().startswith(("pcm:", "ibis=", "bytes=")):
            raise UsageError(f"--{end} takes serial:PORT, can:INTERFACE:CHANNEL or audio:DEVICE")
        self.names[end], port = source, open_port(source, replace(options, bus=None), OTHER_END[end])
        return port, port

    def _begin(self, t: float) -> None:
        self.session.publish(self.judge.disturbed(0.0, self.quiet_until + 2 * self.profile.zws.link.cycle))
        door_loop = self.profile.roles.full_name(DOOR_LOOP)
        if self.rig_port and door_loop in self.rig_port.rig.outputs:
            self.force(t, {str(door_loop): None})

    def _tick(self, t: float) -> None:
        self._note_disturbances(t)
        self.session.publish(self.judge.heard([Tick(t)]))

    def _note_disturbances(self, t: float) -> None:
        if not all(direction.is_faithful for direction in self.directions.values()):
            self.session.publish(self.judge.disturbed(t))
        words = []
        for channel, direction in self.directions.items():
            words += [f"{channel} {kind}" for kind in direction.injections]
            for name, value in direction.signals.items():
                words.append(f"{channel}.{name} {'frozen' if value is None else f'= {value}'}")
        self.disturbances = words

    def _heard(self, end: End | None, events: Sequence[Event]) -> None:
        """`end` is the one whose ZWS the port carries, if it carries any."""
        kept: list[Event] = []
        for event in events:
            if end and isinstance(event, Telegram | Rejected) and event.bus == "zws":
                if isinstance(event, Rejected) and event.reason == "cut" and self.session.loop.stopping:
                    continue  # It is we who have stopped listening in the middle of a frame.
                self._look_for_echo(end, event)
                if isinstance(event, Telegram) and event.channel != SENT_BY[end]:
                    continue
                event = replace(event, channel=SENT_BY[end])
                self.directions[SENT_BY[end]].heard(event)
            kept.append(event)
        self.session.publish([*kept, *self.judge.heard(kept)])

    def _look_for_echo(self, end: End, frame: Telegram | Rejected) -> None:
        """Our bytes go out one by one, so their echo may come in pieces between the vehicle's frames."""
        own, ours = SENT_BY[end], self.directions[HEARD_BY[end]]
        if isinstance(frame, Telegram) and frame.channel == own:
            self._telegrams[end, own] += 1
            return
        strange = self._strange_bytes[end] = (self._strange_bytes[end] + frame.raw)[-_STRANGE_BYTES_KEPT:]
        if any(sent in strange for sent in ours.recent_frames):
            self._note_echo(frame.t, end)
        elif isinstance(frame, Telegram):
            self._telegrams[end, frame.channel] += 1
            if self._telegrams[end, frame.channel] >= WRONG_TELEGRAMS and not self._telegrams[end, own]:
                raise UsageError(
                    f"{self.names[end]} sends {frame.channel} telegrams, so it is not the {end}; "
                    "swap --cab-car and --locomotive"
                )

    def _note_echo(self, t: float, end: End) -> None:
        if not all(direction.needs_whole_frames for direction in self.directions.values()):
            for direction in self.directions.values():
                direction.needs_whole_frames = True
            en = f"{self.names[end]} echoes what we send, so only whole frames are passed on from now"
            pl = f"{self.names[end]} zwraca echo, więc od teraz przekazywane są tylko całe ramki"
            self.session.publish([Notice(t, "warning", en, code="echo", pl=pl)])

    def _delivered(self, to: End, events: Sequence[Event]) -> None:
        frames = [event for event in events if isinstance(event, Telegram | Rejected)]
        news = [event for event in events if isinstance(event, Notice)]
        is_faithful = self.directions[HEARD_BY[to]].is_faithful
        if frames and not is_faithful:
            self.session.publish(self.judge.disturbed(frames[0].t))
        self.session.publish([*news, *self.judge.heard(news), *self.judge.delivered(frames, to, is_faithful)])
