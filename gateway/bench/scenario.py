"""Scenarios, and the files that they are written in."""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from gateway.bench.language import Language
from gateway.bench.steps import Expect, Mark, Start, Step, expectation_of, seconds_of
from gateway.rig.model import SPEED
from trainbus.document import DocumentError, convert, fold_keys, parse_toml
from trainbus.errors import InputError, SignalError, suggest
from trainbus.events import End
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.profile.roles import ROLES
from trainbus.sim.train import DEFAULT_COACHES, MAX_COACHES
from trainbus.text import shorten

FORMAT = 2
"""Version 2 adds a pair as the device, injections that have a count, `after`, and the steps `reach`,
`settle`, `given`, `habit`, `also`, `mark` and `freeze`."""
STM_GROUP = "stm"
MAX_STEPS = 10_000
MAX_TOTAL_SECONDS = 4 * 3600.0


class Written(Struct, kw_only=True):
    """A scenario as its file has it."""

    name: Annotated[str, Meta(min_length=1, max_length=100)] | None = None
    about: Annotated[str, Meta(max_length=2000)] = ""
    dut: Literal["cab-car", "locomotive", "pair"]
    standing: Literal["specified", "assumed"] = "assumed"
    start: Start = "off"
    coaches: Annotated[int, Meta(ge=0, le=MAX_COACHES)] | None = None
    needs: tuple[str, ...] = ()
    steps: str | list[str]


@dataclass(frozen=True, slots=True)
class Scenario:
    """One test: where it starts, and its steps, fitted to a profile."""

    name: str
    about: str
    dut: End
    standing: Literal["specified", "assumed"]
    """Of what it expects."""
    start: Start
    coaches: int
    steps: tuple[Step, ...]
    group: str = ""
    skip_reason: str = ""
    """Why it cannot run under this profile, which lacks a role or a bus that it needs."""
    preset: Mapping[str, int] = field(default_factory=dict)
    """Raw values, by signal, that our end sends from the moment when the device is switched on."""
    begins_in_silence: bool = False
    """Our end sends nothing until a step clears that."""

    is_pair: bool = False
    """It is for `intercept`, between two real vehicles. Its `dut` is then the locomotive."""
    needs_speed: bool = False
    """A cab car on a rig must be given the speed of the train."""

    @property
    def device(self) -> str:
        return "pair" if self.is_pair else self.dut

    @property
    def needs_a_new_device(self) -> bool:
        return bool(self.preset) or self.begins_in_silence


def parse_scenarios(
    text: str, file: str, profile: Profile, coaches: int = DEFAULT_COACHES, built_in: bool = False
) -> list[Scenario]:
    """One scenario at the top of the file, or several as `[[scenario]]`."""
    try:
        document = fold_keys(parse_toml(text))
        if not 1 <= convert(document.pop("format", 1), int, ("format",)) <= FORMAT:
            raise DocumentError(
                ("format",), f"this release reads scenario formats 1 to {FORMAT}; upgrade trainbus"
            )
        tables: Any = document.pop("scenario", None)
        if tables is None:
            written = [convert(document, Written)]
        else:
            # Keys above the first [[scenario]] hold for all of them.
            tables = convert(
                tables if isinstance(tables, list) else [tables], list[dict[str, Any]], ("scenario",)
            )
            written = [convert(document | t, Written, ("scenario", str(n))) for n, t in enumerate(tables, 1)]
    except DocumentError as error:
        raise InputError(f"{file}: {error}") from None
    if not written:
        raise InputError(f"{file} holds no scenario")

    stem = Path(file).stem
    for number, one in enumerate(written, 1):
        one.name = one.name or (stem if len(written) == 1 else f"{stem}-{number}")
    return [fitted(one, file, profile, coaches, built_in, text) for one in written]


def fitted(
    written: Written, file: str, profile: Profile, coaches: int, built_in: bool, file_text: str = ""
) -> Scenario:
    """`written` with its steps parsed for `profile`. Our own scenarios are `built_in`."""
    size = coaches if written.coaches is None else written.coaches
    steps: tuple[Step, ...] = ()
    is_pair = written.dut == "pair"
    dut: End = "locomotive" if written.dut == "pair" else written.dut
    needs = [name.strip().lower() for name in written.needs]
    skip_reason = _needs([name for name in needs if name != SPEED], file).lacking(profile) or ""
    try:
        if not skip_reason:
            steps = _steps(written.steps, _language(profile, dut, size, built_in, is_pair), file_text, file)
    except _StepError as error:
        # Our own scenarios are free of mistakes, so there it is the profile that does not fit.
        if not built_in:
            raise InputError(str(error)) from None
        skip_reason = str(error.cause)
    name, about, group = written.name or "", " ".join(written.about.split()), Path(file).stem
    return Scenario(
        name,
        about,
        dut,
        written.standing,
        written.start,
        size,
        steps,
        group,
        skip_reason,
        is_pair=is_pair,
        needs_speed=SPEED in needs,
    )


_language = functools.lru_cache(maxsize=8)(Language)
"""A language remembers the lines that it has parsed, and scenarios share many."""


class _StepError(Exception):
    """A line of a scenario cannot be made into a step."""

    def __init__(self, where: str, line: str, cause: SignalError) -> None:
        super().__init__(f"{where}: {shorten(line.strip(), 60)!r}: {cause}")
        self.cause = cause


def _needs(wanted: Sequence[str], file: str) -> Needs:
    """Each name is a role, or a bus."""
    roles = [f"{bus}.{role}" for bus, listed in ROLES.items() for role in listed]
    for name in wanted:
        if "." in name and name not in roles:
            raise InputError(f"{file}: needs: {shorten(name)!r} is no role; {suggest(name, roles)}")
    # Any other word may be a cable of some profile.
    return Needs(
        buses=tuple(shorten(name, 48) for name in wanted if name not in roles),
        roles=tuple(name for name in wanted if name in roles),
    )


def _place_of(line: str, file: str, file_text: str) -> str:
    """The file, and the number of the line in it if that can be found."""
    beginning = line.strip()[:200]
    found = re.search(rf"(?m)^\W*({re.escape(beginning)})\W*$", file_text)
    if found is None:
        return file
    number = file_text.count("\n", 0, found.start(1)) + 1
    return f"{file}, line {number}"


def _steps(written: str | list[str], language: Language, file_text: str, file: str) -> tuple[Step, ...]:
    lines = written.split("\n") if isinstance(written, str) else written
    if len(lines) > MAX_STEPS:
        raise InputError(f"{file}: has more than the limit of {MAX_STEPS} lines of steps")
    steps = []
    for line in lines:
        try:
            steps.append(language.step(line))
        except SignalError as error:
            raise _StepError(_place_of(line, file, file_text), line, error) from None
    found = tuple(step for step in steps if step)
    if not found:
        raise InputError(f"{file}: steps: there are none, so nothing would be tested")
    for step in itertools.takewhile(lambda step: not isinstance(step.action, Mark), found):
        if isinstance(expectation := expectation_of(step.action), Expect) and expectation.after:
            raise InputError(f"{file}: {shorten(step.text, 60)!r}: after needs the step mark before it")
    if sum(seconds_of(step.action) for step in found) > MAX_TOTAL_SECONDS:
        raise InputError(f"{file}: steps: take longer than the limit of {MAX_TOTAL_SECONDS / 3600:g} hours")
    return found
