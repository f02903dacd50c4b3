from typing import Annotated

from tui.flags import Duration, Faults, Fd, Labels, ProfileName, option, profile_from


def command(
    plain: Annotated[
        bool, option("--plain", about="Print the changes of one trip, in place of the monitor.")
    ] = False,
    duration: Duration = None,
    language: Labels = "en",
    fault: Faults = None,
    fd: Fd = False,
    profile: ProfileName = None,
) -> int:
    """Watch a simulated train through the gateway and virtual CAN."""
    import sys

    from gateway.options import SourceOptions
    from trainbus.sim.trip import TRIP_SECONDS
    from tui.console import say
    from tui.monitor.opening import demo_session, open_demo
    from tui.printing import Printer, conclude

    options = SourceOptions(profile=profile_from(profile), faults=fault or (), fd=fd)
    if not plain and all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)):
        from tui.monitor.running import run_monitor

        return run_monitor(lambda: open_demo(options), language, duration)

    session, _ = demo_session(options)
    printer = Printer(session.profile, changes=True, live=True)
    session.subscribe(printer, "the output")
    say("A simulated train, through the gateway and a virtual CAN bus. Only changes are shown.")
    session.run(duration or TRIP_SECONDS)
    conclude(printer.statistics, synthetic=True)
    return 0
