"""Reads a rig file. Files that it names count from its own folder."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import msgspec

from gateway.formats.profile_file import load_profile
from gateway.formats.reading import read_document
from gateway.ports.opening import is_hardware
from gateway.rig.bindings import Bindings, at_key
from gateway.rig.model import ETCS, MODEL, STM_ROLE, Rig
from gateway.rig.modules.base import Module
from gateway.rig.modules.python_object import PythonModule, names_in
from gateway.rig.schema import ConnectionTable, ModuleTable, RigTable
from trainbus.document import MAX_BYTES, DocumentError, Key, convert, fold_keys, one_of, parse_toml
from trainbus.errors import InputError, UsageError
from trainbus.events import CHANNELS
from trainbus.profile.load import BUILT_IN, DEFAULT
from trainbus.profile.model import Profile
from trainbus.profile.roles import DOOR_LOOP
from trainbus.text import shorten

MOST_PARTS = 16
"""Connections, and also modules."""
_KINDS = ("python", "serial", "can", "audio")
"""Connections that do not say what they carry choose in this order."""
_SWITCHES_ON = ("transmit_as", "transmit-as", "transmit", "isolated_bench", "isolated-bench")
_KEYS_OF_KIND = {
    "modbus": ("unit", "baud", "character"),
    "can": ("dbc", "bitrate", "can_options"),
    "python": (),
}


def load_rig(
    path: Path, profile: Profile | None = None, operator: bool = False, needs_bus: bool = True
) -> Rig:
    """`profile` takes the place of the file's. With `operator`, a person works what nothing else does."""
    text = read_document(path, MAX_BYTES)
    try:
        document = fold_keys(parse_toml(text))
        _refuse_to_transmit(document, ())
        has_bus = _has_bus(document)
        if needs_bus and not has_bus:
            raise DocumentError(("device", "role"), "an ETCS module by itself is only for trainbus test")
        table = convert(document, RigTable)
        name = table.profile or DEFAULT
        profile = profile or load_profile(name if name.lower() in BUILT_IN else path.parent / name)
        return _rig(path, table, profile, operator, has_bus)
    except DocumentError as error:
        raise InputError(f"{path}: {error}") from None


def _has_bus(document: dict[str, Any]) -> bool:
    """An ETCS module has none. It has the controls of a cab car, so this gives it that role."""
    device = document.get("device")
    if not isinstance(device, dict) or "role" not in device:
        return True
    if one_of(device["role"], ("cab-car", "locomotive", STM_ROLE), ("device", "role")) != STM_ROLE:
        return True
    device["role"] = "cab-car"
    return False


def _refuse_to_transmit(table: Mapping[str, Any], key: Key) -> None:
    for name, value in table.items():
        if name in _SWITCHES_ON:
            raise DocumentError((*key, name), "a file cannot switch on transmitting; give --transmit-as")
        if isinstance(value, Mapping) and name != "values":
            _refuse_to_transmit(value, (*key, name))


def _rig(path: Path, table: RigTable, profile: Profile, operator: bool, has_bus: bool) -> Rig:
    if has_bus and not table.connections:
        raise DocumentError(("connections",), "is missing")
    for key, parts in (("connections", table.connections), ("modules", table.modules)):
        if len(parts) > MOST_PARTS:
            raise DocumentError((key,), f"has more than the limit of {MOST_PARTS}")
    connections = {
        name: _connection(name, one, path.parent, profile) for name, one in table.connections.items()
    }
    modules = {name: _module(name, one, path.parent) for name, one in table.modules.items()}
    for name, connection in connections.items():
        if connection.source.startswith(MODEL):
            if modules or len(connections) > 1:
                raise DocumentError(("connections", name), "a model runs in virtual time, so it stands alone")
            modules[name] = PythonModule(connection.source.removeprefix(MODEL), 0.0, None)
        elif not has_bus:
            raise DocumentError(
                ("connections", name), "an ETCS module is not on the train's bus; leave it out"
            )
    bound = Bindings(profile, table.device.role, modules)
    bound.add_controls(table.controls)
    bound.add_observations(table.observations)
    reset = bound.binding(table.reset, ("reset",), is_output=True) if table.reset else None
    if operator:
        bound.by_operator |= {
            n for n, c in bound.own_controls.items() if n not in bound.outputs and not c.timed
        }
    # Few sound cards reach the door loop, so a module may drive it beside a connection that has the tones.
    names = {*bound.inputs, *(bound.outputs.keys() - {profile.roles.full_name(DOOR_LOOP)})}
    buses = {name.partition(".")[0] for name in names} & profile.buses.keys()
    return Rig(
        path=path,
        name=table.name or path.stem,
        sha256=hashlib.sha256(path.read_bytes()).hexdigest(),
        profile=profile,
        device=table.device,
        connections=_shared_out(connections, buses, profile) if connections or has_bus else {},
        modules=modules,
        outputs=bound.outputs,
        inputs=bound.inputs,
        by_operator=frozenset(bound.by_operator),
        unused=frozenset(bound.unused if has_bus else {*bound.unused, ETCS} - bound.outputs.keys()),
        reset=reset,
        has_bus=has_bus,
    )


