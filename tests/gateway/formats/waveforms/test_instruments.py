"""The binary files of instruments and numerical programs, and the VCD of a logic analyser."""

import gzip
import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io
from RigolWFM.wfm import Wfm

from benchmarks.line_signals import telegram_bits
from benchmarks.scope_files import RATE, isf, keysight, lecroy, tektronix_wfm
from tests.gateway.formats.logs import read
from tests.gateway.formats.waveforms.instrument_files import CODES, DATA, LINE, hdf5, written
from tests.gateway.formats.waveforms.reading import opened, values
from tests.support import needs
from trainbus.errors import InputError, UsageError

VOLTS = CODES / 100
TIMES = np.arange(len(CODES)) / RATE - 0.01


SCOPES = {
    "isf": isf(CODES),
    "isf short": isf(CODES.astype(">i2"), long_names=False),
    "tek-wfm": tektronix_wfm([CODES]),
    "keysight": keysight([(b"1", 0, 0, VOLTS)]),
    "keysight rigol": keysight([(b"", 1, 0, VOLTS)], b"RG01"),
    "keysight wide": keysight([(b"1", 0, 0, VOLTS)], b"AG03"),
    "lecroy": lecroy([CODES]),
    "lecroy big-endian": lecroy([CODES], order=">"),
}
ARRAYS = {
    "numpy with times": written(np.save, np.column_stack([TIMES, VOLTS])),
    "numpy by rows": written(np.save, np.stack([TIMES, VOLTS])),
    "numpy by columns": written(np.save, np.asfortranarray(np.column_stack([TIMES, VOLTS]).astype(">f8"))),
    "numpy records": written(np.save, np.rec.fromarrays([TIMES * 1000, VOLTS], names="time_ms,u")),
    "numpy zipped": written(np.savez_compressed, notes=np.array("trip 7"), line=VOLTS, sample_rate=RATE),
    "mat 4": written(
        scipy.io.savemat,
        {"A": VOLTS.astype("f4")[:, None], "Tinterval": 4e-6, "Length": len(VOLTS)},
        format="4",
    ),
    "mat 5": written(scipy.io.savemat, {"t": TIMES, "u": VOLTS, "title": "trip 7"}),
    "mat 7": written(
        scipy.io.savemat, {"Channel_1": {"Data": VOLTS, "XInc": 4e-6, "XUnits": "s"}}, do_compression=True
    ),
    "hdf5 of Keysight": written(
        hdf5,
        {"Waveforms/Channel 1/Channel 1Data": CODES.astype("i2")},
        {"Waveforms/Channel 1": {"XInc": 4e-6, "YInc": 0.01, "YOrg": 0.0}},
    ),
    "hdf5 with units": written(
        hdf5, {"time": TIMES * 1e3, "u": VOLTS * 1e3}, {"time": {"units": "ms"}, "u": {"units": "mV"}}
    ),
    "hdf5 with a unit of time": written(hdf5, {"u": VOLTS}, {"u": {"dt": 4, "time_unit": "us"}}),
    "hdf5 of MATLAB": written(hdf5, {"y": VOLTS[None, :], "Fs": [[float(RATE)]]}, {}, userblock=512),
}


@pytest.mark.parametrize("name", SCOPES | ARRAYS)
def test_the_samples_and_their_rate(save, name):
    with opened(save((SCOPES | ARRAYS)[name]), name.split()[0]) as wave:
        assert wave.sample_rate == RATE
        assert values(wave) == pytest.approx(VOLTS[:, None], abs=1e-6)
        assert wave.warnings == []


@pytest.mark.parametrize("name", SCOPES | ARRAYS)
def test_it_is_recognised_and_decoded(tmp_path, name):
    result = read(tmp_path / "file", gzip.compress((SCOPES | ARRAYS)[name], 1))
    assert (result.facts["format"], result.data, result.rejected) == (name.split()[0], DATA, [])


@pytest.mark.parametrize("name", SCOPES)
def test_another_reader_agrees_on_what_these_files_hold(save, name):
    (channel,) = Wfm.from_file(str(save(SCOPES[name]))).channels
    assert (channel.seconds_per_point, channel.volts) == (
        pytest.approx(1 / RATE),
        pytest.approx(VOLTS, abs=1e-6),
    )


def test_the_library_reads_what_is_left_to_it(save):
    with opened(save(SCOPES["keysight rigol"]), "rigol") as wave:
        assert (wave.sample_rate, values(wave)) == (RATE, pytest.approx(VOLTS[:, None], abs=1e-6))
    with pytest.raises(InputError, match="cannot be read as an oscilloscope's own file"):
        read(save(b"\x01\xff\xff\xff" + bytes(3000)))


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [(b"\x01\xff\xff\xff" + bytes(99), "RigolWFM.wfm", "scopes"), (ARRAYS["hdf5 of MATLAB"], "h5py", "hdf5")],
    ids=["rigol", "hdf5"],
)
def test_without_its_library_a_file_is_named(save, monkeypatch, content, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UsageError, match=rf"capture is an .* file, which needs .*\[{extra}\]"):
        read(save(content))


