from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tui.flags import Duration, Force, RecordTo, RotateSize, RotateTime, TransmitAs, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options()
def command(
    options: "SourceOptions",
    line: Annotated[
        list[str] | None,
        option(
            metavar="SOURCE",
            about="The train side. Repeat it for more ports; write ibis=serial:PORT for IBIS.",
        ),
    ] = None,
    can: Annotated[
        str | None, option(metavar="INTERFACE:CHANNEL", about="Any python-can bus, as in socketcan:can0.")
    ] = None,
    config: Annotated[
        Path | None, option(metavar="FILE", about="Settings in TOML. Options override them.")
    ] = None,
    transmit_as: TransmitAs = None,
    record: RecordTo = None,
    rotate_size: RotateSize = None,
    rotate_time: RotateTime = None,
    force: Force = False,
    duration: Duration = None,
) -> None:
    """Carry the train's buses to CAN and, on request, back."""
    from dataclasses import replace

    from gateway.bridge.bridge import open_bridge
    from gateway.bridge.config import GatewayConfig, load_config
    from gateway.formats.profile_file import load_profile
    from gateway.runtime.recording import record_session
    from trainbus.errors import UsageError
    from trainbus.text import counted
    from tui.console import say
    from tui.flags import destination_of
    from tui.printing import report_news

    stored = load_config(config) if config else GatewayConfig()
    line, can = line or stored.lines, can or stored.can
    if not line or not can:
        raise UsageError(
            "the gateway needs --line SOURCE and --can INTERFACE:CHANNEL, or a --config with both"
        )
    options = replace(
        options,
        profile=options.profile or (load_profile(stored.profile) if stored.profile else None),
        can_options={
            **({"bitrate": stored.bitrate} if stored.bitrate else {}),
            **stored.can_options,
            **options.can_options,
        },
        fd=options.fd or stored.fd,
    )
    record = record or (Path(stored.record) if stored.record else None)
    destination = destination_of(
        record, force, line, rotate_size or stored.rotate_size, rotate_time or stored.rotate_time
    )

    bridge = open_bridge(line, can, options, transmit_as)
    session = bridge.session
    report_news(session)
    record_session(session, " ".join(line), destination)
    mode = f"TRANSMITTING as the {transmit_as} once CAN supplies data" if transmit_as else "listening only"
    try:
        session.run(duration, lambda: say(f"gateway ready: {' and '.join(line)} to {can}, {mode}"))
    finally:
        if session.has_started:
            say(
                f"{counted(bridge.telegrams, 'telegram')}, of which {bridge.dropped_telegrams} dropped; "
                f"{bridge.line_rejected} rejected on the line, {bridge.can_rejected} rejected from CAN, "
                f"{bridge.dropped} messages dropped in all"
            )
