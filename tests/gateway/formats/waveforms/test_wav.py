import contextlib
import gzip
import struct

import numpy as np
import pytest
from scipy.io import wavfile

from gateway.formats.waveforms.waveform import block_frames
from tests.gateway.formats.waveforms.reading import opened, piped, run, values
from tests.support import needs
from trainbus.errors import InputError, SignalError

COUNTS = np.random.default_rng(2).integers(-30000, 30000, 1000).astype("<i2")
BODY = COUNTS.tobytes()
TAGS = b"LIST\x04\0\0\0INFO"


def wav(body=BODY, *, size=None, tag=1, channels=1, rate=8000, width=2, bits=16, before=b"", after=b""):
    size = len(body) if size is None else size
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, tag, channels, rate, 0, width * channels % 65536, bits)
    header = b"WAVE" + layout + before + b"data" + struct.pack("<I", size)
    return (
        b"RIFF" + struct.pack("<I", min(len(header) + size + len(after), 2**32 - 1)) + header + body + after
    )


@pytest.fixture(params=["file", "gzip", "pipe", "pipe, counted first"])
def reach(request, save):
    @contextlib.contextmanager
    def reach(data):
        packed = gzip.compress(data) if request.param == "gzip" else data
        with piped(data) if "pipe" in request.param else opened(save(packed)) as wave:
            if request.param != "pipe":
                assert wave.samples is not None
            yield wave

    return reach


@needs("sox")
@pytest.mark.parametrize(
    "options",
    [
        "-b 8",
        "-b 16 -B",
        "-b 24 -c 3",
        "-b 32",
        "-e float -b 32",
        "-e float -b 64 -c 2",
        "-e u-law",
        "-e a-law",
    ],
)
def test_reads_what_sox_writes(tmp_path, options):
    path = tmp_path / "tone.wav"
    run(
        "sox", "-R", "-r", 384000, "-n", *options.split(), path, "synth", "1001s", "sine", 96000, "sine", 5000
    )
    expected = np.frombuffer(run("sox", path, "-t", "f64", "-L", "-"), "<f8")
    with opened(path) as wave:
        assert wave.sample_rate == 384000
        assert wave.samples == 1001
        assert wave.warnings == []
        assert values(wave).ravel() == pytest.approx(expected, abs=1e-7)


def test_long_file_comes_in_blocks_of_the_chosen_channel(tmp_path):
    frames = np.random.default_rng(3).integers(-9999, 9999, (block_frames(2) + 1000, 2), np.int16)
    wavfile.write(tmp_path / "long.wav", 48000, frames)
    with opened(tmp_path / "long.wav", rate=96000) as wave:
        first, second = wave.blocks([wave.select("RIGHT")])
        assert first.start == 0
        assert second.start == len(first.samples) / 96000
        assert wave.progress == 1
        assert np.array_equal(np.concatenate([first.samples, second.samples]), frames[:, 1:] / 32768)
        assert wave.select("1") == 0
        with pytest.raises(SignalError, match="1 = left, 2 = right"):
            wave.select("3")


@pytest.mark.parametrize(
    ("data", "count", "warning"),
    [
        (wav(), 1000, None),
        (wav(after=TAGS), 1000, None),
        (wav() + TAGS, 1000, None),
        (wav(b"", after=TAGS), 0, None),
        (wav(before=b"note\x01\0\0\0x\0"), 1000, None),
        (wav(before=b"note\x01\0\0\0x"), 1000, None),
        (wav(size=0), 1000, "states no length"),
        (wav(size=0xFFFFFFFF), 1000, "states no length"),
        (wav(size=600), 1000, "longer than stated"),
        (wav()[:-501], 749, "cut short"),
    ],
    ids=range(10),
)
def test_reads_what_is_there(reach, data, count, warning):
    with reach(data) as wave:
        assert np.array_equal(values(wave).ravel(), COUNTS[:count] / 32768)
        assert wave.samples == count
        if warning:
            assert warning in wave.warnings[0]
        else:
            assert not wave.warnings


def test_rf64_takes_its_length_from_ds64(reach):
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, 2084, len(BODY), 1000, 0)
    with reach(b"RF64\xff\xff\xff\xffWAVE" + sizes + wav(size=0xFFFFFFFF)[12:] + TAGS) as wave:
        assert len(values(wave)) == 1000
        assert wave.warnings == []


@pytest.mark.parametrize("shift", [0, 8])
def test_24_bits_at_either_end_of_four_bytes(save, shift):
    counts = np.array([-96, 23053, 2**23 - 1, -(2**23)], "<i4")
    with opened(save(wav((counts << shift).tobytes(), width=4, bits=24))) as wave:
        assert np.array_equal(values(wave).ravel(), counts / 2**23)


def test_rate_of_zero_is_named_as_missing(save):
    with opened(save(wav(rate=0))) as wave:
        assert wave.samples == 1000
        assert wave.duration is None
        with pytest.raises(InputError, match="--sample-rate"):
            wave.blocks([0])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (wav(tag=0x55), "0x0055"),
        (wav(channels=0), "0 channels"),
        (wav(channels=30000), "30000 channels"),
        (wav(bits=24), "24 bits"),
        (wav(before=b"junk\xf0\xff\xff\xff"), "limit of 64 MiB"),
        (wav(before=b"junk\0\0\0\0" * 2000), "1000 WAV chunks"),
        (wav()[:40], "ends before"),
    ],
    ids=range(7),
)
def test_bad_header_is_refused(save, data, message):
    with pytest.raises(InputError, match=message), opened(save(data)):
        pass
