"""Every reader on damaged files: it reads, or raises one of our errors. `make fuzz-parsers` tries longer."""

import contextlib
import io
import itertools
import json
import tarfile
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.scope_files import RATE, isf, keysight, lecroy, tektronix_wfm
from gateway import read
from gateway.formats.detect import recognise
from gateway.formats.format import Head
from gateway.formats.reading import Input
from gateway.formats.registry import readable
from tests.gateway.formats.logs import spaced
from tests.gateway.formats.waveforms.instrument_files import CODES, hdf5, written
from trainbus import TrainbusError, default_profile
from trainbus.analysis.describe import one_line
from trainbus.checks.suite import Checks
from tui.cli import run

ENDINGS = (
    "jsonl",
    "jsonl.gz",
    "log",
    "asc",
    "blf",
    "trc",
    "csv",
    "pcapng",
    "hex",
    "bin",
    "wav",
    "flac",
    "mf4",
)
SPLICES = [
    b"",
    b"\0",
    b"\xff" * 4,
    b"\n",
    b"-",
    b"9" * 30,
    b"1e999",
    b"nan",
    b'"',
    b"{",
    b"[" * 50,
    b"#",
    b"*\n",
    b"null",
    b"\xc3",
]
SHORT = CODES[:300]
SIGMF = {"global": {"core:datatype": "ci8", "core:sample_rate": 48e3}, "captures": [{"core:frequency": 1e5}]}


def archive(file, members):
    with tarfile.open(fileobj=file, mode="w") as tar:
        for name, data in members.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(member, io.BytesIO(data))


def sigrok(file):
    with zipfile.ZipFile(file, "w") as session:
        session.writestr("version", "2")
        session.writestr("metadata", "[device 1]\nsamplerate=12 kHz\nprobe1=rx\nunitsize=1\n")
        session.writestr("logic-1-1", SHORT.tobytes())


MADE_BY_OTHERS = {
    "isf": isf(SHORT),
    "tek": tektronix_wfm([SHORT, SHORT], (0, 1)),
    "keysight": keysight([(b"1", 1, 0, SHORT), (b"1", 2, 1, SHORT)]),
    "lecroy": lecroy([SHORT, SHORT], (0, 1)),
    "rigol": b"\x01\xff\xff\xff" + bytes(3000),
    "npy": written(np.save, np.column_stack([np.arange(99) / RATE, SHORT[:99]])),
    "npz": written(np.savez, y=SHORT, fs=RATE),
    "mat4": written(scipy.io.savemat, {"A": SHORT / 9, "Tinterval": 4e-6}, format="4"),
    "mat5": written(scipy.io.savemat, {"s": {"A": SHORT, "dt": 4e-6}}),
    "mat7": written(scipy.io.savemat, {"A": SHORT + 1j, "fs": 48e3, "fc": 1e5}, do_compression=True),
    "h5": written(hdf5, {"g/y": SHORT}, {"g": {"XInc": 4e-6}}),
    "sigmf": written(archive, {"a.sigmf-meta": json.dumps(SIGMF).encode(), "a.sigmf-data": SHORT.tobytes()})[
        :3072
    ],
    "cs8": SHORT.tobytes(),
    "sr": written(sigrok),
    "vcd": "$timescale 1us $end\n$var wire 1 ! rx $end\n$enddefinitions $end\n"
    + "".join(f"#{n * 833}\n{n % 2}!\n" for n in range(60)),
    "table": "Time (s),CH1 (V)\n"
    + "".join(f"{n * 4e-6 + (n > 99):.6f},{SHORT[n] / 9:.1f}\n" for n in range(200)),
    "named": "Time;Bus;ID;DLC;Data\n"
    + "".join(f"{n / 16};1;{0x300 + n % 2:X};6;{n // 2:02X}0085000400\n" for n in range(20)),
    "placed": "".join(
        f"12:00:0{n / 16:.4f} Rx 1 {0x300 + n % 2:X} s 6 {n // 2:02X} 00 85 00 04 00\n" for n in range(20)
    ),
    "terminal": "".join(f"[2026-03-03 12:00:0{n / 8:.3f}] TX len=14: {spaced(n)} OK\n" for n in range(8)),
}
OPTIONS = {"cs8": {"sample_rate": 48e3, "centre": 1e5}}


@pytest.fixture(scope="module")
def valid_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valid")
    for ending in ENDINGS:
        rate = ["--rate", "24000"] if ending in ("wav", "flac") else []
        assert run(["convert", "sim", str(folder / f"x.{ending}"), "--duration", "0.6", *rate]) == 0
    for name, content in MADE_BY_OTHERS.items():
        (folder / f"x.{name}").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def test_every_reader_has_a_file_here(valid_files):
    found = set()
    for path in valid_files.glob("x.*"):
        with Input(path) as source:
            found.add(recognise(Head(source.head, path=path)).name)
    assert found == {known.name for known in readable() if known.recognise}


@pytest.mark.parametrize("ending", [*ENDINGS, *MADE_BY_OTHERS])
@settings(max_examples=settings.default.max_examples // 6, deadline=10_000)
@given(st.data())
def test_a_damaged_file(valid_files, ending, data):
    content = bytearray((valid_files / f"x.{ending}").read_bytes())
    for _ in range(data.draw(st.integers(1, 4))):
        near_an_end = (
            st.integers(0, 200)
            | st.integers(0, 1000)
            | st.integers(max(len(content) - 2500, 0), len(content))
        )
        at = data.draw(near_an_end | st.integers(0, len(content)))
        splice = data.draw(st.sampled_from(SPLICES) | st.binary(max_size=4))
        content[at : at + data.draw(st.sampled_from([0, 1, len(splice), 10**9]))] = splice
    (path := valid_files / f"damaged.{ending}").write_bytes(content)
    checks = Checks(default_profile())
    with contextlib.suppress(TrainbusError):
        for event in itertools.islice(read(path, profile=default_profile(), **OPTIONS.get(ending, {})), 5000):
            checks.feed(event)
            assert one_line(default_profile(), event)
            assert abs(event.t) <= 1e10
