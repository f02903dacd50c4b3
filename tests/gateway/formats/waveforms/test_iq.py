"""I/Q samples from a software-defined receiver. What lies outside their band is unknown."""

import json
import re
import struct
import subprocess

import numpy as np
import pytest
import sigmf
import soundfile

from benchmarks.line_signals import BAUD, DOOR_LOOP, SHIFT, telegram_bits
from gateway.formats.waveforms.iq.upconverter import Upconverter
from tests.gateway.formats.logs import command, read
from tests.support import ROOT, TRAINBUS
from trainbus.errors import InputError, UsageError
from trainbus.events import States

DATA = [command(number) for number in range(3)]
STATUS = [bytes(range(10))] * 3


def received(rate, centre, loop=0.0, data=DATA, seed=1):
    """Both carriers, and the door loop at this amplitude, as an ideal receiver gives them."""
    times = np.arange(int(rate * (len(data) / 8 + 0.01))) / rate
    rng = np.random.default_rng(seed)
    samples = rng.normal(0, 1e-3, (len(times), 2)) @ [1, 1j] + loop * np.exp(
        2j * np.pi * (DOOR_LOOP - centre) * times
    )
    for carrier, channel, sent in ((96_000, "command", data), (120_000, "status", STATUS)):
        bits = np.array([*telegram_bits(sent, channel), *[1] * (150 * len(data))])[(times * BAUD).astype(int)]
        if abs(carrier - centre) < rate / 2:
            samples += 0.3 * np.exp(2j * np.pi * np.cumsum(carrier - centre + SHIFT * (2 * bits - 1)) / rate)
    return samples.astype(np.complex64)


def pairs(samples):
    return samples.view(np.float32).reshape(-1, 2)


def doors(result):
    return [event.signals["doors_closed"] for event in result.events if isinstance(event, States)]


def commands(result):
    return [telegram.data for telegram in result.telegrams if telegram.channel == "command"]


NARROW = received(48_000, 105_000)
AS_INTEGERS = np.round(pairs(NARROW) * 32767).astype("<i2")


def wav(auxi):
    chunks = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 48_000, 192_000, 4, 16)
    chunks += struct.pack("<4sI", b"auxi", len(auxi)) + auxi if auxi else b""
    chunks += struct.pack("<4sI", b"data", AS_INTEGERS.nbytes) + AS_INTEGERS.tobytes()
    return struct.pack("<4sI4s", b"RIFF", len(chunks) + 4, b"WAVE") + chunks


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.wav", wav(struct.pack("<32xI128x", 105_000)), {}),
        ("a.wav", wav('<?xml version="1.0"?><Definition RadioCenterFreq="105000"/>'.encode("utf-16-le")), {}),
        ("SDRSharp_20260303_123456Z_105000Hz_IQ.wav", wav(b""), {}),
        ("a.wav", wav(b""), {"centre": 105e3}),
        ("gqrx_20260303_123456_105000_48000_fc.raw", NARROW.tobytes(), {}),
        ("a.cs16", AS_INTEGERS.tobytes(), {"centre": 105e3, "sample_rate": 48e3}),
        (
            "a",
            np.round(pairs(NARROW) * 127 + 127.5).astype(np.uint8).tobytes(),
            {"input_format": "iq:48k:cu8:105k"},
        ),
        (
            "a",
            AS_INTEGERS[:, ::-1].tobytes(),
            {"input_format": "iq:48000:cs16", "centre": 105e3, "invert": True},
        ),
    ],
    ids=["auxi", "xml", "name", "option", "gqrx", "ending", "described", "swapped"],
)
def test_the_ways_to_know_the_centre(tmp_path, name, content, options):
    result = read(tmp_path / name, content, **options)
    assert (commands(result), len(result.telegrams), result.rejected) == (DATA, 6, [])
    assert result.times[0] == pytest.approx(0.125, abs=1e-3)
    assert "these are unknown: the FMZ tones, doors_closed" in result.notices["out-of-band"]
    assert [set(event.signals.values()) for event in result.events if isinstance(event, States)] == [{None}]


