"""The acceptance suite that comes with the package, and finding scenarios by name."""

import difflib
import fnmatch
import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path

from gateway.bench.generated import GENERATED
from gateway.bench.scenario import STM_GROUP, Scenario, Written, fitted, parse_scenarios
from gateway.formats.reading import read_document
from trainbus.approval.stm.values import STM
from trainbus.document import MAX_BYTES
from trainbus.errors import InputError, UsageError
from trainbus.profile.model import Profile
from trainbus.sim.train import DEFAULT_COACHES

GROUPS = (
    *("link", "locomotive", "values", "obedience", "sequences", "habits", "annex"),
    *("cab_car", "coaches", "supervision"),
)
"""Each has the scenarios of its file in the folder `suite`, and then those that are generated for it."""


@functools.lru_cache(maxsize=4)
def acceptance_suite(profile: Profile) -> tuple[Scenario, ...]:
    return tuple(s for group in GROUPS for s in (*_from_file(group, profile), *_generated(group, profile)))


@functools.lru_cache(maxsize=4)
def stm_trials(profile: Profile) -> tuple[Scenario, ...]:
    """The trials of annex TS-1. Few cabs have the module, so they are no part of the acceptance suite."""
    return tuple(_from_file(STM_GROUP, profile))


def pair_suite(profile: Profile) -> list[Scenario]:
    """The scenarios for `trainbus intercept`."""
    return _from_file("pair", profile)


def _from_file(group: str, profile: Profile) -> list[Scenario]:
    file = resources.files(__package__) / "suite" / f"{group}.toml"
    if not file.is_file():
        return []
    return parse_scenarios(_with_values(file.read_text("utf-8"), profile), group, profile, built_in=True)


def _with_values(text: str, profile: Profile) -> str:
    """Puts the profile's value in the place of `{KEY}`, and one item of a list in that of `{KEY[0]}`.

    `{2/KEY}` is 2 divided by the value, and `{stm.KEY}` is a value of annex TS-1.
    """

    def value(match: re.Match[str]) -> str:
        fact = profile.facts.get(match[2]) or STM.rules.get(match[2].removeprefix("stm."))
        if fact is None:
            return "0"  # Such a step also names a bus that the profile lacks, and is not run.
        number = fact.value if match[3] is None else fact.value[int(match[3])]
        return f"{float(match[1]) / number if match[1] else number:.10g}"

    return re.sub(r"\{(?:([\d.]+)/)?([\w.]+)(?:\[(\d)\])?\}", value, text)


def _generated(group: str, profile: Profile) -> list[Scenario]:
    scenarios = []
    for one in (one for one in GENERATED if one.group == group):
        reason = one.lacking(profile)
        lines = ["wait 0"] if reason else list(one.lines(profile))
        written = Written(
            name=one.name,
            about=one.about,
            dut="locomotive",
            standing=one.standing,
            start=one.start,
            steps=lines,
        )
        scenario = fitted(written, group, profile, DEFAULT_COACHES, built_in=True)
        if reason:
            scenario = replace(scenario, steps=(), skip_reason=reason)
        elif one.power_on == "silence":
            scenario = replace(scenario, begins_in_silence=True)
        elif one.power_on == "setpoint":
            drive = "command.drive_setpoint"
            half_way = profile.roles.write(
                "command", {"drive_setpoint": max(profile.roles.span(drive) // 2, 1)}
            )
            scenario = replace(scenario, preset=half_way)
        scenarios.append(scenario)
    return scenarios


def find_scenarios(
    names: Sequence[str], profile: Profile, coaches: int = DEFAULT_COACHES, for_a_pair: bool = False
) -> list[Scenario]:
    """Each name is a file, a folder of them, or a scenario, group or pattern in the suite. None is all."""
    if not names:
        return list(acceptance_suite(profile))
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
            suite = (*acceptance_suite(profile), *(pair_suite(profile) if for_a_pair else ()))
            suite += stm_trials(profile) if name.lower().startswith(STM_GROUP) else ()
            matching = [s for s in suite if fnmatch.fnmatch(s.name, name.lower()) or s.group == name.lower()]
            if not matching:
                near = difflib.get_close_matches(name[:100], [*GROUPS, *(s.name for s in suite)], n=1)
                hint = f"did you mean {near[0]}?" if near else "trainbus test --list shows it"
                raise UsageError(f"{name} is no file, and not in the suite; {hint}")
            found += matching
            continue
        for file in files:
            found += parse_scenarios(read_document(file, MAX_BYTES), str(file), profile, coaches)
    return found
