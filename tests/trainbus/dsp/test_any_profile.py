"""The receiver, the synthesizer and the voltage log follow profiles that differ from km."""

import numpy as np
import pytest
import soundfile

from benchmarks import line_signals
from benchmarks.line_signals import CARRIERS, DOOR_LOOP, frame, fsk, payloads, sines, telegram_bits
from tests.support import ROOT, needs
from tests.trainbus.dsp.listening import RATE, data_of, listen, mixed, of
from trainbus.dsp.characters import zws_pattern
from trainbus.dsp.receiver import LineReceiver
from trainbus.dsp.spectrum import Spectra
from trainbus.dsp.synthesis import Impairments, LineSynthesizer
from trainbus.dsp.uart import FrameReceiver, UartReceiver
from trainbus.dsp.voltages import VoltageLog
from trainbus.errors import UsageError
from trainbus.events import CHANNELS, Notice, Rejected, States, Telegram
from trainbus.profile.load import parse_profile
from trainbus.streams.decoders import byte_decoder

SYNCHRONOUS = 'zws.character.framing = "synchronous"\n'
MANCHESTER = 'zws.modulation.coding = "manchester"\nzws.modulation.shift = 1200\n'
FORMATS = {
    "start-stop": "",
    "synchronous": SYNCHRONOUS,
    "on-off": 'zws.modulation.kind = "ook"\n',
    "phase and NRZI": SYNCHRONOUS + 'zws.modulation.kind = "psk"\nzws.modulation.coding = "nrzi-space"\n',
    "Manchester": MANCHESTER,
}
LOOP = f'fmz.door_loop = {{ signal = "shut", frequency = {DOOR_LOOP}, en = "Shut", pl = "Zamknięte" }}\n'


@pytest.fixture(scope="module")
def diesel():
    return parse_profile((ROOT / "examples" / "diesel.toml").read_text("utf-8"))


def blank(text=""):
    return parse_profile(f'extends = "blank"\n{text}')


def unequal(text="", command=4, status=12):
    sizes = f"zws.command.data_bytes = {command}\nzws.status.data_bytes = {status}\n"
    return blank(f"zws.link.cycle = 0.15\n{sizes}{text}")


def tones(*frequencies):
    return "".join(f'fmz.tones.f{f} = {{ frequency = {f}, en = "Tone", pl = "Ton" }}\n' for f in frequencies)


def data_for(profile, channel):
    return payloads(3, seed=len(channel), size=profile.zws.data_size(channel))


def traffic(profile):
    return [
        Telegram(0.16 * (number + 1), channel, data, {})
        for channel in CHANNELS
        for number, data in enumerate(data_for(profile, channel))
    ]


def rendered(profile, events, **impairments):
    synthesizer = LineSynthesizer(profile, RATE, Impairments(**impairments))
    for event in events:
        synthesizer.add(event)
    return synthesizer.render(round(0.55 * RATE))


def synchronous_bits(raw):
    return [(byte >> place) & 1 for byte in raw for place in range(8)]


def assert_round_trip(profile):
    sent = traffic(profile)
    events = listen(profile, rendered(profile, sent, ebn0_db=25), unit="V")
    heard = sorted(of(Telegram, events), key=lambda telegram: telegram.channel)
    assert [telegram.data for telegram in heard] == [telegram.data for telegram in sent]
    assert [telegram.t for telegram in heard] == pytest.approx([telegram.t for telegram in sent], abs=0.002)
    assert [telegram.quality.level for telegram in heard] == pytest.approx([0.8] * len(sent), rel=0.12)
    assert len(events) == len(sent)


@pytest.mark.parametrize(("command", "status"), [(4, 12), (12, 4)])
@pytest.mark.parametrize("line_format", FORMATS)
def test_channels_of_different_lengths_make_a_round_trip(line_format, command, status):
    assert_round_trip(unequal(FORMATS[line_format], command, status))


def test_the_diesel_makes_a_round_trip(diesel):
    assert_round_trip(diesel)


