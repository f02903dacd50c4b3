import json

import pytest

from tests.balises import VECTORS
from tests.support import ROOT

EXAMPLES = ROOT / "examples/trackside"
PASSAGE = [
    (0, "Zajęty odcinek C1C2"),
    (0, "OSTRZEGANIE"),
    (0, "Załączony sygnalizator S12"),
    (8, "Napęd N1 położenie pośrednie"),
    (19, "Napęd N1 opuszczony"),
    (35, "Zajęty odcinek C2C3"),
    (36, "Zajęty odcinek C3C4"),
    (39, "Wolny odcinek C1C2"),
    (40, "Wolny odcinek C2C3"),
    (46, "Napęd N1 położenie pośrednie"),
    (52, "Napęd N1 podniesiony"),
    (52, "Wyłączony sygnalizator S12"),
    (52, "OCZEKIWANIE"),
    (75, "Wolny odcinek C3C4"),
]


def results(cli, *words):
    result = cli("crossing", "check", *words, "--format", "json")
    assert result.code != 2, result.err
    return {row["name"]: row for row in json.loads(result.out)["results"]}


def clock(seconds):
    """The passage runs over midnight."""
    seconds += 86_380
    return 5 + seconds // 86_400, f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@pytest.mark.parametrize(
    ("heading", "line", "encoding", "step", "options"),
    [
        ("time,message", "{t},{text}", "utf-8", 1, []),
        (
            "Rejestr UZK\nData;Godzina;Przejazd;Komunikat",
            "{day:02}.03.2025;{time};Cierpice;{text}",
            "cp1250",
            1,
            [],
        ),
        ("Czas\tZdarzenie", "2025-03-{day:02} {time}\t„{text}”", "utf-16", -1, []),
        ("", "[{time}] Cierpice: {text}", "utf-8-sig", 1, []),
        ("", "{t};{text}", "cp1250", 1, []),
        ("Kiedy;Co", "{time};{text}", "utf-8", -1, ["--column", "time=Kiedy", "--column", "message=Co"]),
    ],
)
def test_a_log_as_people_save_it(cli, tmp_path, heading, line, encoding, step, options):
    lines = [line.format(t=t, day=clock(t)[0], time=clock(t)[1], text=text) for t, text in PASSAGE[::step]]
    (tmp_path / "log.txt").write_text("\r\n".join([heading, *lines]), encoding)
    found = results(cli, "log.txt", *options)
    assert {row["verdict"] for row in found.values()} == {"pass"}
    assert [row["value"] for name, row in found.items() if name.endswith("warning time")] == [35]


def write_log(tmp_path, rows):
    (tmp_path / "log.csv").write_text(
        "\n".join(["time;message", *(f"{t};{text}" for t, text in rows)]), "utf-8"
    )
    return "log.csv"


def test_the_variant_decides_the_least_warning(cli, tmp_path):
    log = write_log(tmp_path, PASSAGE)
    assert results(cli, log, "--variant", "b14")["warning time"]["verdict"] == "fail"
    assert results(cli, log, "--variant", "b12")["barriers down for the train"]["verdict"] == "not judged"


def test_a_log_that_begins_in_the_middle_passes_nothing(cli, tmp_path):
    result = cli("crossing", "check", write_log(tmp_path, PASSAGE[3:9]))
    assert result.code == 1
    assert "FAIL" not in result.out


def test_faults_and_unknown_messages_are_told(cli, tmp_path):
    rows = [
        (100, "USTERKA kat. II"),
        (100, "Awaria czujnika 4"),
        (120, "Coś innego"),
        (130, "Otwarte drzwi kontenera"),
    ]
    log = write_log(tmp_path, PASSAGE + rows)
    failed = [name for name, row in results(cli, log).items() if row["verdict"] == "fail"]
    assert failed == ["start of the warning", "faults of category I", "fault categories"]
    assert "1 message not understood, first at line 18" in cli("crossing", "check", log).err


def test_the_crossings_of_one_panel_are_kept_apart(cli, tmp_path):
    rows = sorted(
        [(t, "A", text) for t, text in PASSAGE] + [(t + 20, "B", text) for t, text in PASSAGE],
        key=lambda row: row[0],
    )
    (tmp_path / "log.csv").write_text(
        "\n".join(["time,crossing,message", *(",".join(map(str, row)) for row in rows)]), "utf-8"
    )
    assert [row["value"] for name, row in results(cli, "log.csv").items() if "warning time" in name] == [
        35,
        35,
    ]
    (tmp_path / "log.txt").write_text("\n".join(" ".join(map(str, row)) for row in rows), "utf-8")
    assert "--crossing" in cli("crossing", "check", "log.txt").err
    assert results(cli, "log.txt", "--crossing", "b")["warning time"]["value"] == 35


