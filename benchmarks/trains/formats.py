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


def _code(chance: random.Random) -> Code:
    kind = chance.choice(["known crc", "known crc", "any crc", "any crc", "sum", "xor", "inverted repeat"])
    if kind == "inverted repeat":
        return Code(kind, block=chance.choice([1, 2, 5, WORDS]))
    block = chance.choice([WORDS] * 7 + [1, 2, 4, 5, 8])
    widest = 32 if block == WORDS else 16 if block > 2 else 8
    code = Code(kind, block=block, little=chance.random() < 0.5, covers_start=chance.random() < 0.3)
    if kind == "xor":
        return replace(code, xor_out=chance.choice([0, 0xFF, 0x7F]))
    if kind == "sum":
        width = chance.choice([8, 8, min(16, widest)])
        ones = (1 << width) - 1
        init, xor_out = chance.choice([(0, 0), (0, ones), (ones, ones)])
        return replace(code, width=width, init=init, xor_out=xor_out)
    if kind == "known crc":
        width, polynomial, init, reflect, xor_out = chance.choice([c for c in KNOWN_CRCS if c[0] <= widest])
    else:
        width, reflect = chance.randint(8, widest), chance.random() < 0.5
        polynomial = chance.getrandbits(width) | 1
        init, xor_out = (chance.choice([0, (1 << width) - 1, chance.getrandbits(width)]) for _ in range(2))
    code = replace(code, width=width, polynomial=polynomial, init=init, reflect=reflect, xor_out=xor_out)
    return replace(code, left_aligned=chance.random() < 0.5, pad_with_ones=chance.random() < 0.5)


def _start(chance: random.Random, size: int) -> bytes:
    """No byte of it could pass for idle."""
    return bytes(chance.randint(1, 254) for _ in range(size))


def draw(seed: int) -> Format:
    chance = random.Random(seed)
    coding = chance.choice(["nrz", "nrz", "nrzi", "manchester"])
    coding = chance.choice(["nrzi-space", "nrzi-mark"]) if coding == "nrzi" else coding
    synchronous, size = chance.random() < 0.4, chance.choice([1, 2, 2, 3])
    low = chance.choice([96_000.0, chance.uniform(85_000, 105_000)])
    carriers = low, low + chance.choice([24_000.0, chance.uniform(22_000, 34_000)])
    start = _start(chance, size)
    drawn = Format(
        keying=chance.choice(["fsk", "fsk", "ook", "psk"]),
        carriers=carriers if chance.random() < 0.8 else (carriers[1], carriers[0]),
        baud=chance.choice([600, 1200, 1200, 1200, 2400, chance.randint(700, 2000)]),
        index=chance.choice([0.5, 2 / 3, 1.0, 1.0, chance.uniform(0.6, 2.0)]),
        upside_down=chance.random() < 0.5,
        coding=coding,
        resting=chance.random() < 0.3,
        idle=chance.randint(0, 1) if synchronous else 1,
        synchronous=synchronous,
        parity=chance.choice(["none"] * (4 if synchronous else 2) + ["even", "odd"]),
        stop_bits=chance.choice([1, 1, 2]),
        msb_first=chance.random() < 0.35,
        backwards=chance.random() < 0.25,
        starts=(start, start if chance.random() < 0.3 else _start(chance, size)),
        filler=chance.randbytes(1) if chance.random() < 0.08 else b"",
        end=_start(chance, 1) if chance.random() < 0.2 else b"",
        code=_code(chance),
        cycle=0.0,
        jitter=chance.choice([0, 0, 1, 3]),
        tone_carrier=chance.choice([0, 0, 60_000]),
    )
    if drawn.code.block != WORDS or drawn.code.kind == "inverted repeat":
        drawn = replace(drawn, filler=b"")
    busy = (len(drawn.frame(0, bytes(WORDS))) * chance.uniform(1.0, 1.6) + 8 + drawn.jitter) / drawn.baud
    return replace(drawn, cycle=math.ceil(busy * 200) / 200)
