"""Puts what the first two stages have found into the values of a profile."""

import statistics
from dataclasses import dataclass

from msgspec.structs import asdict

from trainbus.discovery.bits import Stream
from trainbus.discovery.carriers import Carrier
from trainbus.discovery.evidence import Confidence, Report
from trainbus.discovery.timing import FEW_RUNS, Timing, nominal_baud
from trainbus.events import Channel
from trainbus.profile.schema import Character
from trainbus.text import counted


@dataclass(frozen=True, slots=True)
class Line:
    """One carrier, logic signal or byte stream."""

    streams: list[Stream]
    timing: Timing | None = None
    carrier: Carrier | None = None
    channel: Channel | None = None
    """Where it is known."""


def report_carriers(
    heard: dict[Channel, Line], sure: Confidence, assigned: Confidence, report: Report
) -> None:
    carriers = {channel: line.carrier for channel, line in heard.items() if line.carrier}
    if not carriers:
        return
    first = next(iter(carriers.values()))
    evidence = (
        f"its edges fit a clock by {first.timing.fit:.2f}; with another keying, {max(first.rival, 0):.2f}"
    )
    report.found("spectrum", "zws.modulation.kind", first.kind, sure, evidence)
    for channel, carrier in carriers.items():
        tones = (
            f"tones at {carrier.frequency - carrier.shift:.0f} and {carrier.frequency + carrier.shift:.0f} Hz"
        )
        evidence = tones if carrier.kind == "fsk" else "the line that is left when the signal is squared"
        evidence += "; which channel it carries is a guess" if assigned == "guess" else ""
        report.found("spectrum", f"zws.{channel}.carrier", round(carrier.frequency), sure, evidence)
    if first.kind == "fsk":
        shift = statistics.mean(carrier.shift for carrier in carriers.values())
        # The receiver gains from knowing that the tones are a multiple of the chip rate apart.
        step = nominal_baud(1 / first.timing.chip_time) / 4
        whole = round(shift / step) * step
        value = whole if abs(whole - shift) < 0.01 * shift else round(shift)
        report.found(
            "spectrum",
            "zws.modulation.shift",
            round(value, 2) if value % 1 else int(value),
            sure,
            f"{shift:.1f} Hz from the carrier to either tone",
        )


def report_bits(
    lines: list[Line],
    stream: Stream | None,
    character: Character | None,
    polarity: tuple[bool, int, Confidence],
    sure: Confidence,
    report: Report,
) -> None:
    timings, carrier = [line.timing for line in lines if line.timing], lines[0].carrier
    coding, (inverted, idle, polarity_sure) = stream.coding if stream else None, polarity
    measured = statistics.mean(1 / timing.chip_time for timing in timings) / (
        2 if coding == "manchester" else 1
    )
    runs = sum(timing.runs for timing in timings)
    baud = nominal_baud(measured, 0.004 if runs > 2000 else 0.02)
    evidence = f"{measured:.1f} from {runs} runs between edges, which fit it by {timings[0].fit:.2f}"
    if 10 <= baud <= 10_000_000:
        report.found(
            "bits",
            "zws.baud",
            baud,
            "likely" if sure == "guess" and coding != "manchester" and runs >= FEW_RUNS else sure,
            evidence,
        )
    if stream is None or character is None or coding is None:
        return
    if coding == "nrzi-mark":
        coding, inverted = "nrzi-space" if inverted else coding, False
    evidence = (
        "no level lasts longer than two chips"
        if coding == "manchester"
        else "the reading whose characters fit best"
        if stream.character
        else "the reading in which frames differ least"
    )
    report.found("bits", "zws.modulation.coding", coding, sure, evidence)
    evidence = (
        "the polarity in which most flags are off"
        if polarity_sure != "likely"
        else "the polarity of idle, stop bits and flags"
    )
    if carrier and carrier.kind != "psk" and "nrzi" not in coding:
        report.found("bits", "zws.modulation.one", "low" if inverted else "high", polarity_sure, evidence)
    elif carrier:
        report.remark(
            "bits", "equivalent: either value of zws.modulation.one, since the signal reads alike upside down"
        )
    elif inverted:
        report.inverted = True
        report.remark("bits", "the signal is upside down: decode it with --invert")
    report.found(
        "bits",
        "zws.modulation.idle",
        idle,
        "guess" if stream.resting and stream.synchronous else polarity_sure,
        "the line rests between frames" if stream.resting else "the bit between frames",
    )
    name = f"{character.data_bits}{character.parity[0].upper()}{character.stop_bits}"
    if stream.or_parity:
        report.remark("bits", "equivalent: these few characters also fit one data bit less, and a parity bit")
    if stream.stop_time == 1.5:
        report.remark("bits", "there are 1.5 stop bits, which are received as 1")
    evidence = (
        f"{name}: {counted(len(stream.symbols), 'character')}, {stream.errors:.1%} with a wrong stop bit"
        if stream.character
        else "frames with no start or stop bits"
    )
    if character.data_bits != 8:
        report.remark("bits", f"{evidence}; ZWS needs 8 data bits, so decode it with --character {name}")
        return
    for key, value in asdict(character).items():
        if key != "stop_bits" or (stream.character and stream.back_to_back > 0.2):
            report.found("bits", f"zws.character.{key}", value, sure, evidence if key == "framing" else "")
        elif stream.character:
            report.remark("bits", "characters have pauses between them, so their stop bits cannot be counted")