@pytest.mark.parametrize(
    ("variant", "outer", "more", "limit", "verdict"),
    [
        ("B24", 2100, "", 2067, "pass"),
        ("B24", 2080, "", 2067, "fail"),
        ("C10", 1371, "", 1356, "pass"),
        ("B12", 1370, "", 1356, "fail"),
        ("C10", 1500, "crossing_length = 35", 1711, "fail"),
        ("C10", 1500, "crossing_length = 35\nsettings = { margin = 0 }", 1356, "pass"),
    ],
)
def test_the_distance_of_the_outer_sensor(cli, tmp_path, variant, outer, more, limit, verdict):
    text = f'variant = "{variant}"\nline_speed = 160\n{more}\n[[track]]\nsensors = [-3000, -15, 15, {outer}]'
    (tmp_path / "s.toml").write_text(text)
    row = results(cli, "s.toml")["C4: distance"]
    assert (round(row["limit"]), row["verdict"]) == (limit, verdict)


@pytest.mark.parametrize(
    ("old", "new", "failed"),
    [
        ("format = 1", "", []),
        ("resonators = [-1300, 1300]", "resonators = [-1300, 1306]", ["C4: resonator before the signal"]),
        ("sensors = [-1700,", "sensors = [-2100,", ["C1: longest warning"]),
        ("-15, 15", "-5, 15", ["track 1: inner sensors"]),
        (
            "braking_distance = 1000",
            "braking_distance = 1100",
            [f"C{n}: signal before the road" for n in (1, 4, 11, 14)],
        ),
        ("at = -1506", "at = -1800", ["group 1000/1234: place"]),
    ],
)
def test_the_rest_of_a_site(cli, tmp_path, old, new, failed):
    (tmp_path / "s.toml").write_text((EXAMPLES / "site.toml").read_text().replace(old, new, 1))
    assert [name for name, row in results(cli, "s.toml").items() if row["verdict"] != "pass"] == failed


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "upgrade trainbus"),
        ('"B24"', '"B14"', "B14 has one track"),
        ("-1700, -15", "-15, -1700", "track.1.sensors: the positions must rise"),
        ("line_speed", "linespeed", "did you mean line_speed"),
        ('defect = "door"', 'defect = "dor"', "did you mean door"),
        ("length = 200", "backs_out = true", "train 1 needs a stop_at"),
    ],
)
def test_a_mistake_in_a_site_is_named(cli, tmp_path, old, new, words):
    (tmp_path / "s.toml").write_text((EXAMPLES / "site.toml").read_text().replace(old, new, 1))
    result = cli("crossing", "sim", "s.toml")
    assert result.code == 2
    assert words in result.err


def test_the_simulation_gives_the_packet_for_each_aspect(cli):
    timeline = json.loads(cli("crossing", "sim", EXAMPLES / "site.toml", "--format", "json").out)["timeline"]
    sent = [(row["value"], row["balises"][0]["user_hex"]) for row in timeline if row["name"] == "signal 1"]
    dark = "dark", VECTORS["lx-unprotected-20"][2]
    assert sent == [dark, ("white", VECTORS["lx-protected"][2]), dark]


def test_a_users_model(cli, tmp_path):
    (tmp_path / "m.py").write_text(
        (EXAMPLES / "crossing_model.py").read_text()
        + "class Raises(Crossing):\n    bell = property(lambda self: self.missing)\n"
        + "class Misspelt(Crossing):\n    lights = 'blinking'\n"
    )

    def test(name, *cases):
        return cli("crossing", "test", *cases, "--dut", f"python:{tmp_path}/m.py:{name}")

    assert test("Crossing", "2.17", "2.40", "bell", "reset").out.splitlines()[-1] == "3 pass, 1 not judged"
    assert "the model raised AttributeError" in test("Raises", "2.1").out
    assert "lights has 'blinking'" in test("Misspelt", "2.1").err


def without(word):
    return [row for row in PASSAGE if word not in row[1]]


