"""What shows that samples are I/Q: a chunk in a WAV file, or the name that a receiver gives a file."""

import re
from pathlib import Path
from typing import NamedTuple

from gateway.formats.reading import decode_text

AUXI_BYTES = 4096
_CENTRE_IN_AUXI = slice(32, 36)
_FREQUENCY = re.compile(r"(?<![\w.])(\d{1,12}(?:\.\d{1,9})?) ?([km]?)hz(?![a-z])")
_OF_A_RECEIVER = re.compile(r"(?<![a-z])(?:iq|baseband|sdr(?:sharp|uno|connect)|hdsdr)(?![a-z])")
_DEMODULATED = re.compile(r"(?<![a-z])(?:af|audio)(?![a-z])")
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,9})_fc\.raw")
_BY_ENDING = {
    "cu8": "u8",
    "cs8": "s8",
    "cs16": "s16le",
    "cf32": "f32le",
    "cfile": "f32le",
    "fc32": "f32le",
    "sc16": "s16le",
    "complex": "f32le",
    "complex16u": "u8",
    "complex16s": "s8",
    "complex32s": "s16le",
}


class IqMark(NamedTuple):
    """Says what is known of I/Q samples without asking the user."""

    centre: float | None = None
    rate: float | None = None
    encoding: str | None = None


def _plain_name(path: Path | None) -> str:
    return path.name.lower().removesuffix(".gz") if path else ""


def _centre_in(name: str) -> float | None:
    found = _FREQUENCY.findall(name.replace("_", " "))
    return float(found[0][0]) * {"": 1, "k": 1e3, "m": 1e6}[found[0][1]] if len(found) == 1 else None


def mark_of_a_wav(auxi: bytes | None, path: Path | None, rate: float) -> IqMark | None:
    """`None` if nothing says that the two channels are I and Q."""
    name = _plain_name(path)
    centre = (
        _centre_in(name) if _centre_in(name) != rate else None
    )  # A name may give the sample rate instead.
    if centre and _DEMODULATED.search(name):
        return None
    if auxi is None:
        word = _OF_A_RECEIVER.search(name)
        return IqMark(centre) if word and (centre or word[0] == "iq") else None
    if auxi.lstrip(b"\xff\xfe").startswith(b"<"):  # SDR Console writes XML.
        stated = re.search(r'RadioCenterFreq="(\d{1,12})"', decode_text(auxi))
        return IqMark(float(stated[1]) if stated else centre)
    return IqMark(int.from_bytes(auxi[_CENTRE_IN_AUXI], "little") or centre)


def mark_of_bare_samples(path: Path | None) -> IqMark | None:
    """`None` if the name is not that of a file of bare I/Q samples."""
    name = _plain_name(path)
    if gqrx := _GQRX.fullmatch(name):
        return IqMark(float(gqrx[1]), float(gqrx[2]), "f32le")
    encoding = _BY_ENDING.get(name.rpartition(".")[2])
    return IqMark(encoding=encoding) if encoding else None
