import numpy as np
import pytest

from tests.gateway.formats.waveforms.reading import edges, opened, run, values
from tests.support import needs
from trainbus.errors import InputError


def times_of(wave):
    if wave.uniform:
        return np.arange(wave.samples) / wave.sample_rate
    return np.concatenate([block.times for block in wave.blocks([0])])


def table(times, heading="Time (s),U (V)"):
    return heading + "\n" + "".join(f"{time},{at % 3}.5\n" for at, time in enumerate(times))


@pytest.mark.parametrize("style", [".6f", ".5f", ".4f", ".2e", ".3g"])
@pytest.mark.parametrize("stated", [False, True])
def test_coarse_times_give_the_rate_of_the_whole_span(save, style, stated):
    text = table(format(at / 384000 - 0.01, style) for at in range(8000))
    with opened(save("Sample Rate,384 kSa/s\n" * stated + text)) as wave:
        assert wave.uniform
        assert wave.sample_rate == pytest.approx(384000, rel=0 if stated else 0.005)


def test_times_outrank_a_stated_rate_that_they_contradict(save):
    with opened(save("Sample Rate,1 GSa/s\n" + table(f"{at}e-6" for at in range(50)))) as wave:
        assert wave.sample_rate == 1e6
        assert "used the times" in wave.warnings[0]


def test_gap_is_not_smoothed_over(save):
    times = [at * 2e-6 for at in (*range(100), *range(105, 200))]
    with opened(save(table(f"{time:.9f}" for time in times))) as wave:
        assert wave.sample_rate == 500_000
        assert wave.duration == pytest.approx(200 * 2e-6)
        assert wave.warnings == ["5 rows missing, first before row 101; repeated the row above"]


@pytest.mark.parametrize(
    "text", ["CH1 (V)\n0.5\n0.7\n0.9\n", "0.5\n0.7\n0.9\n", "7,0.5\n8,0.7\n9,0.9\n", "0,5\n0,70\n0,09\n"]
)
def test_no_time_and_no_rate_asks_for_one(save, text):
    with opened(save(text)) as wave:
        assert wave.samples == 3
        assert len(wave.channels) == 1
        assert wave.sample_rate is None
        assert wave.duration is None
        with pytest.raises(InputError, match="give --sample-rate"):
            wave.blocks([0])
    with opened(save(text), rate=10) as wave:
        assert wave.missing is None
        assert wave.duration == 0.3
        assert values(wave)[0, 0] == 0.5


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("Time [s],Channel 0,Channel 1\n-0.001,1,0\n0.000,0,0\n0.002,0,1\n0.003,1,1\n0.004,1,1\n", None),
        ("Time[s], RX, TX\n0.000000, 1, 0\n0.001000, 0, 0\n0.004000, 1, 1\n0.005000, 1, 0\n", 1e6),
        ("t\tChannel 0\tNote\n-\t-\t-\n0.000\t1.0\tidle\n0.001\t0.0\tgo\n0.004\t1.0\t\n0.005\t1.0\t\n", None),
        ("Sample, RX\n0, 1\n10, 0\n40, 1\n50, 1\n", 1e4),
        (
            "Time [s],RX\n"
            + "".join(f"2024-03-03T10:00:00.00{ms}+01:00,{bit}\n" for ms, bit in ("01", "10", "41", "51")),
            None,
        ),
    ],
)
def test_transitions_keep_their_times(save, text, rate):
    with opened(save(text), rate=rate) as wave:
        times, levels, until = edges(wave, 0)
        assert wave.uniform is False
        assert wave.channels[0].kind == "logic"
        assert levels.tolist() == [1, 0, 1]
        assert [*times, until, wave.duration] == pytest.approx([0, 0.001, 0.004, 0.005, 0.005])


@needs("sigrok-cli")
@pytest.mark.parametrize(
    "options", ["", ":label=channel", ":time=true", ":time=true:dedup=true:label=channel"]
)
def test_reads_the_csv_of_sigrok_cli(save, options):
    bits = np.random.default_rng(7).integers(0, 4, 60, np.uint8).repeat(3)
    source = ("-I", "binary:numchannels=2:samplerate=12000000", "-i", save(bits.tobytes()))
    run("sigrok-cli", *source, "-o", session := source[-1].with_suffix(".sr"))
    with opened(save(run("sigrok-cli", "-i", session, "-O", "csv" + options))) as wave:
        assert [channel.name for channel in wave.channels] == ["0", "1"]
        times, levels, _ = edges(wave, wave.select("1"))
    at = np.flatnonzero(np.diff(bits >> 1, prepend=9))
    assert levels.tolist() == (bits[at] >> 1).tolist()
    assert times * 12e6 == pytest.approx(at)


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-02-29T23:59:59Z", "2024-03-01T00:00:00Z", "2024-03-01T00:00:03Z"],
        ["2024-10-27 02:59:59+02:00", "2024-10-27 02:00:00+01:00", "2024-10-27 02:00:03+01:00"],
        ["31.12.2023 23:59:59", "01.01.2024 00:00:00", "01.01.2024 00:00:03"],
        ["01/02/2024 11:59:59 PM", "01/03/2024 12:00:00 AM", "01/03/2024 12:00:03 AM"],
        ["2024-02-29,23:59:59", "2024-03-01,00:00:00", "2024-03-01,00:00:03"],
        ["31 March 2024 23:59:59", "1 April 2024 00:00:00", "1 April 2024 00:00:03"],
        ["23:59:59.250", "00:00:00.250", "00:00:03.250"],
        ["59:59.5", "00:00.5", "00:03.5"],
        ["1700000000.5", "1700000001.5", "1700000004.5"],
    ],
)
def test_logger_stamps_become_seconds(save, stamps):
    with opened(save(table(stamps, "Date," * stamps[0].count(",") + "Time,Core 9 (V)"))) as wave:
        assert times_of(wave) == pytest.approx([0, 1, 4])


def test_one_lost_row_of_a_slow_logger_stays_a_gap(save):
    seconds = [*range(20), *range(21, 40)]
    with opened(save(table(f"10:00:{second:02}" for second in seconds))) as wave:
        assert times_of(wave).tolist() == seconds


def test_stamps_coarser_than_the_rows_are_spread_evenly(save):
    with opened(save(table(f"10:00:{at // 10:02}" for at in range(600)))) as wave:
        assert wave.sample_rate == pytest.approx(10, rel=0.02)


def test_date_that_could_be_either_way_round_is_refused(save):
    path = save(table(["01/02/2024 10:00:00", "01/05/2024 10:00:00"]))
    with pytest.raises(InputError, match=r"line 3: .* day or the month first"), opened(path):
        pass
