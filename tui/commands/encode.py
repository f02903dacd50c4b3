from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from tui.flags import ProfileName, option, profile_from

if TYPE_CHECKING:
    from trainbus.profile.model import Profile


def command(
    kind: Annotated[
        str,
        typer.Argument(metavar="KIND", help="command, status, ibis, fmz, or a cable such as uic558."),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=VALUE...",
            help="A bare number is raw; 50% or 3000V is scaled. IBIS begins with a record: DS001 line=26.",
        ),
    ] = None,
    data: Annotated[
        str | None, option(metavar="HEX", about="ZWS data bytes to start from, in place of zeros.")
    ] = None,
    profile: ProfileName = None,
) -> None:
    """Print a frame in hex, or tones or core voltages. Nothing is sent."""
    from trainbus.errors import UsageError, suggest
    from trainbus.events import CHANNELS
    from trainbus.ibis.records import ibis_codec
    from trainbus.lines.cable import core_volts
    from trainbus.text import parse_switch, shorten, spaced_hex
    from trainbus.zws.frame import frame_codec
    from trainbus.zws.signals import signal_codec

    loaded, words = profile_from(profile), list(assignments or ())
    kind, kinds = kind.lower(), [*CHANNELS, "ibis", "fmz", *loaded.cables]
    if kind not in kinds:
        raise UsageError(f"there is nothing to encode as {shorten(kind)!r}; {suggest(kind, kinds)}")
    record = words.pop(0) if kind == "ibis" and words else ""
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise UsageError(f"{shorten(word)!r} is not NAME=VALUE, as in forward_1=1")
        if values.setdefault(name.strip().lower(), value) != value:
            raise UsageError(f"{name} is given twice, with different values")
    if kind == "ibis":
        ibis = ibis_codec(loaded)
        print(spaced_hex(ibis.frame(ibis.build(record, values))))
    elif kind == "fmz":
        print(*_tones(loaded, {name: parse_switch(name, value) for name, value in values.items()}), sep="\n")
    elif kind in loaded.cables:
        volts = core_volts(loaded, kind, {name: parse_switch(name, value) for name, value in values.items()})
        driven = [f"core {core.upper()}: {level:g} V" for core, level in volts.items() if level]
        print(*driven, "all other switched cores: 0 V", sep="\n")
    elif kind in CHANNELS:
        try:
            base = signal_codec(loaded, kind).neutral if data is None else bytes.fromhex(data)
        except ValueError:
            raise UsageError(f"--data takes bytes in hex, not {shorten(data or '')!r}") from None
        codec = signal_codec(loaded, kind)
        encoded = codec.encode({name: codec.parse(name, value) for name, value in values.items()}, base)
        print(spaced_hex(frame_codec(loaded, kind).build(encoded)))


def _tones(profile: "Profile", states: dict[str, bool]) -> Iterator[str]:
    import re

    from trainbus.fmz.tones import ToneMap

    tones = ToneMap(profile)
    inputs = {name: states.pop(name) for name in list(states) if re.fullmatch(r"be[0-9]{1,3}", name)}
    by_input = tones.from_inputs(int(name[2:]) for name, on in inputs.items() if on)
    for frequency in tones.to_frequencies(states | {name: True for name, on in by_input.items() if on}):
        heard = tones.to_signals([frequency])
        outputs = [f"sets BA {number}" for number, on in tones.to_outputs(heard).items() if on]
        yield f"{frequency:g} Hz  {', '.join([*(name for name, on in heard.items() if on), *outputs])}"
