"""The one-line steps of a scenario file. docs/testing.md has the grammar."""

import re
import typing
from typing import Any

from gateway.bench.steps import (
    Action,
    Allow,
    Clear,
    Comparison,
    Condition,
    Expect,
    Hold,
    Inject,
    Press,
    Send,
    Set,
    Step,
    Wait,
)
from trainbus.analysis.process_image import bus_signals, observable_names, resolve
from trainbus.checks.registry import CHECKS
from trainbus.document import DocumentError, convert, one_of
from trainbus.errors import SignalError, suggest
from trainbus.events import CHANNELS, HEARD_BY, SENT_BY, Role
from trainbus.profile.model import Profile
from trainbus.sim.base import Setting
from trainbus.sim.cab_car import CabCar
from trainbus.sim.injection import Injection, InjectionKind
from trainbus.sim.train import control_of
from trainbus.text import parse_switch, shorten
from trainbus.zws.frame import frame_codec
from trainbus.zws.link import LinkState
from trainbus.zws.signals import signal_codec

MAX_SECONDS = 3600.0
MAX_LINE = 4000

_VERBS = ("set", "release", "press", "wait", "expect", "inject", "clear", "send", "allow")
_QUOTED = re.compile(r'"[^"]*"|\'[^\']*\'|“[^”]*”|„[^”“]*[”“]')
_NUMBER = r"\d+(?:[.,]\d+)?|\.\d+"
_CONTROL = re.compile(r"(desk|locomotive|train|coach\d+)\.", re.I)


def _split(pattern: str, text: str, most: int = 0) -> list[str]:
    """Like `re.split` with no groups, but never inside quotes."""
    masked, parts, at = _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text), [], 0
    for match in list(re.finditer(pattern, masked, re.I))[: most or None]:
        parts.append(text[at : match.start()].strip())
        at = match.end()
    return [*parts, text[at:].strip()]


def _unquoted(text: str) -> str:
    return text[1:-1] if _QUOTED.fullmatch(text) else text


def _number(name: str, text: str) -> float:
    match = re.fullmatch(rf"({_NUMBER})\s*[%v]?", text, re.I)
    if match is None:
        raise SignalError(f"{name} takes a number, not {shorten(text)!r}")
    return float(match[1].replace(",", "."))


def is_control(name: str) -> bool:
    return _CONTROL.match(name) is not None


def parse_setting(text: str, coaches: int) -> tuple[str, Setting]:
    """A control and its value, from `desk.drive = 50`."""
    name, _, value = (part.strip() for part in text.partition("="))
    control = control_of(name := name.lower(), coaches)
    if isinstance(control.default, str):
        return name, control.accept(name, _unquoted(value))
    return name, control.accept(
        name, (parse_switch if isinstance(control.default, bool) else _number)(name, value)
    )


