"""Profiles of vehicles other than km, which several tests share."""

from tests.support import ROOT
from trainbus.profile.load import default_profile, parse_profile
from trainbus.profile.roles import ROLES

DIESEL = ROOT / "examples/diesel.toml"


def diesel():
    return parse_profile(DIESEL.read_text("utf-8"))


def renamed_km_text():
    """km with another name for every ZWS signal that has a role, and nothing else changed."""
    lines = []
    for channel in ("command", "status"):
        for role in ROLES[channel]:
            signal = default_profile().zws.channel(channel).signals[role]
            scale = f', full_scale = {signal.full_scale}, unit = "{signal.unit}"' if signal.full_scale else ""
            place = f'word = {signal.word}, bits = "{signal.bits}", kind = "{signal.kind}"{scale}'
            lines += [
                f"zws.{channel}.signals.{role} = false",
                f"zws.{channel}.signals.my_{role} = {{ {place} }}",
                f'roles.{channel}.{role} = "my_{role}"',
            ]
    return "\n".join(lines)
