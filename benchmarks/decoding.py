"""Decoding beside cantools, how it scales, start-up, and the simulator's pace.

python -m benchmarks.decoding
"""

import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from cantools.database.can import Message, Signal

from benchmarks.processes import TRAINBUS, cost_of
from gateway.bench.acceptance import acceptance_suite
from gateway.bench.run import run_scenario
from gateway.bench.setup import Setup
from trainbus import ZwsDecoder, decode_batch, decode_telegram, default_profile, encode_telegram


def fastest(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def against_cantools() -> None:
    profile, rng = default_profile(), random.Random(0)
    listed = profile.zws.command.signals.items()
    message = Message(
        1, "command", 10, [Signal(n, 8 * s.word + s.positions[0] - 9, len(s.positions)) for n, s in listed]
    )
    million = [rng.randbytes(10) for _ in range(1_000_000)]
    some = million[:50_000]
    frames, decoder = [encode_telegram("command", {}, data=data) for data in some], ZwsDecoder(profile)
    columns = decode_batch("command", some)
    for row, data in enumerate(some[:1000]):
        assert (
            message.decode_simple(data)
            == decode_telegram("command", data)
            == {n: c[row] for n, c in columns.items()}
        )

    def each(work: Callable[[bytes], object], items: list[bytes], runs: int = 5) -> float:
        return fastest(lambda: all(map(work, items)), runs) / len(items) * 1e6

    theirs = each(lambda data: message.decode_simple(data, decode_choices=False, scaling=False), million, 2)
    rows = {
        "cantools, unscaled": theirs,
        "`decode_telegram`": each(lambda data: decode_telegram("command", data), some),
        "`ZwsDecoder`, with framing, check code and event": each(decoder.feed, frames),
        "`decode_batch`, a list of a million": fastest(lambda: decode_batch("command", million), 5),
    }
    print("| Decoder | µs a telegram | Times cantools' speed |\n|---|--:|--:|")
    for name, micros in rows.items():
        print(f"| {name} | {micros:.3g} | {theirs / micros:.1f} |")


def scaling() -> None:
    print("\n| `decode --format jsonl` | Seconds less start-up | Peak memory |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        start_up = 0.0
        for minutes in (0.01, 30, 300):
            path = str(Path(folder, f"{minutes}.jsonl"))
            cost_of([*TRAINBUS, "record", "sim", "--fast", "--duration", str(60 * minutes), "-o", path])
            # The output is not kept, so that this process stays small: a child's peak starts from it.
            cost = min(
                cost_of(["sh", "-c", '"$@" > /dev/null', "-", *TRAINBUS, "decode", path, "--format", "jsonl"])
                for _ in range(3)
            )
            if start_up:
                print(
                    f"| a capture of {minutes} min | {cost.wall - start_up:.2f} | {cost.megabytes:.0f} MB |"
                )
            start_up = start_up or cost.wall


def main() -> None:
    scaling()
    ours, bare = (
        statistics.median(cost_of(c).wall for _ in range(11))
        for c in ([*TRAINBUS, "--help"], [sys.executable, "-c", ""])
    )
    print(f"\n`trainbus --help`: {ours:.2f} s, of which {bare:.2f} s is Python starting")
    suite, seconds = acceptance_suite(default_profile()), []
    wall = fastest(
        lambda: seconds.append(sum(run_scenario(scenario, Setup()).seconds for scenario in suite)), 3
    )
    print(f"the suite: {seconds[0]:.0f} virtual s in {wall:.2f} s, {seconds[0] / wall:.0f} times real time\n")
    against_cantools()


if __name__ == "__main__":
    main()
