from typing import Annotated, Literal

import typer

from tui.flags import ProfileName, option, profile_from


def command(
    channel: Annotated[
        Literal["command", "status", "ibis"],
        typer.Argument(metavar="command|status|ibis", case_sensitive=False, help="What kind of frame."),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=VALUE...",
            help="A bare number is raw; 50% or 3000V is scaled. IBIS begins with a record: DS001 line=26.",
        ),
    ] = None,
    data: Annotated[
        str | None, option(metavar="HEX", about="Data bytes to start from, in place of zeros.")
    ] = None,
    profile: ProfileName = None,
) -> None:
    """Print a frame in hex. It is not sent anywhere."""
    from trainbus.errors import UsageError
    from trainbus.ibis.records import ibis_codec
    from trainbus.text import shorten, spaced_hex
    from trainbus.zws.frame import frame_codec
    from trainbus.zws.signals import signal_codec

    loaded, words = profile_from(profile), list(assignments or ())
    record = words.pop(0) if channel == "ibis" and words else ""
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise UsageError(f"{shorten(word)!r} is not NAME=VALUE, as in forward_1=1")
        if values.setdefault(name.strip().lower(), value) != value:
            raise UsageError(f"{name} is given twice, with different values")
    if channel == "ibis":
        ibis = ibis_codec(loaded)
        print(spaced_hex(ibis.frame(ibis.build(record, values))))
        return
    try:
        base = None if data is None else bytes.fromhex(data)
    except ValueError:
        raise UsageError(f"--data takes bytes in hex, not {shorten(data or '')!r}") from None
    codec = signal_codec(loaded, channel)
    encoded = codec.encode({name: codec.parse(name, value) for name, value in values.items()}, base)
    print(spaced_hex(frame_codec(loaded).build(channel, encoded)))
