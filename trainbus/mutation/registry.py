"""Every mutation by its name."""

from collections.abc import Mapping

from trainbus.mutation.layers import desk, frames, lines, obedience, signals, timing
from trainbus.mutation.mutation import Mutation

_IN_ORDER = (
    signals.boundaries,
    signals.extremes,
    signals.out_of_turn,
    signals.opposed,
    signals.copies,
    signals.reserved,
    signals.random_data,
    signals.from_capture,
    frames.bit_errors,
    frames.burst,
    frames.check_byte,
    frames.cut,
    frames.padded,
    frames.wrong_start,
    frames.start_in_data,
    timing.gap,
    timing.flood,
    timing.repeats,
    timing.frozen_bit,
    frames.halves,
    lines.tones,
    lines.glitch,
    lines.functions,
    lines.pulses,
    lines.ibis,
    desk.desk,
    obedience.held_bytes,
    obedience.setpoints,
    obedience.sequence,
    obedience.stray,
    obedience.lone_damage,
    obedience.busy_hang,
)
"""The order decides which cases a seed gives."""

MUTATIONS: Mapping[str, Mutation] = {mutation.name: mutation for mutation in _IN_ORDER}
