"""The older framings and rough lines, as the benchmark's generator sends them: received,
sent and discovered.
"""

from dataclasses import replace

import pytest

from benchmarks.discovery import builds_alike, decoded, judged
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
