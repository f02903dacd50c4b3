from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainbus.approval.stm import requests
from trainbus.approval.stm.antenna import MagnetDetector
from trainbus.approval.stm.etcs import Desk, Etcs
from trainbus.approval.stm.functions import Times
from trainbus.approval.stm.log_check import Identifiers, LogCheck, Logged
from trainbus.approval.stm.messages import Message, OtherVersionError, decode, encode, packet
from trainbus.approval.stm.module import Inputs, Stm
from trainbus.approval.stm.on_board import OnBoard
from trainbus.errors import InputError, SignalError

A = frozenset("a")


def report(state):
    return packet(15, state=state)


def order(state):
    return Message((packet(14, state=state),))


@pytest.mark.parametrize(
    ("packets", "written"),
    [
        ([report(1), packet(1, major=4, minor=0)], "1A0A0F00C88080941000"),
        ([report(1), packet(181, need=0), packet(13, state=2)], "1A0B0F00C8DA80581A0192"),
        ([packet(5, level=1, nid_ntc=26, mode=13)], "1A070501211AD0"),
        ([packet(14, state=6)], "1A060E00CB00"),
        ([report(6), packet(16, speed=32)], "1A090F00CB08007100"),
        ([report(7), packet(128, emergency=1, service=3)], "1A090F00CBC00065C0"),
        ([report(7), packet(128, emergency=2, service=3)], "1A090F00CBC00066C0"),
    ],
)
def test_the_worked_messages(packets, written):
    assert encode(Message(tuple(packets))).hex().upper() == written
    assert decode(bytes.fromhex(written)) == Message(tuple(packets))


def test_any_padding_and_an_unknown_packet_are_taken():
    assert decode(bytes.fromhex("1A060E00CB7F")) == order(6)
    message = Message(
        (report(7), packet(45, bits="10110"), packet(38, id=1, attributes=0, acknowledge=0, text="żółty"))
    )
    assert decode(encode(message)) == message


def test_another_version_of_the_interface_is_refused():
    with pytest.raises(OtherVersionError, match="version 3"):
        decode(encode(Message((report(1), packet(1, major=3, minor=0)))))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (packet(15, state=16), "state takes a whole number from 0 to 15"),
        (packet(15), "state is missing"),
        (packet(15, stat=1), "did you mean state"),
        (packet(5, level=2, nid_ntc=26, mode=0), "nid_ntc has no place here"),
        (packet(161, time=0, data="00" * 250), "5 to 238 bytes"),
    ],
)
def test_what_cannot_be_encoded_is_named(wrong, message):
    with pytest.raises(SignalError, match=message):
        encode(Message((wrong,)))


@given(
    st.sampled_from([1, 5, 15, 32, 34, 38, 46, 161]), st.binary(min_size=2, max_size=40), st.integers(0, 7)
)
def test_any_bytes_decode_or_are_refused(number, rest, padding):
    length = 8 * (len(rest) + 2) - padding
    data = bytes([26, len(rest) + 4, number, length >> 5, (length & 31) << 3 | rest[0] & 7]) + rest[1:]
    try:
        message = decode(data)
    except InputError:
        return
    assert decode(encode(message)) == message


class Cab:
    """Runs the module with its counterpart in steps of 10 ms."""

    def __init__(self, times=None, **inputs):
        self.on_board, self.steps, self.log = OnBoard(Stm(times or Times())), 0, []
        self.module, self.etcs = self.on_board.module, self.on_board.etcs
        self.inputs, self.desk = Inputs(**{"at_standstill": False, **inputs}), Desk()

    def until(self, t, desk=None, **inputs):
        self.inputs, self.desk = replace(self.inputs, **inputs), desk or self.desk
        while self.steps < round(t * 100):
            self.log += self.on_board.step(self.steps / 100, self.inputs, self.desk)
            self.steps += 1
        return self

    def passes_a_magnet_at(self, t):
        return self.until(t).until(t + 0.02, magnets=A).until(t + 0.03, magnets=frozenset())

    def times_of(self, number, **fields):
        return [
            round(t, 2)
            for t, _, message in self.log
            for one in message.all_of(number)
            if fields.items() <= one.items()
        ]

    def states(self):
        reported = [one["state"] for _, _, message in self.log for one in message.all_of(15)]
        return [state for before, state in zip([None, *reported], reported, strict=False) if state != before]


def test_the_way_from_power_on_to_da():
    cab = Cab().until(2)
    assert cab.states() == [1, 2, 4, 6, 7]
    assert cab.times_of(16, speed=32) == cab.times_of(181, need=0) == [1.0]
    assert cab.etcs.buttons == {requests.SHP_BUTTON, requests.ALARM_BUTTON}