@pytest.mark.parametrize(
    "name", ["trip_rf_96kHz.wav", "baseband_48kHz.wav", "SDRSharp_20260303_123456Z_105000Hz_AF.wav"]
)
def test_a_sound_cards_two_channels_stay_that(tmp_path, name):
    assert "centre" not in read(tmp_path / name, wav(b"")).facts


def test_complex_numbers_in_an_array(tmp_path):
    np.savez(tmp_path / "a.npz", samples=NARROW, fs=48_000, center_freq=105_000)
    assert commands(read(tmp_path / "a.npz")) == DATA


def test_without_a_centre_nothing_is_decoded(cli, tmp_path):
    soundfile.write(tmp_path / "trip_IQ.wav", AS_INTEGERS, 48_000)
    assert "give --centre" in cli("info", "trip_IQ.wav").out
    with pytest.raises(InputError, match="I/Q samples, and does not state the frequency"):
        read(tmp_path / "trip_IQ.wav")
    with pytest.raises(UsageError, match="hold nothing of the line"):
        read(tmp_path / "trip_IQ.wav", centre=125.1e6)


@pytest.mark.parametrize("given", ["a.sigmf-data", "a.sigmf-meta", "b.sigmf"])
def test_sigmf_that_its_own_library_wrote(tmp_path, given):
    AS_INTEGERS.tofile(tmp_path / "a.sigmf-data")
    recording = sigmf.SigMFFile(
        data_file=tmp_path / "a.sigmf-data",
        global_info={"core:datatype": "ci16_le", "core:sample_rate": 48_000},
    )
    recording.add_capture(0, metadata={"core:frequency": 105_000})
    recording.tofile(tmp_path / "a.sigmf-meta")
    recording.archive(name=tmp_path / "b.sigmf")
    result = read(tmp_path / given)
    assert (commands(result), result.facts["centre"], result.facts["sample_rate"]) == (DATA, 105_000, 48_000)


def test_sigmf_with_lost_samples_and_a_retuning(tmp_path):
    count = len(NARROW)
    captures = [
        {"core:sample_start": 0, "core:frequency": 105e3},
        {"core:sample_start": count, "core:global_index": 96_000},
        {"core:sample_start": 2 * count, "core:frequency": 81e3},
    ]
    meta = {"global": {"core:datatype": "cf32_le", "core:sample_rate": 48e3}, "captures": captures}
    with pytest.raises(InputError, match=r"a\.sigmf-meta, with its description, must lie beside it"):
        read(tmp_path / "a.sigmf-data", NARROW.tobytes() * 3)
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    result = read(tmp_path / "a.sigmf-data")
    assert commands(result) == DATA * 2
    assert result.times[6] == pytest.approx(2.125, abs=1e-3)
    assert "retuned" in result.notices


def test_sigmf_with_two_channels_and_a_gap_that_only_its_clock_shows(tmp_path):
    captures = [
        {
            "core:sample_start": number * len(NARROW),
            "core:frequency": 105e3,
            "core:datetime": f"2026-03-03T12:00:{second}Z",
        }
        for number, second in enumerate(("00", "10"))
    ]
    whole = {"core:datatype": "cf32_le", "core:sample_rate": 48e3, "core:num_channels": 2}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": whole, "captures": captures}))
    result = read(tmp_path / "a.sigmf-data", np.column_stack([0 * NARROW, NARROW]).tobytes() * 2, channel="2")
    assert (commands(result), result.times[6]) == (DATA * 2, pytest.approx(10.125, abs=1e-3))


def test_bytes_that_look_like_text_and_what_a_waveform_cannot_show(cli, tmp_path):
    (tmp_path / "a.cu8").write_bytes(np.round(pairs(NARROW) * 60 + 127.5).astype(np.uint8).tobytes())
    errors = cli("convert", "a.cu8", "a.wav", "--sample-rate", "48000", "--centre", "105k").err
    assert "3 command telegrams" in errors
    assert "cannot show what is unknown" in errors


def heard(tmp_path, samples, rate, centre):
    return read(
        tmp_path / "a", samples.astype(np.complex64).tobytes(), input_format=f"iq:{rate}:cf32:{centre}"
    )


