"""Runs the stages on a waveform, on the edges of a logic signal or on bytes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trainbus.discovery.baseband import blanked
from trainbus.discovery.bits import readings
from trainbus.discovery.chips import sampled
from trainbus.discovery.conflicts import with_conflicts
from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.front_end import MOST_LINES, keyed_lines
from trainbus.discovery.line import Line
from trainbus.discovery.reporting.conclusion import report_outcome
from trainbus.discovery.reporting.silence import report_silence
from trainbus.discovery.reporting.tones import keep_only_heard, report_tones
from trainbus.discovery.reporting.without_frames import report_without_frames
from trainbus.discovery.search import Outcome, Search, length_is_assumed
from trainbus.discovery.spectrum import survey
from trainbus.discovery.stream import Stream
from trainbus.discovery.timing import LEAST_FIT, find_timing, fixed_chip_time
from trainbus.discovery.trial import choose_gaps, heard_with, report_trial
from trainbus.dsp.blocks import Floats, Samples
from trainbus.dsp.slicer import Edges
from trainbus.events import CHANNELS, Marker
from trainbus.profile.load import built_in_profile
from trainbus.profile.model import Profile

_ANY_VEHICLE = "blank"


class _Result(NamedTuple):
    """What the search has found, and the profile that it was found on top of."""

    outcome: Outcome | None
    base: Profile


def from_waveform(
    samples: Samples, rate: float, profile: Profile, fixed: Fixed, markers: Sequence[Marker] = ()
) -> Report:
    """Runs all stages on the samples of the line."""
    report = Report(fixed)
    without_impulses = blanked(samples, rate)
    spectrum = survey(without_impulses, rate)
    lines = keyed_lines(without_impulses, rate, spectrum.bands, fixed)
    del without_impulses
    if not lines:
        report_silence(spectrum.bands, len(samples) / rate, rate, profile, report)
    outcome, base = _search_and_report(lines, profile, markers, report)
    # Keying makes spectral lines of its own, well beyond the part of its band that is demodulated.
    carriers = [line.carrier for line in lines if line.carrier]
    steady = [
        tone
        for tone in spectrum.lines
        if all(abs(tone.frequency - carrier.frequency) > 3 * carrier.reach for carrier in carriers)
    ]
    report_tones(steady, base.fmz, report)
    if report.solved:
        choose_gaps(report, base, samples, rate)
    heard = heard_with(report, base, samples, rate) if report.values else None
    keep_only_heard(heard.tones if heard else set(), steady, base.fmz, rate, report)
    if heard and outcome and report.solved:
        report_trial(outcome, heard, report)
    return report


def from_edges(edges: Edges, profile: Profile, fixed: Fixed, markers: Sequence[Marker] = ()) -> Report:
    """Runs the stages from 2 on, on a logic signal."""
    report = Report(fixed)
    # The first entry is the level with which the recording begins, and no edge.
    times = edges.times[1:]
    timing = find_timing(times)
    if "zws.baud" in fixed:
        timing = find_timing(times, fixed_chip_time(fixed, timing))
    if timing is None or timing.fit < LEAST_FIT or not timing.carries_data:
        is_a_clock = timing is not None and timing.fit >= LEAST_FIT
        why = (
            "all pulses are equally long, as those of a clock are"
            if is_a_clock
            else "the edges fit no one baud rate"
        )
        report.remark("bits", f"the signal carries no data: {why}")
        report.advice.append("no ZWS was found; check the probe, or choose another channel with --channel")
        return report
    _search_and_report([Line(readings(sampled(edges, timing), fixed), timing)], profile, markers, report)
    return report


def from_bytes(
    ports: Sequence[tuple[bytes, Floats | None]],
    profile: Profile,
    fixed: Fixed,
    markers: Sequence[Marker] = (),
    names: Sequence[str] = (),
) -> Report:
    """Runs the stages from 3 on. Each port gives its bytes, and their times if it has a clock."""
    lines = [
        Line([Stream(np.frombuffer(data, np.uint8), times)], port=names[index] if names else "")
        for index, (data, times) in enumerate(ports[:MOST_LINES])
    ]
    report = Report(fixed)
    _search_and_report(lines or [Line([])], profile, markers, report)
    return report


def _search_and_report(
    lines: Sequence[Line], profile: Profile, markers: Sequence[Marker], report: Report
) -> _Result:
    search = Search(lines, profile, report.fixed, markers)
    outcome = with_conflicts(search.run(), lines, profile, markers, report)
    if not (outcome and outcome.solutions) and _may_have_another_length(profile, report.fixed):
        blank = built_in_profile(_ANY_VEHICLE)
        any_length = Search(lines, blank, report.fixed, markers, only_plain=True)
        other = any_length.run()
        if other and _has_another_length(other, profile):
            search, outcome, profile, report.extends = any_length, other, blank, _ANY_VEHICLE
            report.advice.append(
                "the check code shows another number of data bytes than the base "
                "profile has, so its signals do "
                f"not fit; the new profile extends {_ANY_VEHICLE}, and has none"
            )
    if outcome:
        report_outcome(outcome, search, lines, profile, markers, report)
    else:
        report_without_frames(lines, search.something_repeats, profile, report)
    return _Result(outcome, profile)


def _may_have_another_length(profile: Profile, fixed: Fixed) -> bool:
    """A length that is only assumed has been varied already, and one that the user has given must stay."""
    is_given = any(key.endswith("data_bytes") or ".signals." in key for key in fixed)
    return not is_given and not any(length_is_assumed(profile, fixed, channel) for channel in CHANNELS)


def _has_another_length(outcome: Outcome, profile: Profile) -> bool:
    """Only a true CRC over the whole frame is proof enough, since weaker codes hold at many lengths."""
    checks = [solution.check for solution in outcome.solutions]
    is_proven = bool(checks) and all(
        one.kind == "crc" and one.polynomial != 1 and not one.block for one in checks
    )
    placements = outcome.candidate.placements
    return is_proven and any(one.position.words != profile.zws.data_size(one.channel) for one in placements)
