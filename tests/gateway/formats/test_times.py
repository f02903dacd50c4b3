"""One time base serves every log: it follows the steps of a clock, and says what cannot be judged."""

import datetime

import pytest

from tests.gateway.formats.logs import CYCLE, at, command, read, spaced

COUNT = 24
TIMES = [number * CYCLE for number in range(COUNT)]
WITH_AN_OUTAGE = [t + 5 * (t > 2) for t in TIMES]


def serial(stamps, heading=""):
    return heading + "".join(f"{stamp} {spaced(number)}\n" for number, stamp in enumerate(stamps))


def candump(stamps):
    halves = (
        f"({stamp}) can0 {0x300 + half:X}#{number:02X}{command(number)[5 * half : 5 * half + 5].hex()}\n"
        for number, stamp in enumerate(stamps)
        for half in (0, 1)
    )
    return "".join(halves)


def epoch(t):
    return f"{1772541296 + t:.6f}"


each_kind = pytest.mark.parametrize("write", [serial, candump])


@each_kind
@pytest.mark.parametrize("step", [-3600, -7.3, -86400 * 400, 86400 * 20_000])
def test_a_step_of_the_clock_is_reported_and_hides_no_outage(cli, tmp_path, write, step):
    result = read(tmp_path / "log", write(epoch(t + step * (t > 0.6)) for t in WITH_AN_OUTAGE))
    assert result.times == WITH_AN_OUTAGE
    assert f"the clock steps {'back' if step < 0 else 'forward'}" in result.notices["clock-stepped"]
    checked = cli("check", "log")
    assert (checked.code, checked.out.count("\n"), "dead-link" in checked.out) == (1, 1, True)


@pytest.mark.parametrize(("start", "hours"), [((2026, 10, 25, 2, 59, 59), -1), ((2026, 3, 29, 1, 59, 59), 1)])
def test_summer_time_ends_and_begins(cli, tmp_path, start, hours):
    stamps = (
        at(t + 3600 * hours * (t >= 1), "%Y-%m-%d %H:%M:%S.%f", start=datetime.datetime(*start))
        for t in TIMES
    )
    assert read(tmp_path / "log", serial(stamps)).times == TIMES
    assert cli("check", "log").code == 0


def test_a_pause_of_an_hour_and_more_is_no_step(tmp_path):
    times = [t + 4000 * (t > 1) for t in TIMES]
    assert read(tmp_path / "log", serial(map(at, times))).times == times


@pytest.mark.parametrize("layout", ["%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d", "%d-%b-%Y"])
def test_the_date_counts_in_any_order(tmp_path, layout):
    times = [t + 25 * 3600 * (t > 1) + 600 * (t > 1) for t in TIMES]
    assert read(tmp_path / "log", serial(at(t, f"{layout} %H:%M:%S.%f") for t in times)).times == times


def test_dates_that_may_be_in_either_order_are_reported_and_can_be_settled(tmp_path):
    text = serial(at(t + 86400 * (t > 1), "%d/%m/%Y %H:%M:%S.%f") for t in TIMES)
    assert "day or the month first" in read(tmp_path / "log", text).notices["time-assumed"]
    assert read(tmp_path / "log", layout="dates=month-first").times[-1] != read(tmp_path / "log").times[-1]


@pytest.mark.parametrize(
    "text",
    [
        serial(["+0.000", *["+0.125"] * (COUNT - 1)]),
        serial(["0.000000", *["0.125000"] * (COUNT - 1)]),
        serial((f"{t * 1000:.1f}" for t in TIMES), "Time [ms]  Data\n"),
        serial((f"{round(t * 1e6)}" for t in TIMES), "time_us data\n"),
        serial(f"{740044.5 + t / 86400:.10f}" for t in TIMES),
        "".join(
            line.replace("(0)", f"(000.{125_000 * ('300#' in line):06d})")
            for line in candump([0] * COUNT).splitlines(True)
        ),
    ],
    ids=["deltas", "bare deltas", "unit in the heading", "whole microseconds", "days", "candump -td"],
)
def test_what_the_stamps_mean_is_inferred(tmp_path, text):
    assert read(tmp_path / "log", text).times == pytest.approx(TIMES, abs=1e-4)


@each_kind
def test_stamps_coarser_than_the_cycle_support_no_check_of_timing(cli, tmp_path, write):
    stamps = (
        [at(t, "%Y-%m-%d %H:%M:%S") for t in TIMES]
        if write is serial
        else [epoch(int(t)) for t in [*TIMES, *(t + 3 for t in TIMES)]]
    )
    (tmp_path / "log").write_text(write(stamps))
    result = cli("check", "log")
    assert (result.code, result.out) == (0, "")
    assert "times are too coarse: cycle-time, dead-link" in result.err


