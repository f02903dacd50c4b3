"""Telegrams sent until each planted fault is found, beside two fuzzers that know nothing of the vehicle.

python -m benchmarks.fuzzing [--seeds 20] [--fault-free 1000000]
"""

import argparse
import math
import random
import statistics
import tempfile
from pathlib import Path

from gateway.bench.acceptance import find_scenarios
from gateway.bench.run import run_scenario
from gateway.bench.setup import Setup
from gateway.fuzz.campaign import Campaign
from gateway.fuzz.plan import Plan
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
        campaign.run(lambda: progress.telegrams < GIVE_UP and not progress.has_confirmed_finding)
        for found in (found for found in progress.found if found.confirmed):
            (scenario,) = find_scenarios([str(Path(folder, found.file))], default_profile())
            fails_with_it = run_scenario(scenario, setup).verdict == "failed"
            passes_without_it = run_scenario(scenario, Setup()).verdict == "passed"
            return found.telegrams, fails_with_it and passes_without_it
    return math.inf, True


def blind(fault: str, seed: int, valid: bool) -> float:
    """The telegrams that random frames take to find a fault. They are `valid` or wholly random.

    The same checks judge the device, and this fuzzer is even told which end has the fault.
    """
    profile, rng, dut = default_profile(), random.Random(seed), FAULTS[fault].role
    train, checks, channel = Train(profile, faults=[fault]), Checks(profile), HEARD_BY[dut]
    train.inject(Injection("silence"), OTHER_END[dut])
    frames, data_size = frame_codec(profile, channel), profile.zws.data_size(channel)
    for sent in range(1, TARGET + 1):
        wire = frames.build(rng.randbytes(data_size)) if valid else rng.randbytes(frames.size)
        train.send_bytes(OTHER_END[dut], wire)
        events = train.advance(sent * profile.zws.link.cycle)
        findings = [finding for event in events for finding in checks.feed(event)]
        if any(finding.channel != channel for finding in findings):
            return sent
    return math.inf


def fault_free(telegrams: int) -> None:
    """Prints how many false findings the simulator gives when no fault is planted."""
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign(Plan(setup=Setup(seed=1000), cases=10**9), Path(folder))
        progress = campaign.progress
        campaign.run(lambda: progress.telegrams < telegrams)
    print(
        f"fault-free simulator: {len(progress.found)} findings, confirmed or not, "
        f"and {len(progress.unreachable)} ends with a state not reached, "
        f"in {progress.telegrams} telegrams and {progress.cases} cases"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--blind-seeds", type=int, default=3)
    parser.add_argument("--shrunk-seeds", type=int, default=2, help="how many of the seeds also shrink")
    parser.add_argument(
        "--fault-free", type=int, default=1_000_000, help="telegrams for the fault-free simulator"
    )
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)

    def shown(value: float, limit: int) -> str:
        return f"{value:.0f}" if math.isfinite(value) else f"> {limit}"

    print("| Fault | Median | Worst | Random bytes | Random valid data |\n|---|--:|--:|--:|--:|")
    medians, replays = list[float](), list[bool]()
    on_bus = [name for name, fault in FAULTS.items() if fault.on_bus]
    for name in on_bus if seeds else ():
        runs = [ours(name, seed, shrink=seed in seeds[: given.shrunk_seeds]) for seed in seeds]
        counts = [count for count, _ in runs]
        replayed = [does_replay for _, does_replay in runs]
        medians.append(statistics.median(counts))
        replays += replayed
        label = name if all(replayed) else f"{name} (seed {seeds[replayed.index(False)]} does not replay)"
        cells = [label, shown(medians[-1], GIVE_UP), shown(max(counts), GIVE_UP)]
        if given.blind_seeds:
            for valid in (False, True):
                blind_counts = [blind(name, seed, valid) for seed in seeds[: given.blind_seeds]]
                cells.append(shown(statistics.median(blind_counts), TARGET))
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\n{sum(median <= TARGET for median in medians)} of {len(medians)} medians are within {TARGET}")
    print(f"{sum(replays)} of {len(replays)} saved findings fail with their fault and pass without")
    if given.fault_free:
        fault_free(given.fault_free)


if __name__ == "__main__":
    main()
