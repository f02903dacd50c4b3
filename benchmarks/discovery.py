"""Discovery on wire formats drawn at random: learn from one recording, then decode a second.

python -m benchmarks.discovery [--formats N] [--seed N] [--seconds S] [--level DB]
"""

import argparse
import bisect
import statistics
import sys
import time
from collections import Counter
from dataclasses import dataclass

from benchmarks.trains.formats import Format, draw
from benchmarks.trains.line import RATE, Sent, Wave, record
from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.pipeline import from_waveform
from trainbus.discovery.profile_text import profile_text
from trainbus.dsp.characters import to_bits
from trainbus.dsp.receiver import LineReceiver
from trainbus.errors import ProfileError
from trainbus.events import CHANNELS, Telegram
from trainbus.profile.load import default_profile, parse_profile
from trainbus.profile.model import Profile
from trainbus.zws.frame import frame_codec

TARGET = 0.95
"""The share of the formats that must be solved."""
DECODED = 0.99
"""A format is solved if its profile decodes this share of the undamaged telegrams."""
_MOST_WRONG = 0.01
"""Under a right profile, a weak check code may still let this share of the telegrams through with errors."""
_LEAST_OF_BOTH, _LEAST_OF_ONE = 0.5, 0.45
"""The share of all telegrams that a profile must decode to count as right for both channels, or for one."""


@dataclass(frozen=True)
class Result:
    """How discovery did on one format."""

    verdict: str
    """One of these:

    - `solved`.
    - `weak`: the profile is right, but the receiver loses too much.
    - `partial`: it is right for one channel, and says that it did not hear the other.
    - `unsolved`.
    - `doubtful`: it is wrong, and said that it might be.
    - `WRONG`: it is wrong, and did not say so.
    """
    share: float
    """Of the undamaged telegrams in the second recording, those that were decoded."""
    seconds: float


def decoded(profile: Profile, samples: Wave, sent: list[Sent]) -> tuple[float, int]:
    """The share of the undamaged telegrams that came out right, and how many came out wrong."""
    receiver = LineReceiver(profile, RATE, full_scale=None)
    heard = [event for event in receiver.feed(samples) + receiver.close() if isinstance(event, Telegram)]
    right = wrong = 0
    for number, channel in enumerate(CHANNELS):
        originals = [one for one in sent if one.channel == number]
        ends = [original.end for original in originals]
        tolerance = (ends[1] - ends[0]) / 3
        for telegram in (telegram for telegram in heard if telegram.channel == channel):
            original = originals[min(bisect.bisect(ends, telegram.t - tolerance), len(ends) - 1)]
            if original.damaged or abs(original.end - telegram.t) >= tolerance:
                continue
            if original.data == telegram.data:
                right += 1
            else:
                wrong += 1
    return right / sum(not one.damaged for one in sent), wrong


def builds_alike(profile: Profile, form: Format, sent: list[Sent]) -> bool:
    """Whether the profile would send the train's own bits. Idle before and behind a frame does not count."""
    idle = bytes([form.idle])
    for telegram in sent:
        frame = frame_codec(profile, CHANNELS[telegram.channel]).build(telegram.data)
        ours = bytes(to_bits(frame, profile.zws.character, profile.zws.modulation.idle))
        theirs = bytes(form.frame(telegram.channel, telegram.data))
        if ours.strip(idle) != theirs.strip(idle):
            return False
    return True


def trial(seed: int, seconds: float = 60.0, level: float = 18.0) -> Result:
    """Learns the format of `seed` from one recording, and tries the profile on another."""
    form = draw(seed)
    samples, _ = record(form, 2 * seed, seconds, level)
    began = time.perf_counter()
    report = from_waveform(samples, RATE, default_profile(), Fixed())
    took = time.perf_counter() - began
    if not report.solved:
        return Result("unsolved", 0.0, took)
    try:
        profile = parse_profile(profile_text(report, "a benchmark", "km", {}))
    except ProfileError:
        return Result("unsolved", 0.0, took)
    samples, sent = record(form, 2 * seed + 1, seconds, level)
    share, wrong = decoded(profile, samples, sent)
    if builds_alike(profile, form, sent) and wrong < _MOST_WRONG * len(sent) and share > _LEAST_OF_BOTH:
        verdict = "solved" if share >= DECODED else "weak"
    elif _builds_its_one_channel(report, profile, form, sent) and not wrong and share > _LEAST_OF_ONE:
        verdict = "partial"
    elif report.values["zws.frame.bit_order"].confidence == "guess":
        verdict = "doubtful"
    else:
        verdict = "WRONG"
    return Result(verdict, share, took)


def _builds_its_one_channel(report: Report, profile: Profile, form: Format, sent: list[Sent]) -> bool:
    heard = [number for number, name in enumerate(CHANNELS) if f"zws.{name}.carrier" in report.values]
    return len(heard) == 1 and builds_alike(profile, form, [one for one in sent if one.channel in heard])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--formats", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20_000, help="of the first format")
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--level", type=float, default=18.0, help="Eb/N0 in dB")
    arguments = parser.parse_args()
    verdicts, drawn, failed = Counter[str](), Counter[str](), Counter[str]()
    times = []
    for seed in range(arguments.seed, arguments.seed + arguments.formats):
        result = trial(seed, arguments.seconds, arguments.level)
        kinds = draw(seed).kinds()
        print(
            f"{seed:6} {result.verdict:<9}{result.share:7.1%}{result.seconds:6.1f} s  {', '.join(kinds)}",
            flush=True,
        )
        verdicts[result.verdict] += 1
        drawn.update(kinds)
        if result.verdict != "solved":
            failed.update(kinds)
        times.append(result.seconds)
    print(f"\n{'kind':<24}{'drawn':>6}{'failed':>7}")
    for kind, count in sorted(drawn.items()):
        print(f"{kind:<24}{count:6}{failed[kind]:7}")
    print(f"\n{', '.join(f'{count} {verdict}' for verdict, count in verdicts.most_common())}")
    print(
        f"discovery took {statistics.median_high(times):.1f} s in the median, and {max(times):.1f} s at most"
    )
    on_target = verdicts["WRONG"] == 0 and verdicts["solved"] >= TARGET * arguments.formats
    return 0 if on_target else 1


if __name__ == "__main__":
    sys.exit(main())
