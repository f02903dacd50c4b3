"""Why a step cannot be carried out or observed on a given connection."""

from gateway.bench.steps import Action, Inject, Press, Send, Set, expectation_of
from gateway.bench.vocabulary import is_control
from gateway.ports.base import Port
from trainbus.events import CHANNELS, End
from trainbus.lines.cable import cores_of
from trainbus.profile.model import Profile
from trainbus.sim.injection import Injection
from trainbus.sim.train import MAX_COACHES, control_of

_OWNER = {"cab-car": "desk.", "locomotive": "locomotive."}
_COACH_BUSES = {"alarm": "uic541", "intercom": "uic558"}
"""Where a cab car hears a coach's control. It hears all others on FMZ."""


def belongs_to_device(name: str, dut: End) -> bool:
    return name.startswith(_OWNER[dut])


def skip_reason(action: Action, port: Port | None, profile: Profile, dut: End, operator: bool) -> str | None:
    """`port` is `None` for the simulator, which can do anything. `operator` says whether a person helps."""
    if port is None:
        return None
    for name in _names_set(action):
        if belongs_to_device(name, dut) and control_of(name, MAX_COACHES).timed:
            return f"{name} must be worked on the device, more exactly than a person can"
        if belongs_to_device(name, dut) and not operator:
            return f"{name} must be worked on the device; with --operator a person is asked to"
    if isinstance(action, Inject) and port.relayed:
        return f"the gateway behind {port.name} would hide {action.injection.kind} from the device"
    for bus in _buses_needed(action, profile, dut):
        if bus not in (*port.carries, *CHANNELS, "link"):
            return f"{port.name} does not carry {'frames byte for byte' if bus == 'raw' else bus}"
    return None


def needs_isolation(action: Action) -> bool:
    """Whether it sets bits of unknown meaning, which a real vehicle may take for any command."""
    return isinstance(action, Inject) and action.injection.kind == "spare-bits"


def _names_set(action: Action) -> list[str]:
    if isinstance(action, Set):
        return list(action.values)
    return [action.name] if isinstance(action, Press) else []


def _buses_needed(action: Action, profile: Profile, dut: End) -> list[str]:
    """In the words of `Port.carries`."""
    if expectation := expectation_of(action):
        return [name.partition(".")[0] for name in expectation.condition.names]
    if isinstance(action, Send):
        return ["raw" if action.bus == "zws" and not action.is_valid_frame else action.bus]
    if isinstance(action, Inject):
        return _buses_disturbed(action.injection, profile)
    buses = []
    for name in _names_set(action):
        owner, _, own = name.partition(".")
        if not is_control(name):
            buses.append(owner)
        elif dut == "cab-car" and owner not in ("desk", "locomotive"):
            buses.append(_COACH_BUSES.get(own, "fmz"))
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
