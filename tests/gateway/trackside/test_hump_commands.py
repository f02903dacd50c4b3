import json
import tracemalloc

import pytest

from gateway.trackside.fault_list import read_faults
from trainbus.trackside.hump.cut import ALARMS, Sample, judge_cut
from trainbus.trackside.hump.cuts_of_a_log import CutsOfALog
from trainbus.trackside.hump.statistics import CutStatistics

WORKED = [5.0, 5.0, 4.0, 3.0, 2.0, 1.5, 1.5]


def checked(cli, tmp_path, text, *options, encoding="utf-8"):
    (tmp_path / "log.csv").write_text(text, encoding)
    result = cli("hump", "check", "log.csv", *options, "--format", "json")
    assert result.code != 2, result.err
    document = json.loads(result.out)
    return result.code, document["cuts"], {row["name"]: row for row in document["results"]}


def samples(speeds, step=0.5, set_speed=1.5, purpose="target"):
    rows = (f"{n * step:.2f},{purpose},{set_speed},{speed}" for n, speed in enumerate(speeds))
    return "\n".join(["time,purpose,set_speed,speed", *rows])


def test_the_worked_cut(cli, tmp_path):
    code, (cut,), results = checked(cli, tmp_path, samples(WORKED))
    assert (code, cut["entry_speed"], cut["deceleration"], cut["exit_speed"], cut["alarms"]) == (
        0,
        5,
        2,
        1.5,
        {},
    )
    assert results["alarm slow-brake"]["verdict"] == "not judged"


@pytest.mark.parametrize(
    ("log", "alarms"),
    [
        (samples([5, 5, 4, 3, 2, 1, 0.5]), ["exit-speed"]),
        (samples([2.5, 1.8]), []),
        (samples([2.5, 1.81]), ["exit-speed"]),
        (samples([6, 5.5], set_speed=5, purpose="spacing"), []),
        (samples([5.6, *WORKED]), ["entry-speed"]),
        (samples([10.1, 10], set_speed=10, purpose="spacing"), ["entry-speed", "overspeed"]),
        (samples([4, 2.75, 1.5]), []),
        (samples([4, 2.7, 1.5]), ["deceleration"]),
        (samples([2, 1.8, 2, 1.7, 1.8, 1.6, 1.5], step=0.05), []),
        (samples([1, 0.05, 0, 1.5]), []),
        (samples([1, 0.05, 0, 0, 1.5]), ["stopped"]),
        ("time,vz,v,command,position\n0,2,2.4,brake,open\n0.5,2,2.4,brake,open\n1,2,2,brake,closed", []),
        ("time,vz,v,command,position\n0,2,2.4,brake,open\n0.5,2,2.4,,\n1.2,2,2,brake,closed", ["slow-brake"]),
        ("time,vz,v,command\n0,2,2.4,brake\n1,2,2.4,brake\n1.5,2,2,release\n2,2,2,release", []),
    ],
)
def test_the_alarms_of_a_log_written_here(cli, tmp_path, log, alarms):
    assert list(checked(cli, tmp_path, log)[1][0]["alarms"]) == alarms


def test_a_deceleration_that_the_meter_could_make_is_uncertain(cli, tmp_path):
    texts = [
        checked(cli, tmp_path, samples([first, 1.5]))[1][0]["alarms"]["deceleration"] for first in (2.95, 3)
    ]
    assert ["uncertain" in text for text in texts] == [True, False]


def test_the_simulation_logs_sound_cuts(cli, tmp_path):
    code, cuts, results = checked(cli, tmp_path, cli("hump", "sim").out)
    assert (code, len(cuts), {cut["verdict"] for cut in cuts}) == (0, 40, {"pass"})
    assert {results[f"alarm {name}"]["verdict"] for name in ALARMS} == {"pass"}


@pytest.mark.parametrize("alarm", ALARMS)
def test_each_alarm_has_a_log_that_raises_it(cli, tmp_path, alarm):
    code, cuts, _ = checked(cli, tmp_path, cli("hump", "sim", "--cuts", 2, "--fault", alarm).out)
    assert code == 1
    assert alarm in cuts[0]["alarms"]
    assert cuts[-1]["alarms"] == {}


