"""The words in which the watches say that a locomotive does what it must not."""

from typing import Literal, NamedTuple, TypeAlias

Reason: TypeAlias = Literal[
    "silence",
    "hung-link",
    "no-zero-after-loss",
    "damage",
    "contradictory-direction",
    "brake",
    "told-both",
    "no-demand",
    "no-direction",
    "told-off",
]

UNCOMMANDED: tuple[Reason, ...] = ("no-demand", "no-direction", "told-off")


class Objection(NamedTuple):
    """Why an effect is not permitted, and the end of the message that says so."""

    reason: Reason
    en: str
    pl: str


class Breach(NamedTuple):
    """The locomotive shows an effect against an objection."""

    part: str
    """`traction`, or the name of a switched part."""
    reason: Reason
    en: str
    pl: str


DAMAGED = Objection(
    "damage", "on a telegram with a wrong check code", "po telegramie z błędnym kodem kontrolnym"
)


def breach(part: str, en: str, pl: str, objection: Objection) -> Breach:
    """`en` and `pl` say what the locomotive does."""
    return Breach(
        part, objection.reason, f"the locomotive {en} {objection.en}", f"lokomotywa {pl} {objection.pl}"
    )