@pytest.mark.parametrize("vehicle", ["diesel", "unequal"])
def test_an_independent_generator_is_read(diesel, vehicle):
    profile = diesel if vehicle == "diesel" else unequal()
    waves = [fsk(telegram_bits(data_for(profile, name), name), RATE, CARRIERS[name]) for name in CHANNELS]
    events = listen(profile, mixed(*waves))
    for channel in CHANNELS:
        assert data_of(events, channel) == data_for(profile, channel)
        bits_each = 10 + 10 * (profile.zws.data_size(channel) + 4)
        ends = [telegram.t for telegram in of(Telegram, events) if telegram.channel == channel]
        assert ends == pytest.approx([n * bits_each / 1200 for n in (1, 2, 3)], abs=0.0003)
    assert events == of(Telegram, events)


@pytest.mark.parametrize("channel", CHANNELS)
def test_synchronous_frames_of_an_independent_generator_are_read(channel):
    profile = unequal(SYNCHRONOUS)
    data = data_for(profile, channel)
    bits = [bit for words in data for bit in [1] * 13 + synchronous_bits(frame(words, channel))]
    events = listen(profile, fsk(bits, RATE, CARRIERS[channel]))
    assert data_of(events, channel) == data
    assert not of(Rejected, events)


@needs("minimodem")
@pytest.mark.parametrize("vehicle", ["diesel", "unequal"])
def test_minimodem_reads_what_we_send(diesel, vehicle, tmp_path):
    profile, path = diesel if vehicle == "diesel" else unequal(), tmp_path / "line.wav"
    soundfile.write(path, rendered(profile, traffic(profile)) / 3, RATE, "PCM_16")
    for channel in CHANNELS:
        heard = line_signals.run(line_signals.minimodem("rx", path, RATE, channel))
        # Before its own carrier comes on, minimodem may make a byte or two of the other one.
        assert heard.endswith(b"".join(frame(data, channel) for data in data_for(profile, channel)))


@pytest.mark.parametrize("manchester", [False, True])
def test_a_logic_capture_may_mix_frames_of_both_lengths(manchester):
    profile = unequal(SYNCHRONOUS + MANCHESTER if manchester else SYNCHRONOUS)
    sent = sorted(traffic(profile), key=lambda telegram: telegram.t)
    levels = [bit for event in sent for bit in [1] * 5 + synchronous_bits(frame(event.data, event.channel))]
    if manchester:
        levels = [chip for bit in levels for chip in (bit, 1 - bit)]
    decoder = byte_decoder(profile, "zws")
    receiver = UartReceiver(1200, profile.zws.character, decoder, "zws", pattern=zws_pattern(profile))
    if manchester:
        receiver = FrameReceiver(1200, profile.zws.character, zws_pattern(profile))
    times = np.arange(len(levels) + 1) / profile.zws.chip_rate
    events = receiver.feed(times[:-1], levels, times[-1]) + receiver.close()
    assert [event.raw for event in events] == [frame(event.data, event.channel) for event in sent]


def test_a_sender_looks_only_as_far_ahead_as_its_own_frames_need():
    assert LineSynthesizer(unequal(), RATE, channels=["command"]).lookahead == pytest.approx(92 / 1200)
    assert LineSynthesizer(unequal(), RATE).lookahead == pytest.approx(172 / 1200)


def test_without_tones_and_door_loop_there_is_no_fmz_event_and_no_spectrum(diesel, monkeypatch):
    monkeypatch.delattr(Spectra, "powers")
    receiver, wave = LineReceiver(diesel, RATE), 0.1 * sines([7800, DOOR_LOOP], RATE, 0.3)
    assert receiver.feed(wave) + receiver.gap(1.0) + receiver.feed(wave[:100]) + receiver.close() == []
    assert receiver.levels == {}


def test_without_a_door_loop_a_lower_rate_is_enough(diesel):
    (warning,) = listen(diesel, np.zeros(4800), 48_000)
    assert warning.message.endswith("use at least 249 kHz")


