from typing import TYPE_CHECKING, Annotated, Literal

from tui.flags import Duration, Force, RecordTo, choice, destination_of, option, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions


@source_options(files=False)
def command(
    role: Annotated[Literal["locomotive", "cab-car"], choice("--as", about="The end to play. It transmits.")],
    line: Annotated[
        str, option(metavar="SOURCE", about="serial:PORT, can:INTERFACE:CHANNEL, audio: or pcm:.")
    ],
    options: "SourceOptions",
    settings: Annotated[
        list[str] | None,
        option("--set", metavar="NAME=VALUE", about="A control, as in locomotive.line_voltage=2400."),
    ] = None,
    idle: Annotated[
        bool, option("--idle", about="The cab car stays at rest, instead of making its trip.")
    ] = False,
    record: RecordTo = None,
    force: Force = False,
    duration: Duration = None,
) -> None:
    """Play a locomotive or a cab car, with coaches, in real time."""

    from gateway.bench.language import parse_setting
    from gateway.ports.opening import open_port
    from gateway.runtime.recording import record_session
    from gateway.runtime.session import Session
    from gateway.transmit.restbus import RestbusSimulation
    from trainbus.analysis.statistics import Statistics
    from trainbus.errors import UsageError
    from trainbus.events import OTHER_END
    from trainbus.sim.faults import planted
    from trainbus.sim.train import Train
    from tui.console import say
    from tui.printing import report_news

    if misplaced := planted(options.faults, OTHER_END[role]):
        raise UsageError(f"{min(misplaced)} is a fault of the {OTHER_END[role]}, and this plays the {role}")
    destination = destination_of(record, force, ())
    session, statistics = Session(options.active_profile), Statistics(options.active_profile)
    train = Train(session.profile, coaches=options.coaches, faults=options.faults, external=OTHER_END[role])
    for text in settings or ():
        train.set(*parse_setting(text, options.coaches))
    RestbusSimulation(session, open_port(line, options, role), train, driving=not idle)
    session.subscribe(statistics.feed, "the count of telegrams")
    report_news(session)
    record_session(session, f"sim as {role} on {line}", destination)
    faults = f", with {', '.join(options.faults)}" if options.faults else ""
    try:
        session.run(duration, lambda: say(f"simulator ready: TRANSMITTING as the {role} on {line}{faults}"))
    finally:
        if session.has_started:
            say(str(statistics))
