"""Chooses each next case. Mutators that brought new replies are chosen more, and their cases built upon."""

import random
from collections.abc import Collection, Mapping, Sequence

from msgspec import Struct, field

from trainbus.events import Channel, Telegram
from trainbus.mutation.builder import Builder
from trainbus.mutation.case import Case, State
from trainbus.mutation.mutators import MUTATORS, ON_ZWS
from trainbus.profile.model import Profile

MAX_CORPUS = 200
MAX_REPLIES = 20_000
MAX_MOVES_BUILT_ON = 30


class Experience(Struct):
    """What has been tried on one end of the train, and what came of it."""

    cases: dict[str, dict[State, int]] = field(default_factory=dict)
    """By mutator and state."""
    discoveries: dict[str, int] = field(default_factory=dict)
    replies: set[str] = field(default_factory=set)
    corpus: list[Case] = field(default_factory=list)
    bits: int = 0
    """The data bits that have been sent other than in the baseline."""


def reply_of(profile: Profile, telegram: Telegram) -> str:
    """A telegram with its dynamic bit left out, and each analog value reduced to whether it is 0."""
    rules = profile.zws.channel(telegram.channel)
    return "".join(
        f"{bool(value) if rules.signals[name].kind == 'analog' else value:x}"
        for name, value in telegram.signals.items()
        if name != rules.dynamic_bit
    )


class Guide:
    def __init__(
        self,
        profile: Profile,
        channel: Channel,
        experience: Experience,
        weights: Mapping[str, float],
        pins: Mapping[str, int],
        seeds: Sequence[bytes],
    ) -> None:
        """`weights` names the mutators that can be used, and how much each is worth to begin with."""
        self._profile, self._channel, self._experience = profile, channel, experience
        self._weights, self._pins, self._seeds = weights, pins, seeds

    def next_state(self, shares: Mapping[State, int], rng: random.Random) -> State:
        tried = self._experience.cases.values()
        behind = [(share / (3 + sum(n.get(state, 0) for n in tried))) ** 3 for state, share in shares.items()]
        return rng.choices(list(shares), behind)[0]

    def next_case(self, state: State, baseline: bytes, rng: random.Random) -> Case:
        builder = Builder(self._profile, self._channel, baseline, self._pins, self._seeds, rng)
        names = [self._choose(self._weights, state, rng)]
        takes_over = MUTATORS[names[0]].layer in ON_ZWS
        earlier = [
            case
            for case in self._experience.corpus
            if (case.state, case.takes_over) == (state, takes_over) and len(case.moves) <= MAX_MOVES_BUILT_ON
        ]
        if earlier and rng.random() < 0.15:
            # Something new happened there, so the device may be somewhere new just after it.
            parent = rng.choice(earlier)
            builder.moves += parent.moves
            if takes_over and rng.random() < 0.5:
                builder.recover()
            names = [*parent.mutators, *names]
        MUTATORS[names[-1]].make(builder)
        return Case(state, tuple(names), tuple(builder.moves), baseline, takes_over)

    def learn(self, case: Case, replies: Collection[str]) -> None:
        experience, name = self._experience, case.mutators[-1]
        tried = experience.cases.setdefault(name, {})
        tried[case.state] = tried.get(case.state, 0) + 1
        for move in filter(lambda move: move.data, case.moves):
            experience.bits |= int.from_bytes(move.data) ^ int.from_bytes(case.baseline)
        new = {f"{case.state}:{reply}" for reply in replies} - experience.replies
        if new and len(experience.replies) < MAX_REPLIES:
            experience.replies |= new
            experience.discoveries[name] = experience.discoveries.get(name, 0) + 1
            experience.corpus = [*experience.corpus[-MAX_CORPUS + 1 :], case]

    def _choose(self, weights: Mapping[str, float], state: State, rng: random.Random) -> str:
        """Whatever lags behind its share in this state is preferred, so that nothing waits on luck."""
        scores = []
        for name, weight in weights.items():
            tried = self._experience.cases.get(name, {})
            promise = 1 + self._experience.discoveries.get(name, 0) / (1 + sum(tried.values()))
            scores.append((weight * promise / (0.5 + tried.get(state, 0))) ** 3)
        return rng.choices(list(weights), scores)[0]
