"""Known telegrams, and the many ways in which a logger might write them down."""

import base64
import datetime
import random
from typing import NamedTuple

from gateway.formats.detect import open_recording
from gateway.given_layout import GivenLayout
from gateway.options import SourceOptions
from tests.support import frame
from trainbus.errors import InputError
from trainbus.events import Notice, Rejected, Telegram

CYCLE = 0.125
NOON = datetime.datetime(2026, 3, 3, 12, 34, 56)


def command(number):
    """The data of a sound cab car, whose dynamic bit moves."""
    return bytes([0, 0x85, 0, 4 * (number % 2), 0, 0, 0, 0x80, 0, 0])


def spaced(number):
    return frame(command(number)).hex(" ").upper()


def at(seconds, layout="%H:%M:%S.%f", digits=3, start=NOON):
    text = (start + datetime.timedelta(seconds=seconds)).strftime(layout)
    return text[: len(text) - 6 + digits] if layout.endswith("%f") else text


class Read(NamedTuple):
    events: list
    facts: dict

    @property
    def telegrams(self):
        return [event for event in self.events if isinstance(event, Telegram)]

    @property
    def data(self):
        return [telegram.data for telegram in self.telegrams]

    @property
    def times(self):
        return [round(telegram.t, 4) for telegram in self.telegrams]

    @property
    def rejected(self):
        return [event for event in self.events if isinstance(event, Rejected)]

    @property
    def notices(self):
        return {event.code: event.message for event in self.events if isinstance(event, Notice)}


