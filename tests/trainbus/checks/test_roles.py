"""The checks under other profiles, on telegrams that are written out here byte by byte."""

import pytest

from tests.profiles import diesel, renamed_km_text
from trainbus import Finding, SignalError, States, Telegram, Tick, decode_telegram, run_checks
from trainbus.checks.registry import CHECKS
from trainbus.profile.load import parse_profile

RENAMED_EFFORTS = """
[zws.status.signals]
tractive_effort_demanded = false
tractive_effort_actual = false
soll = { word = 7, bits = "1-8", kind = "analog" }
ist = { word = 5, bits = "1-8", kind = "analog" }
"""
IDLE, DRIVE = "00 00 00 00 00 00 00 00 00 00", "00 14 04 01 00 00 00 00 80 00"
RESTING, PULLING = "08 00 00 00 00 00 00 00 00 00", "08 00 00 00 C8 00 C8 00 00 00"


def km_train(command, status, seconds=5, every=1, status_hangs_at=99):
    """Both channels on their cycle. The dynamic bits move in each `every`th telegram."""
    for slot in range(seconds * 8):
        t, bit = slot / 8, slot // every % 2
        words = bytearray.fromhex(command)
        words[3] |= bit << 2
        yield Telegram(t, "command", bytes(words), {})
        words = bytearray.fromhex(status)
        words[0] |= (bit if t < status_hangs_at else 0) << 7
        yield Telegram(t + 0.06, "status", bytes(words), {})


def diesel_train(command, status):
    for slot in range(48):
        for channel, text, t in (("command", command, slot / 8), ("status", status, slot / 8 + 0.06)):
            words = bytearray.fromhex(text)
            words[0] |= slot % 2 << 7
            yield Telegram(t, channel, bytes(words), {})


def codes(report):
    return [finding.check for finding in report.findings]


def test_a_runaway_is_not_passed_when_its_effort_has_no_role():
    report = run_checks(km_train(IDLE, PULLING), profile=parse_profile(RENAMED_EFFORTS))
    assert "uncommanded-action" not in report.ran
    assert "role status.tractive_effort_demanded" in report.not_run["uncommanded-action"]


@pytest.mark.parametrize(
    "text", ["", RENAMED_EFFORTS + '[roles]\nstatus.tractive_effort_actual = "ist"', renamed_km_text()]
)
def test_a_runaway_is_found_by_role(text):
    assert codes(run_checks(km_train(IDLE, PULLING), profile=parse_profile(text))) == ["uncommanded-action"]


@pytest.mark.parametrize("every", [2, 3, 4])
def test_a_slow_dynamic_bit_keeps_every_check_running(every):
    assert codes(run_checks(km_train(IDLE, RESTING, every=every))) == []
    told_off_but_closed = km_train("00 80" + " 00" * 8, IDLE, every=every)
    assert codes(run_checks(told_off_but_closed)) == ["uncommanded-action"]
    told_both = km_train("00 C0" + " 00" * 8, IDLE, every=every)
    assert "obeyed-contradiction" in codes(run_checks(told_both))
    stays_faulty = km_train(IDLE, "08 80" + " 00" * 8, every=every)
    assert codes(run_checks(stays_faulty)) == ["no-recovery"]


def test_checks_that_need_a_live_link_say_so_if_there_was_none():
    report = run_checks(km_train(IDLE, RESTING, every=1000))
    for code in ("no-recovery", "obeyed-contradiction", "uncommanded-action"):
        assert report.not_run[code] == "the command link was never alive"


def test_a_cab_car_that_pulls_on_a_hung_status_link():
    report = run_checks(km_train(DRIVE, RESTING, status_hangs_at=2))
    assert codes(report) == ["hung-dynamic-bit", "traction-without-link"]
    found = report.findings[1]
    assert found.channel == "command"
    # The bit last moved at 2.06 s. Then come the dynamic timeout, the jitter and the reaction time.
    assert found.t == pytest.approx(2.06 + 1.0 + 0.1 + 0.75, abs=0.2)
    assert codes(run_checks(km_train(IDLE, RESTING, status_hangs_at=2))) == ["hung-dynamic-bit"]


