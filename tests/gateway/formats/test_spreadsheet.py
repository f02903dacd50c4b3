import pytest

from gateway.formats.headings import Wanted, parse_mapping
from gateway.formats.spreadsheet import Spreadsheet
from trainbus.errors import InputError

COLUMNS = (Wanted("time", "t|czas", "s"), Wanted("speed", "v", "m/s"), Wanted("date", is_required=False))


def read(tmp_path, text, encoding="utf-8", mapping=()):
    (tmp_path / "x.csv").write_bytes(text.encode(encoding))
    with Spreadsheet(tmp_path / "x.csv", COLUMNS, parse_mapping(mapping, COLUMNS)) as sheet:
        rows = [(sheet.seconds(row), sheet.number(row, "speed")) for row in sheet.rows()]
    return [(round(t - rows[0][0], 6), round(speed, 6)) for t, speed in rows]


@pytest.mark.parametrize(
    "text",
    [
        "time,speed\n0,5\n1.5,1234.5\n",
        'A title\r\n\r\nsep=;\r\nNote;"V [km/h]";Czas (ms);\r\n"a\nb";18;0;\r\n;;;\r\n;4 444,2;1500;\r\n',
        "time\tspeed\n[ms]\t[km/h]\n0\t18\ntime\tspeed\n1500\t4444.2\n",
        'time_ms,speed_m_s\n0,5.0\n# a remark\n1500,"1,234.5"\n',
        "time;speed\n23:59:59,0;5 m/s\n00:00:00,5;1.234,5\n",
        "date;time;speed\n31.12.2025;23:59:59;5\n01.01.2026;00:00:00.500;1234,5\n",
        "time,speed\n1/2/2026 11:59:59 PM,5\n1/3/2026 12:00:00.5 AM,1234.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_spellings_of_one_table(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [(0, 5), (1.5, 1234.5)]


def test_three_digits_behind_a_mark_follow_the_rest_of_the_file(tmp_path):
    assert read(tmp_path, "t;v\n0,5;1,234\n1,5;1.234\n") == [(0, 1.234), (1, 1234)]
    assert read(tmp_path, 't,v\n0.5,"1,234"\n1.5,1.234\n') == [(0, 1234), (1, 1.234)]


def test_a_users_own_heading(tmp_path):
    assert read(tmp_path, "t;v;Prędkość\n0;1;36\n", "cp1250", ["speed=prędkość [km/h]"]) == [(0, 10)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t\tv\n0\t1,234\n", "line 2: speed '1,234' may have a decimal comma"),
        ("t,v\n1/2/2026 10:00,1\n3/2/2026 10:00,1\n", "may have its day or its month first"),
        ("t,v\n12:30,1\n", "is no time"),
        ("t,v (kg)\n0,1\n", "is in kg, and must be in m/s"),
        ("t,v\n0,inf\n", "is not a usable number"),
        ("t,w\n0,1\n", "has no column headed speed; name yours with --column speed=HEADING"),
        ("\n", "is empty"),
    ],
)
def test_what_cannot_be_told_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def times_and_speeds(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    wanted = [Wanted("time", unit="s"), Wanted("speed", unit="m/s")]
    with Spreadsheet(tmp_path / "t.csv", wanted) as sheet:
        return [(sheet.seconds(row), sheet.number(row, "speed")) for row in sheet.rows()]


@pytest.mark.parametrize(
    "text",
    [
        "time,speed\n1,2\nTotal,2",
        "time,speed\n----,-\n1,2",
        "```csv\ntime,speed\n1,2\n```",
        "time,speed\n1,\x1b[32m2\x1b[0m",
        "time,speed\n(s),[m/s]\n1,2",
    ],
)
def test_rows_that_are_no_data(tmp_path, text):
    assert times_and_speeds(tmp_path, text) == [(1, 2)]


@pytest.mark.parametrize(
    ("text", "words"),
    [("time,speed\n#DIV/0!,2", "line 2: time '#DIV/0!'"), ("time,speed\n45730.586805556,2", "count of days")],
)
def test_a_time_that_a_spreadsheet_has_spoilt(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        times_and_speeds(tmp_path, text)
    assert times_and_speeds(tmp_path, "time (s),speed\n45730.586805,2") == [(45730.586805, 2)]
