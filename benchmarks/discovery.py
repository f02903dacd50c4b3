"""Discovery on formats and lines drawn at random together: learn from one recording, then decode a second.

python -m benchmarks.discovery [--trains N] [--seed N] [--seconds S] [--jobs N]
"""

import argparse
import bisect
import functools
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from benchmarks.right_profile import base_name, right_profile
from benchmarks.trains.formats import Format
from benchmarks.trains.line import RATE, Sent, Wave, record
from benchmarks.trains.older import Train, draw_train
from benchmarks.wrong_values import wrong_values
from trainbus.discovery.evidence import Fixed, Report
from trainbus.discovery.pipeline import from_waveform
from trainbus.discovery.profile_text import profile_text
from trainbus.dsp.chips import to_chips
from trainbus.dsp.line_code import frame_chips, idle_bits
from trainbus.dsp.receiver import LineReceiver
from trainbus.errors import ProfileError
from trainbus.events import CHANNELS, Telegram
from trainbus.profile.load import built_in_profile, parse_profile
from trainbus.profile.model import Profile
from trainbus.profile.schema import Zws
from trainbus.zws.frame import frame_codec

TARGET = 0.9
"""The share of the trains that must be solved."""
WITHIN = 0.02
"""A profile must decode this near to the share of the telegrams that the right profile decodes."""
_SECOND_RECORDING = 20.0
_MOST_WRONG = 0.01
"""Under a right profile, a weak check code may still let this share of the telegrams through with errors."""


@dataclass(frozen=True)
class Result:
    """How discovery did on one train."""

    verdict: str
    """One of these:

    - `solved`: the profile sends the train's own bits, and decodes as well as the right one.
    - `weak`: it sends them, but decodes less.
    - `unsolved`: it has no check code, or only that of one channel.
    - `doubtful`: it is wrong, but only in values that it calls a guess.
    - `WRONG`: some value above a guess is wrong.
    """
    share: float
    """Of the undamaged telegrams in the second recording, those that were decoded."""
    right_share: float
    """The same under the right profile."""
    seconds: float
    can_transmit: bool
    wrong: list[str]


def heard_with_originals(profile: Profile, samples: Wave, sent: list[Sent]) -> list[tuple[Telegram, Sent]]:
    """Each telegram that `profile` decodes, with the undamaged one that was sent then on its carrier."""
    receiver = LineReceiver(profile, RATE, full_scale=None)
    heard = [event for event in receiver.feed(samples) + receiver.close() if isinstance(event, Telegram)]
    tolerance = profile.zws.frame_time("command") / 3
    pairs = []
    for number, channel in enumerate(CHANNELS):
        originals = [one for one in sent if one.channel == number]
        ends = [original.end for original in originals]
        for telegram in (telegram for telegram in heard if telegram.channel == channel):
            original = originals[min(bisect.bisect(ends, telegram.t - tolerance), len(ends) - 1)]
            if not original.damaged and abs(original.end - telegram.t) < tolerance:
                pairs.append((telegram, original))
    return pairs


def decoded(profile: Profile, samples: Wave, sent: list[Sent]) -> tuple[float, int]:
    """The share of the undamaged telegrams that came out right, and how many came out wrong."""
    pairs = heard_with_originals(profile, samples, sent)
    right = sum(telegram.data == original.data for telegram, original in pairs)
    return right / sum(not one.damaged for one in sent), len(pairs) - right


def on_the_line(zws: Zws, raw: bytes) -> bytes:
    """The chips of a frame without any idle around it, in a form that is equal for equal signals."""
    coding = zws.modulation.coding
    lead = to_chips(idle_bits(zws), coding)
    frame = frame_chips(raw, zws, lead[-1])
    chips = lead + frame + to_chips(idle_bits(zws), coding, frame[-1])
    if coding.startswith("nrzi"):
        chips = [a ^ b for a, b in zip(chips, [0, *chips], strict=False)]
    else:
        upside_down = chips[0] if zws.modulation.kind == "psk" else zws.modulation.one == "low"
        chips = [chip ^ upside_down for chip in chips]
    idle, inner = bytes(chips[: len(lead)]), bytes(chips)
    while inner.startswith(idle) and inner:
        inner = inner[len(idle) :]
    while inner.endswith(idle) and inner:
        inner = inner[: -len(idle)]
    return inner


def builds_alike(profile: Profile, form: Format, sent: list[Sent]) -> bool:
    """Whether the profile would send the train's own chips for the train's data, with some counter."""
    right = right_profile(form)
    for number, channel in enumerate(CHANNELS):
        ours, theirs = frame_codec(profile, channel), frame_codec(right, channel)
        telegrams = [one for one in sent if one.channel == number][::7]
        if not telegrams:
            continue
        if profile.zws.data_size(channel) != len(telegrams[0].data):
            return False
        wanted = [on_the_line(right.zws.of(channel), theirs.build(one.data, one.number)) for one in telegrams]
        shifts = range(len(form.extra.values) if form.extra else 1)
        built = (
            (
                on_the_line(profile.zws.of(channel), ours.build(one.data, one.number + shift))
                for one in telegrams
            )
            for shift in shifts
        )
        if not any(all(a == b for a, b in zip(chips, wanted, strict=True)) for chips in built):
            return False
    return True


