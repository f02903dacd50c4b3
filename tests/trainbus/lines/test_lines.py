import pytest

from trainbus.checks.suite import Checks
from trainbus.errors import SignalError
from trainbus.events import Finding, States, Tick
from trainbus.lines.cable import CableDecoder, core_volts
from trainbus.lines.supply import band_of, power_budget_kva


def measured(profile, bus="uic558", **volts):
    return dict.fromkeys(profile.cables[bus].cores, 0.0) | {name[1:]: value for name, value in volts.items()}


@pytest.mark.parametrize(
    ("bus", "volts", "function"),
    [
        ("uic558", {"c4": 24}, "telephone_driver"),
        ("uic558", {"c3": 12, "c4": -12}, "telephone_centre"),
        ("uic558", {"c5": 18}, "loudspeakers"),
        ("uic558", {"c7": 33}, "announcement_priority"),
        ("uic558", {"c9": 15}, "close_doors"),
        ("uic558", {"c10": 24}, "lights_on"),
        ("uic558", {"c11": 24}, "lights_off"),
        ("uic541", {"c1": 24}, "nbu_changeover"),
        ("uic541", {"c3": 110}, "ep_release"),
        ("uic541", {"c4": 24}, "ep_apply"),
        ("uic541", {"cd": 24}, "nbu"),
        ("uic541", {"ca": 24}, "power"),
    ],
)
def test_voltages_become_functions_and_back(km, bus, volts, function):
    (states,) = CableDecoder(km, bus).feed(0, measured(km, bus, **volts))
    assert [name for name, on in states.signals.items() if on] == [function]
    assert CableDecoder(km, bus).feed(0, core_volts(km, bus, states.signals))[0].signals == states.signals


def test_what_is_not_measured_is_unknown(km):
    (states,) = CableDecoder(km, "uic558").feed(0, {"9": 0.0, "12": 0.0, "10": float("nan")}, {"audio": 1.5})
    assert {n: on for n, on in states.signals.items() if on is not None} == {
        "close_doors": False,
        "audio": True,
    }
    assert core_volts(km, "uic558", {"lights_on": False})["9"] is None


@pytest.mark.parametrize(
    ("volts", "problem"), [(16, "outside 18-33 V"), (40, "outside 18-33 V"), (-24, "reversed")]
)
def test_a_level_outside_the_window_is_unknown_and_one_finding(km, volts, problem):
    decoder = CableDecoder(km, "uic558")
    decoder.feed(0, measured(km))
    states, finding = (e for n in range(1, 50) for e in decoder.feed(n / 100, measured(km, c5=volts)))
    assert (states.signals["loudspeakers"], finding.check, finding.standing) == (
        None,
        "line-level",
        "specified",
    )
    assert problem in finding.message


def test_an_edge_may_pass_through_the_forbidden_levels(km):
    decoder = CableDecoder(km, "uic558")
    events = [
        e for n, v in enumerate([0, 8, 12, 24, 24, 10, 0]) for e in decoder.feed(n / 100, measured(km, c9=v))
    ]
    assert [event.signals["close_doors"] for event in events] == [False, True, False]


def test_both_telephones_cannot_be_driven(km):
    with pytest.raises(SignalError, match="opposite polarity"):
        core_volts(km, "uic558", {"telephone_driver": True, "telephone_centre": True})


def findings(rules, events):
    found = [finding for event in events for finding in rules.feed(event)]
    assert all(isinstance(finding, Finding) for finding in found)
    return [(finding.check, finding.standing) for finding in found]


@pytest.mark.parametrize(
    ("name", "seconds", "count"), [("lights_on", 1.9, 0), ("lights_off", 2.1, 1), ("close_doors", 9, 0)]
)
def test_pulse_length(km, name, seconds, count):
    events = [States(1, "uic558", {name: True}), States(1 + seconds, "uic558", {name: False}), Tick(99)]
    assert findings(Checks(km), events) == [("pulse-length", "specified")] * count


def test_a_pulse_that_never_ends_is_found_once(km):
    assert len(findings(Checks(km), [States(0, "uic558", {"lights_on": True}), Tick(3), Tick(4)])) == 1


@pytest.mark.parametrize(("overlap", "count"), [(0.02, 0), (0.5, 1)])
def test_ep_apply_with_release(km, overlap, count):
    events = [
        States(0, "uic541", {"ep_apply": True, "ep_release": True}),
        States(overlap, "uic541", {}),
        Tick(9),
    ]
    assert findings(Checks(km), events) == [("opposed-lines", "assumed")] * count


@pytest.mark.parametrize(
    ("volts", "band", "allowed"),
    [(1900, "low", 600), (4300, "high", 300), (4301, "peak", 10), (1700, "under", 1), (5001, "over", -1)],
)
def test_supply_bands_and_their_times(km, volts, band, allowed):
    rules = Checks(km)
    assert band_of(km.supply, volts) == band
    at_once = findings(rules, [States(0, "uic550", {"voltage": volts}), Tick(max(allowed, 0))])
    assert (len(at_once), len(findings(rules, [Tick(allowed + 1.1)]))) == ((1, 0) if allowed < 0 else (0, 1))


@pytest.mark.parametrize("volts", [0, 2000, 4000, None])
def test_no_limit_applies(km, volts):
    assert findings(Checks(km), [States(0, "uic550", {"voltage": volts}), Tick(1e6)]) == []


def test_time_in_an_outer_band_counts_against_the_inner_one(km):
    events = [States(t, "uic550", {"voltage": 4500 if t % 10 else 4100}) for t in range(0, 310, 5)]
    assert findings(Checks(km), events) == [("supply-limit", "specified")]


def test_power_budget(km):
    assert (power_budget_kva(4), power_budget_kva(0, cab_cars=2, profile=km)) == (435, 190)
