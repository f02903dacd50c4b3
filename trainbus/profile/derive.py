"""Works out what a profile leaves unsaid: who has each role, and the rules that follow from the roles."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from msgspec.structs import replace

from trainbus.events import CHANNELS, Channel
from trainbus.profile.roles import ROLES
from trainbus.profile.schema import Cable, Plausibility, SafeState, Values, Zws, ZwsChannel
from trainbus.profile.types import Labelled, Pair

AnyCable = TypeVar("AnyCable", bound=Cable)

_PLAUSIBILITY: Mapping[Channel, Plausibility] = {
    "command": Plausibility(
        copies=(("forward_1", "forward_2"), ("reverse_1", "reverse_2")),
        exclusive=(("forward_1", "reverse_1"), ("forward_2", "reverse_2")),
        opposed=(
            ("pantograph_raise", "pantograph_lower"),
            ("main_breaker_on", "main_breaker_off"),
            ("auxiliary_brake_release", "auxiliary_brake_apply"),
        ),
    ),
    "status": Plausibility(opposed=(("train_heating_on", "train_heating_off"),)),
}
_SAFE_STATE: Mapping[Channel, SafeState] = {
    "command": SafeState(
        keep=("pantograph_lower", "main_breaker_off"),
        brakes=("brake_setpoint", "electric_brake", "auxiliary_brake_apply", "spring_brake"),
        releases=("brake_release", "auxiliary_brake_release"),
        traction=("traction_demand", "drive_setpoint"),
    ),
    "status": SafeState(raised=("zws_fault", "main_breaker_off")),
}
"""Both tables name roles. They stand in for the keys that a profile does not give."""


def signal_names(values: Values, bus: str) -> Collection[str]:
    """The names that can have a role on `bus`."""
    if bus in CHANNELS:
        return values.zws.channel(bus).signals
    if bus == "fmz":
        return values.fmz.signals
    cable = values.all_cables.get(bus)
    return cable.functions if cable else ()


def role_holders(values: Values, from_users: Collection[str]) -> dict[str, dict[str, str]]:
    """For each bus, the name of the signal that has each role. `from_users` are the keys in users' files."""
    holders = {}
    for bus, roles in ROLES.items():
        names = signal_names(values, bus)
        chosen = {role: role for role in roles} | _named_elsewhere(values, bus) | values.roles.get(bus, {})
        holders[bus] = {
            role: name for role, name in chosen.items() if isinstance(name, str) and name in names
        }
    if not values.fmz.tones and not any(key.startswith("fmz.door_loop") for key in from_users):
        # Such a profile has done away with FMZ, and only inherits the door loop. Its train has none, and
        # must not be blamed for pulling with that loop open.
        holders["fmz"].clear()
    return holders


def _named_elsewhere(values: Values, bus: str) -> dict[str, str | bool]:
    """The roles whose signal another key of the profile names."""
    named: dict[str, str | bool] = {}
    if bus == "fmz":
        named["doors_closed"] = values.fmz.door_loop.signal if values.fmz.door_loop else False
    elif bus in CHANNELS:
        channel = values.zws.channel(bus)
        named["dynamic_bit"] = channel.dynamic_bit or False
        if bus == "command":
            named |= _named_by_rules(channel)
    return named


def _named_by_rules(command: ZwsChannel) -> dict[str, str | bool]:
    """A profile that renames a signal must name it in its rules, and these then show which role it has."""
    safe, signals = command.safe_state, command.signals
    named: dict[str, str | bool] = {}
    if safe.setpoint:
        named["drive_setpoint"] = safe.setpoint
    demands = [name for name in safe.traction if name in signals and signals[name].kind == "flag"]
    if len(demands) == 1 and demands[0] != safe.setpoint:
        named["traction_demand"] = demands[0]
    for first, second in command.plausibility.copies:
        for direction in ("forward", "reverse"):
            if first == f"{direction}_1" or second == f"{direction}_2":
                named |= {f"{direction}_1": first, f"{direction}_2": second}
    return {role: name for role, name in named.items() if role not in signals}


