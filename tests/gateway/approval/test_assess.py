import json

import pytest

from tests.support import ROOT


@pytest.fixture
def assess(cli, tmp_path):
    """Gives the results by name. Of several with one name, the first."""

    def call(text, name="m.toml"):
        (tmp_path / name).write_text(text, "utf-8")
        result = cli("assess", name, "--format", "json")
        assert result.code != 2, result.err
        return {row["name"]: row for row in reversed(json.loads(result.out)["results"])}

    return call


@pytest.mark.parametrize(
    ("vehicle", "speed", "level", "normalised", "verdict"),
    [
        ('kind = "electric-locomotive", top_speed = 160', 160, 92.0, 82.97, "pass"),
        ('kind = "electric-locomotive", top_speed = 160', 82, 83.2, 82.88, "pass"),
        ('kind = "freight-wagon", top_speed = 120, axles = 4, length = 14.04', 120, 90.0, 83.69, "fail"),
        ('kind = "freight-wagon", top_speed = 70, axles = 4, length = 19.9', 70, 84.0, 84.49, "fail"),
        ('kind = "cab-car", top_speed = 160', 80, 79.0, 79.0, "pass"),
    ],
)
def test_pass_by(assess, vehicle, speed, level, normalised, verdict):
    row = assess(f"vehicle = {{ {vehicle} }}\nnoise.pass_by = [{{ speed = {speed}, value = {level} }}]")[
        "noise.pass_by"
    ]
    assert (round(row["value"], 2), row["verdict"]) == (normalised, verdict)


def test_a_missing_run_is_not_judged(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        'vehicle = {kind = "coach", top_speed = 160}\nnoise.pass_by = [{speed = 82, value = 70}]'
    )
    assert (
        "NOT JUDGED  noise.pass_by [TM-2 I, specified]  there is no run at 160 km/h"
        in cli("assess", "m.toml").out
    )


@pytest.mark.parametrize(
    ("vehicle", "name", "limit"),
    [
        ('kind = "electric-unit", power = 300', "noise.starting", 82),
        ('kind = "electric-unit", power = 301', "noise.starting", 86),
        ('kind = "diesel-locomotive", power = 1000', "noise.starting", 91),
        ('kind = "diesel-locomotive", power = "2.2 MW"', "noise.starting", 95),
        ('kind = "coach"', "noise.stationary", 80),
        ('kind = "cab-car"', "noise.cab_horn", 95),
        ('kind = "cab-car"', "noise.cab_running", 78),
        ('kind = "coach", service = "long-distance"', "inside.first_class_running", 65),
        ('kind = "coach", service = "suburban"', "inside.first_class_running", 70),
        ('kind = "coach", service = "suburban"', "inside.first_class_standing", 55),
        ('kind = "coach", service = "suburban"', "inside.staff_running", 68),
        ('kind = "electric-unit"', "inside.staff_running", 70),
        ('kind = "coach"', "inside.sleeping_running", None),
    ],
)
def test_the_limits_of_noise(assess, vehicle, name, limit):
    assert assess(f"vehicle = {{ {vehicle} }}\n{name} = 50")[name]["limit"] == limit


def heating(tmp_path, name, rise, seconds=1800, skip=()):
    rows = (
        f"{t};{20 + rise * t / 1800:.3f}".replace(".", ",") for t in range(0, seconds + 1, 2) if t not in skip
    )
    (tmp_path / name).write_text(
        "\n".join(["Próba nagrzewania", "Czas [s];Temperatura [°C]", *rows]), "cp1250"
    )


@pytest.mark.parametrize(
    ("logs", "verdict"),
    [
        ([(80,)], "pass"),
        ([(80, 2400)], "pass"),
        ([(80.1,)], "fail"),
        ([(60, 1700)], "not judged"),
        ([(60, 1800, [600])], "not judged"),
        ([(200, 900)], "fail"),
        ([(90,), (70,), (30,)], "conditional"),
        ([(90,), (70,)], "fail"),
        ([(90,), (81,), (30,)], "fail"),
        ([(90,), (70, 1000), (30,)], "fail"),
    ],
)
def test_heating(assess, tmp_path, logs, verdict):
    lines = ["[contact_strip]"]
    for name, log in zip(("heating", "heating_two_wires_200a", "heating_two_wires_100a"), logs, strict=False):
        heating(tmp_path, f"{name}.csv", *log)
        lines.append(f'{name} = "{name}.csv"')
    assert assess("\n".join(lines))["contact_strip.heating"]["verdict"] == verdict


