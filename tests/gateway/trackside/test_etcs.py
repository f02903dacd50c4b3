import json
import textwrap

import pytest

from tests.balises import VECTORS, bits, crossing, packet, restriction, telegram
from tests.support import ROOT
from trainbus.trackside.balise.braking import stopping_distance
from trainbus.trackside.balise.coding import SHORT
from trainbus.trackside.balise.given import hex_of, read_digits
from trainbus.trackside.balise.shaping import _in_the_alphabet, failed_condition

SITE = ROOT / "examples/trackside/site.toml"
USER, SHAPED = VECTORS["lx-stop"][2:]
LONG_USER, LONG_SHAPED = VECTORS["lx-stop-long"][2:]
CONDITIONS = [
    (1, 2),
    (1, 2),
    (0, 1),
    (100, 15),
    (15, 4),
    (1, 3),
    (26, 8),
    (50, 15),
    (1023, 10),
    (15, 4),
    (5, 3),
]
REPORTED = [(1, 2), (1, 1), (1, 1), (9, 8), (513, 10), (77, 14)]
TEXT = [(3, 8), (ord("S"), 8), (0x1B, 8), (0xF3, 8)]


def decoded(cli, *words):
    return json.loads(cli("etcs", "decode", *words, "--format", "json").out)["telegrams"]


def failures(cli, *words):
    result = cli("etcs", "check", *words, "--format", "json")
    failed = [
        row["name"].split(": ")[1] for row in json.loads(result.out)["results"] if row["verdict"] == "fail"
    ]
    assert result.code == bool(failed)
    return failed


def test_our_packer_makes_the_vectors():
    assert telegram(crossing(speed=4, stop=50)) == USER
    assert telegram(restriction(), version=16) == VECTORS["tsr-v1"][2]


def test_json_has_raw_values_and_the_table_has_units(cli):
    (one,) = decoded(cli, SHAPED)
    assert (one["sb"], one["esb"], one["header"]["NID_BG"]) == (16, 700, 1234)
    wanted = {"NID_PACKET": 88, "L_PACKET": 87, "NID_LX": 7, "D_LX": 1500, "V_LX": 4, "L_STOPLX": 50}
    assert wanted.items() <= one["packets"][0].items()
    table = cli("etcs", "decode", telegram(crossing(distance=150, scale=2, speed=4))).out
    assert "150  1500 m" in table
    assert "4  20 km/h" in table


@pytest.mark.parametrize(
    ("version", "content", "fields"),
    [
        (32, bits((0, 8), (33, 6)), {"NID_VBCMK": 33}),
        (16, packet(66, (9, 8)), {"NID_TSR": 9}),
        (16, packet(72, *CONDITIONS, (1, 2), *TEXT), {"NID_NTC": 26, "Q_TEXTCONFIRM": 1, "X_TEXT": "S\x1bó"}),
        (32, packet(72, *CONDITIONS, *REPORTED, *TEXT), {"NID_RBC": 77, "L_TEXT": 3}),
        (33, packet(76, *CONDITIONS, (0, 2), (1, 8)), {"M_LEVELTEXTDISPLAY_END": 5, "Q_TEXT": 1}),
        (32, packet(136, (1, 1), (513, 10), (99, 14)), {"NID_C": 513, "NID_BG": 99}),
        (32, packet(136, (0, 1), (99, 14)), {"NID_BG": 99}),
        (32, packet(254), {"name": "default telegram"}),
        (17, packet(203, (5, 9)), {"name": "national values for braking", "bits": "000000101"}),
        (32, packet(203, (5, 9)), {"name": "unknown packet"}),
    ],
)
def test_each_packet_is_read_and_written_back(cli, tmp_path, version, content, fields):
    given = telegram(content, version=version)
    (one,) = decoded(cli, given)
    assert fields.items() <= one["packets"][0].items()
    (tmp_path / "t.json").write_text(json.dumps(one))
    assert cli("etcs", "encode", "t.json").out.strip() == given
    assert "\x1b" not in cli("etcs", "decode", given).out
    assert failures(cli, given) == []


def test_encoding_keeps_another_tools_shaping(cli, tmp_path):
    user_bits = read_digits(USER, "it").user_bits
    shapings = (one for sb in range(17, 4096) for one in _in_the_alphabet(user_bits, SHORT, sb))
    other = next(one for one in shapings if failed_condition(one.telegram, SHORT) is None)
    digits = hex_of(other.telegram, SHORT.bits)
    (tmp_path / "t.json").write_text(cli("etcs", "decode", digits, "--format", "json").out)
    assert cli("etcs", "encode", "t.json", "--shaped").out.strip() == digits != SHAPED
    assert cli("etcs", "encode", USER, "--shaped", "--sb", other.sb, "--esb", other.esb).out.strip() == digits
    assert "do not meet" in cli("etcs", "encode", USER, "--shaped", "--sb", 16, "--esb", 701).err


