"""Why a step cannot be carried out or observed on a given connection or rig."""

import difflib
from collections.abc import Iterable, Mapping

from gateway.bench.steps import Action, Allow, Also, Inject, Mark, Press, Send, Set, Wait, expectation_of
from gateway.bench.vocabulary import is_control
from gateway.ports.base import Port
from gateway.rig.io_image import known_names
from gateway.rig.model import ATTENTIVE, Rig
from gateway.rig.ports import RigPort
from trainbus.analysis.observations import KINDS, RIG
from trainbus.events import CHANNELS, End
from trainbus.lines.cable import cores_of
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP
from trainbus.sim.base import Setting
from trainbus.sim.injection import Injection
from trainbus.sim.train import MAX_COACHES, control_of

_OWNER = {"cab-car": "desk.", "locomotive": "locomotive."}
_HEARD_AS = {
    "alarm": "uic541.nbu",
    "intercom": "uic558.telephone_driver",
    "hand_brake": "fmz.hand_brake",
    "air_spring": "fmz.air_spring",
}
"""The role by which a cab car hears a coach's control. It hears all others in the door loop."""


def belongs_to_device(name: str, dut: End) -> bool:
    return name.startswith(_OWNER[dut])


def skip_reason(action: Action, port: Port | None, profile: Profile, dut: End, operator: bool) -> str | None:
    """`port` is `None` for the simulator. `operator` says whether a person can be asked."""
    if isinstance(action, Also):
        return None
    if isinstance(port, RigPort) and not port.rig.has_bus and is_on_the_bus(action):
        return "it needs the train's bus, and the device is an ETCS module by itself"
    if expectation := expectation_of(action):
        return unobservable(expectation.names, port, profile, operator)
    if port is None:
        return None
    rig = port.rig if isinstance(port, RigPort) else None
    for name, value in values_set(action).items():
        if belongs_to_device(name, dut) and (reason := unworkable(name, value, rig, operator)):
            return reason
        if rig and (reason := _undriven(name, value, port, rig, dut)):
            return reason
    if isinstance(action, Inject) and port.relayed:
        return f"the gateway behind {port.name} would hide {action.injection.kind} from the device"
    return _not_carried(_buses_needed(action, profile, dut), port)


def unobservable(names: Iterable[str], port: Port | None, profile: Profile, operator: bool) -> str | None:
    rig, names = port.rig if isinstance(port, RigPort) else None, list(names)
    watched = [name for name in names if rig and name in rig.by_operator]
    if watched and not operator:
        return f"the rig leaves {watched[0]} to a person, and this run is unattended"
    for name in (name for name in names if name not in watched):
        bus = name.partition(".")[0]
        is_beside_the_bus = bus == RIG and bus not in profile.buses
        if watched:
            return f"a person watches {watched[0]}, and cannot judge it together with {name}"
        if rig and (is_beside_the_bus or bus in rig.bound_buses) and name not in known_names(rig):
            near = difflib.get_close_matches(name, rig.inputs.keys() - KINDS.keys(), n=1, cutoff=0.9)
            hint = f", but it has {near[0]}" if near and is_beside_the_bus else ""
            return f"the rig does not observe {name}{hint}"
        if is_beside_the_bus and not rig and (port or name not in KINDS):
            return f"{name} is not on the bus; a rig file can bind it"
        if port and not is_beside_the_bus and (reason := _not_carried([bus], port)):
            return reason
    return None


def unworkable(name: str, value: Setting | None, rig: Rig | None, operator: bool) -> str | None:
    """For a control of the device. On a rig, one that nothing works is taken to stand at its default."""
    control = control_of(name, MAX_COACHES)
    if rig and rig.works(name):
        refusal = rig.refusal(name, control.default if value is None else value)
        return refusal and f"the rig cannot set {name} so: {refusal}"
    if rig and (
        value == control.default or (value and name in rig.unused) or (operator and name in rig.by_operator)
    ):
        return None
    if rig and name in rig.by_operator:
        return f"the rig leaves {name} to a person, and this run is unattended"
    if rig:
        return f"the rig does not work {'desk.button' if name == ATTENTIVE else name}"
    if control.timed:
        return f"{name} must be worked on the device, more exactly than a person can"
    return None if operator else f"{name} must be worked on the device; with --operator a person is asked to"


