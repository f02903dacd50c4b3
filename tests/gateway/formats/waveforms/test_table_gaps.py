"""Tables with missing rows, segments, an index column or unknown cells."""

import numpy as np
import pytest

from benchmarks.line_signals import telegram_bits
from benchmarks.scope_files import RATE
from tests.gateway.formats.logs import read
from tests.gateway.formats.waveforms.instrument_files import CODES, DATA
from tests.gateway.formats.waveforms.reading import opened
from trainbus.errors import InputError

ONE = CODES[:33_000] / 100
"""The first telegram, and the beginning of the next."""
TIMES = np.arange(len(ONE)) / RATE


def table(times, volts, digits=6):
    return "Time (s),CH1 (V)\n" + "".join(
        f"{t:.{digits}f},{v}\n" for t, v in zip(times.tolist(), volts.tolist(), strict=True)
    )


@pytest.mark.parametrize("digits", [6, 9])
def test_missing_rows_cost_no_telegram(tmp_path, digits):
    lost = [9000, 20_000, 20_001, 20_002]
    result = read(tmp_path / "table", table(np.delete(TIMES, lost), np.delete(ONE, lost), digits))
    assert (result.facts["sample_rate"], result.data, result.times) == (
        RATE,
        DATA[:1],
        [pytest.approx(0.125, abs=1e-3)],
    )
    assert "4 rows missing, first before row 9001" in result.notices["rows-missing"]


@pytest.mark.parametrize(("second_start", "code"), [(2, "samples-have-gaps"), (0, "clock-stepped")])
def test_segments_are_read_and_nothing_between_them_is_judged(cli, tmp_path, second_start, code):
    result = read(
        tmp_path / "table", table(np.append(TIMES, TIMES + second_start), np.append(ONE[:-1], [*ONE, 0]))
    )
    assert result.times == pytest.approx([0.125, (second_start or len(ONE) / RATE) + 0.125], abs=1e-3)
    assert code in result.notices
    assert [rejected for rejected in result.rejected if rejected.t < result.times[1]] == []
    assert "dead-link" not in cli("check", "table").out


def test_a_voltage_is_unknown_in_a_gap(tmp_path):
    times = np.append(np.arange(500), np.arange(9000, 9500)) / 1000
    events = read(tmp_path / "table", table(times, np.full(1000, 3000.0)), bus="uic550").events
    assert [event.signals["voltage"] for event in events if hasattr(event, "signals")] == [3000, None, 3000]


def test_uneven_rows_of_a_carrier_are_named(tmp_path):
    times = np.append(TIMES[:100], TIMES[100] + np.cumsum(np.random.default_rng(1).uniform(2e-6, 9e-6, 900)))
    with pytest.raises(InputError, match="not evenly spaced, from row 101 on"):
        read(tmp_path / "table", table(times, ONE[:1000], 9))


@pytest.mark.parametrize(
    "heading", [",t,v\n", ",Time (s),CH1 (V)\n", "Unnamed: 0,time,u\n", "Index,Time,CH1\n", ""]
)
@pytest.mark.parametrize("index", ["{}", "{}.0"])
def test_an_index_column_before_the_times(save, heading, index):
    with opened(
        save(heading + "".join(f"{index.format(row)},{row * 4e-6:g},{ONE[row]}\n" for row in range(300)))
    ) as wave:
        assert (wave.sample_rate, wave.samples, len(wave.channels)) == (RATE, 300, 1)


@pytest.mark.parametrize("setting", ["Sample Interval,4e-6", '"Sample Rate";"250 kHz"'])
def test_a_stated_rate_above_a_single_column(save, setting):
    with opened(save(f"{setting}\nCH1\n" + "".join(f"{volts}\n" for volts in ONE[:99]))) as wave:
        assert (wave.sample_rate, wave.samples) == (RATE, 99)


def test_x_is_an_unknown_level(cli, tmp_path):
    bits = [*telegram_bits(DATA), 1]
    levels = [*bits, *"X" * 2000, *bits, "X"]
    rows = (
        f"{n / 1200:.9f},X,{level}\n"
        for n, level in enumerate(levels)
        if level != levels[n - 1] or n == len(levels) - 2
    )
    assert read(tmp_path / "table", "Time [s],Channel 0,Channel 1\n" + "".join(rows)).data == DATA * 2
    assert "dead-link" not in cli("check", "table").out
