"""Scenario files, and the acceptance suite that comes with the package."""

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
from trainbus.events import Role
from trainbus.profile.model import Profile
from trainbus.sim.train import DEFAULT_COACHES, MAX_COACHES
from trainbus.text import shorten

Start: TypeAlias = Literal["off", "ready", "driving", "braking"]

FORMAT = 1
MAX_STEPS = 10_000
MAX_TOTAL_SECONDS = 4 * 3600.0

_SUITE = ("link", "locomotive", "cab_car", "coaches", "supervision")


class _Written(Struct, kw_only=True):
    name: Annotated[str, Meta(min_length=1, max_length=100)] | None = None
    about: Annotated[str, Meta(max_length=2000)] = ""
    dut: Role
    standing: Literal["specified", "assumed"] = "assumed"
    start: Start = "off"
    coaches: Annotated[int, Meta(ge=0, le=MAX_COACHES)] | None = None
    steps: str | list[str]


@dataclass(frozen=True, slots=True)
class Scenario:
    name: str
    about: str
    dut: Role
    standing: Literal["specified", "assumed"]
    """Of what it expects."""
    start: Start
    coaches: int
    steps: tuple[Step, ...]
    group: str = ""
    obstacle: str = ""
    """Why it cannot run under this profile, for one of ours that names a signal which the profile lacks."""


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
        steps, obstacle = tuple[Step, ...](), ""
        try:
            steps = _steps(one.steps, Language(profile, one.dut, size), text)
        except SignalError as error:
            if not built_in:
                raise InputError(f"{file}{error}") from None
            obstacle = str(error).split(": ", 1)[-1]
        about = " ".join(one.about.split())
        scenarios.append(Scenario(name, about, one.dut, one.standing, one.start, size, steps, stem, obstacle))
    return scenarios


def _steps(written: str | list[str], language: Language, file_text: str) -> tuple[Step, ...]:
    lines = written.split("\n") if isinstance(written, str) else written
    if len(lines) > MAX_STEPS:
        raise SignalError(f": has more than the limit of {MAX_STEPS} lines of steps")
    steps = []
    for line in lines:
        try:
            steps.append(language.step(line))
        except SignalError as error:
            at = re.search(rf"(?m)^\W*{re.escape(line.strip()[:200])}\W*$", file_text)
            where = (
                f", line {file_text.count(chr(10), 0, at.start() + at[0].index(line.strip()[:200])) + 1}"
                if at
                else ""
            )
            raise SignalError(f"{where}: {shorten(line.strip(), 60)!r}: {error}") from None
    found = tuple(step for step in steps if step)
    if not found:
        raise SignalError(": steps: there are none, so nothing would be tested")
    if sum(seconds_of(step.action) for step in found) > MAX_TOTAL_SECONDS:
        raise SignalError(f": steps: take longer than the limit of {MAX_TOTAL_SECONDS / 3600:g} hours")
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
                hint = suggest(name, [*_SUITE, *(s.name for s in suite)]).split("choose")[0]
                raise UsageError(
                    f"{name} is no file, and not in the suite; {hint or 'trainbus test --list shows it'}"
                )
            found += matching
            continue
        for file in files:
            found += parse_scenarios(read_document(file, MAX_BYTES), str(file), profile, coaches)
    return found
