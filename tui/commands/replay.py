from typing import TYPE_CHECKING, Annotated, Literal

from tui.flags import Duration, File, TransmitAs, choice, option, positive, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options()
def command(
    file: File,
    options: "SourceOptions",
    speed: Annotated[float, option(metavar="X", callback=positive, about="Times the recorded pace.")] = 1.0,
    can: Annotated[
        str | None, option(metavar="INTERFACE:CHANNEL", about="Also publish it on CAN, as a gateway would.")
    ] = None,
    line: Annotated[str | None, option(metavar="SOURCE", about="Also send one end's telegrams here.")] = None,
    transmit_as: TransmitAs = None,
    style: Annotated[
        Literal["table", "jsonl", "csv"], choice("--format", about="For people or programs.")
    ] = "table",
    duration: Duration = None,
) -> None:
    """Play a recording to the screen, to CAN or to a vehicle.

    Toward a vehicle the frames go out as recorded, damaged ones too, and the safe state follows.
    """
    from gateway.bridge.replay import open_replay
    from gateway.ports.opening import open_at_full_speed
    from tui.printing import Printer, conclude

    recording = open_at_full_speed(file, options, duration)
    session = open_replay(recording, options, speed, can, line, transmit_as)
    printer = Printer(session.profile, style, options.bus, live=True)
    session.subscribe(printer, "the output")
    session.run(duration)
    conclude(printer.statistics, recording.synthetic)
