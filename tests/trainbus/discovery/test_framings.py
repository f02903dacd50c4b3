"""Receives, sends and discovers the older framings and rough lines of the benchmark's generator."""

import re
from dataclasses import replace

import pytest

from benchmarks.discovery import builds_alike, decoded, judged, trial
from benchmarks.right_profile import right_profile
from benchmarks.trains.formats import Code, Extra, Word
from benchmarks.trains.line import RATE, record
from benchmarks.trains.older import Train
from benchmarks.trains.roughness import SMOOTH, Roughness
from tests.trainbus.discovery.formats import PLAIN
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.pipeline import from_waveform

SLOW = replace(PLAIN, cycle=0.2)
UNMARKED = replace(SLOW, starts=(b"", b""))
SYNCHRONOUS = replace(SLOW, synchronous=True)
TRAINS = {
    "gap": (UNMARKED, SMOOTH),
    "long pulse": (replace(UNMARKED, pulse=(0,) * 16 + (1, 1)), SMOOTH),
    "violation": (replace(SYNCHRONOUS, coding="manchester", pulse=(1, 1, 1, 0, 0, 0)), SMOOTH),
    "words": (replace(SLOW, word=Word(16, 0b100101), code=Code("none")), SMOOTH),
    "repeated half bytes": (
        replace(UNMARKED, word=Word(4, repeated=True, inverted_checks=True), code=Code("none"), cycle=0.22),
        SMOOTH,
    ),
    "violation behind a keyed carrier": (
        replace(UNMARKED, coding="manchester", pulse=(1, 1, 1, 0, 0, 0), lead=7, baud=1213),
        SMOOTH,
    ),
    "counter": (replace(SLOW, extra=Extra(bytes(range(256)))), SMOOTH),
    "flags": (replace(SYNCHRONOUS, flags="idle"), SMOOTH),
    "two formats": (replace(SLOW, of_status=replace(SLOW, parity="even", modulation_index=1.6)), SMOOTH),
    "keyed carrier": (replace(SLOW, lead=5), SMOOTH),
    "slow recorder": (SLOW, Roughness(clock_error=0.005)),
    "unequal tones": (SLOW, Roughness(tilt_db=6)),
    "comb": (SLOW, Roughness(comb=(300, -26))),
    "bursts": (SLOW, Roughness(bursts=15)),
}


@pytest.mark.parametrize("name", TRAINS)
def test_the_right_profile_receives_and_sends_the_trains_own_chips(name):
    form, roughness = TRAINS[name]
    profile = right_profile(form)
    samples, sent = record(form, seed=2, seconds=3, ebn0_db=25, roughness=roughness)
    share, wrong = decoded(profile, samples, sent)
    assert share >= 0.9
    assert wrong == 0
    assert builds_alike(profile, form, sent)


@pytest.mark.parametrize("name", TRAINS)
@pytest.mark.slow_except("counter")
def test_discovery_solves_it_and_has_no_wrong_value_above_a_guess(km, name):
    form, roughness = TRAINS[name]
    samples, _ = record(form, seed=1, seconds=24, ebn0_db=25, roughness=roughness)
    result = judged(from_waveform(samples, RATE, km, Fixed()), Train(form, roughness, 25), seed=1)
    assert (result.verdict, result.wrong) == ("solved", [])


@pytest.mark.slow
def test_a_clock_error_that_may_be_the_recorders_is_named(km):
    samples, _ = record(SLOW, seed=1, seconds=12, ebn0_db=25, roughness=Roughness(clock_error=0.005))
    advice = " ".join(from_waveform(samples, RATE, km, Fixed()).advice)
    seen, meant = map(int, re.findall(r"(\d+) Hz is really (\d+) Hz", advice)[0])
    assert (seen, meant) in [pytest.approx((1.005 * carrier, carrier), abs=30) for carrier in SLOW.carriers]


HARD_TRAINS = {
    "repeated half bytes that look like flags": 50_059,
    "bursts that hit the start pattern in step with the cycle": 50_075,
    "the padding of a CRC that looks like idle": 50_076,
    "an XOR in which a bit and its copy cancel": 50_092,
    "words with parity and an XOR, which together obey a CRC": 50_118,
    "two frames that pass for one": 50_136,
    "a CRC with a factor that is in the catalogue": 50_153,
    "a counter before data of an unknown length": 50_180,
    "a pulse that is taken for the idle": 50_202,
    "a first word that is constant in one channel": 50_210,
    "unequal tones far apart, of which one looks like on-off keying": 50_273,
    "a pulse before a start pattern that the first block's code covers": 50_286,
    "a filter that shortens the runs of a Manchester line": 50_376,
}
"""For each, a seed of the benchmark that has it."""


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD_TRAINS)
def test_a_train_that_invites_a_wrong_reading(name):
    result = trial(HARD_TRAINS[name])
    assert (result.verdict, result.wrong) == ("solved", [])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [50_125, 60_065])
def test_a_gap_and_a_pulse_of_constant_length_leave_the_idle_a_guess(seed):
    result = trial(seed)
    assert (result.wrong, result.can_transmit) == ([], False)
