"""Wire formats drawn at random, and their frames, worked out bit by bit."""

import functools
import math
import operator
import random
from dataclasses import dataclass, replace

WORDS = 10
KNOWN_CRCS = [
    (8, 0x07, 0, False, 0),
    (8, 0x31, 0, True, 0),
    (12, 0x80F, 0, False, 0),
    (15, 0x4599, 0, False, 0),
    (16, 0x3D65, 0, True, 0xFFFF),
    (16, 0x1021, 0xFFFF, False, 0),
    (16, 0x1021, 0xFFFF, True, 0xFFFF),
    (16, 0x8005, 0xFFFF, True, 0),
    (24, 0x864CFB, 0xB704CE, False, 0),
    (32, 0x04C11DB7, 0xFFFFFFFF, True, 0xFFFFFFFF),
]
"""Width, polynomial, init, reflection and final XOR."""


@dataclass(frozen=True)
class Code:
    kind: str
    width: int = 8
    polynomial: int = 0
    init: int = 0
    reflect: bool = False
    xor_out: int = 0
    block: int = WORDS
    little: bool = True
    covers_start: bool = False
    left_aligned: bool = False
    pad_with_ones: bool = False

    def of(self, data: bytes) -> bytes:
        if self.kind == "inverted repeat":
            return bytes(255 - byte for byte in data)
        if self.kind == "xor":
            value = functools.reduce(operator.xor, data)
        elif self.kind == "sum":
            value = (self.init + sum(data)) % (1 << self.width)
        else:
            value = self._crc(data)
        size = math.ceil(self.width / 8)
        spare, value = 8 * size - self.width, value ^ self.xor_out
        padding = (1 << spare) - 1 if self.pad_with_ones else 0
        value = value << spare | padding if self.left_aligned else value | padding << self.width
        return value.to_bytes(size, "little" if self.little else "big")

    def _crc(self, data: bytes) -> int:
        register = self.init
        for byte in data:
            for at in range(8) if self.reflect else range(7, -1, -1):
                feedback = (register >> self.width - 1 ^ byte >> at) & 1
                register = (register << 1) % (1 << self.width) ^ self.polynomial * feedback
        return int(f"{register:0{self.width}b}"[::-1], 2) if self.reflect else register


@dataclass(frozen=True)
class Format:
    keying: str
    carriers: tuple[float, float]
    """Command, then status."""
    baud: int
    index: float
    """The distance between FSK tones over the chip rate."""
    upside_down: bool
    coding: str
    resting: bool
    """A Manchester line stands still between frames."""
    idle: int
    synchronous: bool
    parity: str
    stop_bits: int
    msb_first: bool
    backwards: bool
    starts: tuple[bytes, bytes]
    filler: bytes
    end: bytes
    code: Code
    cycle: float
    jitter: float
    """Bits by which a frame may come late."""
    tone_carrier: float

    def frame(self, channel: int, data: bytes) -> list[int]:
        """Its bits, before the line code."""
        words = data[::-1] if self.backwards else data
        frame = self.starts[channel]
        for at in range(0, WORDS, self.code.block):
            block = words[at : at + self.code.block] + (self.filler if at + self.code.block >= WORDS else b"")
            frame += block + self.code.of((frame if self.code.covers_start and not at else b"") + block)
        bits = []
        for byte in frame + self.end:
            own = [byte >> at & 1 for at in (range(7, -1, -1) if self.msb_first else range(8))]
            own += {"none": [], "even": [sum(own) % 2], "odd": [1 - sum(own) % 2]}[self.parity]
            bits += own if self.synchronous else [0, *own, *[1] * self.stop_bits]
        return bits

    def kinds(self) -> list[str]:
        code = self.code
        blocks = "whole" if code.block == WORDS else "each word" if code.block == 1 else "each block"
        framing = "synchronous" if self.synchronous else "start-stop"
        return [
            self.keying,
            self.coding,
            framing,
            code.kind,
            f"check over {blocks}",
            f"start of {len(self.starts[0])}",
        ]


