"""Mutations beside ZWS: of the tones, the functions of every cable, and IBIS."""

import math

from trainbus.events import Channel
from trainbus.ibis.records import MAX_TEXT, ibis_codec
from trainbus.mutation.case import Move
from trainbus.mutation.case_builder import CaseBuilder, with_flipped_bits
from trainbus.mutation.mutation import mutation
from trainbus.profile.model import Profile
from trainbus.profile.needs import Needs
from trainbus.profile.roles import DOOR_LOOP
from trainbus.profile.schema import Function

_LONG_PULSE = 2.0
"""Seconds that stand in for the limit of a pulse that has none."""
_ASCII = "".join(map(chr, range(128)))


def _tone_names(profile: Profile) -> list[str]:
    """Full names, without the door loop."""
    return [f"fmz.{name}" for name in profile.fmz.tones]


def _functions(profile: Profile) -> dict[str, Function]:
    """The functions of every cable that have a state, by their full names."""
    return {
        f"{bus}.{name}": function
        for bus, cable in profile.cables.items()
        for name, function in cable.signals.items()
    }


def _pulse_functions(profile: Profile) -> dict[str, Function]:
    return {name: function for name, function in _functions(profile).items() if function.kind == "pulse"}


def _a_tone(profile: Profile, channel: Channel) -> str | None:
    return None if _tone_names(profile) else "the profile has no tones"


def _a_tone_or_door_loop(profile: Profile, channel: Channel) -> str | None:
    return None if profile.roles.has(DOOR_LOOP) else _a_tone(profile, channel)


def _a_function(profile: Profile, channel: Channel) -> str | None:
    return None if _functions(profile) else "the profile has no cable with line functions"


def _a_pulse(profile: Profile, channel: Channel) -> str | None:
    return None if _pulse_functions(profile) else "no cable of the profile has a pulse"


def _switch_some_on(builder: CaseBuilder, names: list[str]) -> None:
    share = builder.rng.choice([0.1, 0.3, 0.5, 0.5])
    chosen = builder.rng.sample(names, math.ceil(len(names) * share))
    for name in chosen:
        builder.set(name, True)
    builder.pause(builder.reaction_telegrams * builder.link.cycle)
    for name in chosen:
        builder.set(name, None)


@mutation("fmz", "several tones at once", weight=2, needs=Needs(buses=("fmz",)), requires=_a_tone)
def tones(builder: CaseBuilder) -> None:
    _switch_some_on(builder, _tone_names(builder.profile))


@mutation(
    "fmz",
    "a tone or the door loop that flickers, and then perhaps stays",
    weight=2,
    needs=Needs(buses=("fmz",)),
    requires=_a_tone_or_door_loop,
)
def glitch(builder: CaseBuilder) -> None:
    """A tone is switched on for a moment, and the door loop off."""
    rng, door_loop = builder.rng, builder.profile.roles.full_name(DOOR_LOOP)
    tone_names = _tone_names(builder.profile)
    if door_loop and (not tone_names or (builder.channel == "status" and rng.random() < 0.7)):
        name = door_loop
    else:
        name = rng.choice(tone_names)
    flickers = [rng.choice([0.03, 0.1, 0.2, 0.3]) for _ in range(rng.randint(0, 2))]
    for seconds in [*flickers, builder.reaction_telegrams * builder.link.cycle]:
        builder.set(name, name != door_loop, seconds)
        builder.set(name, None, 0.15)
        if name == door_loop:
            # After the interlock, the driver has to go through 0 to get traction again.
            builder.set("desk.drive", 0, 0.15)
            builder.set("desk.drive", 20, 0.15)


@mutation("lines", "several line functions at once", weight=3.5, requires=_a_function)
def functions(builder: CaseBuilder) -> None:
    _switch_some_on(builder, list(_functions(builder.profile)))


@mutation("lines", "pulses from very short to overlong", weight=0.5, requires=_a_pulse)
def pulses(builder: CaseBuilder) -> None:
    name, function = builder.rng.choice(list(_pulse_functions(builder.profile).items()))
    limit = function.max_pulse or _LONG_PULSE
    builder.set(name, True, builder.rng.choice([0.02, 0.06, 0.3, limit - 0.05, limit + 0.05]))
    builder.set(name, None)


@mutation(
    "ibis",
    "records of the wrong length or with odd characters, and wrong checksums",
    weight=0.5,
    needs=Needs(buses=("ibis",)),
)
def ibis(builder: CaseBuilder) -> None:
    rng, section = builder.rng, builder.profile.ibis
    alphabet = rng.choice([section.digits, _ASCII])
    prefix = rng.choice([record.prefix for record in section.records.values()])
    text = prefix + "".join(rng.choices(alphabet, k=rng.choice([0, 1, 3, 5, 17, 60])))
    wire = ibis_codec(builder.profile).frame(text.replace(chr(section.terminator), "")[:MAX_TEXT])
    if rng.random() < 0.3:
        wire = with_flipped_bits(wire, 1 << (8 * rng.randrange(len(wire))))
    time_on_wire = len(wire) * section.character.length / section.baud
    builder.moves.append(Move("ibis", round(time_on_wire, 4), wire))
