"""The bench against locomotives that share no code with it: fault-free ones must pass, and faulty ones fail.

python -m benchmarks.locomotives [PART...] [--drawn 100] [--soaked 100] [--soaked-surveyed 100] [--jobs 2]
"""

import argparse
import functools
import importlib
import re
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.processes import TRAINBUS, cost_of

VEHICLES, FAULTS = "tests.peers.vehicles", "tests.peers.faults"
BLIND_SETS = [f"tests.peers.blind.{file.stem}" for file in sorted(Path("tests/peers/blind").glob("set_*.py"))]
SOAK_SECONDS = 9000
COMMANDS = {
    "test": ["test"],
    "fuzz": ["fuzz", "--first", "--shrink", "0"],
    "soak": ["test", "--soak", str(SOAK_SECONDS)],
}
PARTS = ("cost", "sound", "drawn", "surveyed", "faults", "blind")


def devices(module: str, pattern: str) -> list[str]:
    names = vars(importlib.import_module(module))
    return [f"python:{module}:{name}" for name in names if re.fullmatch(pattern, name)]


def exit_code(*words: str) -> int:
    return subprocess.run([*TRAINBUS, *words], capture_output=True, check=False).returncode


def first_complaint(device: str, *more: str, soaks: bool = True) -> str | None:
    """The first command that does not exit with 0, with its exit code."""
    for name, words in COMMANDS.items():
        if name == "soak" and not soaks:
            continue
        with tempfile.TemporaryDirectory() as folder:
            if code := exit_code(*words, "--dut", device, "-o", f"{folder}/out", *more):
                return f"{name} exits {code}"
    return None


def complaint_after_survey(soaked: Sequence[str], device: str) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        profile = f"{folder}/surveyed.toml"
        if code := exit_code("survey", "--dut", device, "-o", profile, "--captures", f"{folder}/captures"):
            return f"survey exits {code}"
        return first_complaint(device, "--profile", profile, soaks=device in soaked)


def score(
    title: str, listed: Sequence[str], judge: Callable[[str], str | None], are_faulty: bool, jobs: int
) -> None:
    """A fault counts as found only on exit code 1. A command that could not run finds nothing."""
    right = 0
    with ThreadPoolExecutor(jobs) as pool:
        for device, complaint in zip(listed, pool.map(judge, listed), strict=True):
            if (complaint or "").endswith("exits 1") if are_faulty else complaint is None:
                right += 1
            else:
                print(f"    {device.rpartition(':')[2]}: {complaint or 'not found'}", flush=True)
    print(f"{title}: {right} of {len(listed)} {'found' if are_faulty else 'pass'}", flush=True)


def soak_cost() -> None:
    """The default suite and two soaks, which share no core with another run."""
    (device,) = devices(VEHICLES, "Modern")
    for words in (["test"], ["test", "--soak", str(SOAK_SECONDS // 10)], COMMANDS["soak"]):
        with tempfile.TemporaryDirectory() as folder:
            cost = cost_of([*TRAINBUS, *words, "--dut", device, "-o", folder])
        print(f"trainbus {' '.join(words)}: {cost.wall:.1f} s, {cost.megabytes:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--drawn", type=int, default=100, help="how many of the drawn vehicles")
    parser.add_argument("--soaked", type=int, default=100, help="how many of those are also soaked")
    parser.add_argument("--soaked-surveyed", type=int, default=100, help="the same, after their survey")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    parts, drawn = given.parts or PARTS, devices(VEHICLES, r"Drawn\d+")[: given.drawn]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")

    if "cost" in parts:
        soak_cost()
    if "sound" in parts:
        sound = devices(VEHICLES, r"Reference|Gentle|Modern|With_\w+")
        score("Realistic vehicles, and single habits", sound, first_complaint, False, given.jobs)
    if "drawn" in parts:
        soaked = drawn[: given.soaked]
        title = f"Habits drawn at random, {len(soaked)} of them with the soak"
        score(title, drawn, lambda one: first_complaint(one, soaks=one in soaked), False, given.jobs)
    if "surveyed" in parts:
        soaked = drawn[: given.soaked_surveyed]
        title = f"The same after a survey, {len(soaked)} of them with the soak"
        score(title, drawn, functools.partial(complaint_after_survey, soaked), False, given.jobs)
    if "faults" in parts:
        score(
            "Known faults in three vehicles", devices(FAULTS, r"Fault\w+"), first_complaint, True, given.jobs
        )
    for module in BLIND_SETS if "blind" in parts else ():
        score(module, devices(module, r"Fault\w+"), first_complaint, True, given.jobs)


if __name__ == "__main__":
    main()