@pytest.mark.parametrize(
    "content",
    [
        tektronix_wfm([CODES, CODES], (0.5, 3.5)),
        keysight([(b"1", 1, 0, VOLTS), (b"1", 2, 3, VOLTS)]),
        lecroy([CODES, CODES], (0, 3)),
    ],
    ids=["FastFrame", "Keysight", "LeCroy"],
)
def test_segments_keep_their_times_and_the_gap_is_no_dead_link(cli, tmp_path, content):
    result = read(tmp_path / "file", content)
    assert result.times == pytest.approx([0.125, 0.25, 3.125, 3.25], abs=1e-3)
    assert "dead-link" not in cli("check", "file").out


def test_missing_values_are_a_gap_and_no_dead_link(cli, tmp_path):
    samples = np.concatenate([VOLTS[:50_000], np.full(RATE, np.nan), VOLTS[10_000:]])
    result = read(tmp_path / "file", written(np.savez, y=samples, fs=RATE))
    assert (result.data, result.rejected, "signal-clipped" in result.notices) == (DATA, [], False)
    assert cli("check", "file").code == 0


def test_several_channels_in_one_file(tmp_path):
    assert (
        read(tmp_path / "file", isf(0 * CODES, name="Ch1") + b"\n" + isf(CODES), channel="ch2").data == DATA
    )
    assert (
        read(tmp_path / "file", keysight([(b"1", 0, 0, 0 * VOLTS), (b"3", 0, 0, VOLTS)]), channel="CH3").data
        == DATA
    )


@pytest.mark.parametrize("name", ["isf", "tek-wfm", "keysight", "lecroy", "numpy with times", "mat 5"])
def test_a_file_that_is_cut_short_is_read_up_to_there(tmp_path, name):
    content = (SCOPES | ARRAYS)[name]
    result = read(tmp_path / "file", content[: len(content) * 9 // 10], sample_rate=RATE)
    assert result.data == DATA[:1]
    assert "cut short" in result.notices["length-differs"]


def test_clipping_at_the_last_code_is_reported(tmp_path):
    assert (
        "signal-clipped" in read(tmp_path / "file", isf((LINE * 200).clip(-127, 127).astype(np.int8))).notices
    )


def test_an_array_without_a_rate_asks_for_one(tmp_path):
    with pytest.raises(InputError, match="give --sample-rate"):
        read(tmp_path / "file", written(np.save, CODES))
    result = read(tmp_path / "file", sample_rate=RATE)
    assert (result.data, result.rejected) == (DATA, [])


@pytest.mark.parametrize("peak", [116, 117, 118, 119])
def test_the_steps_of_8_bits_make_no_status_at_the_start(tmp_path, peak):
    codes = (peak * np.sin(2 * np.pi * 96_600 * np.arange(1, 12_501) / RATE)).astype(np.int8)
    assert read(tmp_path / "file", isf(codes)).rejected == []


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    content = written(np.save, np.array([{"a": 1}] * 9, object), allow_pickle=True)
    monkeypatch.delattr(pickle, "load")
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "file", content)


def test_hdf5_opens_no_other_file(tmp_path):
    (tmp_path / "other").write_bytes(CODES.tobytes())
    with h5py.File(tmp_path / "file", "w") as root:
        root.create_dataset("y", CODES.shape, CODES.dtype, external=[(tmp_path / "other", 0, CODES.nbytes)])
        root["link"] = h5py.ExternalLink(str(tmp_path / "other"), "/")
    with pytest.raises(InputError, match="no array of samples"):
        read(tmp_path / "file")


BITS = [*telegram_bits(DATA), *[1] * 10]


@needs("sigrok-cli")
def test_a_vcd_that_sigrok_wrote(tmp_path):
    (tmp_path / "levels").write_bytes(bytes(2 * bit for bit in BITS for _ in range(100)))
    convert = ["-I", "binary:numchannels=2:samplerate=120000", "-O", "vcd", "-o", tmp_path / "file"]
    subprocess.run(["sigrok-cli", "-i", tmp_path / "levels", *convert], check=True)
    result = read(tmp_path / "file")
    assert (result.data, result.times) == (DATA, pytest.approx([0.125, 0.25], abs=1e-3))


def vcd(levels):
    header = "$timescale 1us $end\n$var wire 1 ! rx $end\n$var wire 8 % bus [7:0] $end\n"
    header += "$enddefinitions $end\n$dumpvars x! b0 % $end\n"
    return header + "".join(
        f"#{round(number * 1e6 / 1200)}\n{level}!\n" for number, level in enumerate(levels)
    )


def test_an_unknown_level_in_a_vcd_is_no_dead_link(cli, tmp_path):
    assert read(tmp_path / "file", vcd(BITS + ["x"] * 2400 + BITS)).data == DATA * 2
    assert "dead-link" not in cli("check", "file").out
    assert read(tmp_path / "file", vcd(BITS + ["1"] * 2400 + BITS)).data == DATA * 2
    assert "dead-link" in cli("check", "file").out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (vcd([1, 0]) + "#5\n1!\n", "line 10: '#5' is a time before"),
        (vcd([1]).replace("1us", ""), r"lacks a \$timescale"),
    ],
)
def test_a_vcd_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "file", text)
