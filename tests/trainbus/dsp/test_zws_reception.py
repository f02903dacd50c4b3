import numpy as np
import pytest

from benchmarks.line_signals import fsk, payloads, telegram_bits, uart_bits, white_noise
from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, frame
from tests.trainbus.dsp.listening import RATE, data_of, listen, mixed, of, warnings
from trainbus.events import Finding, Rejected, Telegram
from trainbus.profile.load import parse_profile

HARD = [bytes(10), b"\xff" * 10, b"\x55" * 10, EXAMPLE_DATA, b"\x05\x64" * 5, *payloads(2, 0)]


def test_a_telegram_has_its_time_bytes_and_quality(km):
    wave = 0.5 * fsk([1] * 24 + uart_bits(EXAMPLE_FRAME) + [1] * 24, RATE, 96_070, baud=1206)
    events = listen(km, wave + 0.5 * white_noise(len(wave), RATE, 20, 1), start=5.0)
    (telegram,) = of(Telegram, events)
    assert telegram.raw == EXAMPLE_FRAME
    assert telegram.port == "command"
    assert telegram.signals["drive_setpoint"] == 128
    assert telegram.t == pytest.approx(5 + 164 / 1206, abs=0.0003)
    quality = telegram.quality
    assert quality.level == pytest.approx(0.5 / 2**0.5, rel=0.03)
    assert quality.unit == "FS"
    assert quality.offset_hz == pytest.approx(70, abs=10)
    assert quality.baud == pytest.approx(1206, abs=2)
    assert quality.snr_db == pytest.approx(20, abs=1)
    assert not of(Rejected, events)
    assert not warnings(events)


@pytest.mark.parametrize("rate", [384_000, 500_000, 1_000_000, 312_500.5])
@pytest.mark.parametrize(
    ("baud", "offset", "other_db", "idle"),
    [(1212, 150, 30, 0), (1188, -150, 30, 10), (1212, -150, -30, 3), (1188, 150, -30, 0)],
)
def test_nothing_is_lost_on_a_clean_line(km, rate, baud, offset, other_db, idle):
    command = fsk([1, 1, *telegram_bits(HARD, "command", idle)], rate, 96_000 + offset, baud)
    status = fsk([1] * 7 + telegram_bits(HARD, "status", idle), rate, 120_000 - offset, baud)
    events = listen(km, mixed(command, status * 10 ** (other_db / 20)), rate)
    assert data_of(events) == HARD
    assert data_of(events, "status") == HARD
    assert not of(Rejected, events)


@pytest.mark.parametrize("rate", [384_000, 2_500_000, 12_500_000])
def test_a_shot_of_exactly_one_telegram_yields_it(km, rate):
    assert data_of(listen(km, fsk(uart_bits(EXAMPLE_FRAME), rate, 96_000), rate)) == [EXAMPLE_DATA]


@pytest.mark.parametrize("idle", [10, 0])
def test_a_shot_may_begin_and_end_inside_other_telegrams(km, idle):
    for seed, cut in enumerate(range(3, 130, 3)):
        data = payloads(3, seed) if seed % 2 else [EXAMPLE_DATA] * 3
        wave = fsk(telegram_bits(data, idle=idle), RATE, 96_000)
        shot = wave[(140 + idle - cut) * 320 + 7 * seed : (280 + 2 * idle + 30) * 320]
        assert data_of(listen(km, shot)) == [data[1]], cut


@pytest.mark.parametrize("lead", [0, 1, 2, 5])
@pytest.mark.parametrize("ebn0", [18, 200])
def test_a_carrier_may_start_just_before_each_frame(km, lead, ebn0):
    data = HARD + payloads(8, lead)
    bursts = [fsk([1] * lead + uart_bits(frame(words)), RATE, 96_000) for words in data]
    wave = np.concatenate([np.append(np.zeros(3000 + 531 * n), burst) for n, burst in enumerate(bursts)])
    events = listen(km, wave + white_noise(len(wave), RATE, ebn0, lead))
    assert data_of(events) == data
    # In noise, the carrier's onset can pass for a character.
    assert sum(len(event.raw) for event in of(Rejected, events)) <= (3 if ebn0 < 100 else 0)


def test_pauses_between_characters_are_allowed_and_the_baud_rate_is_still_measured(km):
    bits = [bit for n, byte in enumerate(frame(b"\x35" * 10)) for bit in uart_bits([byte], stop=1 + n % 4)]
    (telegram,) = of(Telegram, listen(km, fsk([1] * 9 + bits, RATE, 96_000, baud=1212)))
    assert telegram.quality.baud == pytest.approx(1212, abs=5)


@pytest.mark.parametrize(("ebn0", "offset", "baud", "least"), [(10, 0, 1200, 48), (11, 150, 1212, 52)])
def test_sensitivity_is_beyond_that_of_an_ideal_bit_by_bit_receiver(km, ebn0, offset, baud, least):
    data = payloads(60, 3)
    wave = fsk(telegram_bits(data), RATE, 96_000 + offset, baud)
    heard = data_of(listen(km, wave + white_noise(len(wave), RATE, ebn0, 3)))
    assert set(heard) <= set(data)
    assert len(heard) >= least


def test_a_sender_whose_phase_jumps_is_still_read(km):
    data, rng = payloads(10, 5), np.random.default_rng(5)
    bits = np.array(telegram_bits(data))
    cycles = (95_400 + 1200 * bits[:, None]) * np.arange(320) / RATE + rng.random((len(bits), 1))
    wave = np.sin(2 * np.pi * cycles).ravel()
    assert data_of(listen(km, wave + white_noise(len(wave), RATE, 16, 5))) == data


