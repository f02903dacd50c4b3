"""Mutations of when valid telegrams come, and of their dynamic bit."""

from trainbus.events import Channel
from trainbus.mutation.case_builder import CaseBuilder
from trainbus.mutation.mutation import mutation
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs


def _a_dynamic_bit(profile: Profile, channel: Channel) -> str | None:
    return Needs(roles=(f"{channel}.dynamic_bit",)).lacking(profile)


def _to_show_a_loss(builder: CaseBuilder, is_past_limit: bool) -> int:
    """Just past its limit, too long a timeout shows only in traction that goes on behind the loss."""
    return max(builder.link.recovery_telegrams + 1, builder.reaction_telegrams if is_past_limit else 0)


@mutation(
    "timing",
    "silence for a little less or more than the timeout, or much longer, and perhaps again",
    weight=2,
)
def gap(builder: CaseBuilder) -> None:
    link, reactions = builder.link, builder.profile.reactions
    near = [link.timeout - 0.02, link.timeout + 0.02, link.timeout + 2 * reactions.jitter]
    past_limit = link.timeout * builder.profile.safety.longest_timeout + 0.02
    beyond = link.timeout + builder.reaction_seconds + 2 * link.cycle
    for number in range(builder.rng.choice([1, 1, 2])):
        if number > 0:
            builder.recover()
        builder.send(builder.baseline)
        seconds = builder.rng.choice([*near, past_limit, past_limit, beyond, beyond, beyond])
        builder.pause(seconds - link.cycle)
    builder.send(builder.baseline, _to_show_a_loss(builder, seconds == past_limit))


@mutation("timing", "frames with no pause between them", weight=0.5)
def flood(builder: CaseBuilder) -> None:
    frame_time = builder.profile.zws.frame_time(builder.channel)
    builder.send(builder.baseline, builder.rng.choice([6, 16, 24]), wait=frame_time)


@mutation("timing", "each telegram two or three times, at an uneven pace", weight=0.4)
def repeats(builder: CaseBuilder) -> None:
    data = builder.visible_or_baseline()
    for _ in range(2):
        builder.send(data, wait=builder.link.cycle * builder.rng.uniform(1, 2))
        builder.send(data, builder.rng.randint(1, 2), frozen=True)


@mutation("timing", "a dynamic bit that stands still", weight=1.5, requires=_a_dynamic_bit)
def frozen_bit(builder: CaseBuilder) -> None:
    until_hung, too_long = builder.cycles(builder.link.dynamic_timeout), builder.reaction_telegrams + 1
    past_limit = builder.cycles(builder.link.dynamic_timeout * builder.profile.safety.longest_timeout) + 1
    count = builder.rng.choice([until_hung - 1, until_hung + 2, past_limit, *[until_hung + too_long] * 2])
    builder.send(builder.baseline, count, frozen=True)
    builder.send(builder.baseline, _to_show_a_loss(builder, count == past_limit))