def is_on_the_bus(action: Action) -> bool:
    """Whether it takes more of a cab car than its desk, and what a rig observes beside the bus."""
    if expectation := expectation_of(action):
        return not all(name.startswith(f"{RIG}.") for name in expectation.names)
    if values := values_set(action):
        return not all(belongs_to_device(name, "cab-car") for name in values)
    return not isinstance(action, Wait | Mark | Allow)


def needs_isolation(action: Action) -> str | None:
    """Why a step is only for a real device that is cut off from everything else."""
    if isinstance(action, Inject) and action.injection.kind == "spare-bits":
        # A real vehicle may take those for any command.
        return "it sets bits of unknown meaning; if the device can move nothing, add --isolated-bench"
    if values_set(action).get("desk.alarm_button"):
        return "it has the module ask its radio for an alarm; if no radio can send, add --isolated-bench"
    return None


def values_set(action: Action) -> Mapping[str, Setting | None]:
    if isinstance(action, Set):
        return action.values
    return {action.name: True} if isinstance(action, Press) else {}


def _undriven(name: str, value: Setting | None, port: Port, rig: Rig, dut: End) -> str | None:
    """Why what the simulation would send for `name` does not reach the device."""
    signal = name
    if is_control(name):
        owner, _, own = name.partition(".")
        asks_for_traction = name == "desk.drive" and bool(value)
        if dut != "cab-car" or (owner in ("desk", "locomotive") and not asks_for_traction):
            return None
        found = rig.profile.roles.full_name(_HEARD_AS.get(own, DOOR_LOOP))
        if found is None or (asks_for_traction and found in rig.unused):
            return None
        signal = found
    bus = signal.partition(".")[0]
    is_carried = bus not in rig.bound_buses and bus in (*port.carries, *CHANNELS)
    if signal in rig.outputs or (is_carried and signal not in port.cannot_send):
        return None
    if name == "desk.drive":
        return f'a cab car needs the door loop to drive; bind {signal}, or write "unused" if it is bridged'
    return f"the rig does not drive {signal}"


def _not_carried(buses: Iterable[str], port: Port) -> str | None:
    for bus in buses:
        if bus not in (*port.carries, *CHANNELS, "link"):
            return f"{port.name} does not carry {'frames byte for byte' if bus == 'raw' else bus}"
    return None


def _buses_needed(action: Action, profile: Profile, dut: End) -> list[str]:
    """In the words of `Port.carries`."""
    if isinstance(action, Send):
        return ["raw" if action.bus == "zws" and not action.is_valid_frame else action.bus]
    if isinstance(action, Inject):
        return _buses_disturbed(action.injection, profile)
    buses = []
    for name in values_set(action):
        owner, _, own = name.partition(".")
        if not is_control(name):
            buses.append(owner)
        elif dut == "cab-car" and owner not in ("desk", "locomotive"):
            buses.append(_HEARD_AS.get(own, DOOR_LOOP).partition(".")[0])
    return buses


def _buses_disturbed(injection: Injection, profile: Profile) -> list[str]:
    if injection.kind in ("bad-check", "bit-errors", "stray"):
        return ["raw"]
    if injection.kind not in ("swap", "short"):
        return []
    cable, zws_pair = injection.cable or "uic558", profile.roles.signal("uic558.zws_fmz")
    if cable == "uic558" and zws_pair:
        zws_cores = cores_of(profile.cables[cable].functions[zws_pair])
        if set(injection.pair) == set(zws_cores):
            return []
    return [cable]