def test_own_columns_in_polish_excel_with_mixed_zones(cli, tmp_path):
    rows = [
        f"05.03.2025;23:59:{57 + n * 0.5:04.1f};{zone};{kind};{speed * 3.6:.2f};5,4".replace(
            ".", ","
        ).replace(",03,", ".03.")
        for n, speed in enumerate(WORKED[1:])
        for zone, kind in (("H1", "docelowy"), ("H2", "odstępowy"))
    ]
    text = "\n".join(["Górka rozrządowa", "Data;Godzina;Hamulec;Rodzaj;Radar [km/h];Nastawa [km/h]", *rows])
    options = "--column", "speed=Radar", "--column", "set_speed=Nastawa"
    _, cuts, _ = checked(cli, tmp_path, text, *options, encoding="cp1250")
    assert [(cut["zone"], cut["purpose"], cut["exit_speed"], cut["verdict"]) for cut in cuts] == [
        ("H1", "target", 1.5, "pass"),
        ("H2", "spacing", 1.5, "pass"),
    ]
    assert "--column speed=HEADING" in cli("hump", "check", "log.csv").err


def test_the_effectiveness_leaves_out_what_is_not_the_controllers_doing(cli, tmp_path):
    rows = ["A,5,1.6,", "A,5,2,", "A,6,3,", "I,5,3,", "A,5,3,meter", "A,1,1,"]
    text = "\n".join(["mode,entry speed,exit speed,fault", *rows])
    _, _, results = checked(cli, tmp_path, text, "--purpose", "target", "--set-speed", 1.5)
    assert (results["effectiveness"]["value"], results["effectiveness"]["verdict"]) == (50, "fail")


def test_what_a_log_does_not_show_is_not_judged(cli, tmp_path):
    code, cuts, _ = checked(cli, tmp_path, "vz,exit speed\n2,2.4\n,2")
    assert (code, [cut["verdict"] for cut in cuts]) == (1, ["not judged", "not judged"])
    cut_short = "\n".join(cli("hump", "sim", "--cuts", 2).out.splitlines()[:26])
    assert [cut["verdict"] for cut in checked(cli, tmp_path, cut_short)[1]] == ["pass", "not judged"]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,total\n2025-03-02 23:50,2025-03-03 00:15,yes\n2025-01-01 10:00,2025-01-01 11:05,no",
        "Data;Od;Do;Rodzaj\n02.03.2025;23:50;00:15;awaria całkowita\n01.01.2025;10:00;11:05;usterka",
        "duration (h),total\n0.416667,1\n1.083333,",
        "repair;kind\n0:25;total\n1:05:00;fault",
    ],
)
def test_a_list_of_faults(tmp_path, text):
    (tmp_path / "f.csv").write_text(text, "utf-8")
    faults = read_faults(str(tmp_path / "f.csv"), {}, 365)
    assert [(round(fault.minutes), fault.is_total) for fault in faults] == [(25, True), (65, False)]


def test_the_report_keeps_a_users_text_as_text(cli, tmp_path):
    (tmp_path / "f.csv").write_text("repair,description\n5,<script>x</script>")
    checked(cli, tmp_path, "zone,vz,exit speed\n<b>target,2,3", "--faults", "f.csv", "--html", "y.html")
    page = (tmp_path / "y.html").read_text("utf-8")
    assert "<script>" not in page
    assert "<b>target" not in page
    assert "The spread of exit speeds" in page


def test_memory_does_not_grow_with_the_cuts():
    cuts, statistics, sizes = CutsOfALog(), CutStatistics(), []
    tracemalloc.start()
    for number in range(4000):
        for cut in cuts.feed(
            Sample(number * 10.0, f"z{number % 32}", str(number), "target", set_speed=1.5, speed=3), number
        ):
            statistics.add(judge_cut(cut))
        sizes += [tracemalloc.get_traced_memory()[0]] if number in (1999, 3999) else []
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 20_000


def test_a_log_that_breaks_off_in_its_only_cut(cli, tmp_path):
    _, (cut,), _ = checked(cli, tmp_path, "time,vz,v,occupied\n0,1.5,5,1\n0.5,1.5,4,1\n1,1.5,3,1")
    assert (cut["exit_speed"], cut["verdict"]) == (None, "not judged")


