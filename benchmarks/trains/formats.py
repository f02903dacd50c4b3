"""Wire formats drawn at random, and their frames, worked out bit by bit."""

import functools
import math
import operator
import random
from dataclasses import dataclass, replace

WORDS = 10
"""The data bytes of each channel in the benchmark."""
WHOLE = 0
"""The `block` of a code that covers all the data."""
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
    """A made-up check code, computed in the slowest and plainest way so that it can serve as a reference."""

    kind: str
    width: int = 8
    polynomial: int = 0
    init: int = 0
    reflect: bool = False
    xor_out: int = 0
    block: int = WHOLE
    """The words that each code covers."""
    little_endian: bool = True
    covers_start: bool = False
    left_aligned: bool = False
    """A code that does not fill its bytes lies in their high bits."""
    pad_with_ones: bool = False

    def of(self, data: bytes) -> bytes:
        """The bytes of the code for `data`."""
        if self.kind == "none":
            return b""
        if self.kind == "inverted repeat":
            return bytes(255 - byte for byte in data)
        if self.kind == "xor":
            value = functools.reduce(operator.xor, data)
        elif self.kind == "sum":
            value = (self.init + sum(data)) % (1 << self.width)
        else:
            value = self._crc(data)
        return self._padded(value ^ self.xor_out)

    def _padded(self, value: int) -> bytes:
        size = math.ceil(self.width / 8)
        spare = 8 * size - self.width
        padding = (1 << spare) - 1 if self.pad_with_ones else 0
        field = (value << spare) | padding if self.left_aligned else (padding << self.width) | value
        return field.to_bytes(size, "little" if self.little_endian else "big")

    def _crc(self, data: bytes) -> int:
        register = self.init
        for byte in data:
            for bit in _bits_of(byte, msb_first=not self.reflect):
                top_bit = register >> (self.width - 1)
                register = (register << 1) % (1 << self.width)
                if top_bit != bit:
                    register ^= self.polynomial
        return int(f"{register:0{self.width}b}"[::-1], 2) if self.reflect else register


@dataclass(frozen=True)
class Word:
    """A group of data bits with check bits of its own, as telecontrol sent them before bytes were usual."""

    size: int
    polynomial: int = 0
    """Of a cyclic code, with its leading bit. 0 for none."""
    inverted_checks: bool = False
    repeated: bool = False
    """The check bits are the data bits again."""

    def check_bits(self, bits: list[int]) -> list[int]:
        checks = list(bits) if self.repeated else []
        if self.polynomial:
            degree = self.polynomial.bit_length() - 1
            register = 0
            for bit in bits + [0] * degree:
                register = register << 1 | bit
                if register >> degree:
                    register ^= self.polynomial
            checks = [register >> place & 1 for place in reversed(range(degree))]
        return [check ^ self.inverted_checks for check in checks]


@dataclass(frozen=True)
class Extra:
    """A byte outside the data that changes from frame to frame."""

    values: bytes
    """It takes these in turn."""
    behind: bool = False
    covered: bool = True


@dataclass(frozen=True)
class Format:
    """All that a made-up train does on the line, from its carriers to its check code."""

    keying: str
    carriers: tuple[float, float]
    """Command, then status."""
    baud: int
    modulation_index: float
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
    """The carrier of FMZ, or 0 for plain tones."""
    word: Word = Word(8)
    pulse: tuple[int, ...] = ()
    """Chips before the first character, which no line code touches: a long pulse or a code violation."""
    extra: Extra | None = None
    flags: str = ""
    """`around` or `idle`, for frames between flags with bit stuffing."""
    lead: int | None = None
    """If the carrier is off between frames, it comes on so many bits before each."""
    on_change: bool = False
    """A telegram is sent only if it differs from the last, and the dynamic bit moves once a second."""
    words: int = WORDS
    of_status: "Format | None" = None
    """The format of the status channel, if it has its own."""

    def of(self, channel: int) -> "Format":
        return self.of_status if channel and self.of_status else self

    def frame(self, channel: int, data: bytes, number: int = 0) -> list[int]:
        """The bits of a frame, before the line code and without its pulse. Channel 0 is the command."""
        own = self.of(channel)
        bits = [
            bit for byte in own._frame_bytes(channel, data, number) for bit in _bits_of(byte, own.msb_first)
        ]
        if own.flags:
            flag = [0, 1, 1, 1, 1, 1, 1, 0]
            stuffed = "".join(map(str, bits)).replace("11111", "111110")
            return [*flag, *map(int, stuffed), *flag]
        size = own.word.size
        bits += [0] * (-len(bits) % size)
        return [
            bit for first in range(0, len(bits), size) for bit in own._character(bits[first : first + size])
        ]

    def kinds(self) -> list[str]:
        """The labels under which the benchmark counts this format."""
        blocks = {WHOLE: "whole", 1: "each word"}.get(self.code.block, "each block")
        framing = "synchronous" if self.synchronous else "start-stop"
        start = f"start of {len(self.starts[0])}"
        further = {
            "pulse or violation": self.pulse,
            "gap only": not (self.starts[0] or self.pulse or self.flags),
            "other words": self.word != Word(8),
            "counter or address": self.extra,
            "flags": self.flags,
            "keyed carrier": self.lead is not None,
            "on change": self.on_change,
            "irregular cycle": self.jitter > 10,
            "unknown length": self.words != WORDS,
            "two formats": self.of_status,
        }
        labels = [self.keying, self.coding, framing, self.code.kind, f"check over {blocks}", start]
        return labels + [label for label, has_it in further.items() if has_it]

    def _frame_bytes(self, channel: int, data: bytes, number: int) -> bytes:
        words = data[::-1] if self.backwards else data
        size = self.code.block or len(words)
        blocks = [words[first : first + size] for first in range(0, len(words), size)]
        frame = self.starts[channel]
        covered_before = frame if self.code.covers_start else b""
        if self.extra:
            value = bytes([self.extra.values[number % len(self.extra.values)]])
            if self.extra.behind:
                blocks[-1] += value
            else:
                frame += value
                covered_before += value if self.extra.covered or self.code.covers_start else b""
        blocks[-1] += self.filler
        for block in blocks:
            frame += block + self.code.of(covered_before + block)
            covered_before = b""
        return frame + self.end

    def _character(self, data_bits: list[int]) -> list[int]:
        bits = data_bits + self.word.check_bits(data_bits)
        if self.parity == "even":
            bits.append(sum(bits) % 2)
        elif self.parity == "odd":
            bits.append(1 - sum(bits) % 2)
        return bits if self.synchronous else [0, *bits] + [1] * self.stop_bits


