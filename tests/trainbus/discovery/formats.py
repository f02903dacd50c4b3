"""Formats that differ from `km` in chosen ways, made by the benchmark's generator and not by the product."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.trains.formats import Code, Format
from benchmarks.trains.line import RATE, record
from benchmarks.trains.trip import trip
from trainbus.discovery.evidence import Fixed
from trainbus.discovery.pipeline import from_waveform
from trainbus.discovery.profile_text import profile_text
from trainbus.profile.load import default_profile, parse_profile

DNP = Code("crc", 16, 0x3D65, 0, True, 0xFFFF)
PLAIN = Format(
    keying="fsk",
    carriers=(96_000, 120_000),
    baud=1200,
    modulation_index=1.0,
    upside_down=False,
    coding="nrz",
    resting=False,
    idle=1,
    synchronous=False,
    parity="none",
    stop_bits=1,
    msb_first=False,
    backwards=False,
    starts=(b"\x68\x17", b"\x68\xa2"),
    filler=b"",
    end=b"",
    code=DNP,
    cycle=0.125,
    jitter=0,
    tone_carrier=0,
)
FORMATS = {
    "on-off, NRZI, a sum after each block": replace(
        PLAIN, keying="ook", coding="nrzi-space", code=Code("sum", block=4), backwards=True, cycle=0.14
    ),
    "phase, Manchester, synchronous, 13 bits": replace(
        PLAIN,
        keying="psk",
        coding="manchester",
        synchronous=True,
        msb_first=True,
        starts=(b"\x7e", b"\x7e"),
        code=Code("crc", 13, 0x1CF5, 0x0123, little_endian=False, left_aligned=True),
        tone_carrier=60_000,
    ),
    "2400 baud, parity, an inverted repeat": replace(
        PLAIN,
        baud=2400,
        parity="even",
        upside_down=True,
        carriers=(118_000, 90_500),
        code=Code("inverted repeat", block=1),
        end=b"\x16",
    ),
}


def profile_of(report):
    """The profile that `report` makes on top of `km`."""
    return parse_profile(profile_text(report, "a test", "km", {}))


def said(report):
    """All the remarks and advice of a report, one in each line."""
    return "\n".join([*(text for _, text in report.remarks), *report.advice])


@functools.cache
def discovered(name):
    """The report for a recording in one of `FORMATS`."""
    samples, _ = record(FORMATS[name], seed=1, seconds=12)
    return from_waveform(samples, RATE, default_profile(), Fixed())


def wire_bytes(form, channel, data):
    """What a UART would receive of a format with plain 8N1 characters."""
    characters = np.reshape(form.frame(channel, data), (-1, 10))[:, 1:9]
    return np.packbits(characters, axis=1, bitorder="little").tobytes()


class Ports(NamedTuple):
    """What two serial ports would receive of a trip. Each field has the command first, then the status."""

    frames: list[list[bytes]]
    data: tuple[list[bytes], list[bytes]]


def ports(form, seed=3, count=240, stationary=False):
    data = trip(seed, count, 0.25, stationary)
    frames = [[wire_bytes(form, channel, one) for one in telegrams] for channel, telegrams in enumerate(data)]
    return Ports(frames, data)


def diesel_trip(count=200):
    """Command and status data in the layout of the diesel example. The effort swings through zero."""
    commands, statuses = [], []
    for index in range(count):
        alive = 0x80 if index % 2 else 0
        direction = 1 if index > 10 else 0
        notch = min(index // 8, 15) if index < 130 else 0
        brake = max(index - 130, 0) * 3
        effort = round(9000 * math.sin(index / 30)).to_bytes(2, "little", signed=True)
        commands.append(bytes([alive | direction, notch, brake, 0, 0, 0]))
        statuses.append(bytes([alive | 1, 60 + index // 2, 70 + index // 12]) + effort + b"\0")
    return commands, statuses
