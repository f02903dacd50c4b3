"""Opens the connections and the modules of a rig."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gateway.options import SourceOptions
from gateway.ports.base import Port
from gateway.ports.opening import open_port
from gateway.rig.io_port import IoPort
from gateway.rig.model import Rig
from gateway.rig.schema import ConnectionTable
from gateway.runtime.session import Session
from gateway.transmit.restbus import RestbusSimulation
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, HEARD_BY, OTHER_END, SENT_BY, End
from trainbus.sim.train import Train

_OPTIONS = ("baud", "character", "rts", "dtr", "fd", "sample_rate", "volts", "channel", "audio_output")


def require_role(rig: Rig, role: End) -> None:
    if role == rig.device.role:
        raise UsageError(f"the device of {rig.path} is a {role}, so give --transmit-as {OTHER_END[role]}")


def connection_port(table: ConnectionTable, options: SourceOptions, role: End | None) -> Port:
    """It can send only if `role` is given, and only on the buses that the file gives it."""
    given = {name: value for name in _OPTIONS if (value := getattr(table, name)) is not None}
    can_options = {**options.can_options, **({"bitrate": table.bitrate} if table.bitrate else {})}
    bus = "ibis" if table.carries == ("ibis",) else None
    options = replace(options, **given, can_options=can_options | table.can_options, bus=bus)
    if role is None:
        options = replace(options, rts=False, dtr=False)  # These key the transmitter of a modem.
    sent = {bus for bus in table.carries if bus not in CHANNELS}
    if role and SENT_BY[role] in table.carries:
        sent |= {"zws", "raw", "can"}
    only_channel = next((channel for channel in CHANNELS if set(table.carries) == {channel}), None)
    options = replace(options, only_channel=only_channel, sends_zws="zws" in sent)
    port = open_port(table.source, options, role if sent else None)
    port.carries &= sent
    port.hears = frozenset(table.carries)
    if role and HEARD_BY[role] not in table.carries:
        port.hears -= set(CHANNELS)  # All that a modem for sending could hear is our own echo.
    return port


class RigPort(Port):
    """Stands for a whole rig where one port is expected. A session runs its parts."""

    def __init__(self, rig: Rig, options: SourceOptions, role: End | None, takes_over: bool = True) -> None:
        """`role` is the end that we play. Without it, nothing is sent and no control is worked.

        Without `takes_over`, the device is not reset, and its controls are left as they are found.
        """
        if role:
            require_role(rig, role)
        self.rig = rig
        self.io = IoPort(rig, transmit=role is not None, takes_over=takes_over)
        self.connections: dict[str, Port] = {}
        """A model has none."""
        carries = {*rig.bound_buses, *(("zws", "raw") if rig.is_a_model else ())}
        for name, table in () if rig.is_a_model else rig.connections.items():
            self.connections[name] = connection_port(table, replace(options, profile=rig.profile), role)
            carries |= self.connections[name].carries
        super().__init__(f"the rig {rig.name}", sorted(carries), role is not None)
        beyond = (port.cannot_send for port in self.connections.values() if "fmz" in port.carries)
        self.cannot_send = frozenset().union(*beyond)

    @property
    def parts(self) -> Sequence[Port]:
        """The modules come last, so that nothing is worked if a connection cannot be opened."""
        return [*self.connections.values(), *([self.io] if self.rig.modules else [])]

    @property
    def relayed(self) -> bool:
        return any(port.relayed for port in self.connections.values())

    @property
    def levels(self) -> Mapping[str, float]:
        return {name: level for port in self.parts for name, level in port.levels.items()}

    def connection_for(self, bus: str) -> Port:
        """`bus` may be a channel of ZWS."""
        return next(
            self.connections[name] for name, one in self.rig.connections.items() if bus in one.carries
        )

    def join(self, session: Session) -> None:
        """Has the session's teardown restore the safe values. Call it once the Transmitters are there."""
        if self.transmit and self.rig.modules:
            session.senders.append(self.io)


def play_toward(
    session: Session, port: Port, train: Train, pins: Mapping[str, int] | None = None
) -> RestbusSimulation:
    """Plays the simulated part of `train` toward one port, or toward a whole rig."""
    restbus = RestbusSimulation(session, port, train, pins=pins)
    if isinstance(port, RigPort):
        port.io.serve(train.motion)
        port.join(session)
    return restbus
