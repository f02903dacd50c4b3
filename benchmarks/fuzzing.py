"""Telegrams sent until each planted fault is found, beside two fuzzers that know nothing of the vehicle.

python -m benchmarks.fuzzing [--seeds 20] [--sound 1000000]
"""

import argparse
import math
import random
import statistics
import tempfile
from pathlib import Path

from gateway.bench.run import Setup, run_scenario
from gateway.bench.scenario import find_scenarios
from gateway.fuzz.campaign import Campaign
from gateway.fuzz.target import Plan
from gateway.options import SourceOptions
from trainbus.checks.suite import Checks
from trainbus.events import HEARD_BY, OTHER_END
from trainbus.profile.load import default_profile
from trainbus.sim.faults import FAULTS
from trainbus.sim.injection import Injection
from trainbus.sim.train import Train
from trainbus.zws.frame import frame_codec

TARGET = 5000
GIVE_UP = 40_000


def ours(fault: str, seed: int, shrink: bool) -> tuple[float, bool]:
    """The telegrams to the first confirmed finding, and whether it replays with the fault and not without."""
    setup = Setup(options=SourceOptions(faults=[fault]), seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign(Plan(setup=setup, cases=10**9, shrink_tries=None if shrink else 0), Path(folder))
        progress = campaign.progress
        campaign.run(
            lambda: progress.telegrams < GIVE_UP and not any(found.confirmed for found in progress.found)
        )
        for found in (found for found in progress.found if found.confirmed):
            (scenario,) = find_scenarios([str(Path(folder, found.file))], default_profile())
            verdicts = run_scenario(scenario, setup).verdict, run_scenario(scenario, Setup()).verdict
            return found.telegrams, verdicts == ("failed", "passed")
    return math.inf, True


def blind(fault: str, seed: int, valid: bool) -> float:
    """With the same checks as its oracle, and the favour of being told which end has the fault."""
    profile, rng, dut = default_profile(), random.Random(seed), FAULTS[fault].role
    train, checks, channel = Train(profile, faults=[fault]), Checks(profile), HEARD_BY[dut]
    train.inject(Injection("silence"), OTHER_END[dut])
    for sent in range(1, TARGET + 1):
        wire = frame_codec(profile, channel).build(rng.randbytes(10)) if valid else rng.randbytes(14)
        train.send_bytes(OTHER_END[dut], wire)
        findings = [f for event in train.advance(sent * profile.zws.link.cycle) for f in checks.feed(event)]
        if any(finding.channel != channel for finding in findings):
            return sent
    return math.inf


def sound(telegrams: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign(Plan(setup=Setup(seed=1000), cases=10**9), Path(folder))
        progress = campaign.progress
        campaign.run(lambda: progress.telegrams < telegrams)
    print(
        f"sound simulator: {len(progress.found)} findings, confirmed or not, and {len(progress.unreachable)} "
        f"ends with a state not reached, in {progress.telegrams} telegrams and {progress.cases} cases"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--blind-seeds", type=int, default=3)
    parser.add_argument("--shrunk-seeds", type=int, default=2, help="how many of the seeds also shrink")
    parser.add_argument("--sound", type=int, default=1_000_000, help="telegrams for the sound simulator")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)

    def shown(value: float, limit: int) -> str:
        return f"{value:.0f}" if math.isfinite(value) else f"> {limit}"

    print("| Fault | Median | Worst | Random bytes | Random valid data |\n|---|--:|--:|--:|--:|")
    medians, replays = list[float](), list[bool]()
    for name in (name for name, fault in FAULTS.items() if fault.on_bus and seeds):
        counts, replayed = zip(
            *(ours(name, s, s - seeds[0] < given.shrunk_seeds) for s in seeds), strict=True
        )
        medians.append(statistics.median(counts))
        replays += replayed
        others = [
            shown(statistics.median(blind(name, seed, valid) for seed in seeds[: given.blind_seeds]), TARGET)
            for valid in ((False, True) if given.blind_seeds else ())
        ]
        name += "" if all(replayed) else f" (seed {seeds[replayed.index(False)]} does not replay)"
        cells = [name, shown(medians[-1], GIVE_UP), shown(max(counts), GIVE_UP), *others]
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\n{sum(median <= TARGET for median in medians)} of {len(medians)} medians are within {TARGET}")
    print(f"{sum(replays)} of {len(replays)} saved findings fail with their fault and pass without")
    if given.sound:
        sound(given.sound)


if __name__ == "__main__":
    main()
