"""Our frames against cantools with our DBC, in both directions."""

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.formats.dbc import dbc_text
from trainbus.can.decoder import CanDecoder
from trainbus.can.encoder import CanEncoder
from trainbus.can.layout import DIRECTIONS
from trainbus.events import CHANNELS, IbisTelegram, Rejected, States, Telegram
from trainbus.ibis.records import ibis_codec
from trainbus.profile.load import default_profile, parse_profile
from trainbus.zws.frame import frame_codec

DATABASES = {
    fd: cantools.database.load_string(dbc_text(default_profile(), fd), "dbc") for fd in (False, True)
}
DBC = DATABASES[False]
data_bytes = st.binary(min_size=10, max_size=10)


def receive(decoder, frames, t=0.0):
    return [event for frame in frames for event in decoder.feed(t, frame.identifier, frame.data)]


@given(st.sampled_from(CHANNELS), data_bytes, st.booleans())
def test_cantools_reads_every_signal_and_can_send_any_telegram_back(km, channel, data, fd):
    telegram, database = frame_codec(km, channel).sent(0, data), DATABASES[fd]
    decoder, values, events = CanDecoder(km, ["to_train"]), {}, []
    for frame in CanEncoder(km, "from_train", fd).encode(telegram):
        message = database.get_message_by_frame_id(frame.identifier)
        assert message.is_fd == frame.fd
        assert message.length == len(frame.data)
        decoded = message.decode(frame.data, scaling=False)
        back = database.get_message_by_name(message.name.replace("from_", "to_"))
        events += decoder.feed(0, back.frame_id, back.encode(decoded, scaling=False))
        values |= decoded
    assert {name: values[f"{channel}_{name}"] for name in telegram.signals} == telegram.signals
    assert [(event.channel, event.data) for event in events] == [(channel, data)]


def test_scaling_units_and_standing_in_the_dbc():
    status, command = (
        DBC.get_message_by_name("from_train_status_a"),
        DBC.get_message_by_name("to_train_command_b"),
    )
    assert status.decode(bytes([0, 0, 0, 0, 150, 255, 0, 0]))["status_line_voltage"] == 3000
    full = dict.fromkeys((signal.name for signal in command.signals), 0) | {"command_drive_setpoint": 100}
    assert command.encode(full)[4] == 255
    signal = command.get_signal_by_name("command_drive_setpoint")
    assert signal.unit == "%"
    assert signal.comment == "Drive setpoint. Position specified, scale assumed"
    assert status.senders == ["Gateway"]
    assert command.senders == ["Rig"]
    assert command.cycle_time == 125


@pytest.mark.parametrize("bus", ["fmz", "uic558", "uic541", "uic550"])
def test_states_keep_unknown_apart_from_off(km, bus):
    names = km.state_signals(bus)
    signals = (
        {"voltage": 3120.0}
        if bus == "uic550"
        else {n: (True, False, None)[i % 3] for i, n in enumerate(names)}
    )
    (frame,) = CanEncoder(km, "from_train").encode(States(0, bus, signals))
    expected = {f"{bus}_{name}": "unknown" if value is None else value for name, value in signals.items()}
    assert DBC.decode_message(frame.identifier, frame.data) == expected
    decoder = CanDecoder(km, DIRECTIONS)
    assert receive(decoder, [frame, frame]) == [States(0, bus, signals)]
    assert decoder.advance(0.4) + decoder.advance(0.6) == [States(0.6, bus, dict.fromkeys(names))]


@given(st.data())
def test_halves_of_different_telegrams_are_never_joined(km, data):
    encoder = CanEncoder(km, "from_train")
    sent = [bytes([n] * 10) for n in range(6)]
    frames = [f for words in sent for f in encoder.encode(frame_codec(km, "command").sent(0, words))]
    events = receive(CanDecoder(km, DIRECTIONS), data.draw(st.lists(st.sampled_from(frames), max_size=30)))
    assert all(event.data in sent for event in events if isinstance(event, Telegram))


