"""The one-line steps of a scenario file. docs/testing.md has the grammar."""

import re
import typing

from gateway.bench.goals import lacking_for
from gateway.bench.steps import (
    Action,
    Allow,
    Also,
    Clear,
    Comparison,
    Condition,
    Expect,
    Freeze,
    Given,
    Goal,
    Habit,
    Hold,
    Inject,
    Mark,
    Press,
    Reach,
    Send,
    Set,
    Settle,
    Step,
    Wait,
    expectation_of,
)
from gateway.bench.vocabulary import QUOTED, Named, Vocabulary, control_setting, is_control, unquoted
from trainbus.checks.registry import CHECKS
from trainbus.document import DocumentError, one_of
from trainbus.errors import SignalError, suggest
from trainbus.events import End
from trainbus.profile.model import Profile
from trainbus.sim.base import Setting
from trainbus.text import shorten
from trainbus.zws.levels import ACTUAL, DEMANDED, HYSTERESIS, LINE_VOLTAGE, SECOND_LINE_VOLTAGE, dead_band

MAX_LINE = 4000

_VERBS = (
    *("set", "release", "press", "wait", "expect", "inject", "clear", "send", "allow"),
    *("reach", "settle", "given", "habit", "also", "mark", "freeze"),
)
_MOST_REMEMBERED = 4096
_WITH_A_LEVEL = (DEMANDED, ACTUAL, LINE_VOLTAGE, SECOND_LINE_VOLTAGE)
_OPTIONAL_ROLES = (
    *("command.traction_demand", "command.forward_2", "command.reverse_2", "command.reserved_zero"),
    "status.zws_fault",
)
"""A vehicle can do without these. Our own suite then leaves them out of its steps, unless it `needs` them."""


def _split(pattern: str, text: str, most: int = 0) -> list[str]:
    """Like `re.split` with no groups, but never inside quotes."""
    masked = QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text)
    parts, at = [], 0
    for match in list(re.finditer(pattern, masked, re.I))[: most or None]:
        parts.append(text[at : match.start()].strip())
        at = match.end()
    return [*parts, text[at:].strip()]


def parse_setting(text: str, coaches: int) -> tuple[str, Setting]:
    """A control and its value, from `desk.drive = 50`."""
    name, _, value = (part.strip() for part in text.partition("="))
    return name.lower(), control_setting(name.lower(), unquoted(value), coaches)


