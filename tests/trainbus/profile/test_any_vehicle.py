"""Profiles that owe nothing to km: the blank base, wide signals, roles and cables of their own."""

import cantools
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import load_profile
from tests.profiles import DIESEL, diesel, renamed_km_text
from tests.support import crc_dnp, frame
from trainbus import (
    ProfileError,
    SignalError,
    Telegram,
    ZwsDecoder,
    decode_batch,
    decode_telegram,
    encode_telegram,
)
from trainbus.can.decoder import CanDecoder
from trainbus.can.encoder import CanEncoder
from trainbus.events import Rejected, States
from trainbus.profile.load import parse_profile
from trainbus.zws.guarded_sender import GuardedSender
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.safe_state import safe_data

WIDE = parse_profile("""
extends = "blank"
zws.command.data_bytes = 3
zws.status.data_bytes = 10

[zws.command.signals]
lever = { word = 1, bits = "1-8", kind = "analog", offset = -100, unit = "%" }
retarder = { word = 2, bits = "1-12", kind = "analog", byte_order = "high-first" }

[zws.status.signals]
odometer = { word = 1, bits = "1-32", kind = "analog", byte_order = "high-first", scale = 0.1, unit = "m" }
force = { word = 5, bits = "5-16", kind = "analog", signed = true, scale = 0.5, unit = "kN" }
trim = { word = 5, bits = "1-4", kind = "code", signed = true }
oil = { word = 7, bits = "1-8", kind = "analog", offset = -40, full_scale = 215, unit = "C" }
current = { word = 8, bits = "3-18", kind = "analog", byte_order = "high-first", signed = true }

[roles.command]
drive_setpoint = "lever"
brake_setpoint = "retarder"
""")


def test_wide_signals_against_values_worked_out_by_hand():
    data = bytes.fromhex("80 00 00 01  EF FF  41  03 FF F8")
    raw = {"odometer": 0x80000001, "trim": -1, "force": -2, "oil": 65, "current": -2}
    assert decode_telegram("status", data, profile=WIDE) == raw
    scaled = decode_telegram("status", data, profile=WIDE, scaled=True)
    assert scaled == pytest.approx(raw | {"odometer": 214748364.9, "force": -1.0, "oil": 25})
    assert encode_telegram("status", raw, profile=WIDE) == frame(data, "status")


@given(st.binary(min_size=10, max_size=10))
def test_wide_signals_agree_with_cantools(data):
    signal = cantools.database.can.Signal
    theirs = cantools.database.can.Message(
        1,
        "status",
        10,
        [
            signal("odometer", 7, 32, "big_endian"),
            signal("trim", 32, 4, is_signed=True),
            signal("force", 36, 12, is_signed=True),
            signal("oil", 48, 8),
            signal("current", 57, 16, "big_endian", is_signed=True),
        ],
    ).decode_simple(data)
    assert decode_telegram("status", data, profile=WIDE) == theirs
    assert {
        name: column[0] for name, column in decode_batch("status", [data], profile=WIDE).items()
    } == theirs
    assert encode_telegram("status", theirs, data=data, profile=WIDE)[2:-2] == data


def test_a_batch_keeps_sign_and_offset():
    columns = decode_batch("status", [bytes.fromhex("FFFFFFFF 0080 00 000000")], scaled=True, profile=WIDE)
    assert columns["force"][0] == -1024
    assert columns["oil"][0] == -40
    assert columns["current"].dtype == np.int16


def test_typed_values_may_be_negative_and_scaled(cli, tmp_path):
    result = cli("encode", "status", "effort=-1.5kN", "--profile", DIESEL)
    assert bytes.fromhex(result.out) == frame(bytes.fromhex("000000 6AFF 00"), "status")
    with pytest.raises(SignalError, match="from -2048 to 2047"):
        encode_telegram("status", {"force": 2048}, profile=WIDE)


