from typing import TYPE_CHECKING, Annotated

from tui.flags import Duration, Force, RecordTo, TransmitAs, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options()
def command(
    line: Annotated[
        list[str],
        option(
            metavar="SOURCE",
            about="The train side. Repeat it for more ports; write ibis=serial:PORT for IBIS.",
        ),
    ],
    can: Annotated[
        str, option(metavar="INTERFACE:CHANNEL", about="Any python-can bus, as in socketcan:can0.")
    ],
    options: "SourceOptions",
    transmit_as: TransmitAs = None,
    record: RecordTo = None,
    force: Force = False,
    duration: Duration = None,
) -> None:
    """Carry the train's buses to CAN and, on request, back."""
    import contextlib

    from gateway.bridge import open_bridge
    from gateway.feed import Recorder
    from gateway.files.writing import refuse_existing
    from tui.console import say
    from tui.printing import report

    if record:
        refuse_existing(record, force, *line)
    bridge = open_bridge(line, can, options, transmit_as)
    session = bridge.session
    session.subscribe(lambda event: report(session.profile, event))
    mode = f"TRANSMITTING as the {transmit_as} once CAN supplies data" if transmit_as else "listening only"
    session.on_start.append(lambda: say(f"gateway ready: {' and '.join(line)} to {can}, {mode}"))
    with contextlib.ExitStack() as stack:
        if record:
            stack.enter_context(Recorder(record, force)).follow(session, " ".join(line), essential=False)
        session.run_blocking(duration)
        say(
            f"{bridge.forwarded} telegrams forwarded, {bridge.line_rejected} rejected on the line, "
            f"{bridge.can_rejected} rejected from CAN, {bridge.dropped} messages dropped"
        )
