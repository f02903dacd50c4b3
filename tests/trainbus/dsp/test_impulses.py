import numpy as np
import pytest

from trainbus.dsp.impulses import without_impulses

CARRIER = np.sin(np.arange(3340) * 1.6).astype(np.float32)


@pytest.mark.parametrize("first", [1000, 3260])
def test_a_burst_is_blanked_with_its_ringing_anywhere_in_a_row(first):
    row = CARRIER.copy()
    row[first : first + 60] += 12 * np.exp(-np.arange(60) / 11) * np.sin(np.arange(60) * 1.8)
    (blanked,) = without_impulses(row[np.newaxis], cell=16, cells_in_group=10)
    assert np.abs(blanked).max() < 1.5
    assert np.array_equal(blanked[: first - 16], CARRIER[: first - 16])