def test_without_fmz_nothing_is_sent_for_it():
    synthesizer = LineSynthesizer(blank("fmz.carrier = 60000"), RATE)
    synthesizer.add(States(0.0, "fmz", {"doors_closed": True}))
    assert synthesizer.busy_until == 0
    assert synthesizer.peak == pytest.approx(2 * 0.8 * 2**0.5, rel=0.002)


@pytest.mark.parametrize(
    ("text", "signals"),
    [
        (LOOP, {"shut": True}),
        (LOOP, {"shut": False}),
        (LOOP + "fmz.carrier = 60000", {"shut": True}),
        (tones(7800), {"f7800": True}),
        (tones(7500, 7800), {"f7500": False, "f7800": True}),
        (tones(1200, 5000), {"f1200": True, "f5000": False}),
        (tones(2000, 16_000) + LOOP, {"f2000": False, "f16000": True, "shut": True}),
        (tones(3000, 9000) + "fmz.carrier = 60000", {"f3000": True, "f9000": False}),
    ],
)
def test_any_tones_with_or_without_a_door_loop_make_a_round_trip(text, signals):
    profile = blank(text)
    wave = rendered(profile, [States(0.0, "fmz", signals), *traffic(profile)], ebn0_db=32)
    assert [states.signals for states in of(States, listen(profile, wave))] == [signals]


def test_tones_far_apart_keep_a_short_pick_up_time():
    profile = blank(tones(5000, 12_000) + "fmz.pick_up = 0.02\nfmz.drop_out = 0.02")
    _, up = of(States, listen(profile, np.append(np.zeros(4800), 0.1 * sines([5000], 48_000, 0.1)), 48_000))
    assert up.signals == {"f5000": True, "f12000": False}
    assert 0.1 < up.t <= 0.12


def test_a_clipped_line_without_fmz_is_not_said_to_hide_tones(diesel):
    (notice,) = of(Notice, listen(diesel, np.ones(4000), full_scale=1.0))
    assert notice.message.startswith("the signal is clipped, which can spoil telegrams")


def with_cable(**functions):
    cores = "".join(f'cores.{core} = {{ en = "Core", pl = "Żyła" }}\n' for core in "abcd")
    listed = "".join(
        f'functions.{name} = {{ kind = "steady", plus = "{plus}", minus = "{minus}", volts = [18, 33], '
        'en = "Function", pl = "Funkcja" }\n'
        for name, (plus, minus) in functions.items()
    )
    return blank(f'[cables.jumper]\nen = "Jumper"\npl = "Sprzęg"\n{cores}{listed}')


@pytest.mark.parametrize(
    ("functions", "columns", "expected"),
    [
        ({"horn": "ab", "sand": "cb"}, {"a": 24, "c": 0}, {"horn": True, "sand": False}),
        ({"horn": "ab", "sand": "ac"}, {"a": 24, "b": 0, "c": 24}, {"horn": True, "sand": False}),
        ({"horn": "ab", "sand": "bc"}, {"a-b": 0, "b-c": 24}, {"horn": False, "sand": True}),
        (
            {"horn": "ab", "sand": "cd", "wiper": "ac"},
            {"a-b": 24, "c-d": 24, "a-c": 24},
            {"horn": True, "sand": True, "wiper": True},
        ),
    ],
)
def test_a_cable_of_the_profile_is_read_however_its_functions_share_cores(functions, columns, expected):
    log = VoltageLog(with_cable(**functions), "jumper", list(columns))
    (states,) = log.feed([0.0], [list(columns.values())]) + log.close()
    assert states.bus == "jumper"
    assert states.signals == expected


def test_no_voltage_is_made_up_between_two_pairs_that_are_measured_apart():
    with pytest.raises(UsageError, match="both cores of wiper, but not against each other"):
        VoltageLog(with_cable(horn="ab", sand="cd", wiper="ad"), "jumper", ["a-b", "c-d"])


@pytest.mark.parametrize("bus", ["uic550", "uic558", "fmz"])
def test_a_voltage_log_of_a_bus_that_the_profile_lacks_is_refused(diesel, bus):
    with pytest.raises(UsageError, match=f"the profile diesel has no cable or supply '{bus}'"):
        VoltageLog(diesel, bus, ["9"])