def _share_with_the_same_chips(profile: Profile, form: Format, samples: Wave, sent: list[Sent]) -> float:
    """For unknown signals, with which no recording shows the channels, the orders or the polarity."""
    right = right_profile(form)
    swapped = abs(profile.zws.command.carrier - form.carriers[1]) < abs(
        profile.zws.command.carrier - form.carriers[0]
    )
    originals = [Sent(one.channel ^ swapped, one.end, one.data, one.damaged, one.number) for one in sent]
    same = 0
    for telegram, original in heard_with_originals(profile, samples, originals):
        channel = CHANNELS[original.channel ^ swapped]
        theirs = on_the_line(
            right.zws.of(channel), frame_codec(right, channel).build(original.data, original.number)
        )
        same += on_the_line(profile.zws.of(telegram.channel), telegram.raw) == theirs
    return same / sum(not one.damaged for one in sent)


def judged(report: Report, train: Train, seed: int, seconds: float = 0.0) -> Result:
    """Tries the profile of `report` on a second recording of the train."""
    form = train.form
    try:
        profile = parse_profile(profile_text(report, "a benchmark", report.extends or base_name(form), {}))
    except ProfileError as error:
        return Result("unsolved", 0.0, 0.0, seconds, False, [str(error)])
    samples, sent = record(form, 2 * seed + 1, _SECOND_RECORDING, train.ebn0_db, roughness=train.roughness)
    right_share, _ = decoded(right_profile(form), samples, sent)
    both_heard = all(f"zws.{channel}.start" in report.values for channel in CHANNELS)
    share, is_right, alike = 0.0, False, False
    if profile.zws.is_solved:
        heard = [one for one in sent if f"zws.{CHANNELS[one.channel]}.start" in report.values]
        alike = builds_alike(profile, form, heard)
        share, wrong_telegrams = decoded(profile, samples, sent)
        is_right = alike and wrong_telegrams <= _MOST_WRONG * len(sent)
        if not is_right and base_name(form) == "blank":
            share = _share_with_the_same_chips(profile, form, samples, sent)
            is_right = share > right_share / 2
    wrong = wrong_values(report, train, sends_the_same=alike)
    can_transmit = profile.zws.is_solved and not profile.zws.guessed
    if wrong or (can_transmit and not alike):
        verdict = "WRONG"
    elif not profile.zws.is_solved or not both_heard:
        verdict = "unsolved"
    elif is_right:
        verdict = "solved" if share >= right_share - WITHIN else "weak"
    else:
        verdict = "doubtful"
    return Result(verdict, share, right_share, seconds, can_transmit, wrong)


def trial(seed: int, seconds: float = 60.0) -> Result:
    """Learns the train of `seed` from one recording, and tries the profile on another."""
    train = draw_train(seed)
    samples, _ = record(train.form, 2 * seed, seconds, train.ebn0_db, roughness=train.roughness)
    began = time.perf_counter()
    report = from_waveform(samples, RATE, built_in_profile(base_name(train.form)), Fixed())
    return judged(report, train, seed, time.perf_counter() - began)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trains", type=int, default=200)
    parser.add_argument("--seed", type=int, default=80_000, help="of the first train")
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.trains)
    drawn, failed = Counter[str](), Counter[str]()
    results = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for seed, result in zip(
            seeds, pool.map(functools.partial(trial, seconds=arguments.seconds), seeds), strict=True
        ):
            kinds = draw_train(seed).kinds()
            figures = f"{result.share:7.1%} of {result.right_share:6.1%}{result.seconds:6.1f} s"
            print(f"{seed:6} {result.verdict:<9}{figures}  {', '.join(kinds + result.wrong)}", flush=True)
            results.append(result)
            drawn.update(kinds)
            if result.verdict != "solved":
                failed.update(kinds)
    print(f"\n{'kind':<24}{'drawn':>6}{'failed':>7}")
    for kind, count in sorted(drawn.items()):
        print(f"{kind:<24}{count:6}{failed[kind]:7}")
    verdicts, times = Counter(result.verdict for result in results), [result.seconds for result in results]
    print(f"\n{', '.join(f'{count} {verdict}' for verdict, count in verdicts.most_common())}")
    print(f"{sum(result.can_transmit for result in results)} profiles can transmit at once")
    print(
        f"discovery took {statistics.median_high(times):.1f} s in the median, and {max(times):.1f} s at most"
    )
    on_target = verdicts["WRONG"] == 0 and verdicts["solved"] >= TARGET * arguments.trains
    return 0 if on_target and max(times) < arguments.seconds else 1


if __name__ == "__main__":
    sys.exit(main())