def test_a_logger_that_shows_zero_between_cuts(cli, tmp_path):
    code, cuts, _ = checked(cli, tmp_path, samples([0, 0, *WORKED, 0, 0, 0, 0, *WORKED, 0]))
    assert (code, [cut["exit_speed"] for cut in cuts]) == (0, [1.5, 1.5])


def test_times_that_are_coarser_than_the_samples(cli, tmp_path):
    text = "\n".join(["time,vz,v", *(f"10:00:{n // 2:02},1.5,{speed}" for n, speed in enumerate(WORKED))])
    code, _, results = checked(cli, tmp_path, text, "--purpose", "target")
    assert (code, results["alarm deceleration"]["verdict"]) == (0, "not judged")


@pytest.mark.parametrize(("speeds", "verdict"), [([5, 3, 1.5], "not judged"), ([5, 1.5, 1.5], "fail")])
def test_samples_a_second_apart_cannot_pass_the_deceleration(cli, tmp_path, speeds, verdict):
    assert checked(cli, tmp_path, samples(speeds, step=1))[2]["alarm deceleration"]["verdict"] == verdict


def test_the_jitter_that_is_allowed_is_told(cli, tmp_path):
    result = checked(cli, tmp_path, samples(WORKED, step=0.54))[2]["time between speed samples"]
    assert result["verdict"] == "pass"
    assert "the longest is 0.54 s, and we assume that 0.05 s are the logger's jitter" in result["text"]


def test_a_unit_at_the_end_of_a_users_heading(cli, tmp_path):
    _, (cut,), results = checked(cli, tmp_path, "vz,out_kmh\n1.5,5.4", "--column", "exit_speed=out_kmh")
    assert (cut["exit_speed"], results["alarm overspeed"]["verdict"]) == (1.5, "not judged")


def test_an_empty_cell_says_nothing_of_a_failure_unless_only_total_ones_are_marked(tmp_path):
    (tmp_path / "f.csv").write_text("repair,total\n5,no\n5,")
    assert [fault.is_total for fault in read_faults(str(tmp_path / "f.csv"), {}, 365)] == [False, None]


def test_the_report_says_that_a_log_is_synthetic(cli, tmp_path):
    checked(cli, tmp_path, cli("hump", "sim", "--cuts", 1).out, "--html", "y.html")
    assert "log.csv (synthetic)" in (tmp_path / "y.html").read_text("utf-8")


def test_a_fault_between_cuts(cli, tmp_path):
    text = "time,vz,v,occupied,fault\n0,2,2,1,\n0.5,2,,0,\n20,,,0,controller lost\n21,,,0,controller lost"
    assert [cut["alarms"] for cut in checked(cli, tmp_path, text)[1]] == [{}, {"fault": "controller lost"}]


def test_a_log_of_changes_whose_retarder_never_opens(cli, tmp_path):
    text = "time,vz,v,command,position\n0,2,2.4,brake,\n0.5,,2.4,,closed\n1,,2,release,\n1.5,,2,,\n2.5,,2,,"
    assert list(checked(cli, tmp_path, text)[1][0]["alarms"]) == ["slow-release"]


def test_merged_cells_and_the_newest_row_first(cli, tmp_path):
    rows = [f"{n / 2},{'target 1,7,1.5' if n == 0 else ',,'},{speed}" for n, speed in enumerate(WORKED)]
    _, cuts, _ = checked(cli, tmp_path, "\n".join(["time,zone,cut,vz,v", *rows]))
    assert [(cut["cut"], cut["verdict"]) for cut in cuts] == [("7", "pass")]
    (tmp_path / "log.csv").write_text("\n".join(["time,zone,cut,vz,v", *reversed(rows)]))
    assert "newest row first" in cli("hump", "check", "log.csv").err


def test_dates_alone_give_no_repair_time(tmp_path):
    (tmp_path / "f.csv").write_text("start,end\n2025-01-14,2025-01-14")
    assert read_faults(str(tmp_path / "f.csv"), {}, 365)[0].minutes is None
