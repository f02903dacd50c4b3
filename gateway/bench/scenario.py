"""Scenario files, and the acceptance suite that comes with the package."""

import difflib
import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct

from gateway.bench.language import Language
from gateway.bench.steps import Step, seconds_of
from gateway.formats.reading import read_document
from trainbus.document import MAX_BYTES, DocumentError, convert, fold_keys, parse_toml
from trainbus.errors import InputError, SignalError, UsageError, suggest
from trainbus.events import End
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.profile.roles import ROLES
from trainbus.sim.train import DEFAULT_COACHES, MAX_COACHES
from trainbus.text import shorten

Start: TypeAlias = Literal["off", "ready", "driving", "braking"]

FORMAT = 1
MAX_STEPS = 10_000
MAX_TOTAL_SECONDS = 4 * 3600.0

_SUITE = ("link", "locomotive", "cab_car", "coaches", "supervision")


class _Written(Struct, kw_only=True):
    """A scenario as its file has it."""

    name: Annotated[str, Meta(min_length=1, max_length=100)] | None = None
    about: Annotated[str, Meta(max_length=2000)] = ""
    dut: End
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


def parse_scenarios(
    text: str, file: str, profile: Profile, coaches: int = DEFAULT_COACHES, built_in: bool = False
) -> list[Scenario]:
    """One scenario at the top of the file, or several as `[[scenario]]`."""
    try:
        document = fold_keys(parse_toml(text))
        if not 1 <= convert(document.pop("format", 1), int, ("format",)) <= FORMAT:
            raise DocumentError(("format",), f"this release reads scenario format {FORMAT}; upgrade trainbus")
        tables: Any = document.pop("scenario", None)
        if tables is None:
            written = [convert(document, _Written)]
        else:
            # Keys above the first [[scenario]] hold for all of them.
            tables = convert(
                tables if isinstance(tables, list) else [tables], list[dict[str, Any]], ("scenario",)
            )
            written = [convert(document | t, _Written, ("scenario", str(n))) for n, t in enumerate(tables, 1)]
    except DocumentError as error:
        raise InputError(f"{file}: {error}") from None
    if not written:
        raise InputError(f"{file} holds no scenario")

    scenarios, stem = [], Path(file).stem
    for number, one in enumerate(written, 1):
        name = one.name or (stem if len(written) == 1 else f"{stem}-{number}")
        size = coaches if one.coaches is None else one.coaches
        steps: tuple[Step, ...] = ()
        skip_reason = _needs(one.needs, file).lacking(profile) or ""
        language = Language(profile, one.dut, size, by_role=built_in)
        try:
            if not skip_reason:
                steps = _steps(one.steps, language, text, file)
        except _StepError as error:
            # Our own scenarios are free of mistakes, so there it is the profile that does not fit.
            if not built_in:
                raise InputError(str(error)) from None
            skip_reason = str(error.cause)
        about = " ".join(one.about.split())
        scenarios.append(
            Scenario(name, about, one.dut, one.standing, one.start, size, steps, stem, skip_reason)
        )
    return scenarios


class _StepError(Exception):
    """A line of a scenario cannot be made into a step."""

    def __init__(self, where: str, line: str, cause: SignalError) -> None:
        super().__init__(f"{where}: {shorten(line.strip(), 60)!r}: {cause}")
        self.cause = cause


def _needs(names: Sequence[str], file: str) -> Needs:
    """Each name is a role, or a bus."""
    roles = [f"{bus}.{role}" for bus, listed in ROLES.items() for role in listed]
    wanted = [name.strip().lower() for name in names]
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
    if sum(seconds_of(step.action) for step in found) > MAX_TOTAL_SECONDS:
        raise InputError(f"{file}: steps: take longer than the limit of {MAX_TOTAL_SECONDS / 3600:g} hours")
    return found


def acceptance_suite(profile: Profile) -> list[Scenario]:
    folder = resources.files(__package__) / "suite"
    texts = {name: (folder / f"{name}.toml").read_text("utf-8") for name in _SUITE}
    return [s for name, text in texts.items() for s in parse_scenarios(text, name, profile, built_in=True)]


def find_scenarios(names: Sequence[str], profile: Profile, coaches: int = DEFAULT_COACHES) -> list[Scenario]:
    """Each name is a file, a folder of them, or a scenario, group or pattern in the suite. None is all."""
    if not names:
        return acceptance_suite(profile)
    found: list[Scenario] = []
    for name in names:
        path = Path(name)
        if path.suffix.lower() == ".py":
            raise UsageError(f"{name} is a Python scenario; run it with pytest, which takes --trainbus-dut")
        if path.is_dir():
            files = sorted(file for file in path.iterdir() if file.suffix.lower() == ".toml")
            if not files:
                raise InputError(f"the folder {name} has no .toml scenario")
        elif path.exists() or path.suffix or path.name != name:
            files = [path]
        else:
            suite = acceptance_suite(profile)
            matching = [s for s in suite if fnmatch.fnmatch(s.name, name.lower()) or s.group == name.lower()]
            if not matching:
                near = difflib.get_close_matches(name[:100], [*_SUITE, *(s.name for s in suite)], n=1)
                hint = f"did you mean {near[0]}?" if near else "trainbus test --list shows it"
                raise UsageError(f"{name} is no file, and not in the suite; {hint}")
            found += matching
            continue
        for file in files:
            found += parse_scenarios(read_document(file, MAX_BYTES), str(file), profile, coaches)
    return found