@pytest.mark.parametrize(
    ("rate", "centre"), [(96_000, 131_000), (250_000, 130_000), (1_024_000, 0), (2_048_000, 300_007)]
)
def test_both_carriers_and_the_door_loop(tmp_path, rate, centre):
    result = heard(tmp_path, received(rate, centre, loop=0.1), rate, centre)
    assert (commands(result), len(result.telegrams), doors(result)) == (DATA, 6, [True])
    assert result.telegrams[0].quality.level == pytest.approx(0.3 / 2**0.5, rel=0.02)


def test_an_open_door_loop_in_the_band_is_open(tmp_path):
    assert doors(heard(tmp_path, received(250_000, 140_000), 250_000, 140_000)) == [False]


def test_the_receivers_own_line_at_its_centre_closes_no_door(tmp_path):
    result = heard(tmp_path, received(250_000, 165_000) + 0.05, 250_000, 165_000)
    assert (commands(result), set(doors(result))) == (DATA, {None})


def test_the_mirror_image_of_an_idle_carrier_closes_no_door(tmp_path):
    carrier = 0.5 * np.exp(2j * np.pi * (96_600 - 130_800) * np.arange(100_000) / 250_000)
    noise = np.random.default_rng(1).normal(0, 1e-3, len(carrier))
    assert set(doors(heard(tmp_path, carrier + 0.05 * carrier.conj() + noise, 250_000, 130_800))) == {None}


def test_an_overdriven_receiver_is_reported_and_closes_no_door(tmp_path):
    """Clipping I and Q puts a product three times as far on the other side of the centre."""
    carrier = 2 * np.exp(2j * np.pi * (96_600 - 113_700) * np.arange(100_000) / 250_000)
    codes = np.round(pairs(carrier.astype(np.complex64)) * 128).clip(-128, 127).astype(np.int8)
    result = read(tmp_path / "a", codes.tobytes(), input_format="iq:250k:cs8:113.7k")
    assert "signal-clipped" in result.notices
    assert True not in doors(result)


@pytest.mark.parametrize("block", [777, 50_000])
def test_a_tone_comes_out_at_its_frequency_in_step_and_without_seams(block):
    rate, centre, offset = 48_000, 105_007.3, -9_100
    samples = pairs(np.exp(2j * np.pi * offset * np.arange(20_000) / rate).astype(np.complex64))
    converter = Upconverter(rate, centre)
    parts = [samples[first : first + block] for first in range(0, len(samples), block)]
    line = np.concatenate(
        [converter.feed(part, np.zeros(len(part), bool), part is parts[-1])[0] for part in parts]
    )
    assert len(line) == int(len(samples) * converter.rate / rate)
    expected = np.cos(2 * np.pi * (centre + offset) * np.arange(len(line)) / converter.rate)
    assert np.abs(line - expected)[3000:-3000].max() < 1e-4


@pytest.mark.parametrize(
    "words",
    [["decode", "--format", "jsonl"], ["gateway", "--can", "virtual:iq", "--duration", "1", "--line"]],
    ids=["decode", "gateway"],
)
@pytest.mark.real_time
def test_from_a_pipe(words):
    done = subprocess.run(
        [*TRAINBUS, *words, "iq:48k:cs16:105k"],
        input=AS_INTEGERS.tobytes(),
        capture_output=True,
        cwd=ROOT,
        timeout=60,
    )
    assert re.search(rb"3 command telegrams, 3 status telegrams|6 telegrams, of which 0 dropped", done.stderr)


def test_a_receiver_cannot_send(cli):
    assert "cannot send" in cli("sim", "--line", "iq:48k:cs16:105k", "--as", "cab-car").err


@pytest.mark.slow
def test_discover(cli, tmp_path):
    rng = np.random.default_rng(2)
    data = [
        bytes([0, rng.integers(256), 0, 4 * (n % 2), rng.integers(256), 0, 0, 0, n, 0]) for n in range(80)
    ]
    (tmp_path / "a").write_bytes(received(48_000, 85_000, data=data).tobytes())
    assert cli("discover", "a", "--input-format", "iq:48k:cf32:85k", "-o", "found.toml").code == 0
    assert (
        "80 command telegrams"
        in cli("decode", "a", "--input-format", "iq:48k:cf32:85k", "--profile", "found.toml").err
    )
