"""Discovery on wire formats drawn at random: learn from one recording, then decode a second.

python -m benchmarks.discovery [--formats N] [--seed N] [--seconds S] [--level DB]
"""

import argparse
import bisect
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

TARGET, DECODED = 0.95, 0.99
"""The part of the formats whose profile must decode this part of the undamaged telegrams."""


@dataclass(frozen=True)
class Result:
    verdict: str
    """`solved`; `weak` if the profile is right but the receiver loses too much; `partial` if it is right for
    one channel and says that it did not hear the other; `unsolved`; `doubtful` if it is wrong and said that
    it might be; or `WRONG`."""
    share: float
    seconds: float
    report: Report


def decoded(profile: Profile, samples: Wave, sent: list[Sent]) -> tuple[float, int]:
    """The part of the undamaged telegrams that came out right, and how many came out wrong."""
    receiver = LineReceiver(profile, RATE, full_scale=None)
    heard = [event for event in receiver.feed(samples) + receiver.close() if isinstance(event, Telegram)]
    right = wrong = 0
    for number, channel in enumerate(CHANNELS):
        own = [one for one in sent if one.channel == number]
        ends, near = [one.end for one in own], (own[1].end - own[0].end) / 3
        for telegram in (telegram for telegram in heard if telegram.channel == channel):
            one = own[min(bisect.bisect(ends, telegram.t - near), len(own) - 1)]
            if abs(one.end - telegram.t) < near and not one.damaged:
                right, wrong = right + (one.data == telegram.data), wrong + (one.data != telegram.data)
    return right / sum(not one.damaged for one in sent), wrong


def builds_alike(profile: Profile, form: Format, sent: list[Sent]) -> bool:
    """Whether the profile would send the train's own bits. Idle before and behind a frame does not count."""

    zws, idle = profile.zws, bytes([form.idle])
    return all(
        bytes(
            to_bits(
                frame_codec(profile, CHANNELS[one.channel]).build(one.data),
                zws.character,
                zws.modulation.idle,
            )
        ).strip(idle)
        == bytes(form.frame(one.channel, one.data)).strip(idle)
        for one in sent
    )


def trial(seed: int, seconds: float = 60.0, level: float = 18.0) -> Result:
    form = draw(seed)
    samples, _ = record(form, 2 * seed, seconds, level)
    began = time.perf_counter()
    report = from_waveform(samples, RATE, default_profile(), Fixed())
    took = time.perf_counter() - began
    if not report.solved:
        return Result("unsolved", 0.0, took, report)
    try:
        profile = parse_profile(profile_text(report, "a benchmark", "km", {}))
    except ProfileError:
        return Result("unsolved", 0.0, took, report)
    samples, sent = record(form, 2 * seed + 1, seconds, level)
    share, wrong = decoded(profile, samples, sent)
    if builds_alike(profile, form, sent) and wrong < 0.01 * len(sent) and share > 0.5:
        return Result("solved" if share >= DECODED else "weak", share, took, report)
    if len(heard := [n for n, name in enumerate(CHANNELS) if f"zws.{name}.carrier" in report.values]) == 1:
        own = [one for one in sent if one.channel in heard]
        if builds_alike(profile, form, own) and not wrong and share > 0.45:
            return Result("partial", share, took, report)
    doubted = report.values["zws.frame.bit_order"].confidence == "guess"
    return Result("doubtful" if doubted else "WRONG", share, took, report)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--formats", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20_000, help="of the first format")
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--level", type=float, default=18.0, help="Eb/N0 in dB")
    arguments = parser.parse_args()
    verdicts, drawn, failed, times = Counter[str](), Counter[str](), Counter[str](), []
    for seed in range(arguments.seed, arguments.seed + arguments.formats):
        result, kinds = trial(seed, arguments.seconds, arguments.level), draw(seed).kinds()
        print(
            f"{seed:6} {result.verdict:<9}{result.share:7.1%}{result.seconds:6.1f} s  {', '.join(kinds)}",
            flush=True,
        )
        verdicts[result.verdict] += 1
        drawn.update(kinds)
        failed.update(kinds * (result.verdict != "solved"))
        times.append(result.seconds)
    print(f"\n{'kind':<24}{'drawn':>6}{'failed':>7}")
    for kind, count in sorted(drawn.items()):
        print(f"{kind:<24}{count:6}{failed[kind]:7}")
    print(f"\n{', '.join(f'{count} {verdict}' for verdict, count in verdicts.most_common())}")
    print(
        f"discovery took {sorted(times)[len(times) // 2]:.1f} s in the median, and {max(times):.1f} s at most"
    )
    return int(verdicts["WRONG"] > 0 or verdicts["solved"] < TARGET * arguments.formats)


if __name__ == "__main__":
    sys.exit(main())
