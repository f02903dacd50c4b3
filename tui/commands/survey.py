from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tui.flags import Dut, Force, RigFile, TransmitAs, option, rig_from, source_options

if TYPE_CHECKING:
    from gateway.options import SourceOptions
    from gateway.survey.readings import Readings


@source_options(files=False)
def command(
    options: "SourceOptions",
    output: Annotated[Path, option("-o", "--output", metavar="PROFILE", about="The profile to write.")],
    dut: Dut = "sim",
    transmit_as: TransmitAs = None,
    rig_file: RigFile = None,
    captures: Annotated[
        Path | None, option(metavar="DIR", about="For the captures; by default in trainbus-runs.")
    ] = None,
    force: Force = False,
) -> int:
    """Measure a locomotive's times, noise and habits, and write them as a profile."""
    from gateway.bench.run import new_run_folder
    from gateway.bench.setup import Setup
    from gateway.formats.profile_file import extends_from, profile_files
    from gateway.formats.writing import refuse_existing, write_text
    from gateway.survey.run import survey
    from tui.console import say
    from tui.verdicts import warn_once

    rig, dut, options = rig_from(rig_file, dut, options)
    profile = options.active_profile
    setup = Setup(source=dut, role=transmit_as, options=options, rig=rig, warn=warn_once())
    refuse_existing(output, force, *profile_files(profile), *([str(rig_file)] if rig_file else []))
    if setup.real_time:
        say(f"TRANSMITTING as the {transmit_as} on {setup.target}")
    folder = new_run_folder(captures, "survey")
    readings = survey(setup, folder, say if setup.real_time else lambda _: None, force)
    _show(readings)
    source = dut if setup.real_time else f"{dut}, in virtual time: no real vehicle was measured"
    write_text(output, readings.profile_text(extends_from(profile, output.parent), source), force)
    say(f"wrote {output}; use it with --profile. The captures are in {folder}")
    return 1 if readings.has_findings else 0


def _show(readings: "Readings") -> None:
    import json

    from trainbus.text import printable

    for one in readings.by_key.values():
        setting = one.key if one.value is None else f"{one.key} = {json.dumps(one.value)}"
        print(printable(f"{one.word:<8}{setting}  ({one.evidence})"))
    for word, texts in (("NOT RUN", readings.unmeasured), ("FAIL", readings.problems)):
        for text in texts:
            print(printable(f"{word:<8}{text}"))