def test_encoding_works_out_the_lengths(cli, tmp_path):
    (one,) = decoded(cli, VECTORS["lx-protected"][3])
    one["packets"][0] |= {"Q_LXSTATUS": 1, "V_LX": 4, "Q_STOPLX": 0}
    (tmp_path / "t.json").write_text(json.dumps([one]))
    assert cli("etcs", "encode", "t.json", "--shaped").out.strip() == VECTORS["lx-unprotected-20"][3]
    assert cli("etcs", "encode", USER, "--size", "long", "--shaped").out.strip() == LONG_SHAPED


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"D_LX": 40000}, "D_LX takes a whole number from 0 to 32767"),
        ({"D_XL": 1}, "did you mean D_LX"),
        ({"Q_LXSTATUS": 0}, "V_LX has no place here"),
        ({"NID_PACKET": 5}, "give its body"),
        ({"NID_PACKET": None}, "NID_PACKET is missing"),
    ],
)
def test_a_mistake_in_json_is_named(cli, tmp_path, change, words):
    (one,) = decoded(cli, USER)
    one["packets"][0] |= change
    (tmp_path / "t.json").write_text(json.dumps(one))
    result = cli("etcs", "encode", "t.json")
    assert result.code == 2
    assert words in result.err


def spaced(digits, between=" ", prefix=""):
    return between.join(prefix + pair for pair in textwrap.wrap(digits, 2))


def dump(digits):
    lines = textwrap.wrap(digits, 32)
    return "".join(f"{16 * n:08x}  {spaced(line):<48}  |..a.|\n" for n, line in enumerate(lines))


@pytest.mark.parametrize(
    "text",
    [
        f"{SHAPED.lower()}\r\n\r\n0x{LONG_USER}",
        f"# two\nBG 1234/0: {spaced(SHAPED)}\nBG 1234/1 {spaced(LONG_SHAPED)} // long",
        f"1 {spaced(SHAPED)}\n2 {spaced(LONG_USER)}",
        dump(SHAPED) + dump(LONG_SHAPED),
        f"Telegramy\nnr;nazwa;hex\n1;ab;{USER}\n2;cd;{LONG_SHAPED}\n",
        f"{{{spaced(SHAPED, ', ', '0x')}}},\n{spaced(LONG_USER, ':')}",
        "\n".join([*textwrap.wrap(spaced(SHAPED), 48), *textwrap.wrap(spaced(LONG_SHAPED), 48)]),
        "\n".join(["first", *textwrap.wrap(USER, 32), "second", *textwrap.wrap(LONG_SHAPED, 64)]),
    ],
)
def test_hex_as_people_save_it(cli, tmp_path, text):
    (tmp_path / "t.txt").write_text(text, "utf-16")
    assert [one["user_hex"] for one in decoded(cli, "t.txt")] == [USER, LONG_USER]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([USER[:-4]], "has 50 hex digits"),
        ([USER.replace("7", "G", 1)], "it has 'G'"),
        (["t.txt"], "line 2 is not hex"),
        (["none.txt"], "no such file"),
    ],
)
def test_bad_hex_is_named(cli, tmp_path, words, cause):
    (tmp_path / "t.txt").write_text(f"{USER}\n{SHAPED.replace('0', 'O', 1)}\n")
    result = cli("etcs", "decode", *words)
    assert result.code == 2
    assert cause in result.err


FIRST, SECOND = {"last": 1}, {"last": 1, "position": 1}


@pytest.mark.parametrize(
    ("telegrams", "failed"),
    [
        *(([vector[3]], []) for vector in VECTORS.values()),
        ([SHAPED.replace("1", "3", 1)], ["check-bits"]),
        ([telegram(crossing(), crossing(distance=1600))], ["identities"]),
        ([telegram(crossing(126))], []),
        ([telegram(crossing(127))], ["NID_LX"]),
        ([telegram(restriction(200))], ["NID_TSR"]),
        ([telegram(restriction(255))], []),
        ([telegram(crossing(speed=121))], ["values"]),
        ([telegram(crossing(scale=3))], ["values"]),
        ([telegram(crossing(direction=3))], ["values"]),
        ([telegram(packet(76, *CONDITIONS, (0, 2), (2, 8)))], ["values"]),
        ([telegram(duplicate=3)], ["values"]),
        ([telegram(version=18)], ["header"]),
        ([telegram(crossing(longer=1), "0")], ["layout"]),
        ([telegram(crossing(), fill="0")], ["layout"]),
        ([telegram(crossing(), bits((0, 14)))], ["layout"]),
        ([telegram(crossing(), version=17)], ["version"]),
        ([telegram(bits((0, 14)), version=16)], ["version"]),
        ([telegram(crossing(), crossing(8, 1511))], ["areas"]),
        ([telegram(crossing(), crossing(8, 151, scale=2))], ["areas"]),
        ([telegram(crossing(), crossing(8, 1512))], []),
        ([telegram(crossing(), crossing(8, direction=0))], []),
        ([telegram(*(crossing(n, 100 * n) for n in range(10)))], []),
        ([telegram(*(crossing(n, 100 * n) for n in range(11)))], ["crossings"]),
        ([telegram(counter=254)], ["counters"]),
        ([telegram(counter=1, **FIRST), telegram(counter=2, **SECOND)], ["counters"]),
        ([telegram(counter=1, **FIRST), telegram(**SECOND)], []),
        ([telegram(**FIRST)], ["balises"]),
        ([telegram(duplicate=2, **SECOND)], []),
        ([telegram(crossing(), duplicate=1, **FIRST), telegram(duplicate=2, **SECOND)], ["duplicates"]),
        ([telegram(crossing(), duplicate=1, **FIRST), telegram(crossing(), duplicate=2, **SECOND)], []),
        ([telegram(crossing(), **FIRST), telegram(crossing(), **SECOND)], ["identities", "areas"]),
        ([telegram(**FIRST), telegram(crossing(), **SECOND), telegram(crossing(speed=4), **SECOND)], []),
    ],
)
def test_each_rule(cli, telegrams, failed):
    assert failures(cli, *telegrams) == failed