def lines(line, heading=""):
    """A log with an outage, whose lines begin as `line` says."""
    return serial((line(t, number) for number, t in enumerate(WITH_AN_OUTAGE)), heading)


def parts(t, digits):
    return divmod(round((t + 0.016) * 10**digits), 10**digits)


SPELT = {
    "beside a duration": lines(lambda t, n: f"{5000 + round(t * 1000)} (took {100 + n % 3} ms)"),
    "behind a level": lines(lambda t, n: f"level={0.12 + n % 3 / 100:.2f} t={5000 + round(t * 1000)}"),
    "behind a falling voltage": lines(lambda t, n: f"{12.6 - n / 1000:.3f} {5000 + round(t * 1000)}"),
    "in its column": lines(lambda t, n: f"{20 + n / 10:.1f},{round(t * 1000)},", "temp,time_ms,frame\n"),
    "seconds and microseconds": lines(lambda t, _: "{},{},".format(*parts(t + 7, 6)), "sec,usec,data\n"),
    "milliseconds in a column": lines(lambda t, _: f"{at(t + 0.016, '%H:%M:%S')};{parts(t, 3)[1]};"),
    "unpadded milliseconds": lines(lambda t, _: "[{}.{}]".format(*parts(t, 3))),
    "microseconds in nine digits": lines(lambda t, _: f"{at(t + 0.016, '%H:%M:%S')}.{parts(t, 6)[1]:09}"),
    "digit groups": lines(
        lambda t, _: f"{t * 1000:_.1f};".replace(".", ",").replace("_", "."), "Czas [ms];Dane\n"
    ),
    "dots": lines(lambda t, _: at(t, "%d.%m.%Y %H.%M.%S,%f")),
    "hhmmss": lines(lambda t, _: at(t + 3, "%H%M%S.%f")),
    "a counter of 16 bits": lines(lambda t, _: f"{(62_000 + round(t * 1000)) % 65_536} ms"),
    "the milliseconds of a minute": lines(lambda t, _: f"{(57 + t) % 60:.3f}"),
}


@pytest.mark.parametrize("name", SPELT)
def test_the_right_number_is_taken_for_the_time(tmp_path, name):
    assert read(tmp_path / "log", SPELT[name]).times == WITH_AN_OUTAGE


def test_a_number_that_is_no_time_gives_none_unless_the_user_says_so(tmp_path):
    assert "untimed" in read(tmp_path / "log", lines(lambda _, n: f"rssi=-{124 + n % 3}")).notices
    text = lines(lambda t, n: f"{n * CYCLE:.3f} {t:.3f}")
    assert read(tmp_path / "log", text, layout="stamp=2").times == WITH_AN_OUTAGE


@each_kind
def test_a_single_stray_stamp_is_no_dead_link(cli, tmp_path, write):
    (tmp_path / "log").write_text(write(map(epoch, TIMES)).replace(epoch(1), epoch(801), 1))
    result = cli("check", "log")
    assert (result.code, "a single stamp lies" in result.err) == (0, True)


def test_a_log_in_reverse_is_refused(cli, tmp_path):
    (tmp_path / "log").write_text(serial(map(at, reversed(TIMES))))
    assert "newest line first" in cli("check", "log").err


def test_a_long_pause_is_named_even_by_coarse_stamps(tmp_path):
    text = serial(at(t + 30 * (t >= 2), "%H:%M:%S") for t in TIMES)
    assert "no line for 31 s" in read(tmp_path / "log", text).notices["long-pause"]


def test_a_first_line_without_a_stamp_loses_no_other(cli, tmp_path):
    (tmp_path / "log").write_text(serial(["", *(f"{at(t)} ->" for t in WITH_AN_OUTAGE[1:])]))
    assert read(tmp_path / "log").times == WITH_AN_OUTAGE
    assert "dead-link" in cli("check", "log").out


def test_a_damaged_line_is_no_dead_link(cli, tmp_path):
    lines = serial(map(at, TIMES)).splitlines(True)
    (tmp_path / "log").write_text(
        "".join(line.replace("85", "8S") if 8 < n < 15 else line for n, line in enumerate(lines))
    )
    assert "dead-link" not in cli("check", "log").out


def test_a_table_whose_clock_is_set_back(tmp_path):
    rows = [
        f"{at(second - 3600 * (second >= 40), '%Y-%m-%d %H:%M:%S')},{24 * (second > 60)}\n"
        for second in range(80)
    ]
    result = read(tmp_path / "table", "Time,core 10 (V)\n" + "".join(rows), bus="uic550")
    assert result.facts["duration"] == 80
    assert "at row 41 the clock steps back by 1 h" in result.notices["clock-stepped"]