class Language:
    """Parses the lines of a scenario into steps. Each mistake raises `SignalError`."""

    def __init__(
        self, profile: Profile, dut: End, coaches: int, by_role: bool = False, is_pair: bool = False
    ) -> None:
        """Our own suite is written `by_role`, and is fitted to the roles that the profile has.

        For a pair, we stand between two vehicles and can change what either sends.
        """
        self.vocabulary = Vocabulary(profile, dut, coaches, roles_first=by_role, is_pair=is_pair)
        self._profile, self._by_role = profile, by_role
        self._parsed: dict[str, Step | None] = {}

    def step(self, line: str) -> Step | None:
        """`None` for a blank line, a comment, or an expectation of roles that the vehicle does without."""
        if line not in self._parsed:
            if len(self._parsed) >= _MOST_REMEMBERED:
                self._parsed.clear()
            self._parsed[line] = self._parse(line)
        return self._parsed[line]

    def _parse(self, line: str) -> Step | None:
        if len(line) > MAX_LINE:
            raise SignalError(f"is longer than the limit of {MAX_LINE} characters")
        text = _split("#", line, 1)[0]
        if not text:
            return None
        verb, _, rest = re.sub(r"\s", " ", text).partition(" ")
        try:
            action = self._action(verb.lower(), rest.strip())
        except DocumentError as error:
            raise SignalError(str(error)) from None
        expectation = expectation_of(action)
        return None if expectation and not expectation.condition.comparisons else Step(text, action)

    def condition(self, text: str, held: bool | None = None) -> Condition:
        """`held` says that it must stay true, or stay false. A noisy level then has more room to stay off."""
        comparisons, lag = [], 0.0
        for part in _split(r"\sand\s", text):
            match = re.fullmatch(r"([\w.]+)\s*(==|!=|<=|>=|=|<|>)\s*(.+)", part)
            if match is None:
                raise SignalError(f"{shorten(part)!r} is no comparison, such as status.line_voltage > 2000V")
            if self._does_without(match[1]):
                continue
            name = self._stand_in(match[1])
            if (match[1], name) == (DEMANDED, ACTUAL):
                lag = self._profile.reactions.effort
            stays_off = held is not None and held != (match[2] == ">")
            named = self.vocabulary.observed(name)
            comparisons.append(self._comparison(named, match[2], match[3].strip(), stays_off))
        return Condition(text, tuple(comparisons), lag)

    def _action(self, verb: str, rest: str) -> Action:
        items = _split(r",(?!\d)", rest)
        match verb:
            case "set":
                return Set(dict(filter(None, map(self._assignment, items))))
            case "release":
                present = [item for item in items if not self._does_without(item)]
                return Set({self.vocabulary.sent(item).signal: None for item in present})
            case "press":
                return Press(parse_setting(f"{rest} = on", self.vocabulary.coaches)[0])
            case "wait":
                return Wait(self.vocabulary.seconds(rest))
            case "expect":
                return self._expectation(rest)
            case "inject":
                kind, *words = re.sub(r"\s*([=,])\s*", r"\1", rest).split() or [""]
                settings = {name: value for name, _, value in (word.partition("=") for word in words)}
                return Inject(self.vocabulary.injection(kind, settings))
            case "clear":
                return Clear(self.vocabulary.injection_kind(rest) if rest else None)
            case "send":
                return self._send(rest)
            case "allow":
                return Allow(tuple(one_of(item, list(CHECKS), ()) for item in items))
            case "reach" | "settle" if self.vocabulary.dut != "locomotive":
                raise SignalError(f"{verb} drives a locomotive, and the device is a {self.vocabulary.dut}")
            case "reach":
                return self._reach(rest)
            case "settle":
                return self._settle(rest)
            case "given":
                return Given(self._expectation(rest))
            case "habit":
                return self._habit(rest)
            case "also":
                return Also(self._expectation(rest))
            case "mark" if rest:
                raise SignalError("mark takes nothing after it")
            case "mark":
                return Mark()
            case "freeze" if not self.vocabulary.is_pair:
                raise SignalError('freeze is for trainbus intercept, in a scenario with dut = "pair"')
            case "freeze":
                return Freeze(tuple(self.vocabulary.sent(item).signal for item in items))
        raise SignalError(f"there is no step {shorten(verb)!r}; {suggest(verb, _VERBS)}")

    def _reach(self, text: str) -> Reach:
        state, *drive = _split(r"\sat\s", text, 1)
        goal: Goal = one_of(state, typing.get_args(Goal), ())
        if reason := lacking_for(goal, "locomotive", self._profile):
            raise SignalError(reason)
        if not drive:
            return Reach(goal)
        percent = float(control_setting("desk.drive", drive[0], coaches=0))
        if goal != "driving" or not percent:
            raise SignalError("only driving takes a setting, which is above 0, as in reach driving at 20%")
        return Reach(goal, percent)

    def _settle(self, text: str) -> Settle:
        if text:
            raise SignalError("settle takes nothing after it")
        if reason := lacking_for("driving", "locomotive", self._profile):
            raise SignalError(reason)
        return Settle()

    def _habit(self, text: str) -> Habit:
        match = re.fullmatch(r"([a-z][a-z0-9_]{0,47})\s*:\s*(.+)", text, re.I)
        if match is None:
            raise SignalError(
                "habit takes a name, a colon and an expectation, as in habit slow: x = on for 2 s"
            )
        return Habit(match[1].lower(), self._expectation(match[2]))

    def _does_without(self, name: str) -> bool:
        role = self.vocabulary.role_of(name) if self._by_role else None
        return role is not None and role in _OPTIONAL_ROLES and not self._profile.roles.has(role)

    def _stand_in(self, name: str) -> str:
        """A locomotive that reports only one of the two efforts is judged by that one."""
        other = {DEMANDED: ACTUAL, ACTUAL: DEMANDED}.get(name) if self._by_role else None
        roles = self._profile.roles
        return other if other and not roles.has(name) and roles.has(other) else name

    def _comparison(self, named: Named, sign: str, text: str, stays_off: bool) -> Comparison:
        comparison = Comparison(named.signal, sign.replace("==", "="), self.vocabulary.value(named, text))
        if isinstance(comparison.value, str) and comparison.operator not in ("=", "!="):
            raise SignalError(f"{named.signal} is text, so compare it with = or !=")
        signal = self._profile.roles.definition(named.role) if named.role in _WITH_A_LEVEL else None
        if not (named.role and signal) or comparison.value != signal.zero or sign not in ("=", "==", ">"):
            return comparison
        # Below zero an effort is braking, which is no traction either. Our own suite also allows for noise.
        noise = dead_band(self._profile, named.role) if self._by_role else 0
        return Comparison(
            named.signal, ">" if sign == ">" else "<=", signal.zero + noise * (HYSTERESIS if stays_off else 1)
        )

    def _expectation(self, text: str) -> Expect | Hold:
        seconds = self.vocabulary.seconds
        never = re.match(r"never\s", text, re.I)
        for word in ("for",) if never else ("within", "between", "for"):
            condition, *time = _split(rf"\s{word}\s", text[never.end() if never else 0 :], 1)
            if not time:
                continue
            if word == "for":
                return Hold(self.condition(condition, held=not never), seconds(time[0]), wanted=not never)
            times, *origin = _split(r"\safter\s", time[0], 1)
            after = self._origin(origin[0]) if origin else None
            if word == "within":
                return Expect(self.condition(condition), seconds(times), after=after)
            bounds = [seconds(part) for part in _split(r"\sand\s", times)]
            if len(bounds) != 2 or bounds[0] >= bounds[1]:
                raise SignalError("between takes an earlier and a later time, as in between 4 s and 5 s")
            return Expect(self.condition(condition), within=bounds[1], not_before=bounds[0], after=after)
        ending = "for 2 s" if never else "within 2 s, between 1 s and 2 s, or for 2 s"
        raise SignalError(f"every expectation needs a deadline: end it with {ending}")

    def _origin(self, text: str) -> Condition | typing.Literal["mark"]:
        return "mark" if text.lower() in ("mark", "the mark") else self.condition(text)

    def _assignment(self, text: str) -> tuple[str, Setting] | None:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise SignalError(f"{shorten(text)!r} is not NAME = VALUE")
        if is_control(name):
            return self.vocabulary.assignment(name, unquoted(value))
        return None if self._does_without(name) else self.vocabulary.assignment(name, value)

    def _send(self, text: str) -> Send:
        match = re.fullmatch(
            r"(?:(?P<ibis>ibis) +|can +(?:0x)?(?P<identifier>[0-9a-f]{1,8}) +)?(?P<data>(?:[0-9a-f]{2} *)+)",
            text.lower(),
        )
        if match is None:
            raise SignalError(
                f"send takes bytes in hex, as trainbus encode prints them, not {shorten(text)!r}"
            )
        data = bytes.fromhex(match["data"])
        if match["identifier"]:
            identifier = int(match["identifier"], 16)
            if identifier >> (29 if self._profile.can.extended else 11) or len(data) > 64:
                raise SignalError("that identifier or length does not fit a CAN frame")
            return Send(data, "can", identifier)
        return Send(data, "ibis") if match["ibis"] else self.vocabulary.zws_bytes(data)