@pytest.mark.parametrize(
    ("given", "signal", "failed"),
    [
        (telegram(crossing()), "white", []),
        (telegram(crossing()), "dark", ["signal"]),
        (telegram(crossing(speed=4)), "orange", []),
        (telegram(crossing(speed=4, stop=50)), "orange", ["signal"]),
        (telegram(crossing(distance=1501)), "white", ["road"]),
        (telegram(crossing(length=11)), "white", ["road"]),
        (telegram(crossing(distance=900, length=700)), "white", ["room to brake"]),
        (telegram(crossing(direction=0)), "white", ["road", "signal"]),
        (telegram(packet(254)), "dark", ["road", "signal"]),
        (telegram(restriction(), version=16), "dark", []),
        (telegram(restriction(speed=8), version=16), "dark", ["signal"]),
    ],
)
def test_the_site_and_the_signal(cli, given, signal, failed):
    assert failures(cli, given, "--site", SITE, "--signal", signal) == failed


def test_an_infill_reference_moves_the_distances(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        SITE.read_text() + "[[balise_group]]\nnid_c = 1000\nnid_bg = 9\nat = -1006"
    )
    given = telegram(packet(136, (0, 1), (9, 14)), crossing(distance=1000))
    assert failures(cli, given, "--site", "s.toml") == []
    assert "NOT JUDGED  group 1000/1234: road" in cli("etcs", "check", given, "--site", SITE).out


def test_the_stand_in_fits_the_instructions_braking_distances():
    table = [1843, 1953, 2067, 2184, 2304, 2427, 2553, 2683, 2816, 2952, 3093, 3235]
    assert [stopping_distance(kmh) for kmh in range(165, 221, 5)] == pytest.approx(table, abs=2)
    assert [stopping_distance(kmh) for kmh in (160, 120, 20)] == pytest.approx([1735, 993, 36.8], abs=0.5)


def approach(cli, *words):
    result = cli("etcs", "approach", *words, "--format", "json")
    (run,) = json.loads(result.out)["approaches"]
    events = {
        event: (round(row["at"], 1), round(row["speed"])) for row in run["profile"] for event in row["events"]
    }
    return result.code, events, run["profile"]


def test_the_worked_approach(cli):
    code, events, _ = approach(cli, telegram(crossing(speed=4)), "--speed", 120)
    assert code == 0
    assert events["the driver is told of crossing 7"] == (507.4, 120)
    assert events["the stopping point is lifted, and 20 km/h holds for crossing 7"] == (1463.2, 20)
    assert events["crossing 7 is passed"] == (1512, 120)
    assert approach(cli, telegram(crossing(speed=4)), "--speed", 160)[0] == 1
    assert {row["speed"] for row in approach(cli, telegram(crossing()))[2]} == {160}


def test_a_stop_lifts_the_point_only_within_the_stopping_area(cli):
    inside, outside = (approach(cli, USER, "--speed", 100, "--stop-at", at)[1] for at in (1460, 1440))
    assert inside["the train stands, so the stopping point is lifted, and 20 km/h holds for crossing 7"] == (
        1460,
        20,
    )
    assert outside["the train may not go on, because of crossing 7"] == (1500, 0)


def test_new_data_replace_the_old(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        SITE.read_text() + "[[balise_group]]\nnid_c = 1000\nnid_bg = 9\nat = -506"
    )
    groups = telegram(crossing(distance=500), group=9), telegram(crossing(speed=4))
    _, events, profile = approach(cli, *groups, "--site", "s.toml")
    assert events["the driver is no longer told of crossing 7"] == (1000, 120)
    assert min(row["speed"] for row in profile) == pytest.approx(84, abs=0.1)


def test_a_restriction_may_hold_until_the_tail_has_left(cli, tmp_path):
    given = telegram(restriction(front=0), version=16)
    _, events, _ = approach(cli, given, "--speed", 100, "--train-length", 200, "--plot", "p.svg")
    assert (events["20 km/h holds for restriction 7"], events["restriction 7 is passed"]) == (
        (1500, 20),
        (1712, 100),
    )
    assert "Permitted speed" in (tmp_path / "p.svg").read_text()