def test_the_worked_run_without_a_confirmation():
    cab = Cab(defect="brake-confirmation").passes_a_magnet_at(10).until(17)
    assert cab.times_of(35) == [10.0, 12.5, 14.6]
    assert cab.times_of(46) == [12.5]
    assert cab.times_of(128, emergency=1) == [14.6, 15.1]
    assert cab.times_of(15, state=8) == [15.6]
    assert list(cab.etcs.juridical_log) == [(10.0, "SHP magnet"), (14.6, "SHP braking"), (15.6, "failure")]
    assert cab.etcs.is_braking
    assert not cab.until(18, Desk(is_isolated=True)).etcs.is_braking


def test_the_worked_run_with_a_press():
    cab = Cab().passes_a_magnet_at(10).until(16).until(17, buttons=A)
    assert (cab.times_of(128, emergency=1), cab.times_of(128, emergency=2)) == ([14.6], [16.0])
    assert (cab.module.state, cab.module.shp.stage, cab.etcs.is_braking) == ("DA", "SP", False)


def test_the_brake_is_released_only_when_neither_function_wants_it():
    cab = Cab().passes_a_magnet_at(2).until(7).until(8, alarm_received=True).until(9, buttons=A)
    assert cab.etcs.texts[requests.ALARM_TEXT].words == "Alarm Radiostop"
    assert cab.until(10, alarm_received=False).times_of(128) == [6.6, 9.0]


def test_the_radios_own_button_sends_unasked_and_brakes_for_two_minutes():
    cab = Cab().until(2).until(3, radio_alarm_button=True)
    assert cab.module.radiostop.is_sending
    assert cab.until(123).times_of(128) == [2.0, 122.0]
    assert list(cab.etcs.juridical_log) == [(2.0, "Radiostop sent")]


@pytest.mark.parametrize(("defect", "text"), [("shp", "Awaria SHP"), ("radiostop", "Awaria Radiostop")])
@pytest.mark.parametrize(("acknowledged", "commands"), [(6.9, []), (9, [7.0, 9.0])])
def test_one_lost_function(defect, text, acknowledged, commands):
    cab = Cab().until(2).until(acknowledged, defect=defect).until(12, Desk(confirm=True))
    assert (cab.module.state, cab.times_of(128)) == ("DA", commands)
    assert cab.etcs.texts[requests.LOSS_TEXT].words == text
    assert list(cab.etcs.juridical_log) == [(acknowledged, f"{text} acknowledged")]
    assert cab.passes_a_magnet_at(13).module.shp.stage == ("SP" if defect == "shp" else "OW")


@pytest.mark.parametrize("defect", ["both", "antenna", "supply"])
def test_a_failure_is_left_only_by_the_power(defect):
    cab = Cab(at_standstill=True).until(2).until(3, defect=defect).until(6, defect="none", self_test=True)
    assert (cab.module.state, cab.etcs.is_braking) == ("FA", True)
    cab.until(7, power=False).until(9, power=True)
    assert (cab.module.state, cab.etcs.is_braking) == ("DA", False)


def test_etcs_does_not_brake_for_a_module_that_never_came_to_work():
    cab = Cab(defect="self-test").until(3)
    assert (cab.module.state, cab.etcs.is_braking) == ("FA", False)


@pytest.mark.parametrize(
    ("gaps", "restarts"), [([(2, 2.01)], 0), ([(2, 2.02)], 1), ([(2, 2.01), (2.05, 2.06)], 1)]
)
def test_gaps_in_the_supply(gaps, restarts):
    cab = Cab()
    for start, end in gaps:
        cab.until(start, power=True).until(end, power=False)
    assert cab.until(5, power=True).states().count(1) == 1 + restarts


@pytest.mark.parametrize("at_standstill", [False, True])
def test_a_self_test_only_at_a_standstill(at_standstill):
    cab = Cab(at_standstill=at_standstill).until(2).until(5, self_test=True)
    assert (cab.states().count(1), cab.module.state) == (1 + at_standstill, "DA")


def test_a_closed_desk_sends_it_to_cs_but_not_while_it_brakes():
    assert Cab().until(2).until(3, Desk(cab="")).passes_a_magnet_at(4).until(10).states()[-1] == 4
    cab = Cab().until(2).until(3, alarm_received=True).until(30, Desk(cab=""))
    assert (cab.module.state, cab.etcs.is_braking) == ("DA", True)
    assert cab.until(31, alarm_received=False).module.state == "CS"


@pytest.mark.parametrize(
    ("orders", "state"), [([6], "FA"), ([8], "FA"), ([4, 7], "DA"), ([4, 6, 5], "CS"), ([3], "FA")]
)
def test_orders(orders, state):
    module = Cab().until(2).module
    module.step(2.0, Inputs(), [order(number) for number in orders])
    assert module.state == state