def _code(rng: random.Random) -> Code:
    kind = rng.choice(["known crc", "known crc", "any crc", "any crc", "sum", "xor", "inverted repeat"])
    if kind == "inverted repeat":
        return Code(kind, block=rng.choice([1, 2, 5, WORDS]))
    block = rng.choice([WORDS] * 7 + [1, 2, 4, 5, 8])
    widest = 32 if block == WORDS else 16 if block > 2 else 8
    code = Code(kind, block=block, little=rng.random() < 0.5, covers_start=rng.random() < 0.3)
    if kind == "xor":
        return replace(code, xor_out=rng.choice([0, 0xFF, 0x7F]))
    if kind == "sum":
        width = rng.choice([8, 8, min(16, widest)])
        ones = (1 << width) - 1
        init, xor_out = rng.choice([(0, 0), (0, ones), (ones, ones)])
        return replace(code, width=width, init=init, xor_out=xor_out)
    if kind == "known crc":
        width, polynomial, init, reflect, xor_out = rng.choice([c for c in KNOWN_CRCS if c[0] <= widest])
    else:
        width, reflect = rng.randint(8, widest), rng.random() < 0.5
        polynomial = rng.getrandbits(width) | 1
        init, xor_out = (rng.choice([0, (1 << width) - 1, rng.getrandbits(width)]) for _ in range(2))
    code = replace(code, width=width, polynomial=polynomial, init=init, reflect=reflect, xor_out=xor_out)
    return replace(code, left_aligned=rng.random() < 0.5, pad_with_ones=rng.random() < 0.5)


def _start(rng: random.Random, size: int) -> bytes:
    """No byte of it could pass for idle."""
    return bytes(rng.randint(1, 254) for _ in range(size))


def draw(seed: int) -> Format:
    rng = random.Random(seed)
    coding = rng.choice(["nrz", "nrz", "nrzi", "manchester"])
    coding = rng.choice(["nrzi-space", "nrzi-mark"]) if coding == "nrzi" else coding
    synchronous, size = rng.random() < 0.4, rng.choice([1, 2, 2, 3])
    low = rng.choice([96_000.0, rng.uniform(85_000, 105_000)])
    carriers = low, low + rng.choice([24_000.0, rng.uniform(22_000, 34_000)])
    start = _start(rng, size)
    drawn = Format(
        keying=rng.choice(["fsk", "fsk", "ook", "psk"]),
        carriers=carriers if rng.random() < 0.8 else (carriers[1], carriers[0]),
        baud=rng.choice([600, 1200, 1200, 1200, 2400, rng.randint(700, 2000)]),
        index=rng.choice([0.5, 2 / 3, 1.0, 1.0, rng.uniform(0.6, 2.0)]),
        upside_down=rng.random() < 0.5,
        coding=coding,
        resting=rng.random() < 0.3,
        idle=rng.randint(0, 1) if synchronous else 1,
        synchronous=synchronous,
        parity=rng.choice(["none"] * (4 if synchronous else 2) + ["even", "odd"]),
        stop_bits=rng.choice([1, 1, 2]),
        msb_first=rng.random() < 0.35,
        backwards=rng.random() < 0.25,
        starts=(start, start if rng.random() < 0.3 else _start(rng, size)),
        filler=rng.randbytes(1) if rng.random() < 0.08 else b"",
        end=_start(rng, 1) if rng.random() < 0.2 else b"",
        code=_code(rng),
        cycle=0.0,
        jitter=rng.choice([0, 0, 1, 3]),
        tone_carrier=rng.choice([0, 0, 60_000]),
    )
    if drawn.code.block != WORDS or drawn.code.kind == "inverted repeat":
        drawn = replace(drawn, filler=b"")
    busy = (len(drawn.frame(0, bytes(WORDS))) * rng.uniform(1.0, 1.6) + 8 + drawn.jitter) / drawn.baud
    return replace(drawn, cycle=math.ceil(busy * 200) / 200)