def completed(
    values: Values, holders: Mapping[str, Mapping[str, str]], given: Collection[str], base: Zws | None
) -> Values:
    """`values` with every rule stated, and stated in names of signals.

    `given` are the keys in the files. `base` is the ZWS that they extend, if that has signals.
    """
    likely_brakes = {"command": _likely_brakes(values.zws.command, base), "status": []}
    command, status = (
        _completed_channel(
            channel, values.zws.channel(channel), holders[channel], given, likely_brakes[channel]
        )
        for channel in CHANNELS
    )
    return replace(
        values,
        zws=replace(values.zws, command=command, status=status),
        uic558=values.uic558 and _completed_cable(values.uic558, holders["uic558"]),
        uic541=values.uic541 and _completed_cable(values.uic541, holders["uic541"]),
        cables={name: _completed_cable(cable, {}) for name, cable in values.cables.items()},
    )


def _likely_brakes(command: ZwsChannel, base: Zws | None) -> list[str]:
    """Signals that the safe state holds although no role makes them brakes, so that it never lessens braking.

    They are the setpoints that are named for a brake, and the brakes of the base under another name.
    """
    inherited = base.command.signals if base else {}
    renamed = [
        (inherited[role].kind, inherited[role].word, inherited[role].positions)
        for role in _SAFE_STATE["command"].brakes
        if role in inherited and role not in command.signals
    ]
    return [
        name
        for name, signal in command.signals.items()
        if (signal.kind == "analog" and "brake" in name)
        or (signal.kind, signal.word, signal.positions) in renamed
    ]


def _completed_channel(
    name: Channel,
    channel: ZwsChannel,
    holders: Mapping[str, str],
    given: Collection[str],
    likely_brakes: Iterable[str],
) -> ZwsChannel:
    def signal(written: str) -> str:
        """A rule may name a role in place of its signal, so the rules of `km` follow a renamed signal."""
        return holders.get(written, written)

    def pairs(key: str) -> tuple[Pair, ...]:
        if f"zws.{name}.plausibility.{key}" in given:
            return tuple((signal(a), signal(b)) for a, b in getattr(channel.plausibility, key))
        by_role = getattr(_PLAUSIBILITY[name], key)
        found = [(holders[a], holders[b]) for a, b in by_role if a in holders and b in holders]
        return tuple(dict.fromkeys((a, b) for a, b in found if a != b))

    def names(key: str, also: Iterable[str] = ()) -> tuple[str, ...]:
        if f"zws.{name}.safe_state.{key}" in given:
            return tuple(map(signal, getattr(channel.safe_state, key)))
        found = [holders[role] for role in getattr(_SAFE_STATE[name], key) if role in holders]
        return tuple(dict.fromkeys([*found, *also]))

    setpoint = holders.get("drive_setpoint")
    if f"zws.{name}.safe_state.setpoint" in given:
        setpoint = signal(channel.safe_state.setpoint or "") or None
    traction = names("traction")
    spoken_for = {*traction, setpoint, *holders.values(), *channel.safe_state.releases}
    spoken_for |= {name for pair in (*pairs("copies"), *pairs("exclusive")) for name in pair}
    brakes_without_role = [one for one in likely_brakes if one not in spoken_for]
    return replace(
        channel,
        dynamic_bit=holders.get("dynamic_bit") or channel.dynamic_bit,
        plausibility=Plausibility(
            copies=pairs("copies"), exclusive=pairs("exclusive"), opposed=pairs("opposed")
        ),
        safe_state=SafeState(
            keep=names("keep"),
            brakes=names("brakes", also=brakes_without_role),
            releases=names("releases"),
            raised=names("raised"),
            traction=traction,
            setpoint=setpoint,
        ),
    )


def _completed_cable(cable: AnyCable, holders: Mapping[str, str]) -> AnyCable:
    """A cable that lists no cores has those that its functions use."""

    used = (core.lower() for one in cable.functions.values() for core in (one.plus, one.minus))
    return replace(
        cable,
        cores=cable.cores or dict.fromkeys(sorted(used, key=lambda core: (len(core), core)), Labelled()),
        opposed=tuple((holders.get(a, a), holders.get(b, b)) for a, b in cable.opposed),
    )
