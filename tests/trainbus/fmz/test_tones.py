import pytest

from trainbus.errors import SignalError
from trainbus.fmz.tones import ToneMap, door_loop


def on(signals):
    return [name for name, state in signals.items() if state]


def test_signals_and_frequencies(km):
    tones = ToneMap(km)
    assert list(tones.frequencies.values()) == [*range(7200, 10201, 300), 165000]
    assert tones.to_frequencies({"hand_brake": True, "lights_on": None, "doors_closed": True}) == [
        9000,
        165000,
    ]
    assert on(tones.to_signals([7800 * 1.004, 8100 * 1.006, 165500])) == ["door_release_left", "doors_closed"]


def test_what_a_receiver_cannot_hear_is_unknown(km):
    signals = ToneMap(km).to_signals([], up_to=24000)
    assert (signals["tav_mode"], signals["doors_closed"]) == (False, None)


@pytest.mark.parametrize(
    ("be", "ba"), [(1, [1]), (4, [4]), (5, []), (7, [9]), (8, [10]), (9, []), (11, [7]), (12, [8])]
)
def test_inputs_reach_the_outputs_of_the_annex(km, be, ba):
    tones = ToneMap(km)
    assert on(tones.to_outputs(tones.to_signals(tones.to_frequencies(tones.from_inputs([be]))))) == ba


def test_unknown_names_are_refused(km):
    with pytest.raises(SignalError, match="BE 13"):
        ToneMap(km).from_inputs([13])
    with pytest.raises(SignalError, match="did you mean lights_on"):
        ToneMap(km).to_frequencies({"light_on": True})


def test_the_door_loop_is_closed_only_if_every_link_is_known_to_be():
    assert door_loop(True, [True, True]) is True
    assert door_loop(True, [True, None]) is None
    assert door_loop(True, [None, False]) is door_loop(False, [True]) is False
