import random

import numpy as np
import pytest

from trainbus.dsp.receiver import LineReceiver
from trainbus.dsp.synthesis import Impairments, LineSynthesizer
from trainbus.events import Notice, Rejected, Telegram
from trainbus.profile.load import parse_profile
from trainbus.zws.frame import frame_codec

RATE = 384_000
DATA = [random.Random(seed).randbytes(10) for seed in range(4)] + [bytes(10), b"\xff" * 10]


def profile_for(kind, coding, framing="start-stop", more=""):
    shift = 1200 if coding == "manchester" else 600
    return parse_profile(
        f'{more}\n[zws.modulation]\nkind = "{kind}"\ncoding = "{coding}"\nshift = {shift}\n'
        f'[zws.character]\nframing = "{framing}"'
    )


def rendered(profile, events=None, **impairments):
    line = LineSynthesizer(profile, RATE, Impairments(**{"ebn0_db": 22, **impairments}))
    for event in events or [Telegram(0.2 + 0.1253 * at, "status", data, {}) for at, data in enumerate(DATA)]:
        line.add(event)
    return line.render(RATE)


def received(profile, samples, block=RATE):
    receiver = LineReceiver(profile, RATE, unit="V", full_scale=None)
    events = [
        event for at in range(0, len(samples), block) for event in receiver.feed(samples[at : at + block])
    ]
    return events + receiver.close()


@pytest.mark.parametrize("framing", ["start-stop", "synchronous"])
@pytest.mark.parametrize("coding", ["nrz", "nrzi-space", "nrzi-mark", "manchester"])
@pytest.mark.parametrize("kind", ["fsk", "ook", "psk"])
def test_what_is_sent_is_received(kind, coding, framing):
    profile = profile_for(kind, coding, framing)
    events = received(profile, rendered(profile, frequency_error_hz=30, clock_error=0.001))
    telegrams = [event for event in events if isinstance(event, Telegram)]
    assert [telegram.data for telegram in telegrams] == DATA
    assert [event.t for event in events] == sorted(event.t for event in events)
    assert [telegram.t for telegram in telegrams] == pytest.approx(0.2 + 0.1253 * np.arange(6), abs=0.002)
    quality = telegrams[2].quality
    assert quality.level == pytest.approx(0.8, rel=0.12)
    assert quality.offset_hz == pytest.approx(30, abs=20)
    assert quality.snr_db == pytest.approx(22, abs=5)


@pytest.mark.parametrize("kind", ["ook", "psk"])
def test_the_block_size_changes_nothing(kind):
    profile = profile_for(kind, "manchester")
    samples = rendered(profile)
    assert received(profile, samples, 7001) == received(profile, samples)


def test_swapped_cores_do_not_matter_to_phase_keying():
    profile = profile_for("psk", "nrz")
    assert [e.data for e in received(profile, -rendered(profile)) if isinstance(e, Telegram)] == DATA


def test_a_damaged_frame_is_rejected_and_not_repaired():
    profile = profile_for("ook", "nrzi-space", "synchronous")
    raw = frame_codec(profile, "command").spoiled(frame_codec(profile, "command").build(DATA[0]))
    events = received(profile, rendered(profile, [Rejected(0.3, "zws", "command", "check", "", raw)]))
    assert [(e.reason, e.raw) for e in events if isinstance(e, Rejected | Telegram)] == [("check", raw)]
    assert any("trainbus discover" in event.message for event in events if isinstance(event, Notice))


@pytest.mark.parametrize("kind", ["fsk", "ook", "psk"])
def test_noise_makes_no_frames_even_of_a_short_start_pattern(kind):
    profile = profile_for(kind, "nrz", "synchronous", 'zws.command.start = "05"\nzws.status.start = "12"')
    noise = np.random.default_rng(0).standard_normal(3 * RATE, np.float32)
    assert not [e for e in received(profile, noise) if isinstance(e, Telegram | Rejected | Notice)]


def test_an_unsolved_code_shows_frames_but_no_telegram():
    samples = rendered(profile_for("psk", "nrz", "synchronous"))
    events = received(profile_for("psk", "nrz", "synchronous", 'zws.check.kind = "unsolved"'), samples)
    frames = [event for event in events if isinstance(event, Rejected | Telegram)]
    assert [frame.raw[2:12] for frame in frames if frame.error.startswith("unverified")] == DATA


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_noise_of_a_carrier_that_barely_opens_the_squelch_is_a_number():
    profile = profile_for("psk", "manchester", "synchronous")
    events = received(profile, rendered(profile, ebn0_db=9))
    assert {event.data for event in events if isinstance(event, Telegram)} <= set(DATA)
