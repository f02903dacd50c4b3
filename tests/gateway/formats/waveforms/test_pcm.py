import numpy as np
import pytest

from gateway.formats.waveforms.pcm import ENCODINGS, PcmFormat
from tests.gateway.formats.waveforms.reading import opened, piped, run, values
from tests.support import needs
from trainbus.errors import InputError, UsageError

NOISE = np.random.default_rng(1).uniform(-0.9, 0.9, (200, 2)).astype(np.float32)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("size", [1, 7, 4096])
def test_any_chunking_gives_back_what_was_encoded(encoding, size):
    pcm = PcmFormat.parse(f"pcm:8000:{encoding}:2")
    data = pcm.encode(NOISE)
    frames = np.concatenate([pcm.decode(data[at : at + size]) for at in range(0, len(data), size)])
    assert frames.dtype == np.float32
    assert frames == pytest.approx(NOISE, abs=0.02 if pcm.sample_bytes == 1 else 2e-5)


@needs("sox")
@pytest.mark.parametrize(
    ("encoding", "options"),
    [
        ("s8", "-t s8"),
        ("u8", "-t u8"),
        ("s16be", "-t s16 -B"),
        ("u16le", "-t u16 -L"),
        ("s24le", "-t s24 -L"),
        ("s24be", "-t s24 -B"),
        ("s32be", "-t s32 -B"),
        ("mulaw", "-t ul"),
        ("alaw", "-t al"),
    ],
)
def test_decodes_like_sox(save, encoding, options):
    path = save(bytes(range(256)) * 3)
    expected = run("sox", *options.split(), "-r", 8000, "-c", 1, path, "-t", "f64", "-L", "-")
    with opened(path, f"pcm:8000:{encoding}") as wave:
        assert values(wave).ravel() == pytest.approx(np.frombuffer(expected, "<f8"), abs=1e-7)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("s16le", "ff7f 0080 0000"),
        ("u8", "ff 00 80"),
        ("s24be", "7fffff 800000 000000"),
        ("s32le", "ffffff7f 00000080 00000000"),
    ],
)
def test_integers_clip_instead_of_wrapping(encoding, expected):
    assert PcmFormat(8000, encoding).encode([1.0, -np.inf, np.nan]) == bytes.fromhex(expected)


def test_spec_takes_any_case_and_a_prefix():
    assert PcmFormat.parse("PCM:384k:S16LE:2") == PcmFormat(384000, "s16le", 2)


@pytest.mark.parametrize(
    "spec", ["pcm", "pcm:0:s8", "pcm:1e999:s8", "pcm:8000:s17le", "pcm:8000:s8:0", "pcm:1:s8:9999"]
)
def test_bad_spec_is_refused(spec):
    with pytest.raises(UsageError, match=spec):
        PcmFormat.parse(spec)


def test_pipe_is_read_once_and_half_a_frame_is_reported():
    with piped(b"\x00\x40" * 100_000 + b"\x01", "pcm:8000:s16le") as wave:
        assert values(wave).tolist() == [[0.5]] * 100_000
        assert wave.samples == 100_000
        assert wave.duration == 12.5
        assert "1 byte left out" in wave.warnings[0]
        with pytest.raises(InputError, match="only once"):
            values(wave)


def test_floats_that_are_not_finite_are_counted(save):
    with opened(save(np.array([0, np.inf, np.nan, -np.inf], "<f4").tobytes()), "pcm:8000:f32le") as wave:
        values(wave)
        assert wave.warnings == ["2 values over range", "1 value missing"]
