"""Draws a format and a line together. The format may have the habits of telecontrol in the 1970s."""

import math
import random
from dataclasses import dataclass, replace

from benchmarks.trains.formats import WHOLE, Code, Extra, Format, Word, draw, draw_code
from benchmarks.trains.roughness import Roughness, draw_roughness

_WORDS = (
    Word(4, 0b1011),
    Word(4, repeated=True, inverted_checks=True),
    Word(5, 0b11),
    Word(8, 0b10011),
    Word(10, 0b11),
    Word(10, 0b110101),
    Word(12, 0b101001),
    Word(16, 0b11),
    Word(16, 0b1000011),
    Word(20, 0b100101),
)
"""The polynomial 0b11 is a parity bit."""
_SYNCS = ("start", "start", "start", "gap", "pulse", "pulse and start", "flags")


@dataclass(frozen=True)
class Train:
    """All that one seed of the benchmark stands for."""

    form: Format
    roughness: Roughness
    ebn0_db: float

    def kinds(self) -> list[str]:
        return self.form.kinds() + self.roughness.kinds()


def draw_train(seed: int) -> Train:
    rng = random.Random(f"train {seed}")
    form = _with_sync(draw(seed), rng.choice(_SYNCS), rng)
    if not form.flags and rng.random() < 0.2:
        form = _with_words(form, rng)
    if rng.random() < 0.25 and form.code.kind != "inverted repeat":
        form = replace(form, extra=_draw_extra(rng))
    if rng.random() < 0.1:
        form = replace(form, words=rng.choice([5, 6, 7, 8, 12, 14]), code=replace(form.code, block=WHOLE))
    # With on-off keying, a carrier that is off between frames is only an idle of that level.
    if rng.random() < 0.35 and form.flags != "idle" and form.keying != "ook":
        form = replace(form, lead=rng.randint(2, 12))
    if rng.random() < 0.2:
        form = replace(form, jitter=rng.randint(20, 90))
    form = replace(form, on_change=rng.random() < 0.1)
    if rng.random() < 0.2:
        form = replace(form, of_status=_other_format(form, rng))
    return Train(_with_cycle(form, rng), draw_roughness(rng), rng.uniform(18, 30))


def _with_sync(form: Format, sync: str, rng: random.Random) -> Format:
    no_start = (b"", b"")
    if sync == "gap":
        return replace(form, synchronous=False, idle=1, starts=no_start)
    if sync == "flags":
        form = replace(form, synchronous=True, parity="none", idle=1, resting=False, end=b"")
        return replace(form, flags=rng.choice(["around", "idle"]), starts=rng.choice([form.starts, no_start]))
    if sync == "start":
        return form
    if form.coding == "manchester":
        pulse = rng.choice([(1, 1, 1, 0, 0, 0), (0, 0, 0, 1, 1, 1), (1, 1, 1, 1, 0, 0, 0, 0)])
        form = replace(form, pulse=pulse, resting=False)
    else:
        pulse = (1 - form.idle,) * rng.randint(13, 30) + (form.idle,) * rng.randint(1, 2)
        form = replace(form, pulse=pulse, coding="nrz")
    return replace(form, starts=no_start) if sync == "pulse" else form


def _with_words(form: Format, rng: random.Random) -> Format:
    word = rng.choice(_WORDS)
    word = replace(word, inverted_checks=word.inverted_checks or rng.random() < 0.3)
    has_only_parity = word.polynomial == 0b11
    keeps_its_code = has_only_parity or rng.random() < 0.4
    code = replace(form.code, block=WHOLE) if keeps_its_code else Code("none")
    return replace(form, word=word, parity="none", code=code, filler=b"", end=b"")


def _draw_extra(rng: random.Random) -> Extra:
    counters = bytes(range(256)), bytes(range(16))
    addresses = bytes(range(1, rng.randint(3, 6))), bytes(rng.sample(range(256), 3))
    return Extra(rng.choice([*counters, *addresses]), behind=rng.random() < 0.25, covered=rng.random() < 0.8)


def _other_format(form: Format, rng: random.Random) -> Format:
    """The status channel gets another shift, and perhaps another parity and check code."""
    other = replace(form, modulation_index=rng.uniform(0.6, 2.0))
    if form.word == Word(8) and not form.flags and rng.random() < 0.5:
        other = replace(other, parity=rng.choice(["none", "even", "odd"]))
    code = draw_code(rng)
    if form.code.kind != "none" and code.kind != "inverted repeat" and rng.random() < 0.6:
        other = replace(other, code=replace(code, block=WHOLE))
    return other


def _with_cycle(form: Format, rng: random.Random) -> Format:
    """The cycle is a multiple of 5 ms. It holds the longest frame, up to 60 % more, and a pause."""
    frame_bits = max(len(form.frame(channel, b"\xff" * form.words)) for channel in (0, 1)) + len(form.pulse)
    has_no_mark = not (form.starts[0] or form.pulse or form.flags)
    # A gap marks a frame only if it is longer than any row of ones in a character.
    pause = 8 + (form.word.size * 2 + 8 if has_no_mark else 0) + (form.lead or 0) + form.jitter
    cycle = math.ceil((frame_bits * rng.uniform(1.0, 1.6) + pause) / form.baud * 200) / 200
    return replace(form, cycle=cycle, of_status=form.of_status and replace(form.of_status, cycle=cycle))