@pytest.mark.parametrize(
    ("command", "status", "found"),
    [
        ("01 05 00 000000", "01 50 50 1027 00", []),
        ("01 00 80 000000", "01 50 50 F0D8 00", []),
        ("01 00 00 000000", "01 50 50 1027 00", ["uncommanded-action"]),
        ("00 05 00 000000", "01 50 50 1027 00", ["uncommanded-action"]),
        ("01 05 80 000000", "01 50 50 1027 00", ["obeyed-contradiction"]),
        ("03 05 00 000000", "01 50 50 1027 00", ["opposed-commands", "obeyed-contradiction"]),
    ],
    ids=[
        "pulls",
        "brakes with its motors",
        "no notch",
        "no direction",
        "against the brake",
        "both directions",
    ],
)
def test_the_diesel(command, status, found):
    report = run_checks(diesel_train(command, status), profile=diesel())
    assert codes(report) == found
    assert report.not_run["traction-doors-open"] == "the profile has no door loop"


@pytest.mark.parametrize(
    ("stated", "found"), [("", []), ("door_loop.frequency = 165000", ["traction-doors-open"])]
)
def test_a_door_loop_that_is_only_left_over_from_km_blames_nobody(km, stated, found):
    removed = "\n".join(f"tones.{name} = false" for name in km.fmz.tones)
    events = [States(0.0, "fmz", {"doors_closed": False}), *km_train(DRIVE, RESTING)]
    report = run_checks(events, profile=parse_profile(f"[fmz]\n{removed}\n{stated}"))
    assert codes(report) == found
    assert ("traction-doors-open" in report.not_run) == (not found)


def test_half_a_pantograph_is_named():
    report = run_checks(km_train(IDLE, RESTING), profile=parse_profile("roles.status.line_voltage = false"))
    assert "uncommanded-action" in report.ran
    assert "status.line_voltage" in report.not_run["uncommanded-action for the pantograph"]


def test_a_tone_that_was_never_known_leaves_its_check_not_run():
    states = States(0.0, "fmz", {"lights_on": False, "hand_brake": None})
    report = run_checks([states, *km_train(DRIVE, RESTING)])
    assert report.not_run["traction-hand-brake"] == "fmz.hand_brake was not observable"


def test_a_cable_of_the_profile_gets_the_checks_of_cables():
    profile = parse_profile("""
        cables.sand.opposed = [["front", "rear"]]
        [cables.sand.functions]
        front = { kind = "steady", plus = "1", minus = "3", volts = [18, 33] }
        rear = { kind = "pulse", plus = "2", minus = "3", volts = [18, 33], max_pulse = 5 }
    """)
    report = run_checks([States(0, "sand", {"front": True, "rear": True}), Tick(1), Tick(6)], profile=profile)
    assert codes(report) == ["opposed-lines", "pulse-length"]


def test_no_events_are_never_a_clean_report():
    assert codes(run_checks([])) == ["incomplete"]


def test_events_of_another_profile_are_refused():
    signals = decode_telegram("command", bytes(6), profile=diesel())
    with pytest.raises(SignalError, match="give run_checks the profile"):
        run_checks([Telegram(0, "command", bytes(6), signals)])


def test_findings_in_polish(cli):
    cli("record", "sim", "--fast", "--fault", "frozen-dynamic-bit", "--duration", 3, "-o", "c.jsonl")
    assert (
        "bit dynamiczny meldunków nie zmienił się przez 1 s"
        in cli("check", "c.jsonl", "--language", "pl").out
    )
    assert Finding(0, "zws", "x", "only English", "assumed").text("pl") == "only English"


@pytest.mark.parametrize("check", CHECKS.values(), ids=list(CHECKS))
def test_km_has_all_that_each_check_needs(km, check):
    assert check.lacking(km) is None
    assert check.left_out(km) == {}
