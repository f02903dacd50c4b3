"""Every reader on damaged files: it reads, or raises one of our errors. `make fuzz-parsers` tries longer."""

import contextlib
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway import read
from trainbus import TrainbusError, default_profile
from trainbus.analysis.describe import one_line
from trainbus.checks.suite import Checks
from tui.cli import run

ENDINGS = ("jsonl", "jsonl.gz", "log", "asc", "blf", "trc", "csv", "pcapng", "hex", "bin", "wav", "flac")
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


@pytest.fixture(scope="module")
def valid_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valid")
    for ending in ENDINGS:
        rate = ["--rate", "24000"] if ending in ("wav", "flac") else []
        assert run(["convert", "sim", str(folder / f"x.{ending}"), "--duration", "0.6", *rate]) == 0
    return folder


@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=settings.default.max_examples // 3)
@given(st.data())
def test_a_damaged_file(valid_files, ending, data):
    content = bytearray((valid_files / f"x.{ending}").read_bytes())
    for _ in range(data.draw(st.integers(1, 4))):
        near_an_end = st.integers(0, 200) | st.integers(max(len(content) - 2500, 0), len(content))
        at = data.draw(near_an_end | st.integers(0, len(content)))
        splice = data.draw(st.sampled_from(SPLICES) | st.binary(max_size=4))
        content[at : at + data.draw(st.sampled_from([0, 1, len(splice), 10**9]))] = splice
    (path := valid_files / f"damaged.{ending}").write_bytes(content)
    checks = Checks(default_profile())
    with contextlib.suppress(TrainbusError):
        for event in itertools.islice(read(path, profile=default_profile()), 5000):
            checks.feed(event)
            assert one_line(default_profile(), event)
            assert abs(event.t) <= 1e10
