import numpy as np
import pytest

from tests.trainbus.dsp.listening import of
from trainbus.dsp.voltages import VoltageLog
from trainbus.errors import UsageError
from trainbus.events import Finding, States


def read(km, bus, columns, times, block=10**9, rate=None):
    log, times = VoltageLog(km, bus, list(columns), rate), np.asarray(times, float)
    volts = np.array([np.broadcast_to(values, times.shape) for values in columns.values()], float).T
    events = [
        e for at in range(0, len(times), block) for e in log.feed(times[at:][:block], volts[at:][:block])
    ]
    return events + log.close()


def known(states):
    return {name: value for name, value in states.signals.items() if value is not None}


@pytest.mark.parametrize("rate", [10, 100, 1000, 44_100])
def test_a_pulse_at_any_rate_and_block_size(km, rate):
    t = np.arange(2 * rate) / rate
    columns = {"9": 24.0 * ((t >= 0.5) & (t < 1.2)) + np.random.default_rng(1).normal(0, 0.3, len(t))}
    events = read(km, "uic558", columns, t)
    assert [known(e) for e in events] == [{"close_doors": value} for value in (False, True, False)]
    assert [e.t for e in events] == pytest.approx([0, 0.5, 1.2], abs=0.011)
    assert read(km, "uic558", columns, t, 37) == events


@pytest.mark.parametrize(
    ("bus", "columns", "expected"),
    [
        ("uic558", {"9": 30, "10": 54, "12": 30}, {"close_doors": False, "lights_on": True}),
        ("uic558", {"4-3": 24}, {"telephone_driver": True, "telephone_centre": False}),
        ("uic558", {"3": 24}, {"telephone_driver": False, "telephone_centre": True}),
        ("uic558", {"3": 5, "4": 29}, {"telephone_driver": True, "telephone_centre": False}),
        ("uic558", {"12-9": -24, "10-11": 24}, {"close_doors": True}),
        ("uic558", {"9": np.nan, "10": 24, "1": 2}, {"lights_on": True}),
        ("uic541", {"D": 110, "4-2": 0, "a-b": 24}, {"nbu": True, "ep_apply": False, "power": True}),
    ],
)
def test_only_what_the_columns_measure_is_known(km, bus, columns, expected):
    (states,) = read(km, bus, columns, [0, 0.3, 7])
    assert known(states) == expected


def test_a_voltage_outside_the_window_is_a_finding(km):
    events = read(km, "uic558", {"9": [24, 10, 10]}, [0, 1, 1.5])
    assert [known(e) for e in of(States, events)] == [{"close_doors": True}, {}]
    assert [e.check for e in of(Finding, events)] == ["line-level"]


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize(
    ("rate", "expected"), [(48_000, [False, True, False]), (16_000, [False, True, False]), (1000, [None])]
)
def test_audio_is_known_only_where_the_rate_shows_it(km, rate, expected, stated):
    t = np.arange(rate + 3) / rate
    audio = 2.8 * np.sin(2 * np.pi * 440 * t) * ((t > 0.3) & (t < 0.6))
    events = read(km, "uic558", {"1-2": 5 + audio, "5": 24}, t, 1000, rate if stated else None)
    assert [e.signals["audio"] for e in events] == expected


def test_the_supply_is_reported_on_a_real_change_and_at_every_band_edge(km):
    volts = [3000, 3005, 2990, 3100, 3999, 4001, 4002, 3999, np.nan, np.nan, 0]
    events = read(km, "uic550", {"supply": volts}, range(len(volts)))
    expected = [(0, 3000), (3, 3100), (4, 3999), (5, 4001), (7, 3999), (8, None), (10, 0)]
    assert [(e.t, e.signals["voltage"]) for e in events] == expected


@pytest.mark.parametrize("extreme", [5200, 1500])
def test_averaging_hides_no_spike_or_dip_of_the_supply(km, extreme):
    t = np.arange(10_000) / 10_000
    volts = 3000 + 100 * np.sin(2 * np.pi * 300 * t)
    volts[5003] = extreme
    events = read(km, "uic550", {"supply": volts}, t)
    assert [e.signals["voltage"] for e in events] == pytest.approx([3000, extreme, 3000], abs=30)


@pytest.mark.parametrize(
    ("bus", "cores", "problem"),
    [
        ("uic558", ["19"], "no core '19'"),
        ("uic558", ["9", "9"], "two channels"),
        ("uic558", ["9-9"], "neither a core"),
        ("uic558", ["12", "14"], "no function"),
        ("uic550", ["a", "b"], "one voltage"),
    ],
)
def test_a_wrong_mapping_is_named(km, bus, cores, problem):
    with pytest.raises(UsageError, match=problem):
        VoltageLog(km, bus, cores)
