"""Why a step cannot be carried out or observed on a given connection."""

from gateway.bench.language import is_control
from gateway.bench.steps import Action, Expect, Hold, Inject, Press, Send, Set
from gateway.ports.base import Port
from trainbus.events import CHANNELS, Role
from trainbus.sim.train import MAX_COACHES, control_of

_OWNER = {"cab-car": "desk.", "locomotive": "locomotive."}
_COACH_BUSES = {"alarm": "uic541", "intercom": "uic558"}


def belongs_to_device(name: str, dut: Role) -> bool:
    return name.startswith(_OWNER[dut])


def obstacle(action: Action, port: Port | None, dut: Role, operator: bool) -> str | None:
    if port is None:
        return None
    needed: list[str] = []
    match action:
        case Set() | Press():
            for name in action.values if isinstance(action, Set) else [action.name]:
                bus, _, own = name.partition(".")
                if belongs_to_device(name, dut):
                    if control_of(name, MAX_COACHES).timed:
                        return f"{name} must be worked on the device, more exactly than a person can"
                    if not operator:
                        return f"{name} must be worked on the device; with --operator a person is asked to"
                elif not is_control(name):
                    needed.append(bus)
                elif dut == "cab-car" and bus != "locomotive":
                    needed.append(_COACH_BUSES.get(own, "fmz"))
        case Expect() | Hold():
            needed = [name.partition(".")[0] for name in action.condition.names]
        case Send():
            needed = ["raw" if action.bus == "zws" and not action.sound else action.bus]
        case Inject(injection):
            if port.relayed:
                return f"the gateway behind {port.name} would hide {injection.kind} from the device"
            if injection.kind in ("bad-check", "bit-errors"):
                needed = ["raw"]
            elif injection.kind in ("swap", "short") and {*injection.pair} != {"10", "11"}:
                needed = [injection.cable or "uic558"]
    for bus in needed:
        if bus not in (*port.carries, *CHANNELS, "link"):
            return f"{port.name} does not carry {'frames byte for byte' if bus == 'raw' else bus}"
    return None
