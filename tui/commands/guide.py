"""`trainbus guide`: tells the driver what to do while a recorder runs, and notes when."""

from typing import Annotated

from tui.flags import Force, Output, ProfileName, option, positive, profile_from


def command(
    output: Output,
    profile: ProfileName = None,
    step: Annotated[
        float, option(metavar="S", callback=positive, about="The seconds that the driver has for each step.")
    ] = 6.0,
    force: Force = False,
) -> None:
    """Lead the driver through a short recording, and write its markers for discover --markers.

    Any recorder will do. This command only shows the steps, and sends nothing.
    """
    import sys
    import time

    from gateway.formats.marker_file import markers_text
    from gateway.formats.writing import refuse_existing, write_text
    from trainbus.discovery.steps import guided_steps
    from trainbus.errors import UsageError
    from trainbus.events import Marker
    from tui.console import say

    refuse_existing(output, force)
    loaded = profile_from(profile)
    steps = guided_steps(loaded)
    if not steps:
        raise UsageError(
            f"no signal of profile {loaded.name} has the role of a direction or a setpoint, so nothing could "
            "show what the driver did; give the vehicle's own profile with --profile"
        )
    if step > 60:
        raise UsageError("--step takes up to 60 seconds, since discover reads only two minutes")
    say(
        f"The driver gets {len(steps)} steps in {(len(steps) + 1) * step:.0f} s, and "
        "decides whether each is safe."
    )
    say(
        "Secure the train, so that it cannot move. Begin with no direction, the "
        "controller at zero and the brake off."
    )
    say("Start the recorder, and press Enter at the same moment.")
    if not sys.stdin.readline():
        raise UsageError("guide waits for Enter, but its input has ended")
    began = time.monotonic()
    markers = []
    try:
        for number, one in enumerate(steps, 1):
            time.sleep(max(began + number * step - time.monotonic(), 0))
            markers.append(Marker(time.monotonic() - began, one.note))
            print(f"{markers[-1].t:5.1f} s  Now {one.instruction}.", flush=True)
        time.sleep(step)
    finally:
        # The steps up to a Ctrl-C are worth keeping too.
        if markers:
            write_text(output, markers_text(markers), force)
    say(f"Stop the recorder. Then run trainbus discover on its file with --markers {output}")
