import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tui.flags import ProfileName, choice, option, profile_from

if TYPE_CHECKING:
    from trainbus.profile.model import Fact

command = typer.Typer(help="Show and check the protocol values, and how well each is known.")

Named = Annotated[str | None, typer.Argument(metavar="[NAME_OR_FILE]", help="The same as --profile.")]
Style = Annotated[Literal["table", "json"], choice("--format", about="For people or programs.")]


@command.command()
def show(
    name: Named = None,
    profile: ProfileName = None,
    key: Annotated[str, option(metavar="TEXT", about="Only keys that contain this, such as zws.check.")] = "",
    style: Style = "table",
) -> None:
    """List every value with its standing."""
    _list((fact for fact in profile_from(name or profile).facts.values() if key.lower() in fact.key), style)


@command.command()
def assumptions(name: Named = None, profile: ProfileName = None, style: Style = "table") -> None:
    """List the values that rest on no source. A real train may differ in each."""
    _list(
        (fact for fact in profile_from(name or profile).facts.values() if fact.standing == "assumed"), style
    )


@command.command()
def manual(name: Named = None, profile: ProfileName = None) -> None:
    """Print the protocol's reference tables in Markdown."""
    from trainbus.profile.manual import manual_text

    sys.stdout.buffer.write(manual_text(profile_from(name or profile)).encode())


@command.command()
def check(name: Named = None, profile: ProfileName = None) -> int:
    """Validate a profile, and work out the real Hamming distance of its check code."""
    from collections import Counter

    from trainbus.events import CHANNELS
    from trainbus.profile.guesses import open_guesses
    from trainbus.text import printable
    from trainbus.zws.check import DISTANCE_SEARCHED, frame_distance
    from tui.console import say
    from tui.printing import note_idle_checks

    loaded = profile_from(name or profile)
    zws, standings = loaded.zws, Counter(fact.standing for fact in loaded.facts.values())
    distance = frame_distance(zws)
    print(printable(f"profile {loaded.name} is valid"))
    print(f"values: {', '.join(f'{count} {standing}' for standing, count in standings.most_common())}")
    same_length = len({(zws.frame_bytes(channel), zws.frame_time(channel)) for channel in CHANNELS}) == 1
    for channel in CHANNELS[:1] if same_length else CHANNELS:
        timing = f"{zws.frame_time(channel) * 1e3:.1f} ms every {zws.link.cycle * 1e3:g} ms"
        print(f"{'frame' if same_length else f'{channel} frame'}: {zws.frame_bytes(channel)} bytes, {timing}")
    note_idle_checks(loaded)
    if guesses := open_guesses(loaded):
        say(f"warning: it cannot transmit until these guesses are fixed: {', '.join(guesses)}")
    brakes = zws.command.safe_state.brakes
    if not loaded.roles.has("command.brake_setpoint") and zws.command.signals:
        say(
            f"note: no signal has the role command.brake_setpoint. As brakes, the safe state holds "
            f"{', '.join(brakes) or 'nothing'}, and it would release any other"
        )
    if not zws.is_solved:
        print("Hamming distance: unknown, since the check code is unsolved")
        return 0
    print(f"Hamming distance: {distance}{' or more' if distance > DISTANCE_SEARCHED else ''}")
    wanted = max(zws.hamming_distance, profile_from(None).zws.hamming_distance)
    if distance < min(wanted, DISTANCE_SEARCHED + 1):
        say(f"warning: Hamming distance {distance} is below the specified {wanted}")
    return 0


@command.command()
def keys() -> None:
    """Print every key that a profile can have, in Markdown."""
    from trainbus.profile.keys import keys_text

    sys.stdout.buffer.write(keys_text().encode())


@command.command()
def checks(name: Named = None, profile: ProfileName = None) -> None:
    """List every check, and what this profile lacks for it."""
    from trainbus.checks.registry import CHECKS

    loaded = profile_from(name or profile)
    for code, one in CHECKS.items():
        lacking = one.lacking(loaded)
        parts = [f" (not for {part}, as {reason})" for part, reason in one.left_out(loaded).items()]
        print(f"{code:<24}{one.about}" + (f" (cannot run, as {lacking})" if lacking else "".join(parts)))


@command.command()
def roles(name: Named = None, profile: ProfileName = None) -> None:
    """List every role, with the signal that has it. Checks, scenarios and the monitor go by roles."""
    from trainbus.profile.roles import ROLES

    loaded = profile_from(name or profile)
    for bus, kinds in ROLES.items():
        for own, kind in kinds.items():
            role = f"{bus}.{own}"
            print(f"{role:<36}{kind:<8}{loaded.roles.signal(role) or '-'}")


def _list(facts: Iterable["Fact"], style: str) -> None:
    import dataclasses
    import json

    from trainbus.text import printable

    if style == "json":
        print(json.dumps([dataclasses.asdict(fact) for fact in facts]))
        return
    for fact in facts:
        source = f" ({fact.source})" if fact.standing != "specified" and fact.source else ""
        note = f"  # {fact.note}" if fact.note else ""
        print(printable(f"{fact.standing:<10}{fact.key} = {fact.text}{source}{note}"))