class Language:
    """Each mistake raises `SignalError`."""

    def __init__(self, profile: Profile, dut: Role, coaches: int) -> None:
        self._profile, self._dut, self._coaches = profile, dut, coaches
        self._observable = observable_names(profile)

    def step(self, line: str) -> Step | None:
        """`None` for a blank line or a comment."""
        if len(line) > MAX_LINE:
            raise SignalError(f"is longer than the limit of {MAX_LINE} characters")
        text = _split("#", line, 1)[0]
        if not text:
            return None
        verb, _, rest = re.sub(r"\s", " ", text).partition(" ")
        try:
            return Step(text, self._action(verb.lower(), rest.strip()))
        except DocumentError as error:
            raise SignalError(str(error)) from None

    def _action(self, verb: str, rest: str) -> Action:
        items = _split(r",(?!\d)", rest)
        match verb:
            case "set":
                return Set(dict(map(self._assignment, items)))
            case "release":
                return Set(dict.fromkeys(map(self._ours, items)))
            case "press":
                return Press(parse_setting(f"{rest} = on", self._coaches)[0])
            case "wait":
                return Wait(self.seconds(rest))
            case "expect":
                return self._expectation(rest)
            case "inject":
                return Inject(self._injection(rest))
            case "clear":
                return Clear(one_of(rest, typing.get_args(InjectionKind), ()) if rest else None)
            case "send":
                return self._send(rest)
            case "allow":
                return Allow(tuple(one_of(item, list(CHECKS), ()) for item in items))
        raise SignalError(f"there is no step {shorten(verb)!r}; {suggest(verb, _VERBS)}")

    def seconds(self, text: str) -> float:
        """A sum of times such as `2 s`, `300 ms`, `3 cycles`, and profile values such as `link.timeout`."""
        total = 0.0
        for sign, term in re.findall(r"(^|[+-])([^+-]*)", text.lower()):
            number = re.fullmatch(rf"\s*({_NUMBER})\s*(s|ms|min|cycles?)?\s*", term)
            if number:
                units = {"ms": 1e-3, "min": 60, "s": 1, None: 1}
                value = float(number[1].replace(",", ".")) * units.get(
                    number[2], self._profile.zws.link.cycle
                )
            else:
                facts = [f for f in self._profile.facts.values() if f".{f.key}".endswith(f".{term.strip()}")]
                if len(facts) != 1 or type(facts[0].value) not in (int, float):
                    raise SignalError(
                        f"{shorten(text)!r} is no time; write it as 2 s, 300 ms or link.timeout + 1 s"
                    )
                value = facts[0].value
            total += -value if sign == "-" else value
        if not 0 <= total <= MAX_SECONDS:
            raise SignalError(f"a time must lie between 0 and {MAX_SECONDS:g} s, not at {total:g} s")
        return total

    def condition(self, text: str) -> Condition:
        comparisons = []
        for part in _split(r"\sand\s", text):
            match = re.fullmatch(r"([\w.]+)\s*(==|!=|<=|>=|=|<|>)\s*(.+)", part)
            if match is None:
                raise SignalError(f"{shorten(part)!r} is no comparison, such as status.line_voltage > 2000V")
            if is_control(match[1]):
                raise SignalError(f"{match[1]} is a control; a scenario can only expect what is on the bus")
            name, sign = resolve(match[1], self._observable), match[2].replace("==", "=")
            value = self._value(name, match[3].strip())
            if isinstance(value, str) and sign not in ("=", "!="):
                raise SignalError(f"{name} is text, so compare it with = or !=")
            comparisons.append(Comparison(name, sign, value))
        return Condition(text, tuple(comparisons))

    def _expectation(self, text: str) -> Expect | Hold:
        never = re.match(r"never\s", text, re.I)
        for word in ("for",) if never else ("within", "between", "for"):
            condition, *time = _split(rf"\s{word}\s", text[never.end() if never else 0 :], 1)
            if not time:
                continue
            if word == "within":
                return Expect(self.condition(condition), self.seconds(time[0]))
            if word == "for":
                if not (seconds := self.seconds(time[0])):
                    raise SignalError("watching for no time at all would show nothing")
                return Hold(self.condition(condition), seconds, not never)
            bounds = [self.seconds(part) for part in _split(r"\sand\s", time[0])]
            if len(bounds) != 2 or bounds[0] >= bounds[1]:
                raise SignalError("between takes an earlier and a later time, as in between 4 s and 5 s")
            return Expect(self.condition(condition), bounds[1], bounds[0])
        ending = "for 2 s" if never else "within 2 s, between 1 s and 2 s, or for 2 s"
        raise SignalError(f"every expectation needs a deadline: end it with {ending}")

    def _assignment(self, text: str) -> tuple[str, Setting]:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise SignalError(f"{shorten(text)!r} is not NAME = VALUE")
        if is_control(name):
            return self._control(text)
        name = self._ours(name)
        return name, self._value(name, value)

    def _control(self, text: str) -> tuple[str, Setting]:
        name, value = parse_setting(text, self._coaches)
        if name.startswith("desk.") and isinstance(value, str):
            CabCar(self._profile).set(
                name.removeprefix("desk."), value
            )  # Refuses a text that IBIS cannot show.
        return name, value

    def _ours(self, text: str) -> str:
        """The full name of a signal that the bench's own end can send."""
        theirs = (f"{SENT_BY[self._dut]}.", "uic550." if self._dut == "locomotive" else ".")
        if text.lower().startswith(theirs):
            raise SignalError(f"{text} comes from the {self._dut} under test, so the bench cannot set it")
        name = resolve(text, [name for name in bus_signals(self._profile) if not name.startswith(theirs)])
        channel = HEARD_BY[self._dut]
        if name == f"{channel}.{self._profile.zws.channel(channel).dynamic_bit}":
            raise SignalError("the bench moves the dynamic bit itself; to stop it, inject frozen-bit")
        return name

    def _value(self, name: str, text: str) -> Setting:
        bus, _, own = name.partition(".")
        if bus in CHANNELS:
            return signal_codec(self._profile, bus).parse(own, text)
        if bus == "link":
            return str(one_of(text, typing.get_args(LinkState), (name,)))
        if bus == "ibis":
            kinds = {
                f.kind
                for record in self._profile.ibis.records.values()
                for f in record.fields
                if f.name == own
            }
            return _number(name, text) if kinds & {"digits", "nibble"} else _unquoted(text)
        return (_number if bus == "uic550" else parse_switch)(name, text)

    def _injection(self, text: str) -> Injection:
        kind, *words = re.sub(r"\s*([=,])\s*", r"\1", text).split() or [""]
        fields: dict[str, Any] = {"kind": kind}
        for word in words:
            name, _, value = word.lower().partition("=")
            if name == "cores":
                fields[name] = value.split(",")
            elif name == "coupling":
                fields[name] = int(value) if value.isdecimal() else value
            elif name in ("rate", "seconds"):
                fields[name] = (
                    self.seconds(value)
                    if name == "seconds"
                    else _number(name, value) / (100 if "%" in value else 1)
                )
            else:
                fields[name] = value
        injection = convert(fields, Injection)
        injection.validate(self._profile, self._coaches)
        return injection

    def _send(self, text: str) -> Send:
        match = re.fullmatch(
            r"(?:(ibis) +|(can) +(?:0x)?([0-9a-f]{1,8}) +)?((?:[0-9a-f]{2} *)+)", text.lower()
        )
        if match is None:
            raise SignalError(
                f"send takes bytes in hex, as trainbus encode prints them, not {shorten(text)!r}"
            )
        data = bytes.fromhex(match[4])
        if match[2]:
            if int(match[3], 16) >> (29 if self._profile.can.extended else 11) or len(data) > 64:
                raise SignalError("that identifier or length does not fit a CAN frame")
            return Send(data, "can", int(match[3], 16))
        sound = frame_codec(self._profile, HEARD_BY[self._dut]).data_of(data) is not None
        return Send(data, "ibis") if match[1] else Send(data, sound=sound)
