"""How the readers scale: the time and the memory to decode one input, and for ten times as much.

python -m benchmarks.readers [NAME ...]
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.processes import TRAINBUS, Cost, cost_of

TELEGRAMS = {"log": 20_000, "samples": 1000}
"""In the smaller input."""
RUNS = 2
Writer = Callable[[Path, int], object]


def _frames(count: int) -> Iterator[tuple[float, int, bytes]]:
    for number in range(count):
        for half in (0, 1):
            yield number / 8, 0x300 + half, bytes([number % 256, 0, 0, 0, 4 * (number % 2), 0, 0, 0])


def _text(lines: Callable[[int], Iterator[str]], heading: str = "") -> Writer:
    return lambda path, count: path.write_text(heading + "".join(f"{line}\n" for line in lines(count)))


def _serial_lines(count: int) -> Iterator[str]:
    from benchmarks.line_signals import frame

    return (f"[{n / 8:.3f}] uart1 RX len=14: {frame(bytes(10)).hex(' ')} OK" for n in range(count))


def _changes(count: int) -> Iterator[str]:
    from benchmarks.line_signals import telegram_bits

    bits = telegram_bits([b"\x55" * 10]) * (count // 4) + [1] * 10
    return (f"#{round(n * 1e6 / 1200)} {bit}!" for n, bit in enumerate(bits))


def _mdf(path: Path, count: int) -> None:
    LOGS["candump"](log := path.with_suffix(".log"), count)
    cost_of([*TRAINBUS, "convert", str(log), str(path), "--to", "mdf", "--force"])


LOGS: dict[str, Writer] = {
    "candump": _text(lambda count: (f"({t:.6f}) can0 {i:X}#{d.hex()}" for t, i, d in _frames(count))),
    "trc": _text(
        lambda count: (f"1 {t * 1000:.3f} DT {i:04X} Rx 8 {d.hex(' ')}" for t, i, d in _frames(count)),
        ";$FILEVERSION=2.0\n",
    ),
    "can-text, headed": _text(
        lambda count: (f"{t:.3f};{i:X};8;{d.hex()}" for t, i, d in _frames(count)), "Time;ID;DLC;Data\n"
    ),
    "can-text, bare": _text(
        lambda count: (f"{t:.3f} Rx 1 0x{i:X} s 8 {d.hex(' ')}" for t, i, d in _frames(count))
    ),
    "mdf": _mdf,
    "serial log": _text(_serial_lines),
    "vcd": _text(_changes, "$timescale 1us $end\n$var wire 1 ! rx $end\n$enddefinitions $end\n"),
}
SAMPLES = ("wav", "isf", "tek-wfm", "keysight", "lecroy", "numpy", "mat", "hdf5", "sigmf")


def _write_samples(name: str, path: Path, count: int) -> None:
    import h5py
    import numpy as np
    import scipy.io
    import soundfile

    from benchmarks import scope_files
    from benchmarks.line_signals import fsk, telegram_bits

    rate = scope_files.RATE
    one = fsk(telegram_bits([bytes(10)]), rate, 96_000)
    codes = np.tile(np.round(100 * one).astype(np.int8), count)
    whole_files = {
        "isf": lambda: scope_files.isf(codes),
        "tek-wfm": lambda: scope_files.tektronix_wfm([codes]),
        "keysight": lambda: scope_files.keysight([(b"1", 0, 0, codes)]),
        "lecroy": lambda: scope_files.lecroy([codes]),
    }
    with path.open("w+b") as file:
        if name in whole_files:
            file.write(whole_files[name]())
        elif name == "wav":
            soundfile.write(file, codes.astype(np.int16) << 8, rate, format="WAV")
        elif name == "numpy":
            np.savez(file, line=codes, fs=rate)
        elif name == "mat":
            scipy.io.savemat(file, {"A": codes, "Tinterval": 1 / rate}, do_compression=True)
        elif name == "hdf5":
            with h5py.File(file, "w") as root:
                root.create_dataset("line", data=codes).attrs["fs"] = rate
        else:
            mixed = 100 * one * np.exp(-2j * np.pi * 108_000 * np.arange(len(one)) / rate)
            file.write(np.tile(np.round(mixed.view(np.float64)).astype(np.int8), count * 6 // 10).tobytes())
            whole = {"core:datatype": "ci8", "core:sample_rate": rate}
            meta = {"global": whole, "captures": [{"core:frequency": 108_000}]}
            path.with_suffix(".sigmf-meta").write_text(json.dumps(meta))


def _decoded(name: str, count: int, folder: str) -> Cost:
    """Another process writes the file, since a child counts the memory of its parent as its own."""
    path = Path(folder, "input.sigmf-data" if name == "sigmf" else "input.mf4" if name == "mdf" else "input")
    subprocess.run([sys.executable, "-m", __spec__.name, "--write", name, str(path), str(count)], check=True)
    command = [*TRAINBUS, "convert", str(path), str(Path(folder, "frames.bin")), "--force"]
    cost = min((cost_of(command) for _ in range(RUNS)), key=lambda cost: cost.cpu)
    expected = count // 4 if name == "vcd" else count * 6 // 10 if name == "sigmf" else count
    assert Path(folder, "frames.bin").stat().st_size >= 14 * (expected - 1), f"{name} lost telegrams"
    return cost


def main(names: list[str]) -> None:
    os.sched_setaffinity(
        0, {min(os.sched_getaffinity(0))}
    )  # Or only the larger waveforms would get more processes.
    print("| Reader | CPU seconds | Tenfold | Ratio | Against the first | Memory | Tenfold |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for kind, group in (("log", tuple(LOGS)), ("samples", SAMPLES)):
        first = None
        for name in (name for name in group if name in names or not names):
            with tempfile.TemporaryDirectory() as folder:
                start_up, small, large = (
                    _decoded(name, n, folder) for n in (4, TELEGRAMS[kind], 10 * TELEGRAMS[kind])
                )
            short, long = small.cpu - start_up.cpu, large.cpu - start_up.cpu
            first = first or long
            times = f"{short:.2f} | {long:.2f} | {long / short:.1f} | {long / first:.1f}"
            print(f"| {name} | {times} | {small.megabytes:.0f} MB | {large.megabytes:.0f} MB |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        _, _, name, path, count = sys.argv
        LOGS[name](Path(path), int(count)) if name in LOGS else _write_samples(name, Path(path), int(count))
    else:
        main(sys.argv[1:])
