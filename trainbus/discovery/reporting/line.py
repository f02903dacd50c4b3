"""Reports what stages 1 and 2 have learnt: keying, carriers, baud rate, line code and characters."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.line import Line
from trainbus.discovery.reporting.entries import Entry
from trainbus.discovery.stream import Stream
from trainbus.discovery.timing import FEW_RUNS, nominal_baud
from trainbus.profile.schema import Character
from trainbus.text import counted

_BAUDS = range(10, 10_000_001)
"""The rates that a profile can hold."""
_MANY_RUNS = 2000
_BAUD_ERROR, _BAUD_ERROR_OF_FEW = 0.0065, 0.02
"""The share by which a measured rate may miss a usual one, with many runs and with fewer."""
_LOOSE_CLOCK = 0.035
"""A sender without a crystal may miss its rate by this share, so a short signal gets the usual rate."""
_NOTABLE_CLOCK_ERROR = 0.0015
_SAME_BAUD, _SAME_SHIFT = 0.005, 0.025
"""Two channels whose values differ by less than these shares have the same."""
_SHIFT_ERROR = 0.012
_CLEAR_FIT, _CLEARLY_EXPLAINED, _CLEAR_LEAD = 0.8, 0.8, 0.75
"""Without a check code, a keying is likely only with such a fit, if it explains such a share of the power,
and if no other keying reaches this share of its score."""
_LEAST_FIT_OF_A_BAUD = 0.7


def signal_entries(line: Line, others: Sequence[Line], chips_per_bit: int, proven: bool) -> dict[str, Entry]:
    """The keying, carrier, shift and baud rate of `line`.

    Values that `others` share are averaged with theirs.
    """
    entries: dict[str, Entry] = {}
    timing, carrier = line.timing, line.carrier
    if timing is None:
        return entries
    is_clear = (
        timing.fit > _CLEAR_FIT and line.explained > _CLEARLY_EXPLAINED and line.rival_score < _CLEAR_LEAD
    )
    confidence: Confidence = "confirmed" if proven else "likely" if is_clear else "guess"
    chip_rates = [1 / other.timing.chip_time for other in others if other.timing]
    chip_rate = _mean_of_those_near(1 / timing.chip_time, chip_rates, _SAME_BAUD)
    baud = nominal_baud(
        chip_rate / chips_per_bit, _BAUD_ERROR if timing.runs > _MANY_RUNS else _BAUD_ERROR_OF_FEW
    )
    if carrier:
        evidence = (
            f"its edges fit a clock by {timing.fit:.2f}, and it explains {line.explained:.0%} of the power"
        )
        entries["modulation.kind"] = Entry("spectrum", carrier.kind, confidence, evidence)
        evidence = "the line that is left when the signal is squared"
        if carrier.kind == "fsk":
            evidence = (
                f"tones at {carrier.frequency - carrier.shift:.0f} and "
                f"{carrier.frequency + carrier.shift:.0f} Hz"
            )
        entries["carrier"] = Entry("spectrum", round(carrier.frequency), confidence, evidence)
    if carrier and carrier.kind == "fsk":
        shifts = [other.carrier.shift for other in others if other.carrier]
        measured = _mean_of_those_near(carrier.shift, shifts, _SAME_SHIFT)
        evidence = f"{measured:.1f} Hz from the carrier to either tone"
        entries["modulation.shift"] = Entry(
            "spectrum", _usual_shift(measured, baud * chips_per_bit), confidence, evidence
        )
    if baud in _BAUDS:
        is_sure = timing.fit > _LEAST_FIT_OF_A_BAUD and timing.runs >= FEW_RUNS and timing.has_single_chips
        if not proven:
            confidence = "likely" if is_sure and (is_clear or not carrier) and chips_per_bit == 1 else "guess"
        evidence = (
            f"{chip_rate / chips_per_bit:.1f} from {timing.runs} runs between edges, "
            f"which fit it by {timing.fit:.2f}"
        )
        usual = nominal_baud(baud, _LOOSE_CLOCK)
        if usual != baud and not proven and timing.runs <= _MANY_RUNS:
            evidence += f"; that is {abs(baud / usual - 1):.1%} off this usual rate"
            baud, confidence = usual, "guess"
        entries["baud"] = Entry("bits", baud, confidence, evidence)
    return entries


def advise_on_the_clock(line: Line, chips_per_bit: int, report: Report) -> None:
    """No recording shows whether the sender's clock is off or the recorder's."""
    if line.timing is None or line.carrier is None or line.timing.runs <= _MANY_RUNS:
        return
    measured = 1 / (line.timing.chip_time * chips_per_bit)
    error = measured / nominal_baud(measured, _BAUD_ERROR) - 1
    if abs(error) > _NOTABLE_CLOCK_ERROR and not any("recorder's clock" in text for text in report.advice):
        report.advice.append(
            f"the baud rate is {error:+.2%} off the usual one; if the recorder's clock is at fault, every "
            f"frequency is off by as much, and {line.carrier.frequency:.0f} Hz is really "
            f"{line.carrier.frequency / (1 + error):.0f} Hz, so check the recorder before you transmit"
        )


def _mean_of_those_near(value: float, values: Sequence[float], share: float) -> float:
    return statistics.mean(
        [other for other in values if abs(other - value) <= share * max(value, other)] or [value]
    )


def _usual_shift(measured: float, chip_rate: float) -> float:
    """The receiver gains from knowing that the tones lie a multiple of half the chip rate apart."""
    multiple = round(measured / (chip_rate / 4)) * chip_rate / 4
    shift = multiple if abs(multiple - measured) < _SHIFT_ERROR * measured else round(measured)
    return round(shift, 2) if shift % 1 else int(shift)


def bit_evidence(stream: Stream, values: Mapping[str, Any]) -> dict[str, str]:
    """The evidence for the keys of the line code and the characters."""
    if stream.flags != "none":
        coding = framing = "the reading that has flags, with whole bytes between them"
    elif stream.character and stream.character.is_a_byte:
        coding = "the reading whose characters fit best"
        count = counted(len(stream.symbols), "character")
        framing = (
            f"{character_name(stream.character, values)}: {count}, {stream.errors:.1%} with a wrong stop bit"
        )
    elif stream.character:
        coding = framing = f"in every frame, each {stream.character.length} bits obey the same equations"
    else:
        coding, framing = "the reading in which frames differ least", "frames with no start or stop bits"
    return {
        "modulation.coding": "no level lasts longer than two chips"
        if stream.coding == "manchester"
        else coding,
        "modulation.one": "the polarity in which most flags are off and the rules are kept",
        "modulation.idle": "the line rests between frames" if stream.resting else "the bit between frames",
        "character.framing": framing,
    }


def character_name(character: Character, values: Mapping[str, Any]) -> str:
    """Such as 8N1. The parity in `values` counts, since it may have turned with the polarity."""
    parity = values.get("character.parity", character.parity)
    return f"{character.data_bits}{parity[0].upper()}{character.stop_bits}"


def remark_on_bits(stream: Stream, line: Line, upside_down: bool, report: Report) -> None:
    is_nrzi = stream.coding == "nrzi-mark"
    if line.carrier and (is_nrzi or line.carrier.kind == "psk"):
        report.remark(
            "bits", "equivalent: either value of zws.modulation.one, since the signal reads alike upside down"
        )
    elif upside_down and not line.carrier and not is_nrzi:
        report.inverted = True
        report.remark("bits", "the signal is upside down: decode it with --invert")
    if stream.last_bit_may_be_parity:
        report.remark("bits", "equivalent: these few characters also fit one data bit less, and a parity bit")
    if stream.stop_time == 1.5:
        report.remark("bits", "there are 1.5 stop bits, which are received as 1")
    if stream.stop_time and not stream.shows_stop_bits:
        report.remark("bits", "characters have pauses between them, so their stop bits cannot be counted")
