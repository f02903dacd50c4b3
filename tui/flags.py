"""The arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from tui.console import say

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from gateway.rig.model import Rig
    from gateway.runtime.recorder import Destination
    from trainbus.profile.model import Profile

Result = TypeVar("Result")


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter(f"{value:g} is not a number above 0")
    return value


def _hertz(text: str) -> float:
    """Takes 131k as well as 131000."""
    number = text.lower().removesuffix("hz")
    if multiple := {"k": 1e3, "m": 1e6}.get(number[-1:]):
        return float(number[:-1]) * multiple
    return float(number)


def option(*names: str, about: str, metavar: str | None = None, **settings: Any) -> Any:
    return typer.Option(*names, help=about, metavar=metavar, **settings)


def choice(*names: str, about: str) -> Any:
    return typer.Option(*names, help=about, case_sensitive=False)


SOURCES = (
    "A file, -, sim, serial:PORT, can:INTERFACE:CHANNEL, audio:DEVICE, pcm:RATE:FORMAT or iq:RATE:FORMAT."
)
SourceName = Annotated[str, typer.Argument(metavar="SOURCE", help=SOURCES)]
File = Annotated[
    str, typer.Argument(metavar="FILE", help="A recording in any format, or - for standard input.")
]
ProfileName = Annotated[
    str | None,
    option(
        "--profile", metavar="NAME_OR_FILE", about="km or a TOML file. By default a capture's own, or km."
    ),
]
Duration = Annotated[float | None, option(metavar="S", callback=positive, about="Stop after S seconds.")]
Fast = Annotated[bool, option("--fast", about="Run sim in virtual time: one trip, or --duration.")]
Force = Annotated[bool, option("--force", about="Replace a file that exists.")]
Output = Annotated[Path, option("-o", "--output", metavar="FILE", about="The file to write.")]
RecordTo = Annotated[
    Path | None, option("--record", metavar="FILE", about="Also keep a capture (.jsonl or .jsonl.gz).")
]
RotateSize = Annotated[
    float | None, option(metavar="MB", callback=positive, about="Begin a new capture at this size.")
]
RotateTime = Annotated[
    float | None, option(metavar="S", callback=positive, about="Begin a new capture this often.")
]
Excel = Annotated[
    bool, option("--excel", about="CSV for Polish or German Excel: semicolons, decimal commas.")
]
TransmitAs = Annotated[
    Literal["cab-car", "locomotive"] | None,
    choice(about="Send toward the train, as this end. Without it nothing is sent."),
]
Fd = Annotated[bool, option("--fd", about="Use CAN FD: one frame for each telegram.")]
Faults = Annotated[
    list[str] | None,
    option(
        "--fault",
        metavar="NAME",
        about="Plant a fault in the simulator; trainbus test --list-faults names them.",
    ),
]


Dut = Annotated[
    str,
    option(
        metavar="SOURCE",
        about="sim, serial:PORT, can:INTERFACE:CHANNEL, audio:DEVICE or python:FILE:CLASS.",
    ),
]
RigFile = Annotated[
    Path | None,
    option("--rig", metavar="FILE", about="A file that describes the whole bench, in place of --dut."),
]
Strict = Annotated[bool, option("--strict", about="Fail a scenario that was not run in full.")]
Operated = Annotated[bool, option("--operator", about="Ask a person to work the device's own controls.")]
DeviceName = Annotated[str, option("--device-name", metavar="TEXT", about="For the reports.")]
Firmware = Annotated[str, option(metavar="TEXT", about="The device's firmware, for the reports.")]
Waive = Annotated[
    list[str] | None,
    option(
        metavar="NAME=REASON",
        about="Leave out a scenario, or let a check fail nothing. Reports give the reason.",
    ),
]
IsolatedBench = Annotated[
    bool, option("--isolated-bench", about="Confirms, without a question, that the device can move nothing.")
]
Labels = Annotated[
    Literal["en", "pl"], choice("--language", about="Of the labels, findings and notices; l switches it.")
]
Messages = Annotated[Literal["en", "pl"], choice("--language", about="Of the findings and notices.")]
Junit = Annotated[Path | None, option(metavar="FILE", about="Write a JUnit XML report.")]
TableOrJson = Annotated[Literal["table", "json"], choice("--format", about="How to print the result.")]
Picture = Annotated[
    Path | None,
    option("--plot", metavar="FILE", about="Draw it to .svg, or with matplotlib to .png or .pdf."),
]
Columns = Annotated[
    list[str] | None,
    option("--column", metavar="NAME=HEADING", about="Your own heading of a column. It can be given again."),
]
Html = Annotated[Path | None, option(metavar="FILE", about="Write a self-contained HTML report.")]


def profile_from(name: str | None) -> "Profile":
    from gateway.formats.profile_file import load_profile

    return load_profile("km" if name is None else name)


def rig_from(
    path: Path | None, source: str, options: "SourceOptions", operator: bool = False, needs_bus: bool = True
) -> tuple["Rig | None", str, "SourceOptions"]:
    """The rig if one is given, and the source and the options that go with it."""
    if path is None:
        return None, source, options
    from dataclasses import replace

    from gateway.rig.file import load_rig

    if source != "sim":
        raise typer.BadParameter(f"the rig file names the connections, so leave out {source}")
    rig = load_rig(path, options.profile, operator, needs_bus)
    return rig, rig.source, replace(options, profile=rig.profile)


def destination_of(
    path: Path | None,
    force: bool,
    inputs: Sequence[str],
    megabytes: float | None = None,
    seconds: float | None = None,
) -> "Destination | None":
    """Where to record, checked before anything is opened."""
    from gateway.runtime.recorder import Destination

    if path is None:
        if megabytes or seconds:
            raise typer.BadParameter("there is no capture to rotate; give --record")
        return None
    destination = Destination(path, force, megabytes, seconds)
    destination.check(*inputs)
    return destination


Channel = Annotated[
    str | None, option(metavar="NAME_OR_NUMBER", about="The channel of a waveform or a CAN log.")
]
SampleRate = Annotated[
    float | None,
    option(metavar="HZ", callback=positive, about="Of a sound card, or a file that does not say."),
]
InputFormat = Annotated[
    str | None,
    option(
        metavar="FORMAT",
        about="Overrides detection, as in raw, hex, csv, candump, pcm:RATE:FORMAT or iq:RATE:FORMAT.",
    ),
]
Centre = Annotated[
    float | None,
    option(
        "--centre",
        "--center",
        metavar="HZ",
        parser=_hertz,
        about="The frequency in the middle of I/Q samples.",
    ),
]


def _samples(
    channel: Channel = None,
    sample_rate: SampleRate = None,
    input_format: InputFormat = None,
    centre: Centre = None,
) -> dict[str, Any]:
    return {"channel": channel, "sample_rate": sample_rate, "input_format": input_format, "centre": centre}


def _common(
    profile: ProfileName = None,
    bus: Annotated[
        str | None,
        option(
            metavar="NAME",
            about="What to show, and what a plain byte stream carries: zws (the default), ibis, bytes, fmz, "
            "uic558, uic541, uic550 or a cable of the profile.",
        ),
    ] = None,
    baud: Annotated[
        int | None, option(min=1, metavar="N", about="Of a serial line, if not the profile's.")
    ] = None,
    character: Annotated[
        str | None, option(metavar="8N1", about="Of a serial line, if not the profile's.")
    ] = None,
    channel: Channel = None,
    sample_rate: SampleRate = None,
    volts: Annotated[
        float | None,
        option(
            metavar="V",
            callback=positive,
            about="Volts for a sample of 1.0: full scale, or a probe's factor.",
        ),
    ] = None,
) -> dict[str, Any]:
    loaded = None if profile is None else profile_from(profile)
    given = {"baud": baud, "character": character, "channel": channel, "sample_rate": sample_rate}
    return given | {"volts": volts, "profile": loaded, "bus": None if bus is None else bus.lower()}


def _files(
    input_format: InputFormat = None,
    waveform: Annotated[
        Literal["line", "logic"] | None,
        choice(about="Overrides detection: an analog channel shows cores 10/11, or a UART's two levels."),
    ] = None,
    invert: Annotated[
        bool, option("--invert", about="A logic signal idles low, as RS-232 does; or I and Q are swapped.")
    ] = False,
    cores: Annotated[
        list[str] | None, option(metavar="CHANNEL=CORE", about="For a voltage log, as in CH1=9,CH2=4-3.")
    ] = None,
    layout: Annotated[
        str | None,
        option(
            metavar="KEY=VALUE,...", about="Overrides what info says was inferred of a log, as in time=ms."
        ),
    ] = None,
    centre: Centre = None,
) -> dict[str, Any]:
    from gateway.given_layout import GivenLayout

    return {
        "input_format": input_format,
        "waveform": waveform,
        "invert": invert,
        "cores": [part for text in cores or () for part in text.split(",")],
        "layout": GivenLayout.parse(layout),
        "centre": centre,
    }


def _live(
    bitrate: Annotated[int | None, option(min=1, metavar="N", about="Of the CAN bus.")] = None,
    can_option: Annotated[
        list[str] | None, option(metavar="NAME=VALUE", about="Any other argument of python-can's Bus.")
    ] = None,
    fd: Fd = False,
    rts: Annotated[bool, option("--rts", about="Raise RTS on serial ports, which keys many modems.")] = False,
    dtr: Annotated[bool, option("--dtr", about="Raise DTR on serial ports.")] = False,
    audio_output: Annotated[
        str | None, option(metavar="DEVICE", about="The sound card's output, if it is listed on its own.")
    ] = None,
    fault: Faults = None,
    coaches: Annotated[
        int, option(min=0, max=100, metavar="N", about="Middle coaches in the simulator.")
    ] = 3,
) -> dict[str, Any]:
    can_options: dict[str, Any] = {"bitrate": bitrate} if bitrate else {}
    for text in can_option or ():
        name, equals, value = text.partition("=")
        if not equals or name in ("interface", "channel"):
            raise typer.BadParameter(
                f"--can-option takes NAME=VALUE, other than interface and channel, not {text!r}"
            )
        if name == "bitrate" and bitrate and value != str(bitrate):
            say(f"warning: --can-option {text} takes the place of --bitrate {bitrate}")
        can_options[name.replace("-", "_")] = value  # python-can reads numbers and booleans from text.
    if fault:
        from trainbus.sim.faults import planted

        fault = sorted(planted(fault))
    adapters = {"can_options": can_options, "fd": fd, "rts": rts, "dtr": dtr, "audio_output": audio_output}
    return {**adapters, "faults": fault or (), "coaches": coaches}


def source_options(
    *, files: bool = True, live: bool = True
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Replaces a command's parameter `options` with the flags that make up a `SourceOptions`."""
    return _with_options([_common, *([_files] if files else []), *([_live] if live else [])])


def sample_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Like `source_options`, for a command that reads plain samples and decodes no bus."""
    return _with_options([_samples])(command)


def _with_options(
    groups: Sequence[Callable[..., dict[str, Any]]],
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    def decorate(command: Callable[..., Result]) -> Callable[..., Result]:
        @functools.wraps(command)
        def wrapper(**given: Any) -> Result:
            from gateway.options import SourceOptions

            values: dict[str, Any] = {}
            for group in groups:
                values |= group(**{name: given.pop(name) for name in inspect.signature(group).parameters})
            return command(options=SourceOptions(**values), **given)

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for function in (command, *groups)
            for parameter in inspect.signature(function).parameters.values()
            if parameter.name != "options"
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        del wrapper.__wrapped__
        return wrapper

    return decorate