@pytest.mark.parametrize(
    ("setting", "verdict"),
    [
        ("contact_strip.metal = [1, 2, 3, 4, 40]", "pass"),
        ("contact_strip.metal = [1, 2, 3, 4]", "not judged"),
        ("contact_strip.hardness = [121]", "fail"),
        ("contact_strip.width = 59.9", "fail"),
        ("supervision.pipe_drop = 0.18", "fail"),
        ('supervision.pipe_drop = "1,9 bar"', "pass"),
        ("supervision.frequency = 1000", "pass"),
        ("supervision.frequency = 1002", "not judged"),
        ("resonator.frequency = 1010\nresonator.frequency_tolerance = 5", "fail"),
        ('resonator.resistance = "4100 Ω"', "pass"),
        ('resonator.insulation = "4.9 MOhm"', "fail"),
        ("resonator.lowest_temperature = -30", "fail"),
        ("resonator.before_signal = [195, 205]", "pass"),
        ("resonator.at_signal = [-5.1]", "fail"),
        ('resonator.spacing = "10100 m"', "fail"),
    ],
)
def test_single_limits(assess, setting, verdict):
    assert assess(setting)[setting.split()[0]]["verdict"] == verdict


@pytest.mark.parametrize(
    ("given", "verdict"),
    [
        ("sealed = true", "pass"),
        ("hold = 3", "pass"),
        ("hold = 1", "not judged"),
        ("sealed = false", "not judged"),
    ],
)
def test_the_radiostop_button(assess, given, verdict):
    assert assess(f"supervision.radiostop_{given}")["supervision.radiostop_button"]["verdict"] == verdict


@pytest.mark.parametrize(
    ("critical", "circuit", "arcs", "verdict"),
    [
        (200, "time_constant = 20", [500] * 20, "pass"),
        (150, "inductance = 0.5", [400] * 20, "pass"),
        (50, "inductance = 0.5", [400] * 20, "pass"),
        (50, "time_constant = 20", [400] * 20, "not judged"),  # That takes 1.5 H.
        (200, "time_constant = 24", [600] * 20, "not judged"),
        (200, "time_constant = 20", [400] * 19, "not judged"),
        (200, "time_constant = 20", [400, 501], "fail"),
        (200, "", [400] * 20, "not judged"),
    ],
)
def test_the_main_breaker(assess, critical, circuit, arcs, verdict):
    runs = (
        f"{{current = {amperes}, value = {arc}}}" for amperes, arc in ((900, 30), (critical, 300), (10, 90))
    )
    search = f"[{', '.join(runs)}]"
    rows = assess(
        f"[main_breaker]\nnominal_voltage = 3000\ntest_voltage = 3750\n{circuit}\nsearch = "
        f"{search}\narcs = {arcs}"
    )
    assert rows["main_breaker.arcs"]["verdict"] == verdict
    assert f"the critical current is {critical} A" in rows["main_breaker.search"]["text"]
    assert rows["main_breaker.reverse_arcs"]["verdict"] == "not judged"


@pytest.mark.parametrize("words", [["t.toml"], ["t.csv"], ["t.csv", "--excel"]])
def test_an_empty_template_judges_nothing(cli, words):
    assert cli("assess", "--template", *words).code == 0
    result = cli("assess", words[0])
    assert (result.code, result.out.splitlines()[-1]) == (1, "5 not judged")
    assert cli("assess", "--template", *words).code == 2


