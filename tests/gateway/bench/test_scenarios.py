from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.bench.acceptance import acceptance_suite
from gateway.bench.run import run_scenario
from gateway.bench.scenario import parse_scenarios
from gateway.bench.setup import Setup
from trainbus.errors import InputError
from trainbus.profile.load import default_profile


def text_of(steps, dut="locomotive", start="off"):
    return f"dut = \"{dut}\"\nstart = \"{start}\"\nsteps = '''\n{steps}\n'''\n"


def run(profile, steps, **header):
    return run_scenario(parse_scenarios(text_of(steps, **header), "s.toml", profile)[0], Setup())


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        (
            "expect status.line_voltage > 0 within 500 ms",
            "expected status.line_voltage > 0 within 0.5 s; saw status.line_voltage = 0 (0V)",
        ),
        (
            "expect never status.stop = on for 1 s",
            "expected never status.stop = on for 1 s; saw status.stop = on after 0.000 s",
        ),
        (
            "set desk.pantograph = on\nexpect status.line_voltage > 0 between 3 s and 5 s",
            "no sooner than 3 s; it came after 1.875 s",
        ),
        (
            "inject cut\nexpect never status.overcurrent = on for 2 s",
            "saw status.overcurrent = unknown (the status link is lost)",
        ),
        ("inject cut\nwait 1 s\nexpect status.overcurrent != on within 1 s", "unknown"),
        ("expect ibis.line = 5 within 1 s", "saw ibis.line = unknown"),
        ("set locomotive.zws_fault = on\nwait 3 s", "no-recovery: the locomotive reports zws_fault"),
    ],
)
def test_a_missed_expectation_fails_with_what_was_seen(km, steps, reason):
    result = run(km, steps)
    assert (result.verdict, reason in result.reason) == ("failed", True), result.reason
    assert sum(" status " in line or " command " in line for line in result.around) >= 3


@pytest.mark.parametrize(
    "steps",
    [
        "SET Desk.Pantograph = ON   # any case\n\nExpect STATUS.line_voltage >= 2000V Within 2,5 s",
        "set pantograph_raise = 1, command.pantograph_lower = 0\nexpect status_line_voltage = 150 within 2\n"
        "release pantograph_raise, pantograph_lower\nexpect line_voltage = 0 within 4 cycles",
        'set desk.next_stop = "A, b and c # d for e"\nexpect ibis.text = "A, b and c # d for e" within 1 s',
        "set locomotive.zws_fault = on\nallow no-recovery\nwait 3 s",
        "set fmz.hand_brake = on\nexpect fmz.hand_brake = on within 0.1 s",
        "send ibis 6C 30 32 36 0D 2A\nexpect ibis.telegram = l026 within 1 s",
        "inject silence\nwait 1 cycles\nsend 05 64 00 54 00 01 04 00 00 00 80 00 A5 D1\n"
        "expect drive_setpoint = 128 within 0.2",
        "inject swap cores=9,12 coupling=2\nset desk.signalling = pulse, desk.close_doors = on\nwait 1 s",
    ],
)
def test_steps_that_pass(km, steps):
    result = run(km, steps)
    assert (result.verdict, result.reason) == ("passed", "")


def test_what_the_bench_provokes_is_listed_but_does_not_fail(km):
    result = run(km, "set command.forward_1 = on\ninject bad-check\nwait 1 s\nclear\nwait 1 s")
    assert result.verdict == "passed"
    assert {finding.check for finding in result.provoked} == {"check-error", "dead-link", "copies-disagree"}


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("wait 1\nexpct x", "line 5: 'expct x': there is no step 'expct'; did you mean expect"),
        ("expect status.stop = on", "every expectation needs a deadline"),
        ("expect never status.stop = on for 0 s", "no time at all"),
        ("expect status.stopp = on within 1 s", "did you mean status.stop"),
        ("expect brake_test = on within 1 s", "could be command.brake_test or status.brake_test"),
        ("expect desk.drive = 1 within 1 s", "only expect what is on the bus"),
        ("expect link.status > alive within 1 s", "compare it with = or !="),
        (
            "expect status.line_voltage = 3000 within 1 s",
            "raw value from 0 to 255, or up to 5100V with the unit",
        ),
        ("set status.stop = on", "comes from the locomotive under test"),
        ("set command.dynamic_bit = on", "inject frozen-bit"),
        ("set desk.drive = 101", "from 0 to 100"),
        ("set desk.direction = up", "forward, neutral, reverse"),
        ("set coach4.alarm = on", "3 coaches"),
        ('set desk.destination = "€"', "cannot show"),
        ("wait soon", "is no time"),
        ("wait 61 min", "between 0 and 3600 s"),
        ("wait 60 min\n" * 5, "limit of 4 hours"),
        ("inject cut coupling=9", "couplings 1 to 4"),
        ("inject swap cores=9", "needs two cores"),
        ("inject los rate=1", "did you mean loss"),
        ("send 0", "bytes in hex"),
        ("allow everything", "not allowed"),
        ("# nothing", "nothing would be tested"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_with_its_line(km, steps, message):
    with pytest.raises(InputError, match=f"^s.toml.*{message}"):
        parse_scenarios(text_of(steps), "s.toml", km)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps = 'wait 1'", "dut: is missing"),
        ("format = 3", "upgrade trainbus"),
        ("dut = 'tram'\nsteps = ''", "dut: 'tram'"),
    ],
)
def test_a_mistake_in_the_header_is_named(km, text, message):
    with pytest.raises(InputError, match=message):
        parse_scenarios(text, "s.toml", km)


_WORDS = sorted(
    {word for s in acceptance_suite(default_profile()) for step in s.steps for word in step.text.split()}
)


@given(
    st.sampled_from([step.text for s in acceptance_suite(default_profile()) for step in s.steps]), st.data()
)
def test_any_step_is_refused_or_runs(km, line, data):
    words = line.split()
    words[data.draw(st.integers(0, len(words) - 1))] = data.draw(
        st.sampled_from(_WORDS) | st.text(max_size=4)
    )
    try:
        (scenario,) = parse_scenarios(text_of(" ".join(words)), "s.toml", km)
    except InputError as error:
        assert str(error).startswith("s.toml")
    else:
        assert run_scenario(scenario, Setup()).verdict in ("passed", "failed")


def test_a_users_text_stays_text_in_every_report(cli, tmp_path):
    hostile = "<script>\\u001b[2J[/b]\\u0000"
    steps = 'expect ibis.text = "</pre><script>" within 1 s'
    (tmp_path / "s.toml").write_text(
        f'name = "../{hostile}"\nabout = "{hostile}"\n{text_of(steps)}', "utf-16"
    )
    result = cli("test", "s.toml", "--html", "r.html", "--junit", "r.xml", "-o", "out")
    assert (result.code, "\x1b" in result.out, "<script" in (tmp_path / "r.html").read_text("utf-8")) == (
        1,
        False,
        False,
    )
    assert (
        ElementTree.parse(tmp_path / "r.xml").find(".//testcase").get("name")
        == "../<script>\\x1b[2J[/b]\\x00"
    )
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["01-script-2J-b.jsonl.gz"]