@pytest.mark.parametrize(
    ("frames", "problem"),
    [
        ([(0, 0x200, 1), (0.2, 0x201, 1)], "A with counter 1 has no frame B"),
        ([(0, 0x201, 1), (0, 0x200, 1)], "B with counter 1 has no frame A"),
        ([(0, 0x200, 1), (0, 0x201, 2)], "A with counter 1 has no frame B"),
    ],
)
def test_broken_pairs_are_rejected(km, frames, problem):
    decoder = CanDecoder(km, DIRECTIONS)
    events = [
        e for t, identifier, counter in frames for e in decoder.feed(t, identifier, bytes([counter] * 8))
    ]
    assert {type(event) for event in events} == {Rejected}
    assert problem in events[0].error


def test_an_adapter_that_repeats_a_dead_programs_frames_makes_no_telegrams(km):
    frames = CanEncoder(km, "to_train").encode(frame_codec(km, "command").sent(0, bytes(10)))
    assert [type(event) for event in receive(CanDecoder(km, DIRECTIONS), frames * 3)] == [
        Telegram,
        Rejected,
        Rejected,
    ]


def test_an_echo_and_other_devices_are_not_heard(km):
    decoder = CanDecoder(km, ["to_train"])
    assert (
        receive(decoder, CanEncoder(km, "from_train").encode(frame_codec(km, "command").sent(0, bytes(10))))
        == []
    )
    assert decoder.feed(0, 0x220, bytes(8), extended=True) == []
    assert decoder.foreign == 3


@pytest.mark.parametrize("text", ["", "l026", "12345", "aA1?" + "x" * 240])
def test_ibis_in_pieces(km, text):
    frames = CanEncoder(km, "from_train").encode(ibis_codec(km).sent(0, text))
    assert [event.text for event in receive(CanDecoder(km, DIRECTIONS), frames)] == [text]
    pieces = [DBC.decode_message(frame.identifier, frame.data) for frame in frames]
    read = bytes(piece[f"ibis_character_{n}"] for piece in pieces for n in range(5))
    assert read[: pieces[0]["ibis_length"]].decode() == text
    if len(frames) > 2:
        assert IbisTelegram not in map(type, receive(CanDecoder(km, DIRECTIONS), frames[:1] + frames[2:]))


@given(
    st.lists(
        st.tuples(
            st.sampled_from([m.frame_id for d in DATABASES.values() for m in d.messages]),
            st.binary(max_size=16),
        )
    )
)
def test_no_frame_raises(km, frames):
    decoder = CanDecoder(km, DIRECTIONS)
    assert all(event.t >= 0 for n, (i, data) in enumerate(frames) for event in decoder.feed(n / 20, i, data))


def test_a_users_identifiers_signals_and_hostile_labels():
    profile = parse_profile(
        r"""
        can.extended = true
        can.from_train.command_b = 0x18FF0001
        [zws.command.signals]
        a = { word = 10, bits = "1,3", kind = "code", en = "x\";\nBO_ 1 Evil: 8 X\\", unit = "\"Łż€" }
        b = { word = 10, bits = "2,4", kind = "code" }
        c = { word = 10, bits = "8,6", kind = "code" }
        """
    )
    database = cantools.database.load_string(dbc_text(profile), "dbc")
    assert len(database.messages) == len(DBC.messages)
    frame = CanEncoder(profile, "from_train").encode(
        frame_codec(profile, "command").sent(0, bytes(9) + b"\x86")
    )[1]
    message = database.get_message_by_name("from_train_command_b")
    values = message.decode(frame.data)
    assert frame.identifier == 0x18FF0001
    assert message.frame_id == 0x18FF0001
    assert message.is_extended_frame is True
    assert [values[f"command_{name}"] for name in ("a", "b", "c_Bit0", "c_Bit1")] == [2, 1, 1, 0]
    assert message.get_signal_by_name("command_a").unit == "'Lz€"
