"""The Transmitter's rules, in virtual time."""

import gzip
import json

import pytest

from tests.lines import AT_REST, BRAKING, DRIVING
from tests.support import EXAMPLE_DATA, ROOT, frame
from trainbus.errors import ProfileError
from trainbus.events import Rejected, Telegram
from trainbus.profile.load import build_profile, parse_profile
from trainbus.profile.model import Layer
from trainbus.zws.frame import frame_codec
from trainbus.zws.guarded_sender import GuardedSender
from trainbus.zws.safe_state import safe_data

CYCLE, BYTE = 0.125, 10 / 1200


class Line:
    """Runs a sender as the Transmitter does, and keeps what it writes."""

    def __init__(self, profile, pins=None, t=1.0):
        self.profile, self.t = profile, t
        self.sender = GuardedSender(profile, "command", BYTE, pins)
        self.written = []

    def run(self, cycles, offered=None):
        """The drive setpoint that is written in each cycle."""
        setpoints = []
        for _ in range(cycles):
            before, end = len(self.written), self.t + CYCLE
            if offered:
                self.sender.offer(self.t, offered)
            while self.sender.due < end - 1e-6:
                self.t = max(self.t, self.sender.due)
                self.written += [outgoing.wire for outgoing in self.sender.poll(self.t)]
            self.t = end
            telegrams = [wire for wire in self.written[before:] if isinstance(wire, Telegram)]
            setpoints.append(telegrams[-1].data[8] if telegrams else None)
        return setpoints

    def submit(self, data):
        self.sender.submit(self.t, frame_codec(self.profile, "command").sent(self.t, data))

    def submit_bytes(self, raw):
        self.sender.submit(self.t, Rejected(self.t, "zws", "command", "check", "", raw))


def test_the_safe_state_keeps_only_identity_brakes_and_restrictive_bits(km):
    assert safe_data(km, "command", b"\xff" * 10).hex(" ") == "00 8a 00 38 ff 00 df 7f 00 00"
    assert safe_data(km, "status", b"\x03" + bytes(9)).hex(" ") == "08 80 00 00 00 00 00 00 00 00"


def test_the_brakes_stay_under_the_profile_in_a_capture_of_the_first_release():
    capture = gzip.decompress((ROOT / "tests/gateway/formats/version-1.jsonl.gz").read_bytes())
    header = json.loads(capture.splitlines()[0])
    stored = build_profile([Layer(**layer) for layer in header["profile"]])
    assert safe_data(stored, "command", BRAKING).hex(" ") == "00 02 00 00 ff 00 40 40 00 00"


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("safe_state.keep = []", "00 02 00 00 ff 00 40 40 00 00"),
        ("signals.brake_setpoint = false", "00 02 00 00 00 00 40 40 00 00"),
        (
            "signals.brake_setpoint = false\n"
            'signals.train_brake = { word = 5, bits = "1-8", kind = "analog" }',
            "00 02 00 00 ff 00 40 40 00 00",
        ),
        (
            'signals.brake_setpoint = false\nsignals.hamulec = { word = 5, bits = "1-8", kind = "analog" }\n'
            'safe_state.brakes = ["hamulec"]',
            "00 00 00 00 ff 00 40 40 00 00",
        ),
    ],
)
def test_the_brakes_of_another_profile(text, kept):
    assert safe_data(parse_profile(f"[zws.command]\n{text}"), "command", BRAKING).hex(" ") == kept


@pytest.mark.parametrize(("name", "words"), [("hamulec", "no signal here"), ("drive_setpoint", "traction")])
def test_a_brake_that_cannot_be_one_is_refused(name, words):
    with pytest.raises(ProfileError, match=words):
        parse_profile(f'zws.command.safe_state.brakes = ["{name}"]')


@pytest.mark.parametrize(("sent", "offered_last"), [(BRAKING, AT_REST), (AT_REST, BRAKING)])
def test_the_stronger_of_the_sent_and_the_unsent_brake_stays(km, sent, offered_last):
    line = Line(km)
    line.run(1, sent)
    line.sender.offer(line.t, offered_last)
    line.sender.stop(line.t)
    line.run(5)
    assert [telegram.data[4] for telegram in line.written[1:]] == [255] * 4


def test_a_stale_supplier_brings_the_safe_state_and_traction_waits_for_zero(km):
    line = Line(km)
    assert line.run(2) == [None, None]
    assert line.run(2, EXAMPLE_DATA) == [128, 128]
    assert line.run(9) == [128, 128, 128, 0, 0, 0, 0, None, None]
    assert line.run(3, EXAMPLE_DATA) == [0, 0, 0]
    assert line.run(1, bytes(10)) + line.run(1, EXAMPLE_DATA) == [0, 128]


def test_stopping_is_final(km):
    line = Line(km)
    line.run(1, EXAMPLE_DATA)
    line.sender.stop(line.t)
    assert line.run(6, EXAMPLE_DATA) == [0, 0, 0, 0, None, None]


def test_a_break_in_the_line_also_holds_traction_off(km):
    line = Line(km)
    line.run(1, EXAMPLE_DATA)
    line.sender.hold_traction()
    assert line.run(1) + line.run(1, EXAMPLE_DATA) == [0, 0]


def test_the_first_offer_waits_until_the_far_end_has_timed_out_and_then_goes_out_unchanged(km):
    assert Line(km, t=0.0).run(7, DRIVING) == [None] * 5 + [128, 128]


def test_a_run_that_ends_before_its_first_telegram_sends_no_safe_state(km):
    line = Line(km, t=0.0)
    line.run(3, DRIVING)
    line.sender.stop(line.t)
    assert line.run(8) == [None] * 8


def test_a_first_frame_need_not_wait_if_its_own_setpoint_is_0(km):
    line = Line(km, t=0.0)
    line.submit(DRIVING)
    line.submit_bytes(b"\0" + frame(DRIVING))
    assert line.run(1) == [None]
    assert line.written == []
    line.submit(AT_REST)
    assert line.run(1) == [0]


def test_while_traction_is_held_no_frame_can_smuggle_it_out(km):
    line = Line(km)
    line.submit(DRIVING)
    line.run(1)
    line.sender.interrupt(line.t)
    assert line.run(4) == [0] * 4
    line.submit_bytes(b"\0" + frame(DRIVING))
    line.submit(DRIVING)
    assert line.run(3) == [0, None, None]
    assert len(line.written) == 6


def test_pins_hold_in_every_telegram_but_never_against_the_safe_state(km):
    pins = {"spring_brake": 3, "fan_off": 1, "brake_release": 1, "forward_1": 1, "pantograph_raise": 1}
    line = Line(km, pins)
    line.submit(bytes(10))
    line.run(1)
    line.sender.stop(line.t)
    line.run(5)
    assert [[telegram.signals[name] for name in pins] for telegram in line.written] == [
        [3, 1, 1, 1, 1],
        *[[3, 1, 0, 0, 0]] * 4,
    ]


def test_the_safe_state_does_not_wait_behind_a_long_send_and_follows_its_last_valid_frame(km):
    line = Line(km)
    line.submit_bytes(b"\0" + frame(BRAKING) + bytes(1000))
    line.run(3)
    line.sender.stop(line.t)
    assert line.run(6).count(0) == 4
    assert [wire.data[4] for wire in line.written[-4:]] == [255] * 4
    assert sum(len(wire.raw) for wire in line.written[:-4]) == 56
