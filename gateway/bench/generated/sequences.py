"""Every order in which a driver can work the direction, the pantograph, the breaker and the brakes."""

import itertools
import random
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gateway.bench.generated.recipe import (
    HAS_STOPPED_PULLING,
    LET_GO_OF_THE_DEMAND,
    PULLS,
    hold_the_demand,
    recipe,
)
from trainbus.profile.model import Profile

REPEATS = 4
TRANSITIONS_BETWEEN_PROOFS = 100
_MOST_TRANSITIONS = 2000

_POSITIONS: Mapping[str, tuple[str, tuple[str, ...]]] = {
    "direction": ("command.reverse_1", ("forward", "neutral", "reverse")),
    "pantograph": ("command.pantograph_lower", ("on", "off")),
    "main_breaker": ("command.main_breaker_off", ("on", "off")),
    "brake": ("command.brake_setpoint", ("0", "40")),
    "auxiliary_brake": ("command.auxiliary_brake_apply", ("off", "on")),
    "spring_brake": ("command.spring_brake", ("off", "on")),
}
"""For each control of the desk: a role that it needs, and its positions. The first is the one for driving."""


class Transition(NamedTuple):
    """One control moves from one position to another."""

    control: str
    before: str
    after: str


def controls_of(profile: Profile) -> dict[str, tuple[str, ...]]:
    return {name: positions for name, (role, positions) in _POSITIONS.items() if profile.roles.has(role)}


def walks(controls: Mapping[str, tuple[str, ...]], rng: random.Random) -> Iterator[list[Transition]]:
    """Walks that each begin at the positions for driving, and that hold every possible pair between them."""
    every = [
        Transition(name, *move) for name in controls for move in itertools.permutations(controls[name], 2)
    ]
    untried = {(a, b) for a in every for b in every if a.control != b.control or a.after == b.before}
    for _ in range(_MOST_TRANSITIONS // TRANSITIONS_BETWEEN_PROOFS):
        positions, walk = {name: listed[0] for name, listed in controls.items()}, list[Transition]()
        while untried and len(walk) < TRANSITIONS_BETWEEN_PROOFS:
            possible = [one for one in every if positions[one.control] == one.before]
            new = [one for one in possible if walk and (walk[-1], one) in untried]
            chosen = rng.choice(new or _leading_on(possible, untried, positions))
            if walk:
                untried.discard((walk[-1], chosen))
            walk.append(chosen)
            positions[chosen.control] = chosen.after
        if walk:
            yield walk


def _leading_on(
    possible: list[Transition], untried: set[tuple[Transition, Transition]], positions: Mapping[str, str]
) -> list[Transition]:
    """Those of `possible` that begin an untried pair at once or, failing that, prepare for one."""
    ready = [(a, b) for a, b in untried if a.control == b.control or positions[b.control] == b.before]
    beginning = {first for first, _ in ready}
    wanted = {(one.control, one.before) for pair in untried for one in pair}
    preparing = [one for one in possible if (one.control, one.after) in wanted]
    return [one for one in possible if one in beginning] or preparing or possible


def walk_lines(profile: Profile, walk: list[Transition]) -> Iterator[str]:
    """Works the controls briskly with the demand held, and then proves that nothing has got stuck."""
    yield hold_the_demand(15)
    for transition in walk:
        yield from (f"set desk.{transition.control} = {transition.after}", "wait 2 cycles")
    yield from (LET_GO_OF_THE_DEMAND, "reach driving at 20")
    if profile.roles.has("command.reverse_1"):
        yield from (hold_the_demand(20), "set desk.direction = neutral", HAS_STOPPED_PULLING)
        yield from (LET_GO_OF_THE_DEMAND, "reach driving at 20")


def _lacking_controls(profile: Profile) -> str | None:
    return None if controls_of(profile) else "the profile has no reverser, pantograph, breaker or brake"


@recipe(
    "sequences",
    "After any two moves of the reverser, twice over, neutral gives no traction and a direction does.",
    roles=("command.reverse_1",),
)
def direction_pairs(profile: Profile) -> Iterator[str]:
    positions = controls_of(profile)["direction"]
    triples = [(a, b, c) for a, b, c in itertools.product(positions, repeat=3) if a != b != c]
    for triple in triples:
        yield "reach standstill"
        for position in triple * 2:
            yield from (f"set desk.direction = {position}", "wait 2 cycles")
        yield from ("wait 2 cycles", hold_the_demand(20))
        if triple[-1] != "neutral":
            yield f"expect {PULLS} within reactions.converter + reactions.traction"
            yield from ("set desk.direction = neutral", HAS_STOPPED_PULLING)
        yield from (f"expect never {PULLS} for reactions.signal", LET_GO_OF_THE_DEMAND)
    yield "reach standstill"


@recipe(
    "sequences",
    "The pantograph, the breaker and each brake can be worked again and again, and traction returns.",
    requires=_lacking_controls,
)
def repeated_switching(profile: Profile) -> Iterator[str]:
    controls = controls_of(profile)
    for _ in range(REPEATS):
        for name in (name for name in controls if name not in ("direction", "pantograph")):
            yield from (f"set desk.{name} = {controls[name][1]}", "wait reactions.signal + 2 cycles")
            if name == "main_breaker":
                yield HAS_STOPPED_PULLING
        yield "reach driving at 20"
    if "pantograph" in controls:
        yield "reach off"
    yield "reach driving at 20"


@recipe(
    "sequences",
    "No pair of transitions of direction, pantograph, breaker and brakes leaves the locomotive stuck.",
    requires=_lacking_controls,
)
def transition_pairs(profile: Profile) -> Iterator[str]:
    for walk in walks(controls_of(profile), random.Random(0)):
        yield from walk_lines(profile, walk)
