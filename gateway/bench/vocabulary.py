"""The names and values that a step may use, checked against the profile and the end under test.

Scenario files and the Python `Bench` both build their steps from these. Each mistake raises `SignalError`.
"""

import re
import typing
from collections.abc import Mapping
from typing import Any, NamedTuple

from gateway.bench.steps import Send
from trainbus.analysis.observations import DIRECTIONS, KINDS, RIG, is_observation
from trainbus.analysis.process_image import bus_signals, matching, observable_names, resolve
from trainbus.document import DocumentError, convert, one_of
from trainbus.errors import SignalError
from trainbus.events import CHANNELS, HEARD_BY, SENT_BY, End
from trainbus.profile.buses import SUPPLY
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.profile.roles import ROLES, is_role
from trainbus.sim.base import Setting
from trainbus.sim.cab_car import CabCar
from trainbus.sim.injection import Injection, InjectionKind
from trainbus.sim.train import control_of
from trainbus.text import parse_switch, shorten
from trainbus.zws.frame import frame_codec
from trainbus.zws.link import LinkState
from trainbus.zws.signals import signal_codec

MAX_SECONDS = 3600.0

QUOTED = re.compile(r'"[^"]*"|\'[^\']*\'|“[^”]*”|„[^”“]*[”“]')
_NUMBER = r"\d+(?:[.,]\d+)?|\.\d+"
_CONTROL = re.compile(r"(desk|locomotive|train|coach\d+)\.", re.I)
_ALL_ROLES = [f"{bus}.{role}" for bus, roles in ROLES.items() for role in roles]


class Named(NamedTuple):
    """A signal on the bus, and the role by which a step named it, if it did so."""

    signal: str
    role: str | None = None


def is_control(name: str) -> bool:
    return _CONTROL.match(name) is not None


def unquoted(text: str) -> str:
    return text[1:-1] if QUOTED.fullmatch(text) else text


def control_setting(name: str, value: Setting, coaches: int) -> Setting:
    """`value` in the type of the control. A text is read as a person would type it."""
    control = control_of(name, coaches)
    if isinstance(control.default, str):
        return control.accept(name, value)
    if isinstance(value, str):
        value = parse_switch(name, value) if isinstance(control.default, bool) else _number(name, value)
    return control.accept(name, value)


def _number(name: str, text: str) -> float:
    match = re.fullmatch(rf"({_NUMBER})\s*[%v]?", text, re.I)
    if match is None:
        raise SignalError(f"{name} takes a number, not {shorten(text)!r}")
    return float(match[1].replace(",", "."))