@pytest.mark.parametrize("chunk", [1, 5, 100])
def test_channels_of_different_lengths_share_a_stream(chunk):
    command, status = frame(b"abc"), frame(b"0123456789", "status")
    stream = command + status + status[:-1] + b"\0" + status[:6] + command + command + status
    decoder = ZwsDecoder(WIDE)
    events = [e for at in range(0, len(stream), chunk) for e in decoder.feed(stream[at : at + chunk])]
    seen = [event.reason if isinstance(event, Rejected) else event.channel for event in events]
    assert seen == ["command", "status", "check", "cut", "command", "command", "status"]
    assert b"".join(event.raw for event in events) == stream
    assert command[-2:] == crc_dnp(b"abc").to_bytes(2, "little")


def test_no_signal_is_cut_in_two_on_classic_can():
    telegram = ZwsDecoder(WIDE).feed(frame(b"0123456789", "status"))[0]
    first, second = CanEncoder(WIDE, "from_train").encode(telegram)
    assert first.data == b"\x000123\0\0\0"
    assert second.data == b"\x00456789\0"
    decoder = CanDecoder(WIDE, ["from_train"])
    (heard,) = [event for one in (first, second) for event in decoder.feed(0, one.identifier, one.data)]
    assert heard.signals == telegram.signals


def test_the_safe_state_follows_the_roles_and_the_offset():
    assert safe_data(WIDE, "command", bytes.fromhex("C8 0A BC")) == bytes.fromhex("64 0A BC")


def test_a_brake_of_km_that_was_only_renamed_is_still_held():
    profile = parse_profile("""
        [zws.command.signals]
        brake_setpoint = false
        retard = { word = 5, bits = "1-8", kind = "analog" }
    """)
    braking = bytes.fromhex("00000000 C8 0000000000")
    assert safe_data(profile, "command", braking) == braking


def test_renaming_a_signal_that_a_rule_names_points_to_the_roles():
    with pytest.raises(ProfileError, match=r'put drive_setpoint = "NEW_NAME" under \[roles.command\]'):
        parse_profile("zws.command.signals.drive_setpoint = false")


def test_traction_is_held_at_the_raw_value_that_means_zero():
    sender = GuardedSender(WIDE, "command", 0.0)
    sender.hold_traction()
    for t, offered, sent in [(1.0, 200, 100), (1.125, 0, 100), (1.25, 100, 100), (1.375, 200, 200)]:
        sender.offer(t, bytes([offered, 0, 0]))
        assert [one.wire.signals["lever"] for one in sender.poll(t)] == [sent]


def test_a_link_without_a_dynamic_bit_comes_alive_and_never_hangs():
    link = LinkSupervisor(WIDE, "command")
    states = [link.feed(Telegram(n / 8, "command", b"", {})) for n in range(40)]
    assert states == ["unknown"] * 2 + ["alive"] * 38


def test_blank_has_nothing_and_claims_nothing():
    blank = load_profile("blank")
    assert not blank.buses
    assert not blank.zws.command.signals
    assert not blank.has_bus("ibis")
    assert {fact.standing for key, fact in blank.facts.items() if key.startswith(("zws", "fmz"))} == {
        "assumed"
    }


def test_blank_has_the_wire_format_of_km(km):
    shared = {key: fact.value for key, fact in load_profile("blank").facts.items() if key.startswith("zws")}
    del shared["zws.line.topology"]
    assert shared == {key: km.facts[key].value for key in shared}


def test_the_diesel_example_is_short_and_gets_its_rules_from_its_roles():
    assert len(DIESEL.read_text("utf-8").splitlines()) <= 32
    command = diesel().zws.command
    assert command.plausibility.exclusive == (("dir_a", "dir_b"),)
    assert command.safe_state.traction == ("notch",)
    assert command.safe_state.setpoint == "notch"
    assert command.safe_state.brakes == ("brake_cmd",)


def test_the_rules_of_km_follow_renamed_signals():
    command = parse_profile(renamed_km_text()).zws.command
    assert command.dynamic_bit == "my_dynamic_bit"
    assert command.plausibility.copies[0] == ("my_forward_1", "my_forward_2")
    assert command.safe_state.traction == ("my_traction_demand", "my_drive_setpoint")
    assert "my_spring_brake" in command.safe_state.brakes


