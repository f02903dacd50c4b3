import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainbus.analysis.process_image import bus_signals
from trainbus.errors import ProfileError
from trainbus.events import CHANNELS
from trainbus.profile.load import default_profile, parse_profile


@pytest.mark.parametrize(
    ("key", "value", "standing"),
    [
        ("zws.baud", 1200, "specified"),
        ("zws.command.carrier", 96000, "reported"),
        ("zws.command.start", "05 64", "assumed"),
        ("zws.check.polynomial", 0x3D65, "assumed"),
        ("zws.link.cycle", 0.125, "assumed"),
        ("zws.command.signals.drive_setpoint.word", 9, "specified"),
        ("zws.command.signals.drive_setpoint.full_scale", 100, "assumed"),
        ("fmz.tones.door_lock_tx.frequency", 8700, "specified"),
        ("fmz.pick_up", 0.1, "assumed"),
        ("uic558.functions.lights_on.max_pulse", 2, "specified"),
        ("uic541.functions.ep_apply.volts", [15, 150], "assumed"),
        ("uic550.bands.peak.seconds", 10, "specified"),
        ("ibis.baud", 1200, "reported"),
        ("supervision.brake", 4.5, "specified"),
    ],
)
def test_each_value_has_its_own_standing(km, key, value, standing):
    assert (km.facts[key].value, km.facts[key].standing) == (value, standing)


def test_whatever_is_not_assumed_names_its_source(km):
    assert [f.key for f in km.facts.values() if (f.standing == "assumed") == bool(f.source)] == []


def test_every_signal_and_core_has_both_labels(km):
    labelled = [*bus_signals(km).values(), *(c for cable in km.cables.values() for c in cable.cores.values())]
    assert all(item.en and item.pl for item in labelled)
    assert [len(km.zws.channel(channel).signals) for channel in CHANNELS] == [27, 29]
    assert [len(km.state_signals(bus)) for bus in km.buses] == [12, 8, 5, 1]


def test_a_changed_value_does_not_inherit_the_old_standing():
    profile = parse_profile(
        '[zws]\nbaud = 2400\nlink.cycle = { value = 0.1, standing = "measured" }', "a/my.toml"
    )
    assert (profile.name, profile.zws.baud, profile.zws.link.timeout) == ("my", 2400, 0.5)
    assert profile.facts["zws.baud"].standing == "assumed"
    assert profile.facts["zws.link.cycle"].standing == "measured"
    assert profile.standing("zws.data_bytes", "zws.link.cycle") == "measured"
    assert profile.standing("zws.link") == "assumed"


def test_a_signal_can_be_removed_and_its_bits_named():
    profile = parse_profile(
        '[zws.command.signals]\nword_1 = false\nhorn = { word = 1, bits = 3, en = "Horn" }'
    )
    assert "word_1" not in profile.zws.command.signals
    assert profile.zws.command.signals["horn"].label("pl") == "Horn"


def test_text_pasted_from_a_document():
    assert parse_profile("zws.command.start\u00a0=\u00a0„AA 55”").zws.command.start == "AA 55"


def test_letter_case_does_not_matter():
    assert (
        parse_profile('[ZWS.Character]\nParity = "EVEN"\n[zws.LINK]\ncycle=0.2').zws.character.parity
        == "even"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[zws.command.signals]\nhorn = {word=2, bits=5}",
            "zws.command.signals.horn: overlaps forward_1 in word 2, bit 5",
        ),
        ("[zws]\nbuad = 1", "zws.buad: unknown key; did you mean baud"),
        ("[zws.link]\ncycle = 0.1", r"zws.link.cycle: a frame of 14 bytes takes 116.7 ms .* cycle of 100 ms"),
        ("[zws]\nbaud = 600", "zws.link.cycle: a frame"),
        ('[zws]\nbaud = "fast"', "zws.baud: expected a whole number, not 'fast'"),
        ("[zws.link]\ntimeout = nan", "zws.link.timeout: nan is not a usable number"),
        ("[zws.link]\ntimeout = -1", "zws.link.timeout: expected a number above 0"),
        ('[zws.character]\nparity = "evn"', "zws.character.parity: 'evn' is not allowed; did you mean even"),
        ('[zws]\nbaud = {value = 1200, standing = "sure"}', "zws.baud.standing: 'sure' is not allowed"),
        ('[zws]\nbaud = {value = 1200, standig = "measured"}', "zws.baud.standig: unknown key"),
        ('[zws.command]\nstart = "5 64"', "zws.command.start: expected up to 8 bytes in hex"),
        ('[zws.frame]\nheader = ["GG"]', "zws.frame.header.1: expected a range in hex"),
        ('[zws.command]\nstart = "12 3D"', "zws.command.start: must differ"),
        ("[zws.check]\npolynomial = 0x13D65", "zws.check.polynomial: does not fit 16 bits"),
        ("[zws.command.signals]\nhorn = {word=11, bits=1}", "horn.word: a telegram has only 10 words"),
        ("[zws.command.signals]\nhorn = {word=10, bits=9}", "horn.bits: must name bits from 1 to 8"),
        ("[zws.command.signals]\nhorn = {word=10}", "zws.command.signals.horn.bits: is missing"),
        ('[zws.command.signals]\n"a b" = {word=10, bits=1}', "expected a name of up to 48"),
        (
            "[zws.command.signals]\nforward_2 = false",
            "plausibility.copies: names forward_2, which is no signal",
        ),
        ("[zws.command.signals]\nhorn = false", "horn: cannot be removed"),
        ('[zws.command.safe_state]\nkeep = ["drive_setpoint"]', "drive_setpoint asks for traction"),
        (
            "[fmz.tones.lights_on]\nfrequency = 7210",
            "fmz.tones.lights_on: is within the tolerance of lights_off",
        ),
        ('[uic558.functions.lights_on]\nplus = "19"', "this cable has no core 19"),
        ("[can.to_train]\nfmz = 0x320", "0x320 is also can.from_train.fmz"),
        ("[can.to_train]\nfmz = 0x800", "needs 29 bits"),
        ("format = 2", "format: this release reads profile format 1"),
        ("zws = 3", "zws: must be a table"),
        ("[zws\n", "is not valid TOML.*line 1"),
        ("a = " + "[" * 5000, "nested deeper than the limit"),
        ("a" + ".a" * 100_000 + " = 1", "nested deeper than the limit"),
        ("#" * (1 << 21), "larger than the limit of 1 MiB"),
    ],
    ids=lambda value: value[:40],
)
def test_mistakes_are_named_with_file_and_key(text, message):
    with pytest.raises(ProfileError, match=f"^mine.toml: .*{message}"):
        parse_profile(text, "mine.toml")


_KEYS = sorted(
    {".".join(key.split(".")[:depth]) for key in default_profile().facts for depth in (2, 3, 4, 9)}
)
_VALUES = [
    "0",
    "-1",
    "1",
    "300",
    "1e300",
    "true",
    "false",
    '""',
    '"x"',
    "[]",
    "[1]",
    "[[1, 2]]",
    "{}",
    "{a=1}",
]
_VALUES += ["{value=1}", "1979-05-27", '["a", "b"]', '[["a", "b"]]', "[{}]", "9" * 30]


@given(st.dictionaries(st.sampled_from(_KEYS), st.sampled_from(_VALUES), min_size=1, max_size=2))
def test_any_value_anywhere_gives_a_profile_or_a_profile_error(overrides):
    try:
        profile = parse_profile("\n".join(f"{key} = {value}" for key, value in overrides.items()), "f")
    except ProfileError as error:
        assert str(error).startswith("f: ")
    else:
        assert bus_signals(profile)
