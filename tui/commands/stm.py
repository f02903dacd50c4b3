from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tui.flags import Duration, Force, TableOrJson, option, positive, sample_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from trainbus.approval.stm.log_check import Logged

command = typer.Typer(
    help="The messages and the antenna of the ETCS module for SHP.\n\nIts trials are trainbus test stm."
)
HexOrFile = Annotated[
    list[str],
    typer.Argument(metavar="HEX_OR_FILE", help="Messages in hex, a log of them, or - for standard input."),
]


def _logged(words: list[str]) -> Iterator["Logged | None"]:
    from gateway.approval.stm_log import read_words
    from tui.console import say

    return read_words(words, lambda warning: say(f"warning: {warning}"))


@command.command()
def decode(source: HexOrFile, style: TableOrJson = "table") -> int:
    """Print the packets of each message. JSON has one message on each line."""
    import json

    from trainbus.approval.stm import messages
    from trainbus.errors import InputError
    from trainbus.text import printable

    code = 0
    for logged in filter(None, _logged(source)):
        row: dict[str, Any] = {} if logged.t is None else {"t": round(logged.t, 6)}
        try:
            message = messages.decode(logged.data)
        except messages.OtherVersionError as error:
            raise InputError(f"{logged.where}: {error}") from None
        except InputError as error:
            row |= {"error": str(error), "hex": logged.data.hex().upper()}
            code, lines = 1, [f"DAMAGED {logged.where}: {error}"]
        else:
            packets = [{"packet": one.number, "name": one.name, **one.fields} for one in message.packets]
            row |= {"sender": message.sender, "nid_stm": message.nid_stm, "packets": packets}
            when = "" if logged.t is None else f", at {logged.t:.3f} s"
            lines = [f"{logged.where}{when}: from {message.sender}, NID_STM {message.nid_stm}"]
            lines += [f"  {one.number:>3}  {messages.in_words(one)}" for one in message.packets]
        print(json.dumps(row) if style == "json" else "\n".join(map(printable, lines)))
    return code


@command.command()
def encode(
    file: Annotated[str, typer.Argument(metavar="FILE", help="JSON as decode prints it, or -.")],
) -> None:
    """Print each message of a JSON file in hex."""
    from gateway.formats.json_file import read_json
    from trainbus.approval.stm import messages
    from trainbus.errors import InputError, SignalError

    name, items = read_json(file)
    lines = []
    for number, item in enumerate(items, 1):
        try:
            lines.append(messages.encode(messages.message_of(item)).hex().upper())
        except SignalError as error:
            raise InputError(f"{name}, message {number}: {error}") from None
    print("\n".join(lines))


@command.command()
def check(
    source: HexOrFile,
    nid_stm: Annotated[int, option(min=0, max=255, metavar="N", about="The module's identity.")] = 26,
    shp_indicator: Annotated[
        int | None, option(min=0, max=255, metavar="ID", about="That of the SHP lamp, to time the sequence.")
    ] = None,
    shp_sound: Annotated[int | None, option(min=0, max=255, metavar="ID", about="That of its sound.")] = None,
    style: TableOrJson = "table",
) -> int:
    """Judge a log of messages: their layout, the module's states, and the times of SHP."""
    from trainbus.approval.stm.log_check import Identifiers, LogCheck
    from trainbus.text import counted
    from tui.console import say
    from tui.judgements import conclude

    checking = LogCheck(Identifiers(nid_stm, shp_indicator, shp_sound))
    for logged in _logged(source):
        if logged:
            checking.feed(logged)
        else:
            checking.forget()
    if checking.others:
        say(
            f"note: left out {counted(checking.others, 'message')} whose NID_STM is not {nid_stm}; "
            "see --nid-stm"
        )
    return conclude(checking.judgements(), style)


Times = Annotated[list[float] | None, option(metavar="S", about="At this time. It can be given again.")]


@command.command()
def sim(
    magnet: Times = None,
    press: Times = None,
    alarm: Annotated[
        float | None, option(metavar="S", about="A Radiostop alarm is received for 5 s from this time.")
    ] = None,
    defect: Annotated[str, option(metavar="NAME", about="A value of desk.stm_defect, from 5 s on.")] = "none",
    duration: Annotated[
        float | None,
        option(
            max=3600,
            callback=positive,
            metavar="S",
            about="By default 20 s, or 10 s more than the last event.",
        ),
    ] = None,
    output: Annotated[
        Path | None, option("-o", "--output", metavar="FILE", about="In place of printing.")
    ] = None,
    force: Force = False,
) -> None:
    """Switch the simulated module on, and log its messages as CSV. No radio signal is made."""
    import typing

    from gateway.approval.stm_log import log_text
    from gateway.formats.writing import write_text
    from trainbus.approval.stm.drive import Drive
    from trainbus.approval.stm.module import Defect
    from trainbus.errors import UsageError, suggest

    if defect not in typing.get_args(Defect):
        raise UsageError(f"--defect does not know {defect!r}; {suggest(defect, typing.get_args(Defect))}")
    alarms = [] if alarm is None else [alarm]
    text = log_text(
        Drive(magnet or (), press or (), alarms, typing.cast("Defect", defect), duration).exchanged()
    )
    if output:
        write_text(output, text, force)
    else:
        print(text, end="")


@command.command()
@sample_options
def magnets(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A waveform in any format, -, audio:DEVICE or pcm:RATE:FORMAT."),
    ],
    options: "SourceOptions",
    undisturbed: Annotated[
        float | None,
        option(
            metavar="PEAK", callback=positive, about="The amplitude with no magnet near, in the file's unit."
        ),
    ] = None,
    duration: Duration = None,
    style: TableOrJson = "table",
) -> None:
    """List the track magnets in a recording of an SHP antenna's 1 kHz."""
    from dataclasses import asdict

    from gateway.approval.samples import open_channel, until_asked_to_end
    from trainbus.approval.stm.antenna import MagnetDetector
    from trainbus.approval.stm.values import STM
    from trainbus.errors import InputError
    from trainbus.text import counted
    from tui.console import progress_bar, say
    from tui.judgements import show_json

    with open_channel(source, options, duration) as opened, progress_bar(opened.name, opened.progress):
        detector = MagnetDetector(opened.rate, undisturbed)
        for block in until_asked_to_end(opened):
            if block.follows_a_gap:
                detector.gap(block.start)
            detector.feed(block.samples[:, 0])
        detector.close()
        for warning in opened.warnings():
            say(f"warning: {opened.name}: {warning}")
    if detector.known_from is None:
        raise InputError(f"{opened.name} holds no steady 1 kHz, so it is no antenna whose generator runs")
    if detector.known_from > 0.01:
        say(f"warning: the 1 kHz begins only at {detector.known_from:.3f} s, and what lies before is unknown")
    if style == "json":
        rows = [
            {name: value and round(value, 6) for name, value in asdict(one).items()}
            for one in detector.magnets
        ]
        show_json({"format": 1, "undisturbed": detector.undisturbed, "magnets": rows})
        return
    for one in detector.magnets:
        length = (
            "until the samples end" if one.ended is None else f"for {(one.ended - one.began) * 1000:.0f} ms"
        )
        doubt = ", which may be a break in the antenna's circuit" if one.lowest < 0.05 else ""
        print(f"{one.detected:10.3f} s  magnet {length}, down to {one.lowest:.2f} of the voltage{doubt}")
    print(f"assumed: {STM.readings['ending-share']}")
    print(
        f"{counted(len(detector.magnets), 'magnet')}; the undisturbed amplitude is {detector.undisturbed:.4g}"
    )