def _connection(name: str, table: ConnectionTable, folder: Path, profile: Profile) -> ConnectionTable:
    key, source = ("connections", name), table.source.strip()
    kind = source.partition(":")[0].lower()
    if kind not in _KINDS or not (is_hardware(source) or kind == "python"):
        kinds = "serial:PORT, can:INTERFACE:CHANNEL, audio:DEVICE or python:FILE.py:CLASS"
        raise DocumentError((*key, "source"), f"takes {kinds}")
    if kind == "python":
        source = MODEL + _from_folder(source[len(MODEL) :], folder)
    possible = ["zws", *_possible(kind, profile)]
    listed = [one_of(word, possible, (*key, "carries")) for word in table.carries]
    carries = tuple(dict.fromkeys(bus for word in listed for bus in (CHANNELS if word == "zws" else [word])))
    if kind == "serial" and "ibis" in carries and len(carries) > 1:
        raise DocumentError((*key, "carries"), "a serial port carries either ZWS or IBIS")
    return msgspec.structs.replace(table, source=source, carries=carries)


def _possible(kind: str, profile: Profile) -> list[str]:
    beside_zws = {"serial": ["ibis"], "audio": ["fmz"], "can": ["ibis", *profile.buses]}
    return [*CHANNELS, *beside_zws.get(kind, [])]


def _shared_out(
    connections: Mapping[str, ConnectionTable], bound_buses: Iterable[str], profile: Profile
) -> dict[str, ConnectionTable]:
    """Gives each bus one way. A connection that names none takes what is left, a serial port only ZWS."""
    taken = dict.fromkeys(bound_buses, "the bindings")
    sources: dict[str, str] = {}
    shared = dict(connections)
    kinds = {name: one.source.partition(":")[0].lower() for name, one in connections.items()}
    for name in sorted(
        connections, key=lambda name: (not connections[name].carries, _KINDS.index(kinds[name]))
    ):
        one, key, kind = connections[name], ("connections", name), kinds[name]
        left = [
            bus for bus in (CHANNELS if kind == "serial" else _possible(kind, profile)) if bus not in taken
        ]
        carries = one.carries or tuple(left)
        if not carries:
            raise DocumentError(
                (*key, "carries"), "is missing, and the other connections leave nothing for it"
            )
        if sources.setdefault(one.source, name) != name:
            raise DocumentError(
                (*key, "source"), f"is that of {sources[one.source]}; list both under carries"
            )
        for bus in carries:
            if taken.setdefault(bus, name) != name:
                raise DocumentError((*key, "carries"), f"{bus} already goes through {taken[bus]}")
        shared[name] = msgspec.structs.replace(one, carries=carries)
    for channel in CHANNELS:
        if channel not in taken:
            raise DocumentError(("connections",), f"none carries the ZWS channel {channel}")
    return shared


def _module(name: str, table: ModuleTable, folder: Path) -> Module:
    key, kinds = ("modules", name), [kind for kind in _KEYS_OF_KIND if getattr(table, kind) is not None]
    if len(kinds) != 1:
        raise DocumentError(key, "needs exactly one of modbus, can and python")
    for kind, keys in _KEYS_OF_KIND.items():
        for misplaced in (one for one in keys if getattr(table, one) != getattr(ModuleTable(), one)):
            if kind != kinds[0]:
                raise DocumentError((*key, misplaced), f"is only for a {kind} module")
    try:
        with at_key(key):
            return _new_module(table, folder, key)
    except (InputError, UsageError) as error:
        raise DocumentError(key, str(error)) from None


def _new_module(table: ModuleTable, folder: Path, key: Key) -> Module:
    if table.modbus is not None:
        from gateway.rig.modules.modbus import ModbusModule

        return ModbusModule(table)
    if table.can is not None:
        from gateway.rig.modules.dbc import DbcModule

        if not table.dbc:
            raise DocumentError((*key, "dbc"), "is missing")
        return DbcModule(table, folder / table.dbc)
    where, _, name = _from_folder(table.python or "", folder).rpartition(":")
    if not where:
        raise DocumentError((*key, "python"), "must be FILE.py:NAME")
    names = names_in(where, "the file")
    if name not in names:
        raise DocumentError((*key, "python"), f"{where} has no class or object {shorten(name)!r}")
    return PythonModule(f"{where}:{name}", table.timeout, names[name])


def _from_folder(address: str, folder: Path) -> str:
    """`address` is `FILE.py:NAME` or `MODULE:NAME`."""
    where, _, name = address.rpartition(":")
    return f"{folder / where}:{name}" if where.lower().endswith(".py") else address
