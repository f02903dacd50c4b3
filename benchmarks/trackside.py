"""Measures the shaping of telegrams, the share of cuts within tolerance, and the judging of a yard's year.

python -m benchmarks.trackside [--seed S] [--cuts-a-day N]
"""

import argparse
import gzip
import itertools
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.processes import TRAINBUS, Cost, cost_of
from gateway.trackside.hump_log import write_log
from trainbus.trackside.balise.coding import LONG
from trainbus.trackside.balise.shaping import shape
from trainbus.trackside.hump.cut import Sample
from trainbus.trackside.hump.simulation import Humping, Simulation
from trainbus.trackside.hump.values import HUMP

TELEGRAMS, CUTS, TRACKS, BUNDLE, DAYS = 200, 1000, 32, 8, 365
SHAPING_TARGET, SHARE_TARGET, FLAT = 1.0, 0.98, 1.1
BARE_READER = "import csv, gzip, sys; sum(1 for _ in csv.reader(gzip.open(sys.argv[1], 'rt')))"


def shaping_times(seed: int) -> list[float]:
    rng, times = random.Random(seed), []
    for _ in range(TELEGRAMS):
        user_bits, began = rng.getrandbits(LONG.user_bits), time.perf_counter()
        shape(user_bits, LONG)
        times.append(time.perf_counter() - began)
    return times


def share_within_tolerance(reaction: float, seed: int) -> float:
    """By the true speed of the plant's cut, and not by the meter."""
    simulation = Simulation(Humping(CUTS, seed, reaction=reaction, is_rough=True))
    ends = (row for row in simulation.rows() if not row.is_occupied)
    return sum(abs(simulation.true_error) <= HUMP.number(f"{row.purpose}.tolerance") for row in ends) / CUTS


def write_year(path: Path, days: int, cuts_a_day: int, seed: int) -> int:
    """Each cut passes its bundle's spacing zone and its track's target zone. Returns the number of rows."""
    passages = [
        list(rows)
        for _, rows in itertools.groupby(Simulation(Humping(200, seed)).rows(), lambda row: row.cut)
    ]
    count = 0

    def rows_of(number: int) -> list[Sample]:
        nonlocal count
        track, t, rows = number % TRACKS, number * 86400 / cuts_a_day, []
        for side, zone in enumerate((f"spacing-{track // BUNDLE + 1}", f"target-{track + 1}")):
            passage = passages[(2 * number + side) % len(passages)]
            start = t + 20 * side - passage[0].t
            rows += [row._replace(t=start + row.t, zone=zone, cut=str(number)) for row in passage]
        count += len(rows)
        return rows

    with gzip.open(path, "wt", compresslevel=1, newline="") as file:
        write_log(file, (row for number in range(days * cuts_a_day) for row in rows_of(number)))
    return count


def judge_days(days: int, cuts_a_day: int, seed: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        log, report = Path(folder, "log.csv.gz"), Path(folder, "year.html")
        rows = write_year(log, days, cuts_a_day, seed)
        ours = cost_of([*TRAINBUS, "hump", "check", str(log), "--alarms-only", "--html", str(report)])
        bare = cost_of([sys.executable, "-c", BARE_READER, str(log)])
    print(
        f"{days} days, {rows:,} rows: {ours.wall:.1f} s and {ours.megabytes:.0f} MB. "
        f"Python's csv.reader alone takes {bare.wall:.1f} s, so the ratio is {ours.wall / bare.wall:.1f}."
    )
    return ours


def main() -> int:
    parser = argparse.ArgumentParser(description="Shaping, the retarder's control, and a year's log.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cuts-a-day", type=int, default=500)
    options = parser.parse_args()
    times = shaping_times(options.seed)
    print(
        f"Shaping a long telegram takes {statistics.median(times):.3f} s in the median, and "
        f"{max(times):.3f} s at most."
    )
    quick, slow = (share_within_tolerance(reaction, options.seed) for reaction in (0.3, 1.0))
    print(
        f"Of {CUTS} cuts, {quick:.1%} leave within tolerance at a reaction time of 0.3 s, and "
        f"{slow:.1%} at 1 s."
    )
    tenth, year = (judge_days(days, options.cuts_a_day, options.seed) for days in (DAYS // 10, DAYS))
    is_flat = year.megabytes <= FLAT * tenth.megabytes
    met = statistics.median(times) < SHAPING_TARGET and quick >= SHARE_TARGET and is_flat
    print("The targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