def test_a_spreadsheet_gives_what_toml_gives(assess):
    table = """\ufeffPomiary 2026;;;
;;;
Name;Value;Unit;At
vehicle.kind;Electric locomotive;;
vehicle.top_speed;160;km/h;
noise.pass_by;92,0;dB(A);160
;83,2;;82
main_breaker.arcs;0,45;s;
main_breaker.flashover;NIE;;
resonator.spacing;9 500;m;
"""
    toml = """vehicle = { kind = "electric-locomotive", top_speed = 160 }
noise.pass_by = [{ speed = 160, value = 92.0 }, { speed = 82, value = 83.2 }]
main_breaker = { arcs = [450], flashover = false }
resonator.spacing = 9.5"""
    assert assess(table, "m.csv") == assess(toml)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.toml", "noise.stationery = 70", "did you mean noise.stationary?"),
        ("m.toml", "format = 2", "upgrade trainbus"),
        ("m.toml", "noise.pass_by = [80]", "each entry must be { speed"),
        ("m.toml", 'vehicle.top_speed = "3 kg"', "takes a number in km/h"),
        ("m.toml", "vehicle.length = 0", "must lie above 0"),
        ("m.toml", 'contact_strip.heating = "none.csv"', "cannot read none.csv"),
        ("m.csv", "name,value\nnoise.pass_by,80", "line 2: noise.pass_by = 80: needs its speed"),
        ("m.csv", "name,value\nnoise.starting,80,5", "line 2: has more cells"),
        ("m.csv", "name,value,unit\nmain_breaker.arcs,4,V", "is in V, and must be in ms"),
        ("m.csv", "name,value\nvehicle.power,1\nvehicle.power,2", "line 3"),
        ("m.csv", "a,b\n1,2", "has no column headed name or value"),
    ],
)
def test_mistakes_are_named(cli, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    result = cli("assess", name)
    assert result.code == 2
    assert message in result.err


def test_the_report_and_the_plot(cli, tmp_path):
    example = ROOT / "examples/approval/locomotive.toml"
    assert cli("assess", example, "--html", "r.html", "--plot", "arcs.svg").code == 0
    assert "breaks at 50 A" in (tmp_path / "r.html").read_text("utf-8")
    assert (tmp_path / "arcs.svg").read_text("utf-8").count("<circle") > 20
    (tmp_path / "m.toml").write_text('vehicle.name = "<script>"')
    cli("assess", "m.toml", "--html", "m.html")
    assert "<script>" not in (tmp_path / "m.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("headings", "rises", "verdict"),
    [
        ("ambient temperature,wire temperature", (0.2, 90), "fail"),
        ("T1,T2,T3", (70, 81, 75), "fail"),
        ("T1,T2", (70, 79), "pass"),
        ("temperature", (0,), "not judged"),
        ("temperature", (-5,), "not judged"),
    ],
)
def test_the_hottest_column_of_a_heating_log_is_judged(assess, tmp_path, headings, rises, verdict):
    rows = (",".join([str(t), *(f"{20 + rise * t / 1800:.2f}" for rise in rises)]) for t in range(0, 1801, 2))
    (tmp_path / "h.csv").write_text("\n".join([f"time,{headings}", *rows]))
    assert assess('contact_strip.heating = "h.csv"')["contact_strip.heating"]["verdict"] == verdict


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("noise.cab_running = [78,9]", "9 dB(A) cannot be"),
        ("supervision.pipe_drop = 1.2", "1.2 MPa cannot be"),
        ("resonator.resistance = 3900", "3900 kΩ cannot be"),
        ('resonator.resistance = "4 mΩ"', "4e-06 kΩ cannot be"),
        ("noise.pass_by = [{ speed = 1600, value = 99 }]", "1600 km/h cannot be"),
        ("main_breaker.arcs = [0.7]", "0.7 ms cannot be"),
    ],
)
def test_a_value_that_cannot_be_meant_is_refused(cli, tmp_path, setting, words):
    (tmp_path / "m.toml").write_text(setting, "utf-8")
    result = cli("assess", "m.toml")
    assert result.code == 2
    assert words in result.err


def test_the_template_survives_polish_excel(cli, assess, tmp_path):
    text = cli("assess", "--template", "--excel").out.replace(
        "resonator.resistance;;", "resonator.resistance;4,2;"
    )
    (tmp_path / "m.csv").write_text(text, "cp1250", errors="replace")
    assert "PASS        resonator.resistance" in cli("assess", "m.csv").out
    (tmp_path / "m.csv").write_text("name;value\nsupervision.pipe_drop;2.kwi\n")
    assert "into a date" in cli("assess", "m.csv").err
