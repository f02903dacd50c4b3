import numpy as np
import pytest

from benchmarks.line_signals import payloads, run, uart_bits
from tests.support import EXAMPLE_DATA, EXAMPLE_FRAME, frame, needs
from tests.trainbus.dsp.listening import data_of, of
from trainbus.dsp.characters import zws_pattern
from trainbus.dsp.slicer import Slicer
from trainbus.dsp.uart import UartReceiver
from trainbus.events import Bytes, IbisTelegram, Rejected
from trainbus.profile.load import parse_profile
from trainbus.profile.schema import Character
from trainbus.streams.decoders import PlainBytes, byte_decoder

TEXT = bytes(range(0, 256, 5))
EIGHT_N_ONE = Character(framing="start-stop", data_bits=8, parity="none", stop_bits=1)


def read(receiver, bits, baud=1200, block=10**9):
    times, levels, events = np.arange(len(bits) + 1) / baud, np.array(bits, bool), []
    for at in range(0, len(bits), block):
        end = min(at + block, len(bits))
        events += receiver.feed(times[at:end], levels[at:end], times[end])
    return events + receiver.close()


def plain(character=EIGHT_N_ONE, **options):
    return UartReceiver(1200, character, PlainBytes(), "bytes", **options)


def bytes_of(events):
    return b"".join(e.data if isinstance(e, Bytes) else e.raw for e in events)


@pytest.mark.parametrize("baud", [1160, 1200, 1240])
def test_bytes_come_in_rows_whatever_the_block_size(baud):
    bits = [1, *uart_bits(TEXT), *[1] * 50, *uart_bits(b"end")]
    events = read(plain(), bits, baud)
    assert [len(event.data) for event in events] == [16, 16, 16, 4, 3]
    assert bytes_of(events) == TEXT + b"end"
    assert read(plain(), bits, baud, 1) == events
    assert read(plain(), bits, baud, 7) == events


def test_an_inverted_line_that_begins_in_a_break():
    assert bytes_of(read(plain(invert=True), [1 - b for b in [0] * 30 + [1] + uart_bits(b"ok")])) == b"ok"


def test_a_glitch_is_no_start_bit():
    assert plain().feed([0, 1.0, 1.0001], [True, False, True], 2.0) == []


def test_a_telegram_ends_with_its_last_stop_bit(km):
    receiver = UartReceiver(1200, km.zws.character, byte_decoder(km, "zws"), "zws")
    (telegram,) = read(receiver, [1] * 10 + uart_bits(EXAMPLE_FRAME))
    assert telegram.data == EXAMPLE_DATA
    assert telegram.t == pytest.approx(0.125)


@pytest.mark.parametrize(("bit", "fault"), [(8, "parity"), (9, "stop-bit")])
@pytest.mark.parametrize("character", range(6))
def test_a_faulty_character_is_reported_and_its_telegram_is_not_valid(km, bit, fault, character):
    good = uart_bits(bytes.fromhex("6C 30 32 36 0D 2A"), "even", 7, 2)
    bad = list(good)
    bad[11 * character + bit] ^= 1
    receiver = UartReceiver(1200, km.ibis.character, byte_decoder(km, "ibis"), "ibis")
    events = read(receiver, [1, *bad, *[1] * 40, *good])
    assert [(e.text, round(e.t * 1200)) for e in of(IbisTelegram, events)] == [("l026", 173)]
    assert [e.error.split()[0] for e in of(Rejected, events) if e.reason == "character"] == [fault]


@pytest.mark.parametrize("baud", [1188, 1200, 1212])
@pytest.mark.parametrize("idle", [0, 13, 5000])
def test_synchronous_frames_with_long_runs(baud, idle):
    profile = parse_profile('[zws.character]\nframing = "synchronous"')
    data = [bytes(10), b"\xff" * 10, b"\xa0\x80\x0c" + bytes(7), *payloads(3, 1)]
    bits = [b for words in data for b in [1] * idle + [x >> n & 1 for x in frame(words) for n in range(8)]]
    results = [
        read(
            UartReceiver(
                1200, profile.zws.character, byte_decoder(profile, "zws"), "zws", pattern=zws_pattern(profile)
            ),
            [1, 1, 1, *bits],
            baud,
            block,
        )
        for block in (10**9, 37)
    ]
    assert data_of(results[0]) == data
    assert len(results[0]) == len(data)
    assert results[0] == results[1]


@needs("sigrok-cli")
@pytest.mark.parametrize(("size", "parity", "stop"), [(8, "none", 1), (7, "even", 2), (8, "odd", 1)])
@pytest.mark.parametrize("damaged", [False, True])
def test_the_same_bytes_as_sigrok(tmp_path, size, parity, stop, damaged):
    rng, rate = np.random.default_rng(size), 120_000
    bits = np.array([1, 1] + [b for x in TEXT for b in uart_bits([x], parity, size, stop + x % 3)] + [1] * 20)
    if damaged:
        bits[rng.choice(len(bits) - 30, 25) + 2] ^= 1
    samples = bits.repeat(101).astype(np.uint8)
    samples.tofile(tmp_path / "line.bin")
    options = f"uart:rx=0:baudrate=1200:data_bits={size}:parity={parity}"
    source = ["-I", f"binary:numchannels=1:samplerate={rate}", "-i", str(tmp_path / "line.bin")]
    theirs = run(["sigrok-cli", *source, "-P", options, "-B", "uart=rx"])
    receiver = plain(Character(framing="start-stop", data_bits=size, parity=parity, stop_bits=stop))
    events = receiver.feed(np.arange(len(samples)) / rate, samples, len(samples) / rate) + receiver.close()
    assert bytes_of(events) == theirs
    assert len(theirs) > 40
    assert bool(of(Rejected, events)) == damaged


def sliced(samples, rate, block):
    slicer, receiver, events = Slicer(), plain(), []
    times = np.arange(len(samples)) / rate
    for at in range(0, len(samples), block):
        events += receiver.feed(*slicer.feed(times[at : at + block], samples[at : at + block]))
    return events + receiver.feed(*slicer.close()) + receiver.close()


@pytest.mark.parametrize(("low", "high"), [(0, 24), (-12, 12), (0.001, 0.004)])
@pytest.mark.parametrize("per_bit", [4, 40, 2000])
def test_a_noisy_analog_signal_with_long_idle_and_slow_edges(low, high, per_bit):
    idle = np.ones(40_000)
    square = np.concatenate(
        [idle, np.repeat(uart_bits(TEXT), per_bit), idle, np.repeat(uart_bits(b"\xfe"), per_bit)]
    )
    slope = per_bit // 4
    wave = np.convolve(np.pad(square, slope, "edge"), np.ones(slope) / slope, "valid")
    wave += np.random.default_rng(1).normal(0, 0.05, len(wave))
    wave[[100, 20_000, 30_000]] = 9, np.nan, np.inf
    events = sliced(low + (high - low) * wave, 1200 * per_bit, 10**9)
    assert bytes_of(events) == TEXT + b"\xfe"
    assert not of(Rejected, events)
    assert sliced(low + (high - low) * wave, 1200 * per_bit, 999) == events


@pytest.mark.parametrize("step", [1e-9, 1, 3])
def test_noise_on_an_idle_line_makes_no_edges(step):
    noise = np.round(np.random.default_rng(2).normal(0.3, 0.5, 100_000) / step) * step
    assert sliced(24 + noise, 48_000, 5000) == []
