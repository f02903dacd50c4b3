"""Writes the binary files of oscilloscopes, with 250,000 samples a second and codes in steps of 10 mV."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

RATE = 250_000
Array = NDArray[Any]


def isf(codes: Array, long_names: bool = True, name: str = "Ch2") -> bytes:
    order, width = "LSB" if codes.dtype.byteorder != ">" else "MSB", codes.itemsize
    keys = ("BYT_NR", "BN_FMT", "BYT_OR", "WFID", "NR_PT", "XINCR", "YMULT", "YOFF", "YZERO", "YUNIT")
    short = ("BYT_N", "BN_F", "BYT_O", "WFI", "NR_P", "XIN", "YMU", "YOF", "YZE", "YUN")
    values = (
        width,
        "RI",
        order,
        f'"{name}, DC coupling; 1 V/div"',
        len(codes),
        "4.0000E-6",
        "10.0E-3",
        25,
        "250.0E-3",
        '"V"',
    )
    text = ";".join(
        f"{key} {value}" for key, value in zip(keys if long_names else short, values, strict=True)
    )
    size = str(codes.nbytes)
    return (
        f":WFMPRE:{text};:{'CURVE' if long_names else 'CURV'} #{len(size)}{size}".encode() + codes.tobytes()
    )


def tektronix_wfm(frames: Sequence[Array], starts: Sequence[float] = (0.0,)) -> bytes:
    """Version 3, with 16 samples of precharge before each frame and as many behind it."""
    header, size = bytearray(838), len(frames[0])
    curve = struct.pack("<10x5I", 0, 16, 16 + size, 32 + size, 32 + size)
    triggers = [struct.pack("<12xdi", start % 1, 1772541296 + int(start)) for start in starts]
    later = b"".join(triggers[1:]) + curve * (len(frames) - 1)
    header[:10] = b"\x0f\x0f:WFM#003"
    struct.pack_into("<BI", header, 15, 1, len(header) + len(later))
    struct.pack_into("<IHII", header, 72, len(frames) - 1, 760, len(frames) > 1, 1)
    struct.pack_into("<3I16xI", header, 114, 1, 1, 2, 1)
    struct.pack_into("<ddI20s32xI", header, 168, 0.01, 0.0, 0, b"V", 7)
    struct.pack_into("<ddI20s", header, 488, 1 / RATE, 0.0, size + 32, b"s")
    header[784:838] = triggers[0] + curve
    return (
        bytes(header)
        + later
        + b"".join(bytes(16) + frame.tobytes() + bytes(16) for frame in frames)
        + bytes(8)
    )


def keysight(waveforms: Sequence[tuple[bytes, int, float, Array]], mark: bytes = b"AG10") -> bytes:
    """Each waveform is a label, the number of its segment, the seconds of that, and its volts."""
    body, wide = b"", mark.endswith(b"03")
    for label, segment, seconds, volts in waveforms:
        data = volts.astype("<f4").tobytes()
        body += struct.pack(
            "<5IfdddII16s16s24s16sdI",
            140,
            1,
            1,
            len(volts),
            1,
            1,
            0,
            1 / RATE,
            0,
            2,
            1,
            b"",
            b"",
            b"DSO-X:1",
            label,
            seconds,
            segment,
        )
        body += struct.pack("<IHHQ" if wide else "<IHHI", 16 if wide else 12, 1, 4, len(data)) + data
    return mark + struct.pack("<QI" if wide else "<II", len(body) + 12 + 4 * wide, len(waveforms)) + body


def lecroy(segments: Sequence[Array], starts: Sequence[float] = (), order: str = "<") -> bytes:
    descriptor = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
    data: bytes = (np.concatenate(segments).astype(int) * 256).astype(f"{order}i2").tobytes()
    times = b"".join(struct.pack(f"{order}dd", start, -0.001) for start in starts)
    struct.pack_into(f"{order}HH7I", descriptor, 32, 1, order == "<", 346, 0, 0, len(times), 0, 0, len(data))
    struct.pack_into(f"{order}I", descriptor, 116, len(data) // 2)
    struct.pack_into(f"{order}ff12xf", descriptor, 156, 0.01 / 256, 0.0, 1 / RATE)
    struct.pack_into(f"{order}48s48s", descriptor, 196, b"V", b"S")
    body = bytes(descriptor) + times + data
    return b"#9%09d" % len(body) + body
