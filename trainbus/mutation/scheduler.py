"""Chooses the state and the mutation of each next case."""

import random
from collections.abc import Mapping, Sequence

from trainbus.events import Channel
from trainbus.mutation.case import Case, State
from trainbus.mutation.case_builder import CaseBuilder
from trainbus.mutation.coverage import Coverage
from trainbus.mutation.mutation import ON_ZWS
from trainbus.mutation.registry import MUTATIONS
from trainbus.profile.model import Profile

MAX_MOVES_BUILT_ON = 30
"""A case that is longer is not built upon."""
_SHARPNESS = 3
"""Scores are raised to this power, so that what has been tried least seldom has to wait on luck."""


class CaseScheduler:
    """Prefers the state and the mutation that have been tried least, relative to their weights.

    A mutation that has brought new replies gains weight, and its cases are sometimes built upon.
    """

    def __init__(
        self,
        profile: Profile,
        channel: Channel,
        coverage: Coverage,
        weights: Mapping[str, float],
        pins: Mapping[str, int],
        seeds: Sequence[bytes],
    ) -> None:
        """`weights` names the mutations that can be used, and how much each is worth to begin with."""
        self._profile, self._channel, self._coverage = profile, channel, coverage
        self._weights, self._pins, self._seeds = weights, pins, seeds

    def next_state(self, weights: Mapping[State, int], rng: random.Random) -> State:
        scores = []
        for state, weight in weights.items():
            tried = sum(by_state.get(state, 0) for by_state in self._coverage.cases.values())
            scores.append((weight / (3 + tried)) ** _SHARPNESS)
        return rng.choices(list(weights), scores)[0]

    def next_case(self, state: State, baseline: bytes, rng: random.Random) -> Case:
        builder = CaseBuilder(self._profile, self._channel, baseline, self._pins, self._seeds, rng)
        mutation = MUTATIONS[self._next_mutation(state, rng)]
        takes_over = mutation.layer in ON_ZWS
        names: tuple[str, ...] = (mutation.name,)
        parents = [
            case
            for case in self._coverage.corpus
            if case.state == state and case.takes_over == takes_over and len(case.moves) <= MAX_MOVES_BUILT_ON
        ]
        if parents and rng.random() < 0.15:
            # That case brought a new reply, so just after it the device may be in a state not seen before.
            parent = rng.choice(parents)
            builder.moves += parent.moves
            if takes_over and rng.random() < 0.5:
                builder.recover()
            names = (*parent.mutators, mutation.name)
        mutation.build(builder)
        return Case(state, names, tuple(builder.moves), baseline, takes_over)

    def _next_mutation(self, state: State, rng: random.Random) -> str:
        scores = []
        for name, weight in self._weights.items():
            by_state = self._coverage.cases.get(name, {})
            gain = 1 + self._coverage.discoveries.get(name, 0) / (1 + sum(by_state.values()))
            scores.append((weight * gain / (0.5 + by_state.get(state, 0))) ** _SHARPNESS)
        return rng.choices(list(self._weights), scores)[0]
