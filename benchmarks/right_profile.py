"""Writes the profile that a person would write who knew a made-up train's format."""

import json
from collections.abc import Mapping

from benchmarks.trains.formats import Format
from trainbus.events import CHANNELS
from trainbus.profile.load import parse_profile
from trainbus.profile.model import Profile

_GAP_BITS = 2
"""A receiver that has only a gap to go by needs more ones than a character has, by so many."""


def base_name(form: Format) -> str:
    """A vehicle whose telegrams have another length cannot have the signals of `km`."""
    return "km" if form.words == 10 else "blank"


def right_profile(form: Format) -> Profile:
    values: dict[str, object] = {
        "extends": base_name(form),
        "zws.data_bytes": form.words,
        "zws.link.cycle": form.cycle,
        "zws.link.timeout": 4 * form.cycle,
        "zws.link.dynamic_timeout": max(8 * form.cycle, 2),
        "zws.frame.shared_start": "command",
    }
    for number, channel in enumerate(CHANNELS):
        own = form.of(number)
        values[f"zws.{channel}.carrier"] = own.carriers[number]
        values[f"zws.{channel}.start"] = own.starts[number].hex(" ").upper()
        values |= {f"zws.{channel}.{key}": value for key, value in format_values(own).items()}
    return parse_profile("\n".join(f"{key} = {json.dumps(value)}" for key, value in values.items()))


def format_values(form: Format) -> Mapping[str, object]:
    """The values of one channel's format, by their keys below `zws`."""
    chip_rate = form.baud * (2 if form.coding == "manchester" else 1)
    return {
        "baud": form.baud,
        "modulation.kind": form.keying,
        "modulation.shift": form.modulation_index * chip_rate / 2,
        "modulation.one": "low" if form.upside_down else "high",
        # A line that stands still between frames has no idle bit, and any will do.
        "modulation.idle": 1
        if form.coding == "manchester" and form.resting and form.lead is None
        else form.idle,
        "modulation.coding": form.coding,
        **_character(form),
        **_frame(form),
        **_check(form),
    }


def _character(form: Format) -> dict[str, object]:
    size = form.word.size
    of_zero = form.word.check_bits([0] * size)
    of_each_bit = [form.word.check_bits([int(place == bit) for place in range(size)]) for bit in range(size)]
    return {
        "character.framing": "synchronous" if form.synchronous else "start-stop",
        "character.data_bits": size,
        "character.parity": form.parity,
        "character.stop_bits": form.stop_bits,
        "character.check_bits": [
            sum((checks[place] ^ constant) << bit for bit, checks in enumerate(of_each_bit))
            for place, constant in enumerate(of_zero)
        ],
        "character.check_xor": sum(constant << place for place, constant in enumerate(of_zero)),
    }


def _frame(form: Format) -> dict[str, object]:
    sequences = []
    if form.extra:
        values = form.extra.values
        sequences = ["00-FF" if len(values) == 256 else values.hex(" ")]
    behind = bool(form.extra and form.extra.behind)
    has_only_a_gap = not (form.starts[0] or form.pulse or form.flags)
    return {
        "frame.bit_order": "msb-first" if form.msb_first else "lsb-first",
        "frame.word_order": "last-to-first" if form.backwards else "first-to-last",
        "frame.header": [] if behind else sequences,
        "frame.trailer": sequences if behind else [],
        "frame.filler": form.filler.hex(" ").upper(),
        "frame.end": form.end.hex(" ").upper(),
        "frame.gap": _gap(form) if has_only_a_gap else 0,
        "frame.preamble": "".join(map(str, form.pulse)),
        "frame.flags": form.flags or "none",
    }


def _gap(form: Format) -> int:
    """Where the idle keeps the level changing, a keyed carrier shows no more of it than its lead."""
    gap = form.word.size + _GAP_BITS + form.stop_bits
    return (
        gap if form.lead is None or (form.coding, form.keying) == ("nrz", "fsk") else min(gap, form.lead - 1)
    )


def _check(form: Format) -> dict[str, object]:
    code = form.code
    covers = "data"
    if code.covers_start:
        covers = "start-and-data"
    elif form.extra and form.extra.covered and not form.extra.behind:
        covers = "header-and-data"
    repeats = code.kind == "inverted repeat"
    return {
        "check.kind": "repeat" if repeats else code.kind.split()[-1],
        "check.width": code.width,
        "check.polynomial": code.polynomial,
        "check.init": code.init,
        "check.reflect": code.reflect,
        "check.xor_out": 0xFF if repeats else code.xor_out,
        "check.byte_order": "low-first" if code.little_endian else "high-first",
        "check.covers": covers,
        "check.block": code.block,
        "check.align": "high" if code.left_aligned else "low",
        "check.padding": (1 << -code.width % 8) - 1 if code.pad_with_ones else 0,
    }
