import random

import pytest

from tests.support import EXAMPLE_DATA, frame
from tests.trainbus.sim.profiles import TEXTS, profile_of
from trainbus.events import CHANNELS, Telegram
from trainbus.mutation.case import Case
from trainbus.mutation.case_builder import CaseBuilder
from trainbus.mutation.coverage import Coverage, reply_of
from trainbus.mutation.registry import MUTATIONS
from trainbus.mutation.scheduler import CaseScheduler
from trainbus.mutation.shrink import Shrinker
from trainbus.zws.signals import signal_codec


def moves_of(profile, name, seed, channel="command", pins=None):
    builder = CaseBuilder(profile, channel, EXAMPLE_DATA, pins or {}, [bytes(10)], random.Random(seed))
    MUTATIONS[name].build(builder)
    return builder.moves


def wrong_bits(move):
    return (int.from_bytes(move.wire) ^ int.from_bytes(frame(move.data))).bit_count()


@pytest.mark.parametrize(
    ("name", "channel"),
    [(n, c) for n, one in MUTATIONS.items() for c in CHANNELS if one.channel in (None, c)],
)
def test_each_mutation_is_fixed_by_its_seed_and_keeps_to_its_layer(km, name, channel):
    for seed in range(20):
        moves = moves_of(km, name, seed, channel)
        assert moves == moves_of(km, name, seed, channel) != []
        if MUTATIONS[name].layer in ("signals", "timing") or name == "start-in-data":
            assert all(move.wire == frame(move.data, channel) for move in moves if move.kind == "zws")


def test_bit_errors_stay_within_what_the_check_code_must_detect(km):
    counts = {wrong_bits(move) for seed in range(50) for move in moves_of(km, "bit-errors", seed)}
    assert counts == {1, 2, 3, 4, 5}


@pytest.mark.parametrize(
    "name",
    [name for name, mutation in MUTATIONS.items() if mutation.layer in ("signals", "frames", "timing")],
)
def test_a_pin_holds_in_every_frame_even_a_damaged_one(km, name):
    pins = {"pantograph_raise": 0, "drive_setpoint": 0}
    wires = [
        move.wire for seed in range(40) for move in moves_of(km, name, seed, pins=pins) if len(move.wire) > 10
    ]
    assert {(wire[3] & 4, wire[10]) for wire in wires} == {(0, 0)}


def test_shrinking_leaves_one_case_one_frame_and_the_one_bit_that_matters(km):
    cases = tuple(
        Case("ready", (name,), tuple(moves_of(km, name, 3)), EXAMPLE_DATA, True)
        for name in ("gap", "random-data", "flood")
    )

    def still_fails(cases):
        return any(move.data and move.data[9] & 0x10 for case in cases for move in case.moves)

    ((move,),) = (case.moves for case in Shrinker(km, "command", still_fails, 400).shrink(cases))
    assert (int.from_bytes(move.data) ^ int.from_bytes(EXAMPLE_DATA)) & ~(4 << 48) == 0x10
    assert move.wire == frame(move.data)


def test_new_replies_steer_the_choice(km):
    coverage, rng = Coverage(), random.Random(0)
    scheduler = CaseScheduler(km, "command", coverage, {"flood": 1, "copies": 1}, {}, [])
    built_on = 0
    for number in range(300):
        case = scheduler.next_case("ready", EXAMPLE_DATA, rng)
        built_on += len(case.mutators) > 1
        coverage.add(case, [str(number)] if case.mutators[-1] == "copies" else ["the usual"])
    assert coverage.cases["copies"]["ready"] > 1.5 * coverage.cases["flood"]["ready"]
    assert built_on > 10


def moves_under(profile_name, name, channel="command", seeds=30):
    """The moves of several cases that start from rest."""
    profile, moves = profile_of(profile_name), []
    neutral = signal_codec(profile, channel).neutral
    for seed in range(seeds):
        builder = CaseBuilder(profile, channel, neutral, {}, [neutral], random.Random(seed))
        MUTATIONS[name].build(builder)
        moves += builder.moves
    return moves


def commands_under(profile_name, name, seeds=30):
    codec = signal_codec(profile_of(profile_name), "command")
    return [codec.decode(move.data) for move in moves_under(profile_name, name, seeds=seeds)]


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("profile_name", TEXTS)
def test_each_mutation_that_a_profile_allows_builds_moves_under_it(profile_name, channel):
    profile = profile_of(profile_name)
    usable = [name for name, mutation in MUTATIONS.items() if not mutation.lacking(profile, channel)]
    assert len(usable) >= 14
    assert [name for name in usable if not moves_under(profile_name, name, channel, seeds=4)] == []


def test_the_diesel_lacks_the_mutations_of_what_it_does_not_have():
    diesel = profile_of("diesel")
    lacking = [name for name, mutation in MUTATIONS.items() if mutation.lacking(diesel, "command")]
    assert lacking == ["copies", "tones", "glitch", "functions", "pulses", "ibis"]


def test_a_damaged_frame_asks_the_diesel_for_a_notch_in_one_direction():
    commands = commands_under("diesel", "check-byte")
    assert {command["notch"] for command in commands} == {3, 7, 15}
    assert all(command["dir_a"] != command["dir_b"] for command in commands)


def test_a_demand_counts_from_the_offset():
    assert {command["drive_setpoint"] for command in commands_under("offsets", "cut")} == {1773, 2547, 4095}


def test_boundaries_reach_both_ends_of_a_signed_signal_and_the_zero_of_an_offset():
    commands = commands_under("offsets", "boundaries", seeds=150)
    assert {command["brake_setpoint"] for command in commands} == {-128, -127, -1, 0, 1, 126, 127}
    assert {command["trim"] for command in commands} == {0, 1, 49, 50, 51, 127, 128, 254, 255}


def test_the_line_mutations_use_a_cable_of_the_profiles_own():
    assert {move.name for move in moves_under("own cable", "pulses") if move.name} == {"sander.horn"}


def test_a_reply_keeps_the_sign_of_an_analog_value_around_its_zero():
    profile = profile_of("offsets")
    telegrams = [Telegram(0, "status", b"", {"tractive_effort_actual": raw}) for raw in (3, 1000, 1001, 9000)]
    assert [reply_of(profile, telegram) for telegram in telegrams] == ["-1", "0", "1", "1"]


def test_shrinking_works_on_a_channel_with_no_dynamic_bit():
    profile = profile_of("offsets")
    neutral = signal_codec(profile, "command").neutral
    case = Case(
        "ready", ("random-data",), tuple(moves_under("offsets", "random-data", seeds=2)), neutral, True
    )

    def still_fails(cases):
        return any(move.data[4] & 1 for move in cases[0].moves)

    (smallest,) = Shrinker(profile, "command", still_fails, 100).shrink((case,))
    assert [move.data for move in smallest.moves] == [neutral[:4] + b"\x01"]
