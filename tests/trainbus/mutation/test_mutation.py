import random

import pytest

from tests.support import EXAMPLE_DATA, frame
from trainbus.mutation.builder import Builder
from trainbus.mutation.case import Case
from trainbus.mutation.guide import Experience, Guide
from trainbus.mutation.mutators import MUTATORS
from trainbus.mutation.shrink import Shrinker


def moves_of(profile, name, seed, channel="command", pins=None):
    builder = Builder(profile, channel, EXAMPLE_DATA, pins or {}, [bytes(10)], random.Random(seed))
    MUTATORS[name].make(builder)
    return builder.moves


def wrong_bits(move):
    return (int.from_bytes(move.wire) ^ int.from_bytes(frame(move.data))).bit_count()


@pytest.mark.parametrize("channel", ["command", "status"])
@pytest.mark.parametrize("name", MUTATORS)
def test_each_mutator_is_fixed_by_its_seed_and_keeps_to_its_layer(km, name, channel):
    for seed in range(20):
        moves = moves_of(km, name, seed, channel)
        assert moves == moves_of(km, name, seed, channel) != []
        if MUTATORS[name].layer in ("signals", "timing") or name == "start-in-data":
            assert all(move.wire == frame(move.data, channel) for move in moves if move.kind == "zws")


def test_bit_errors_stay_within_what_the_check_code_must_detect(km):
    assert {wrong_bits(move) for seed in range(50) for move in moves_of(km, "bit-errors", seed)} == {
        1,
        2,
        3,
        4,
        5,
    }


@pytest.mark.parametrize(
    "name", [name for name, m in MUTATORS.items() if m.layer in ("signals", "frames", "timing")]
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
    experience, rng = Experience(), random.Random(0)
    guide = Guide(km, "command", experience, {"flood": 1, "copies": 1}, {}, [])
    built_on = 0
    for number in range(300):
        case = guide.next_case("ready", EXAMPLE_DATA, rng)
        built_on += len(case.mutators) > 1
        guide.learn(case, [str(number)] if case.mutators[-1] == "copies" else ["the usual"])
    assert experience.cases["copies"]["ready"] > 1.5 * experience.cases["flood"]["ready"]
    assert built_on > 10
