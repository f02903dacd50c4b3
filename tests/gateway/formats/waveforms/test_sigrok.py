import gzip
import io
import struct
import zipfile

import numpy as np
import pytest

from tests.gateway.formats.waveforms.reading import edges, opened, piped, run, values
from tests.support import needs
from trainbus.errors import InputError

LOGIC = "capturefile=logic-1\nunitsize=1\nprobe1=TX\nsamplerate=1 kHz"


def session(device, members, version="2"):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in {"version": version, "metadata": f"[device 1]\n{device}\n", **members}.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


@needs("sigrok-cli")
def test_reads_what_sigrok_cli_writes(save, tmp_path):
    words = np.random.default_rng(5).integers(0, 1 << 12, 3000).astype("<u2")
    run(
        "sigrok-cli",
        "-I",
        "binary:numchannels=12:samplerate=2500000",
        "-i",
        save(words.tobytes()),
        "-o",
        tmp_path / "a.sr",
    )
    with opened(tmp_path / "a.sr") as wave:
        assert wave.sample_rate == 2.5e6
        assert wave.samples == 3000
        assert np.array_equal(values(wave), words[:, None] >> np.arange(12) & 1)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_chunks_join_in_numeric_order_even_inside_a_sample(save, size):
    data = np.random.default_rng(size).bytes(60 * size)
    chunks = {f"logic-1-{at + 1}": data[at * 7 : at * 7 + 7] for at in range(-(-len(data) // 7))}
    device = f"capturefile=logic-1\nunitsize={size}\nprobe{size * 8}=top\nsamplerate=1 kHz"
    with opened(save(session(device, dict(sorted(chunks.items()))))) as wave:
        assert values(wave).ravel().tolist() == [byte >> 7 for byte in data[size - 1 :: size]]


def test_version_1_without_a_rate_names_what_is_missing(save):
    path = save(
        session("capturefile = logic-1\nunitsize = 1\nprobe2 = SDA\n trigger2 = 0", {"logic-1": b"\0\2"}, "1")
    )
    with opened(path) as wave:
        assert wave.samples == 2
        assert wave.channels[0].name == "SDA"
        with pytest.raises(InputError, match="give --sample-rate"):
            wave.edges(0)
    with opened(path, rate=10) as wave:
        assert edges(wave, 0)[0].tolist() == [0, 0.1]


def test_analog_beside_longer_logic_from_a_gzipped_pipe():
    members = {"logic-1-1": b"\1\0\1", "analog-1-9-1": struct.pack("<2f", 0.5, -24)}
    with piped(gzip.compress(session(LOGIC + "\nanalog9=A0", members))) as wave:
        assert [(channel.kind, channel.unit) for channel in wave.channels] == [("logic", ""), ("analog", "V")]
        assert np.array_equal(values(wave), [[1, 0.5], [0, -24], [1, np.nan]], equal_nan=True)
        assert "differ in length" in wave.warnings[0]
        with pytest.raises(InputError, match="A0 is analog"):
            wave.edges(1)


def test_edges_across_blocks(save):
    data = b"\1" * 2**20 + b"\2" * (2**20 + 5) + b"\3" * 5
    with opened(save(session(LOGIC, {"logic-1-1": data}))) as wave:
        times, levels, until = edges(wave, 0)
    assert times.tolist() == [0, 1048.576, 2097.157]
    assert levels.tolist() == [1, 0, 1]
    assert until == 2097.162


def overstated():
    data = bytearray(session(LOGIC, {"logic-1-1": bytes(100)}))
    struct.pack_into("<I", data, data.rindex(b"PK\1\2") + 24, 0xF0000000)
    return bytes(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (session(LOGIC, {"logic-1-1": b"1", "logic-1-3": b"1"}), "logic-1-2 is missing"),
        (session(LOGIC, {}), "no samples"),
        (session(LOGIC, {}, "3"), "version 3"),
        (session(LOGIC + "\nunitsize=0", {}), "unitsize"),
        (session("capturefile=logic-1\ntotal probes=999999999", {}), "1 to 1024 channels"),
        (session(" " * 2**21, {}), "limit of 1 MiB"),
        (session(LOGIC, {"logic-1-1": b"1"})[:-30], "not a whole sigrok file"),
        (overstated(), "more data than it can hold"),
    ],
    ids=range(8),
)
def test_bad_file_is_refused(save, data, message):
    with pytest.raises(InputError, match=message), opened(save(data)):
        pass
