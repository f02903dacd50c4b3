"""Reports what stages 1 and 2 have learnt: keying, carriers, baud rate, line code and characters."""

import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from trainbus.discovery.carriers import Carrier
from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.line import Line
from trainbus.discovery.stream import Stream
from trainbus.discovery.timing import FEW_RUNS, nominal_baud
from trainbus.events import Channel
from trainbus.profile.schema import Character
from trainbus.text import counted

_BAUDS = range(10, 10_000_001)
"""The rates that a profile can hold."""
_MANY_RUNS = 2000
_BAUD_ERROR, _BAUD_ERROR_OF_FEW = 0.004, 0.02
"""The share by which a measured rate may miss a usual one, with many runs and with fewer."""
_SHIFT_ERROR = 0.01
_LEAST_BACK_TO_BACK = 0.2
"""The stop bits can be counted if this share of the characters follows the last at once."""


class Polarity(NamedTuple):
    """Which way up a line is read, and how sure that is."""

    inverted: bool
    idle: int
    confidence: Confidence


def report_keying(carriers: Sequence[Carrier], confidence: Confidence, report: Report) -> None:
    first = carriers[0]
    rival_fit = max(first.rival_fit, 0)
    evidence = f"its edges fit a clock by {first.timing.fit:.2f}; with another keying, {rival_fit:.2f}"
    report.add("spectrum", "zws.modulation.kind", first.kind, confidence, evidence)


def report_carriers(
    carriers: Mapping[Channel, Carrier], confidence: Confidence, channels_guessed: bool, report: Report
) -> None:
    for channel, carrier in carriers.items():
        if carrier.kind == "fsk":
            low, high = carrier.frequency - carrier.shift, carrier.frequency + carrier.shift
            evidence = f"tones at {low:.0f} and {high:.0f} Hz"
        else:
            evidence = "the line that is left when the signal is squared"
        if channels_guessed:
            evidence += "; which channel it carries is a guess"
        report.add("spectrum", f"zws.{channel}.carrier", round(carrier.frequency), confidence, evidence)


def report_shift(carriers: Sequence[Carrier], confidence: Confidence, report: Report) -> None:
    if carriers[0].kind != "fsk":
        return
    measured = statistics.mean(carrier.shift for carrier in carriers)
    # The receiver gains from knowing that the tones lie a multiple of half the chip rate apart.
    step = nominal_baud(1 / carriers[0].timing.chip_time) / 4
    multiple = round(measured / step) * step
    shift = multiple if abs(multiple - measured) < _SHIFT_ERROR * measured else round(measured)
    value = round(shift, 2) if shift % 1 else int(shift)
    evidence = f"{measured:.1f} Hz from the carrier to either tone"
    report.add("spectrum", "zws.modulation.shift", value, confidence, evidence)


def report_baud(lines: Sequence[Line], stream: Stream | None, confidence: Confidence, report: Report) -> None:
    timings = [line.timing for line in lines if line.timing]
    manchester = stream is not None and stream.coding == "manchester"
    chip_rate = statistics.mean(1 / timing.chip_time for timing in timings)
    measured = chip_rate / 2 if manchester else chip_rate
    runs = sum(timing.runs for timing in timings)
    baud = nominal_baud(measured, _BAUD_ERROR if runs > _MANY_RUNS else _BAUD_ERROR_OF_FEW)
    # Unless a bit has two chips, enough runs show the rate whatever the rest of the reading is.
    if confidence == "guess" and not manchester and runs >= FEW_RUNS:
        confidence = "likely"
    if baud in _BAUDS:
        evidence = f"{measured:.1f} from {runs} runs between edges, which fit it by {timings[0].fit:.2f}"
        report.add("bits", "zws.baud", baud, confidence, evidence)


def report_coding(stream: Stream, polarity: Polarity, confidence: Confidence, report: Report) -> None:
    coding = "nrzi-space" if stream.coding == "nrzi-mark" and polarity.inverted else stream.coding
    if coding == "manchester":
        evidence = "no level lasts longer than two chips"
    elif stream.character:
        evidence = "the reading whose characters fit best"
    else:
        evidence = "the reading in which frames differ least"
    report.add("bits", "zws.modulation.coding", coding, confidence, evidence)


def report_polarity(stream: Stream, carrier: Carrier | None, polarity: Polarity, report: Report) -> None:
    """Reports which level means 1, and the bit between frames."""
    # NRZI has only changes of level. Its inversion is the other kind of NRZI, which the line code tells.
    nrzi = stream.coding == "nrzi-mark"
    if carrier and (nrzi or carrier.kind == "psk"):
        report.remark(
            "bits", "equivalent: either value of zws.modulation.one, since the signal reads alike upside down"
        )
    elif carrier:
        if polarity.confidence == "likely":
            evidence = "the polarity of idle, stop bits and flags"
        else:
            evidence = "the polarity in which most flags are off"
        one = "low" if polarity.inverted else "high"
        report.add("bits", "zws.modulation.one", one, polarity.confidence, evidence)
    elif polarity.inverted and not nrzi:
        report.inverted = True
        report.remark("bits", "the signal is upside down: decode it with --invert")
    confidence = "guess" if stream.resting and stream.synchronous else polarity.confidence
    evidence = "the line rests between frames" if stream.resting else "the bit between frames"
    report.add("bits", "zws.modulation.idle", polarity.idle, confidence, evidence)


def report_character(stream: Stream, character: Character, confidence: Confidence, report: Report) -> None:
    if stream.last_bit_may_be_parity:
        report.remark("bits", "equivalent: these few characters also fit one data bit less, and a parity bit")
    if stream.stop_time == 1.5:
        report.remark("bits", "there are 1.5 stop bits, which are received as 1")
    name = f"{character.data_bits}{character.parity[0].upper()}{character.stop_bits}"
    if stream.character:
        count = counted(len(stream.symbols), "character")
        evidence = f"{name}: {count}, {stream.errors:.1%} with a wrong stop bit"
    else:
        evidence = "frames with no start or stop bits"
    if character.data_bits != 8:
        report.remark("bits", f"{evidence}; ZWS needs 8 data bits, so decode it with --character {name}")
        return
    report.add("bits", "zws.character.framing", character.framing, confidence, evidence)
    report.add("bits", "zws.character.data_bits", character.data_bits, confidence)
    report.add("bits", "zws.character.parity", character.parity, confidence)
    if not stream.character:
        return
    if stream.back_to_back > _LEAST_BACK_TO_BACK:
        report.add("bits", "zws.character.stop_bits", character.stop_bits, confidence)
    else:
        report.remark("bits", "characters have pauses between them, so their stop bits cannot be counted")
