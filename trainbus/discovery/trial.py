"""The last step for a waveform: tries the profile that was found on the recording, with the real receiver.

Discovery has a demodulator of its own. Only this trial shows that `decode` will read the same frames, and
that a line in the spectrum is a tone that the receiver accepts.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trainbus.discovery.evidence import Report
from trainbus.discovery.profile_text import profile_of
from trainbus.discovery.search import Outcome
from trainbus.dsp.blocks import Samples
from trainbus.dsp.receiver import LineReceiver
from trainbus.errors import ProfileError
from trainbus.events import Channel, States, Telegram
from trainbus.profile.model import Profile

_HARDLY_ANY = 0.25
"""The receiver must decode this share of the frames that passed in the search."""
_SECONDS_FOR_A_GAP = 12.0


class Heard(NamedTuple):
    """What the real receiver makes of a recording."""

    telegrams: Counter[Channel]
    tones: set[str]
    """The FMZ signals that were on at some time."""


def heard_with(report: Report, base: Profile, samples: Samples, rate: float) -> Heard | None:
    """`None` if the report makes no usable profile."""
    try:
        receiver = LineReceiver(profile_of(report, base), rate, full_scale=None)
    except ProfileError:
        return None
    events = receiver.feed(samples) + receiver.close()
    telegrams = Counter(event.channel for event in events if isinstance(event, Telegram))
    states = (event.signals for event in events if isinstance(event, States))
    return Heard(telegrams, {name for signals in states for name, is_on in signals.items() if is_on})


def choose_gaps(report: Report, base: Profile, samples: Samples, rate: float) -> None:
    """Discovery takes a carrier that is off for idle, and the receiver does not. So it may need less gap."""
    excerpt = samples[: round(_SECONDS_FOR_A_GAP * rate)]
    for key, value in list(report.values.items()):
        if key.endswith(".frame.gap") and value.confidence != "fixed" and value.value > 1:
            counts = {}
            for gap in sorted({value.value, value.value // 2, min(value.value, 3), 1}, reverse=True):
                report.values[key] = replace(value, value=gap)
                heard = heard_with(report, base, excerpt, rate)
                counts[gap] = heard.telegrams.total() if heard else 0
            best = next(gap for gap, count in counts.items() if count >= max(counts.values()) - 1)
            report.values[key] = replace(value, value=best)


def report_trial(outcome: Outcome, heard: Heard, report: Report) -> None:
    for placement, solution in zip(outcome.candidate.placements, outcome.solutions, strict=True):
        found, decoded = int(np.sum(solution.passing[0])), heard.telegrams[placement.channel]
        report.remark(
            "check code", f"{placement.channel}: the receiver decodes {decoded} telegrams with this profile"
        )
        if decoded < _HARDLY_ANY * found:
            report.advice.append(
                f"the receiver decodes only {decoded} of the {found} "
                f"{placement.channel} frames that were found, "
                "so some value of the signal is off; compare the keying, the shift "
                "and the baud rate with a plot"
            )
            for key, value in report.values.items():
                if value.stage in ("spectrum", "bits") and value.confidence != "fixed":
                    report.values[key] = replace(value, confidence="guess")
