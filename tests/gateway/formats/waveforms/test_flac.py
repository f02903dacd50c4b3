import gzip

import numpy as np
import pytest

from tests.gateway.formats.waveforms.reading import opened, piped, run, values
from tests.support import needs
from trainbus.errors import InputError

COUNTS = np.random.default_rng(4).integers(-9999, 9999, (20_000, 2)).astype("<i2")


@pytest.fixture
def flac(save, tmp_path):
    run("sox", "-t", "s16", "-L", "-r", 192000, "-c", 2, save(COUNTS.tobytes()), tmp_path / "noise.flac")
    return (tmp_path / "noise.flac").read_bytes()


@needs("sox")
@pytest.mark.parametrize("way", ["file", "gzip", "pipe", "no length"])
def test_reads_what_sox_writes(save, flac, way):
    data = {"gzip": gzip.compress(flac), "no length": flac[:22] + bytes(4) + flac[26:]}.get(way, flac)
    with piped(data) if way == "pipe" else opened(save(data)) as wave:
        assert wave.sample_rate == 192000
        assert wave.samples == 20_000
        assert np.array_equal(values(wave), COUNTS / 32768)
        assert not wave.warnings


@needs("sox")
def test_cut_short_gives_the_whole_frames(save, flac):
    with opened(save(flac[: len(flac) // 2])) as wave:
        assert 4096 <= wave.samples < 10_000
        assert np.array_equal(values(wave), COUNTS[: wave.samples] / 32768)
        assert "of the 20000" in wave.warnings[0]


def test_damaged_header_is_refused(save):
    with pytest.raises(InputError, match="header is damaged"), opened(save(b"fLaC" + bytes(50))):
        pass
