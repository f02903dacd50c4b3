"""Tells discovered values from others, and keeps a profile that rests on guesses from transmitting."""

from trainbus.errors import ProfileError
from trainbus.profile.model import Profile
from trainbus.text import shorten

DISCOVERED = "trainbus discover"
"""The source of every discovered value begins with this, which tells it from a value given by hand."""


def open_guesses(profile: Profile) -> list[str]:
    """The keys of `zws.guessed` to which no one has given a value by hand yet. A mistyped key stays open."""
    facts = profile.facts
    return [
        key for key in profile.zws.guessed if key not in facts or facts[key].source.startswith(DISCOVERED)
    ]


def require_no_guesses(profile: Profile) -> None:
    """For whatever is about to transmit. A wrong polarity, order or channel would send wrong commands."""
    if keys := open_guesses(profile):
        raise ProfileError(
            f"profile {profile.name} cannot transmit, because these values are only guessed: "
            f"{shorten(', '.join(keys), 400)}; settle them with trainbus guide and trainbus discover, "
            "or check each and write it into the profile as a bare value"
        )


def was_proven(profile: Profile, key: str) -> bool:
    """Whether a value is measured, or was confirmed in a recording that was only synthetic."""
    fact = profile.facts[key]
    return fact.standing == "measured" or (
        fact.source.startswith(DISCOVERED) and fact.note.startswith("confirmed")
    )