def test_etcs_orders_fa_if_an_order_is_not_obeyed():
    etcs = Etcs()
    assert order(7).packets[0] in etcs.step(0.0, Desk(), [Message((report(6),))], True)[0].packets
    assert etcs.step(4.9, Desk(), [], True) == []
    assert etcs.step(5.1, Desk(), [], True) == [order(8)]


def failures(log):
    check = LogCheck(Identifiers(26, 1, 1))
    for t, message in log:
        check.feed(Logged(f"{t}", t, message if isinstance(message, bytes) else encode(message), 0.001))
    return [one.name for one in check.judgements() if one.verdict == "fail"]


@pytest.mark.parametrize(
    ("times", "failed"),
    [(Times(), []), (Times(sound=2.62), ["shp-sound"]), (Times(brake=4.48), ["shp-brake"])],
)
def test_a_log_of_the_simulated_module(times, failed):
    cab = Cab(times).passes_a_magnet_at(2).until(8).until(9, buttons=A).until(10, buttons=frozenset())
    cab.until(12, magnets=A).until(13, buttons=A).until(14, alarm_received=True).until(20, Desk(cab=""))
    assert failures((t, message) for t, _, message in cab.log) == failed


def stm(state, *others):
    return Message((report(state), *others))


@pytest.mark.parametrize(
    ("log", "failed"),
    [
        ([(0, stm(7)), (1, bytes.fromhex("1A070F00CB8000"))], ["layout"]),
        ([(0, stm(7, report(7)))], ["layout"]),
        ([(0, stm(7, packet(128, emergency=0, service=3)))], ["layout"]),
        ([(0, Message((packet(128, emergency=1, service=3),)))], ["state-report"]),
        ([(0, stm(6, packet(128, emergency=1, service=3)))], ["packet-allowed"]),
        ([(0, stm(7)), (1, stm(6))], ["transition"]),
        ([(0, stm(4)), (0, order(6)), (1, stm(6)), (2, stm(7))], ["transition"]),
        ([(0, stm(6)), (0, order(7)), (5.1, stm(7))], ["order-obeyed"]),
        ([(0, stm(4)), (0, order(6)), (9.9, stm(6))], []),
        ([(0, stm(7)), (0, order(6)), (11, stm(7))], ["order-obeyed"]),
        ([(0, stm(7)), (1, Message((report(6),), nid_stm=9))], []),
    ],
)
def test_breaches_in_a_log(log, failed):
    assert failures(log) == failed


def detected(amplitudes, rate=48_000, hertz=1000, phase=0.0, noise=0.0):
    t = np.arange(round(len(amplitudes) * rate / 1000)) / rate
    samples = np.array(amplitudes)[(t * 1000 + 1e-9).astype(int)] * np.sin(2 * np.pi * hertz * t + phase)
    detector = MagnetDetector(rate)
    for block in np.array_split(samples + np.random.default_rng(1).normal(0, noise, len(t)), 7):
        detector.feed(block.astype(np.float32))
    detector.close()
    return None if detector.known_from is None else [round(magnet.detected, 4) for magnet in detector.magnets]


@pytest.mark.parametrize("rate", [8000, 44_100, 1_000_000])
def test_the_worked_peaks(rate):
    assert detected([1, 0.44, 0.40, 0.46, 0.30], rate) == []
    assert detected([1, 0.44, 0.40, 0.30], rate) == [0.004]


def test_magnets_at_speed_in_noise_and_under_a_drifting_generator():
    amplitudes = np.linspace(0.9, 0.35, 9000)
    for first, periods in ((1500, 5), (4000, 2500), (8500, 5)):
        amplitudes[first : first + periods] *= 0.3
    amplitudes[7000:7002] *= 0.3
    found = detected(amplitudes, hertz=1003, phase=2.0, noise=0.02)
    assert found == pytest.approx([1.503, 4.003, 8.503], abs=0.0011)


def test_a_generator_that_is_off_is_no_magnet():
    assert detected([0] * 3000, noise=0.01) is None
    assert detected([0] * 1300 + [1] * 1500, noise=0.01) == []


@pytest.mark.parametrize(("share", "count"), [(0.47, 0), (0.43, 1)])
def test_hum_neither_makes_nor_hides_a_magnet(share, count):
    t = np.arange(96_000) / 48_000
    carrier = np.where((t >= 1.5) & (t < 1.55), share, 1) * np.sin(2 * np.pi * 1000 * t)
    detector = MagnetDetector(48_000)
    detector.feed((carrier + 0.5 * np.sin(2 * np.pi * 50 * t)).astype(np.float32))
    detector.close()
    assert len(detector.magnets) == count