@pytest.mark.parametrize(
    ("rows", "rule", "verdict"),
    [
        (without("odcinek"), "reopening", "not judged"),
        (without("C2C3"), "reopening", "pass"),
        (without("pośrednie"), "delay of the barriers", "not judged"),
        ([(4 if t == 19 else t, text) for t, text in without("pośrednie")], "delay of the barriers", "fail"),
        ([(-20, PASSAGE[0][1]), *PASSAGE[1:]], "start of the warning", "fail"),
        ([*PASSAGE, (80, "AWARIA CZEGOŚ")], "faults of category I", "not judged"),
        ([(-5, "TOR 1: czujniki wyłączone"), *PASSAGE], "trains left out: 1", "not judged"),
    ],
)
def test_what_a_log_shows_only_in_part(cli, tmp_path, rows, rule, verdict):
    assert results(cli, write_log(tmp_path, rows))[rule]["verdict"] == verdict


@pytest.mark.parametrize("encoding", ["cp852", "iso8859_2", "ascii"])
def test_messages_whose_accents_are_garbled(cli, tmp_path, encoding):
    (tmp_path / "log.txt").write_text(
        "\n".join(f"{t} {text}" for t, text in PASSAGE), encoding, errors="replace"
    )
    assert {row["verdict"] for row in results(cli, "log.txt").values()} == {"pass"}


def test_times_without_seconds_are_refused(cli, tmp_path):
    log = write_log(tmp_path, [(f"05.03.2025 14:{t // 60:02}", text) for t, text in PASSAGE])
    assert "have no seconds" in cli("crossing", "check", log).err


def test_a_sound_site_does_not_hide_a_log_that_shows_nothing(cli, tmp_path):
    assert cli("crossing", "check", EXAMPLES / "site.toml", write_log(tmp_path, PASSAGE[3:9])).code == 1


ON, OFF = "Załączony sygnalizator S34", "Wyłączony sygnalizator S34"


@pytest.mark.parametrize(
    ("more", "failed"),
    [
        ([(1, ON), (53, OFF)], []),
        ([(20, ON), (52, OFF)], ["warning time"]),
        ([(0, ON), (42, OFF)], ["reopening", "lights until the booms are up"]),
        ([(-100, OFF)], ["warning time"]),
    ],
)
def test_each_head_of_the_road_lights_must_warn(cli, tmp_path, more, failed):
    found = results(cli, write_log(tmp_path, sorted(PASSAGE + more, key=lambda row: row[0])))
    assert [name for name, row in found.items() if row["verdict"] == "fail"] == failed


def test_messages_that_trail_each_other(cli, tmp_path):
    rows = [PASSAGE[0], (1, PASSAGE[1][1]), (2, PASSAGE[2][1]), *PASSAGE[3:]]
    log = write_log(tmp_path, rows + [(t + 200, text) for t, text in rows])
    assert cli("crossing", "check", log).code == 0
    log = write_log(tmp_path, [(-2, PASSAGE[0][1]), *PASSAGE[1:]])
    site = 'variant = "B12"\nline_speed = 100\nsettings.log_latency = 1'
    (tmp_path / "s.toml").write_text(site)
    assert results(cli, log)["start of the warning"]["verdict"] == "fail"
    assert results(cli, "s.toml", log)["start of the warning"]["verdict"] == "pass"


def test_a_gap_in_a_log_is_told(cli, tmp_path):
    found = results(cli, write_log(tmp_path, [*PASSAGE, (100, "BRAK TRANSMISJI"), (200, "TRANSMISJA OK.")]))
    assert found["faults of category I"]["verdict"] == "not judged"
    assert "link (1 time" in found["faults of category II"]["text"]


def test_a_train_that_came_in_local_control_is_not_held_against_the_crossing(cli, tmp_path):
    rows = [(-30, "STER.RĘCZNE"), (-20, PASSAGE[0][1]), (0, "STER.AUTOMAT"), *PASSAGE[1:]]
    assert "FAIL" not in cli("crossing", "check", write_log(tmp_path, rows)).out


def test_a_train_that_meets_a_broken_boom_does_not_count_as_protected(cli, tmp_path):
    second = [(t, text.replace("N1", "N2")) for t, text in PASSAGE if "N1" in text]
    rows = sorted([(-9, "Awaria ciągłości drąga napędu 1"), *without("N1"), *second], key=lambda row: row[0])
    assert results(cli, write_log(tmp_path, rows))["barriers down for the train"]["verdict"] == "not judged"


def test_our_own_tolerances_are_shown_as_assumed(cli, tmp_path):
    (tmp_path / "log.csv").write_text("\n".join(["time,message", *(f"{t},{text}" for t, text in PASSAGE)]))
    judged = results(cli, EXAMPLES / "site.toml")
    assert judged["C1: board before the signal"]["standing"] == "assumed"
    assert "assumed: In a log, a barrier may start 3 s late" in cli("crossing", "check", "log.csv").out
    assert "assumed: A model's delay may be up to 1 s too long" in cli("crossing", "test", "2.1").out