def read(path, content=None, layout=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with open_recording(path, SourceOptions(layout=GivenLayout.parse(layout), **options)) as recording:
        events = list(recording.events())
        return Read(events, {"format": recording.format, **recording.details(), **recording.counts()})


STAMPS = {
    "none": None,
    "seconds": lambda t, _: f"{t:.3f}",
    "padded seconds": lambda t, _: f"{t + 91:12.6f}",
    "comma": lambda t, _: f"{t + 7:.4f}".replace(".", ","),
    "epoch": lambda t, _: f"{1772541296 + t:.6f}",
    "epoch ms": lambda t, _: f"{1772541296000 + round(t * 1000)}",
    "bare ms": lambda t, _: f"{5000 + round(t * 1000)}",
    "bare us": lambda t, _: f"{4000123 + round(t * 1e6):010d}",
    "ms": lambda t, _: f"{round(t * 1000)} ms",
    "float ms": lambda t, _: f"{t * 1000:.1f}ms",
    "delta": lambda _, step: f"+{step:.3f}",
    "bare delta": lambda _, step: f"{step:.6f}",
    "clock": lambda t, _: at(t),
    "clock us": lambda t, _: at(t, digits=6),
    "clock comma": lambda t, _: at(t, "%H:%M:%S,%f"),
    "clock colon": lambda t, _: at(t, "%H:%M:%S:%f"),
    "midnight": lambda t, _: at(t, start=datetime.datetime(2026, 12, 31, 23, 59, 59)),
    "minutes": lambda t, _: at(t, "%M:%S.%f"),
    "iso": lambda t, _: at(t, "%Y-%m-%dT%H:%M:%S.%f"),
    "iso zone": lambda t, _: at(t, "%Y-%m-%dT%H:%M:%S.%f", 6) + "+01:00",
    "date": lambda t, _: at(t, "%Y/%m/%d %H:%M:%S.%f"),
    "day first": lambda t, _: at(t, "%d.%m.%Y %H:%M:%S.%f"),
    "american": lambda t, _: at(t, "%m/%d/%Y %I:%M:%S.%f") + " PM",
    "syslog": lambda t, _: at(t, "%b %d %H:%M:%S.%f"),
    "compact": lambda t, _: at(t, "%Y%m%d_%H%M%S.%f"),
}
AROUND_A_STAMP = ["{} ", "[{}] ", "({}) ", "{}\t", "{}; ", "{} -> ", "{} | ", "<{}> ", "{}: ", "t={} "]
PREFIXES = [
    "",
    "",
    "",
    "DEBUG ",
    "uart1: ",
    "[I][zws:042]: ",
    "COM3 ",
    "#{line} ",
    "len={size} ",
    "[{size}] ",
    "{size} bytes: ",
    "data=",
    "Odebrane dane: ",
]
DIRECTIONS = [
    None,
    None,
    ("TX ", "RX "),
    ("[TX] ", "[RX] "),
    ("> ", "< "),
    (">> ", "<< "),
    ("--> ", "<-- "),
    ("send: ", "recv: "),
    ("W ", "R "),
    ("A: ", "B: "),
    ("OUT ", "IN  "),
    ("→ ", "← "),
]
SPELLINGS = {
    "hex": lambda data: data.hex(" ").upper(),
    "lower": lambda data: data.hex(" "),
    "solid": lambda data: data.hex().upper(),
    "dashes": lambda data: data.hex("-").upper(),
    "colons": lambda data: data.hex(":"),
    "dots": lambda data: data.hex(".").upper(),
    "commas": lambda data: data.hex(",").upper(),
    "0x": lambda data: " ".join(f"0x{byte:02X}" for byte in data),
    "0x commas": lambda data: ", ".join(f"0x{byte:x}" for byte in data),
    "brackets": lambda data: "".join(f"[{byte:02X}]" for byte in data),
    "angles": lambda data: "".join(f"<{byte:02X}>" for byte in data),
    "h": lambda data: " ".join(f"{byte:02X}h" for byte in data),
    "dollar": lambda data: " ".join(f"${byte:02X}" for byte in data),
    "no zeros": lambda data: " ".join(f"{byte:X}" for byte in data),
    "decimal": lambda data: " ".join(map(str, data)),
    "list": lambda data: str(list(data)),
    "escapes": lambda data: "".join(f"\\x{byte:02x}" for byte in data),
    "repr": repr,
    "binary": lambda data: " ".join(f"{byte:08b}" for byte in data),
    "base64": lambda data: base64.b64encode(data).decode(),
}
SUFFIXES = [
    "",
    "",
    "",
    " OK",
    " [SELF]",
    " ({size} bytes)",
    "  # frame",
    " ;",
    " crc ok",
    "  |{text}|",
    " len={size}",
]
SPLITS = ["frame", "frame", "frame", "halves", "random", "fours", "bytes"]


class RandomLog(NamedTuple):
    text: str
    telegrams: list
    """The time, the channel and the data of each."""
    is_timed: bool
    choices: dict


def random_log(seed):
    rng = random.Random(seed)
    stamp, spelling = rng.choice(list(STAMPS)), rng.choice(list(SPELLINGS))
    around, prefix, directions = rng.choice(AROUND_A_STAMP), rng.choice(PREFIXES), rng.choice(DIRECTIONS)
    suffix, split, stamp_place = (
        rng.choice(SUFFIXES),
        rng.choice(SPLITS),
        rng.choice(["front"] * 5 + ["above", "middle"]),
    )
    choices = {name: value for name, value in locals().items() if name not in ("rng", "seed")}
    telegrams, pieces = [], []
    for number in range(rng.randint(12, 30)):
        for side, channel in enumerate(("command", "status")[: 2 if directions else 1]):
            data = bytes(rng.choice([0, 0, rng.randrange(256)]) for _ in range(10))
            raw, start = frame(data, channel), number * CYCLE + side * 0.003
            ends = {
                "frame": [14],
                "halves": [7, 14],
                "random": [*sorted(rng.sample(range(1, 14), rng.randint(0, 3))), 14],
                "fours": [4, 8, 12, 14],
                "bytes": range(1, 15),
            }[split]
            for first, end in zip([0, *ends], ends, strict=False):
                pieces.append((round(start + end * 0.008, 3), side, raw[first:end]))
            telegrams.append((pieces[-1][0], channel, data))
    pieces.sort(key=lambda piece: piece[0])
    lines, last = rng.choice([[], [], ["Log started", "Port settings: 1200 8N1", ""]]), pieces[0][0]
    for line, (t, side, data) in enumerate(pieces, 1):
        stamp_text = around.format(STAMPS[stamp](t, t - last)) if STAMPS[stamp] else ""
        text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)
        before, behind = (part.format(line=line, size=len(data), text=text) for part in (prefix, suffix))
        mark, last = directions[side] if directions else "", t
        head = {
            "front": stamp_text + mark + before,
            "middle": mark + stamp_text + before,
            "above": f"{stamp_text}{mark}\n{before}",
        }
        lines.append(head[stamp_place] + SPELLINGS[spelling](data) + behind)
    telegrams = [(round(t - pieces[0][0], 4), channel, data) for t, channel, data in sorted(telegrams)]
    return RandomLog("\n".join(lines) + "\n", telegrams, stamp != "none", choices)


def verdict_on(log, path):
    """`read`, `refused` or what was misread. Lines that are reported as lost count as refused."""
    try:
        result = read(path, log.text)
    except InputError:
        return "refused"
    if "line-skipped" in result.notices:
        return "refused"
    found = [(telegram.channel, telegram.data) for telegram in result.telegrams]
    if found != [(channel, data) for _, channel, data in log.telegrams] or result.rejected:
        return f"misread: {len(found)} of {len(log.telegrams)} telegrams, {len(result.rejected)} rejected"
    if "untimed" in result.notices:
        return "misread: its times are lost" if log.is_timed else "read"
    return (
        "read"
        if log.is_timed and result.times == [t for t, _, _ in log.telegrams]
        else "misread: wrong times"
    )
