"""Helpers that run the line receiver over a waveform, and pick events out of its result."""

import numpy as np

from trainbus.dsp.receiver import LineReceiver
from trainbus.events import Notice, States, Telegram

RATE = 384_000
TONES = {
    "lights_off": 7200,
    "lights_on": 7500,
    "door_release_left": 7800,
    "door_release_right": 8100,
    "door_lock_rx": 8400,
    "door_lock_tx": 8700,
    "hand_brake": 9000,
    "air_spring": 9300,
    "announcement_advance": 9600,
    "central_close": 9900,
    "tav_mode": 10200,
}


def listen(profile, wave, rate=RATE, block=None, **options):
    receiver = LineReceiver(profile, rate, **{"full_scale": None, **options})
    samples = np.asarray(wave, np.float32)
    block = block or max(len(samples), 1)
    events = [e for at in range(0, len(samples), block) for e in receiver.feed(samples[at : at + block])]
    events += receiver.close()
    times = [event.t for event in events]
    assert times == sorted(times)
    return events


def mixed(*waves):
    total = np.zeros(max(map(len, waves)))
    for wave in waves:
        total[: len(wave)] += wave
    return total


def of(kind, events):
    return [event for event in events if isinstance(event, kind)]


def data_of(events, channel="command"):
    return [event.data for event in of(Telegram, events) if event.channel == channel]


def warnings(events):
    return [event.message for event in of(Notice, events) if event.kind == "warning"]


def on(states):
    return {name for name, value in states.signals.items() if value}


def ever_on(events):
    return set().union(*map(on, of(States, events)))