def test_a_profile_with_no_roles_table_gets_the_roles_that_its_rules_show():
    roles = parse_profile("""
        [zws.command]
        signals.drive_setpoint = false
        signals.traction_demand = false
        signals.forward_2 = false
        signals.soll = { word = 9, bits = "1-8", kind = "analog" }
        signals.zug = { word = 3, bits = 3 }
        signals.vor = { word = 4, bits = 1 }
        safe_state = { traction = ["zug", "soll"], setpoint = "soll" }
        plausibility = { copies = [["forward_1", "vor"]], exclusive = [] }
    """).roles
    assert roles.signal("command.drive_setpoint") == "soll"
    assert roles.signal("command.traction_demand") == "zug"
    assert roles.signal("command.forward_2") == "vor"


@pytest.mark.parametrize(
    ("text", "buses"),
    [
        ("fmz = false\nuic550 = false", ["uic558", "uic541"]),
        ('extends = "blank"\ninclude = ["uic541", "fmz"]', ["fmz", "uic541"]),
        ("uic558 = false\nuic541 = false\nfmz.tones = false\nfmz.door_loop = false", ["uic550"]),
    ],
)
def test_buses_can_be_removed_and_included(text, buses):
    assert list(parse_profile(text).buses) == buses


def test_a_cable_is_only_data(cli, tmp_path):
    text = 'cables.horn.functions.loud = { kind = "steady", plus = "X", minus = "2", volts = [90, 120] }'
    (tmp_path / "p.toml").write_text(text)
    assert cli("encode", "horn", "loud=on", "--profile", "p.toml").out.startswith("core X: 90 V")
    (sent,) = CanEncoder(parse_profile(text), "from_train").encode(States(0, "horn", {"loud": True}))
    assert sent.identifier == 0x324
    assert CanDecoder(parse_profile(text), ["from_train"]).feed(0, 0x324, sent.data) == [
        States(0, "horn", {"loud": True})
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('s = { word = 1, bits = "1-33", kind = "raw" }', "names 33 bits, and the limit is 32"),
        ('s = { word = 9, bits = "1-24", kind = "raw" }', "a telegram has only 10 words"),
        ('s = { word = 1, bits = "9-16", kind = "raw" }', "must name bits from 1 to 8"),
        ('s = { word = 1, bits = "1-4,9-12", kind = "raw" }', "must be one rising run"),
        (
            's = { word = 1, bits = "1-16", kind = "raw" }\nt = { word = 2, bits = 8 }',
            "overlaps s in word 2, bit 8",
        ),
        ("s = { word = 1, bits = 1, signed = true }", "needs two bits or more"),
        ('s = { word = 1, bits = "1-8", kind = "raw", scale = 1, full_scale = 9 }', "give only one of them"),
        ('s = { word = 1, bits = "1-8", kind = "raw", offset = 9, full_scale = 9 }', "above the offset"),
        ('[roles]\ncommand.drive_setpont = "x"', "is no role; did you mean drive_setpoint"),
        ('[roles]\ncommand.drive_setpoint = "x"', "names x, which is no signal here"),
        ('[roles]\ncomand.drive_setpoint = "x"', "did you mean command"),
        ('s = { word = 1, bits = "1-8", kind = "raw" }\n[roles]\ncommand.forward_1 = "s"', "is not a flag"),
        (
            's = { word = 1, bits = "1-8", kind = "raw" }\n'
            '[roles.command]\ndrive_setpoint = "s"\nbrake_setpoint = "s"',
            "s also has the role brake_setpoint, and cannot mean both",
        ),
        (
            '[cables.status.functions]\nx = { kind = "audio", plus = "1", minus = "2" }',
            "means something else",
        ),
        ('s = { word = 1, bits = 1 }\n[roles.command]\nforward_1 = "s"\nreverse_1 = "s"', "cannot mean both"),
        ('[cables.horn]\nen = "Horn"', "a cable needs a function"),
    ],
)
def test_mistakes_are_named_with_their_file(text, problem):
    with pytest.raises(ProfileError, match=f"^mine.toml: .*{problem}"):
        parse_profile(f'extends = "blank"\n[zws.command.signals]\n{text}', "mine.toml")