def _bits_of(byte: int, msb_first: bool) -> list[int]:
    bits = [(byte >> position) & 1 for position in range(8)]
    return bits[::-1] if msb_first else bits


def _widest_code(block: int) -> int:
    """In bits. Short blocks get short codes, as a designer would give them."""
    if block == WHOLE:
        return 32
    return 16 if block > 2 else 8


def draw_code(rng: random.Random) -> Code:
    kind = rng.choice(["known crc", "known crc", "any crc", "any crc", "sum", "xor", "inverted repeat"])
    if kind == "inverted repeat":
        return Code(kind, block=rng.choice([1, 2, 5, WHOLE]))
    block = rng.choice([WHOLE] * 7 + [1, 2, 4, 5, 8])
    widest = _widest_code(block)
    code = Code(kind, block=block, little_endian=rng.random() < 0.5, covers_start=rng.random() < 0.3)
    if kind == "xor":
        return replace(code, xor_out=rng.choice([0, 0xFF, 0x7F]))
    if kind == "sum":
        width = rng.choice([8, 8, min(16, widest)])
        ones = (1 << width) - 1
        init, xor_out = rng.choice([(0, 0), (0, ones), (ones, ones)])
        return replace(code, width=width, init=init, xor_out=xor_out)
    if kind == "known crc":
        narrow_enough = [crc for crc in KNOWN_CRCS if crc[0] <= widest]
        width, polynomial, init, reflect, xor_out = rng.choice(narrow_enough)
    else:
        width, reflect = rng.randint(8, widest), rng.random() < 0.5
        polynomial = rng.getrandbits(width) | 1
        init, xor_out = (rng.choice([0, (1 << width) - 1, rng.getrandbits(width)]) for _ in range(2))
    code = replace(code, width=width, polynomial=polynomial, init=init, reflect=reflect, xor_out=xor_out)
    return replace(code, left_aligned=rng.random() < 0.5, pad_with_ones=rng.random() < 0.5)


def _draw_constant(rng: random.Random, size: int) -> bytes:
    """A start pattern or an end, in which no byte could pass for idle."""
    return bytes(rng.randint(1, 254) for _ in range(size))


def draw(seed: int) -> Format:
    """A format of bytes with a start pattern, at random.

    A value that a list holds twice is drawn twice as often.
    """
    rng = random.Random(seed)
    coding = rng.choice(["nrz", "nrz", "nrzi", "manchester"])
    if coding == "nrzi":
        coding = rng.choice(["nrzi-space", "nrzi-mark"])
    synchronous = rng.random() < 0.4
    start_size = rng.choice([1, 2, 2, 3])
    low = rng.choice([96_000.0, rng.uniform(85_000, 105_000)])
    carriers = low, low + rng.choice([24_000.0, rng.uniform(22_000, 34_000)])
    start = _draw_constant(rng, start_size)
    drawn = Format(
        keying=rng.choice(["fsk", "fsk", "ook", "psk"]),
        carriers=carriers if rng.random() < 0.8 else (carriers[1], carriers[0]),
        baud=rng.choice([600, 1200, 1200, 1200, 2400, rng.randint(700, 2000)]),
        modulation_index=rng.choice([0.5, 2 / 3, 1.0, 1.0, rng.uniform(0.6, 2.0)]),
        upside_down=rng.random() < 0.5,
        coding=coding,
        resting=rng.random() < 0.3,
        idle=rng.randint(0, 1) if synchronous else 1,
        synchronous=synchronous,
        parity=rng.choice(["none"] * (4 if synchronous else 2) + ["even", "odd"]),
        stop_bits=rng.choice([1, 1, 2]),
        msb_first=rng.random() < 0.35,
        backwards=rng.random() < 0.25,
        starts=(start, start if rng.random() < 0.3 else _draw_constant(rng, start_size)),
        filler=rng.randbytes(1) if rng.random() < 0.08 else b"",
        end=_draw_constant(rng, 1) if rng.random() < 0.2 else b"",
        code=draw_code(rng),
        cycle=0.0,
        jitter=rng.choice([0, 0, 1, 3]),
        tone_carrier=rng.choice([0, 0, 60_000]),
    )
    if drawn.code.block != WHOLE or drawn.code.kind == "inverted repeat":
        drawn = replace(drawn, filler=b"")
    # The cycle is a multiple of 5 ms. It holds a frame, up to 60 % more, 8 idle bits and the jitter.
    cycle_bits = len(drawn.frame(0, bytes(WORDS))) * rng.uniform(1.0, 1.6) + 8 + drawn.jitter
    return replace(drawn, cycle=math.ceil(cycle_bits / drawn.baud * 200) / 200)