class Vocabulary:
    """Turns what a user wrote, as text or as Python values, into the checked parts of steps."""

    def __init__(
        self, profile: Profile, dut: End, coaches: int, roles_first: bool = False, is_pair: bool = False
    ) -> None:
        """A name is a signal's, or else a role's. With `roles_first`, as in our own suite, the role wins."""
        self.profile, self.dut, self.coaches = profile, dut, coaches
        self._roles_first, self.is_pair = roles_first, is_pair
        self._observable = observable_names(profile)
        self._theirs = (f"{SENT_BY[dut]}.", *([f"{SUPPLY}."] if dut == "locomotive" else []))
        """The prefixes of what only the device can send."""
        if is_pair:
            self._theirs = ()

    def observed(self, name: str) -> Named:
        """Anything that a condition can name."""
        if is_control(name):
            raise SignalError(f"{name} is a control; a scenario can only expect what is on the bus")
        if is_observation(name.lower()) and RIG not in self.profile.buses:
            return Named(name.lower())
        return self._named(name, self._observable, _ALL_ROLES)

    def sent(self, name: str) -> Named:
        """A signal that the bench's own end can send."""
        if name.lower().startswith(self._theirs):
            raise SignalError(f"{name} comes from the {self.dut} under test, so the bench cannot set it")
        signals = [full for full in bus_signals(self.profile) if not full.startswith(self._theirs)]
        named = self._named(name, signals, [role for role in _ALL_ROLES if not role.startswith(self._theirs)])
        if named.signal in (self.profile.roles.full_name(f"{channel}.dynamic_bit") for channel in CHANNELS):
            raise SignalError("the bench moves the dynamic bit itself; to stop it, inject frozen-bit")
        return named

    def role_of(self, name: str) -> str | None:
        """The role that `name` is, in full or bare, whether or not a signal has it."""
        return _found(name, _ALL_ROLES)

    def assignment(self, name: str, value: Setting) -> tuple[str, Setting]:
        """The full name of a control or of one of our signals, and `value` in its type."""
        if not is_control(name):
            named = self.sent(name)
            return named.signal, self.value(named, value)
        name = name.lower()
        value = control_setting(name, value, self.coaches)
        if name.startswith("desk.") and isinstance(value, str):
            # This refuses a text that IBIS cannot show.
            CabCar(self.profile).set(name.removeprefix("desk."), value)
        return name, value

    def value(self, named: Named, value: Setting) -> Setting:
        """The raw value that `value` stands for."""
        name = named.signal
        bus, _, own = name.partition(".")
        if bus in CHANNELS:
            return self._zws_value(named, value)
        if bus == "link":
            return str(_one_of(value, typing.get_args(LinkState), name))
        if bus == "ibis":
            fields = (field for record in self.profile.ibis.records.values() for field in record.fields)
            is_number = any(field.name == own and field.kind in ("digits", "nibble") for field in fields)
            return _number(name, str(value)) if is_number else unquoted(str(value))
        if bus == RIG and bus not in self.profile.buses:
            return _observed_value(name, value)
        if bus == SUPPLY:
            return _number(name, value) if isinstance(value, str) else _at_least_zero(name, value)
        if isinstance(value, str):
            return parse_switch(name, value)
        if value not in (0, 1):
            raise SignalError(f"{name} takes on or off, not {value!r}")
        return bool(value)

    def seconds(self, time: float | str) -> float:
        """A number, or a sum such as `2 s + 300 ms`, `3 cycles` or `link.timeout + 1 s`."""
        total = self._sum_of_times(time) if isinstance(time, str) else float(time)
        if not 0 <= total <= MAX_SECONDS:
            raise SignalError(f"a time must lie between 0 and {MAX_SECONDS:g} s, not at {total:g} s")
        return total

    def injection_kind(self, kind: str) -> InjectionKind:
        found: InjectionKind = _one_of(kind, typing.get_args(InjectionKind))
        return found

    def injection(self, kind: str, settings: Mapping[str, Any]) -> Injection:
        fields: dict[str, Any] = {"kind": kind}
        for name, value in settings.items():
            fields[name.lower()] = self._injection_setting(name.lower(), value)
        if len(fields.get("cores", ())) == 1:
            fields["cores"] = self._cores_of_function(fields.get("cable") or "uic558", fields["cores"][0])
        try:
            injection = convert(fields, Injection)
        except DocumentError as error:
            raise SignalError(str(error)) from None
        injection.validate(self.profile, self.coaches)
        return injection

    def zws_bytes(self, data: bytes) -> Send:
        is_valid = frame_codec(self.profile, HEARD_BY[self.dut]).data_of(data) is not None
        return Send(data, is_valid_frame=is_valid)

    def _named(self, name: str, signals: list[str], roles: list[str]) -> Named:
        role = _found(name, roles)
        if role is None or (not self._roles_first and matching(name, signals)):
            bus = name.partition(".")[0].lower()
            if self._roles_first and bus in (SUPPLY, "ibis") and (reason := self._lacking(buses=(bus,))):
                raise SignalError(reason)
            return Named(resolve(name, signals))
        signal = self.profile.roles.full_name(role)
        if signal is None:
            raise SignalError(self._lacking(roles=(role,)))
        if signal not in signals:
            raise SignalError(f"{signal} has no state that a scenario could set or expect")
        return Named(signal, role)

    def _lacking(self, buses: tuple[str, ...] = (), roles: tuple[str, ...] = ()) -> str | None:
        return Needs(buses=buses, roles=roles).lacking(self.profile)

    def _zws_value(self, named: Named, value: Setting) -> int:
        """For a role, a bare number counts from the signal's zero, and a setpoint takes a share in %."""
        bus, _, own = named.signal.partition(".")
        codec = signal_codec(self.profile, "command" if bus == "command" else "status")
        signal = codec.signals[own]
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if named.role and isinstance(value, str):
            share = re.fullmatch(rf"({_NUMBER})\s*%", value)
            volts = re.fullmatch(rf"({_NUMBER})\s*v", value, re.I)
            if share and signal.unit != "%":
                if bus != "command":
                    raise SignalError(f"{named.signal} is not given in %")
                value = round(_number(own, value) / 100 * (signal.maximum - signal.zero))
            elif volts and signal.unit.lower() != "v":
                if signal.unit.lower() != "kv":
                    raise SignalError(f"{named.signal} is not given in V or kV")
                value = f"{_number(own, value) / 1000}kV"
            elif value.isdecimal() and len(value) < 20:
                value = int(value)
        if isinstance(value, str):
            return codec.parse(own, value)
        raw = value + signal.zero if named.role else value
        if not isinstance(raw, int) or not signal.minimum <= raw <= signal.maximum:
            allowed = f"a raw value from {signal.minimum} to {signal.maximum}"
            raise SignalError(f"{own} takes {allowed}, not {shorten(repr(value))}")
        return raw

    def _sum_of_times(self, text: str) -> float:
        units = {None: 1.0, "s": 1.0, "ms": 1e-3, "min": 60.0}
        total = 0.0
        for sign, term in re.findall(r"(^|[+-])([^+-]*)", text.lower()):
            if number := re.fullmatch(rf"\s*({_NUMBER})\s*(s|ms|min|cycles?)?\s*", term):
                unit = units.get(number[2], self.profile.zws.link.cycle)
                seconds = float(number[1].replace(",", ".")) * unit
            else:
                seconds = self._time_in_profile(term.strip(), text)
            total += -seconds if sign == "-" else seconds
        return total

    def _time_in_profile(self, key: str, text: str) -> float:
        """`key` is the end of one key of the profile, as `link.timeout` is of `zws.link.timeout`."""
        facts = [fact for fact in self.profile.facts.values() if f".{fact.key}".endswith(f".{key}")]
        if len(facts) != 1 or type(facts[0].value) not in (int, float):
            if self._roles_first:
                raise SignalError(f"the profile has no value {key}")
            raise SignalError(f"{shorten(text)!r} is no time; write it as 2 s, 300 ms or link.timeout + 1 s")
        return float(facts[0].value)

    def _injection_setting(self, name: str, value: Any) -> Any:
        if name == "cores":
            cores = value if isinstance(value, tuple | list) else str(value).split(",")
            return [str(core).strip().lower() for core in cores]
        if isinstance(value, bytes):
            return value.hex()
        if not isinstance(value, str):
            return self.seconds(value) if name == "seconds" and isinstance(value, int | float) else value
        value = value.strip().lower()
        if name == "seconds":
            return self.seconds(value)
        if name == "rate":
            return _number(name, value) / (100 if "%" in value else 1)
        return (
            int(value) if name in ("coupling", "count") and len(value) < 20 and value.isdecimal() else value
        )

    def _cores_of_function(self, cable: str, name: str) -> list[str]:
        """A pair of cores may be given by the name or the role of its function."""
        functions = self.profile.cables[cable].functions if cable in self.profile.cables else {}
        if is_role(f"{cable}.{name}") and (self._roles_first or name not in functions):
            if reason := self._lacking(roles=(f"{cable}.{name}",)):
                raise SignalError(reason)
            name = self.profile.roles.signal(f"{cable}.{name}") or name
        return [functions[name].plus.lower(), functions[name].minus.lower()] if name in functions else [name]


def _observed_value(name: str, value: Setting) -> Setting:
    """An observation of the user's own may be a switch or a number."""
    kind, text = KINDS.get(name), str(value)
    if kind == "direction":
        return str(_one_of(value, DIRECTIONS, name))
    number = re.fullmatch(rf"(-?(?:{_NUMBER}))\s*(?:bar)?", text, re.I)
    if number and kind != "switch":
        return float(number[1].replace(",", "."))
    if kind == "number":
        raise SignalError(f"{name} takes a number, not {shorten(text)!r}")
    return parse_switch(name, text)


def _found(name: str, known: list[str]) -> str | None:
    found = matching(name, known)
    return found[0] if len(found) == 1 else None


def _one_of(value: Any, choices: tuple[Any, ...], name: str = "") -> Any:
    try:
        return one_of(value, choices, (name,) if name else ())
    except DocumentError as error:
        raise SignalError(str(error)) from None


def _at_least_zero(name: str, value: float) -> float:
    if not 0 <= value < float("inf"):
        raise SignalError(f"{name} takes a number, not {value!r}")
    return float(value)