@pytest.mark.parametrize("bit", [21, 64, 138])
def test_one_wrong_bit_is_rejected_and_not_repaired(km, bit):
    bits = uart_bits(EXAMPLE_FRAME)
    bits[bit] ^= 1
    events = listen(km, fsk([1] * 10 + bits + [1] * 10, RATE, 96_000))
    assert not of(Telegram, events)
    assert [(e.reason, e.channel, len(e.raw)) for e in of(Rejected, events)] == [("check", "command", 14)]


def test_frames_of_another_kind_are_kept_as_bytes_with_one_warning(km):
    sent = [b"\x7e\x7e" + words + b"\x00\x01" for words in payloads(20, 1)]
    bits = [bit for raw in sent for bit in [1] * 10 + uart_bits(raw)]
    events = listen(km, fsk(bits, RATE, 120_000))
    assert b"".join(e.raw for e in of(Rejected, events)) == b"".join(sent)
    assert {e.port for e in of(Rejected, events)} == {"status"}
    (warning,) = warnings(events)
    assert "120 kHz" in warning
    assert "no valid telegram" in warning


@pytest.mark.parametrize("level", [0, 1e-6, 0.1])
def test_noise_alone_says_nothing(km, level):
    events = listen(km, np.random.default_rng(2).normal(0, level, 8 * RATE))
    assert [set(event.signals.values()) for event in events] == [{False}]


def test_the_spurs_of_one_channel_are_not_a_carrier_on_the_other(km):
    wave = np.round(fsk(telegram_bits(HARD * 2), RATE, 96_000) * 32767) / 32768
    events = listen(km, wave, full_scale=1.0)
    assert len(data_of(events)) == 14
    assert not of(Rejected, events)
    assert not warnings(events)


def test_light_pulses_between_and_during_frames_cost_no_telegram(km):
    wave = 1.13 * fsk(telegram_bits(HARD), RATE, 96_000)
    pulses = 24.0 * (np.arange(len(wave)) // 20_011 % 2)
    assert data_of(listen(km, wave + pulses)) == HARD


@pytest.mark.parametrize(
    ("rms", "unit", "found"), [(0.6, "V", 0), (0.2, "V", 1), (2, "V", 1), (0.2, "FS", 0)]
)
def test_the_level_is_checked_once_where_volts_are_known(km, rms, unit, found):
    wave = rms * 2**0.5 * fsk(telegram_bits(HARD[:3]), RATE, 96_000)
    findings = of(Finding, listen(km, wave, unit=unit))
    assert [(f.check, f.standing, f.channel) for f in findings] == [
        ("zws-level", "assumed", "command")
    ] * found


@pytest.mark.parametrize(
    ("text", "rate", "carrier", "baud", "shift"),
    [
        ('[zws.modulation]\none = "low"', RATE, 96_000, 1200, -600),
        ("[zws.modulation]\nshift = 300", RATE, 96_000, 1200, 300),
        ("[zws.modulation]\nshift = 400", RATE, 96_000, 1200, 400),
        ("[zws.modulation]\nshift = 4000", RATE, 96_000, 1200, 4000),
        ("[zws]\nbaud = 4800\n[zws.modulation]\nshift = 2400", RATE, 96_000, 4800, 2400),
        ("[zws.command]\ncarrier = 1700\n[zws.modulation]\nshift = 500", 48_000, 1700, 1200, 500),
        ("[zws.command]\ncarrier = 114321", 250_000, 114_321, 1200, 600),
    ],
)
def test_the_modulation_comes_from_the_profile(text, rate, carrier, baud, shift):
    wave = fsk(telegram_bits(HARD), rate, carrier, baud, shift)
    assert data_of(listen(parse_profile(text), wave, rate)) == HARD


@pytest.mark.parametrize(("parity", "stop"), [("even", 1), ("odd", 2)])
def test_a_parity_error_is_reported_and_spoils_only_its_frame(parity, stop):
    text = f'[zws.character]\nparity = "{parity}"\nstop_bits = {stop}\n[zws.link]\ncycle = 0.15'
    frames = [uart_bits(frame(words), parity, stop=stop) for words in HARD[:3]]
    frames[1][4 * (10 + stop) + 9] ^= 1
    events = listen(parse_profile(text), fsk([b for f in frames for b in [1] * 12 + f], RATE, 96_000))
    assert data_of(events) == [HARD[0], HARD[2]]
    assert [e.error for e in of(Rejected, events) if e.reason == "character"] == [
        "parity error in character FF"
    ]


@pytest.mark.parametrize(
    ("idle", "baud", "data"),
    [
        (0, 1200, HARD),
        (38, 1200, HARD),
        (13, 1212, HARD[2:]),
        (0, 1188, HARD[2:]),
        (38, 1212, HARD[::-1]),
        (38, 1188, [EXAMPLE_DATA] * 40),
    ],
)
def test_synchronous_framing(idle, baud, data):
    profile = parse_profile('[zws.character]\nframing = "synchronous"')
    bits = [b for words in data for b in [1] * idle + [x >> n & 1 for x in frame(words) for n in range(8)]]
    events = listen(profile, fsk([1] * 5 + bits, RATE, 96_100, baud))
    assert data_of(events) == data
    assert not of(Rejected, events)
    assert of(Telegram, events)[-1].quality.baud == pytest.approx(baud, abs=6)
