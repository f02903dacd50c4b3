import dataclasses
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tui.flags import (
    DeviceName,
    Duration,
    Dut,
    Firmware,
    Force,
    Html,
    IsolatedBench,
    Junit,
    RigFile,
    TransmitAs,
    Waive,
    option,
    rig_from,
    source_options,
)

if TYPE_CHECKING:
    from gateway.options import SourceOptions

_LAYERS = ("signals", "frames", "timing", "can", "fmz", "lines", "ibis", "desk")
_SEEDS_KEPT = 500


@source_options(files=False)
def command(
    options: "SourceOptions",
    dut: Dut = "sim",
    transmit_as: TransmitAs = None,
    rig_file: RigFile = None,
    isolated_bench: IsolatedBench = False,
    seed: Annotated[int, option(min=0, metavar="N", about="Fixes the campaign.")] = 0,
    cases: Annotated[int, option(min=1, max=10**12, metavar="N", about="Over all shards together.")] = 1000,
    output: Annotated[
        Path | None,
        option("-o", "--output", metavar="DIR", about="For findings; by default in trainbus-runs."),
    ] = None,
    resume: Annotated[bool, option("--resume", about="Continue the campaign in DIR.")] = False,
    shard: Annotated[str, option(metavar="K/N", about="Run the Kth of N parts.")] = "1/1",
    pin: Annotated[
        list[str] | None,
        option(metavar="NAME=VALUE", about="Never vary this signal, as in pantograph_raise=0."),
    ] = None,
    layer: Annotated[
        list[str] | None, option(metavar="NAME", about=f"Only these: {', '.join(_LAYERS)}.")
    ] = None,
    seed_capture: Annotated[
        str | None, option("--from", metavar="FILE", about="A capture to take telegrams from.")
    ] = None,
    reset: Annotated[
        str | None,
        option(metavar="COMMAND", about="A shell command that restarts the device, and waits for it."),
    ] = None,
    shrink: Annotated[
        int | None, option(min=0, metavar="N", about="Replays to spend on shrinking a finding.")
    ] = None,
    first: Annotated[bool, option("--first", about="Stop at the first confirmed finding.")] = False,
    waive: Waive = None,
    junit: Junit = None,
    html: Html = None,
    device_name: DeviceName = "",
    firmware: Firmware = "",
    force: Force = False,
    duration: Duration = None,
) -> int:
    """Fuzz the simulator, a device or a Python model."""
    import time

    from gateway.bench.run import new_run_folder
    from gateway.bench.setup import Setup
    from gateway.bench.waivers import parse_waivers
    from gateway.fuzz import report
    from gateway.fuzz.campaign import Campaign
    from gateway.fuzz.plan import Plan, pins_from
    from gateway.runtime import endings
    from trainbus.errors import UsageError
    from trainbus.sim.faults import planted
    from tui.console import progress_bar, say
    from tui.operator import confirm_isolation
    from tui.reports import Reports
    from tui.verdicts import (
        show_campaign,
        warn_of_unknown_waivers,
        warn_once,
    )

    part, layers = _shard_of(shard, cases), _layers_of(layer or ())
    if resume and not (output and output.is_dir()):
        raise UsageError("--resume needs the campaign's folder, given with -o")
    rig, dut, options = rig_from(rig_file, dut, options)
    setup = Setup(
        rig=rig,
        source=dut,
        role=transmit_as,
        options=options,
        seed=seed,
        warn=warn_once(),
        own_waivers=parse_waivers(waive or ()),
    )
    warn_of_unknown_waivers(setup)
    planted(options.faults, profile=options.active_profile)
    reports = Reports("trainbus fuzz", junit, html, force, device_name, firmware)
    reports.refuse_existing(*([str(rig_file)] if rig_file else []))
    plan = Plan(
        setup=setup,
        cases=cases,
        shard=part,
        pins=pins_from(pin or (), setup),
        seeds=_telegrams_of(seed_capture, options) if seed_capture else {},
        layers=layers,
        reset=reset,
        shrink_tries=shrink,
    )
    if setup.real_time and not isolated_bench:
        confirm_isolation("fuzzing", "arbitrary commands", setup.target)
    if duration:
        plan = dataclasses.replace(plan, deadline=time.monotonic() + duration)
    campaign = Campaign(plan, new_run_folder(output, "fuzz"), resume, say)
    progress = campaign.progress
    warning = f"TRANSMITTING as the {transmit_as} on {setup.target}; " if setup.real_time else ""
    say(f"{warning}findings go to {campaign.folder}")

    def state() -> str:
        counts = f"{progress.cases} cases, {progress.telegrams} telegrams, {len(progress.found)} found"
        return campaign.triage.activity or counts

    def share_done() -> float:
        return max(progress.cases / campaign.total, 1 - plan.seconds_left() / duration if duration else 0.0)

    def keep_going() -> bool:
        return not (first and progress.has_confirmed_finding)

    try:
        with (
            endings.as_interrupts(),
            progress_bar(state, share_done, logged=True),
        ):
            campaign.run(keep_going)
    finally:
        show_campaign(campaign)
        if junit or html:
            reports.write(
                report.results(campaign), setup, report.facts(campaign), report.coverage_html(campaign)
            )
    if progress.has_confirmed_finding:
        return 1
    if reason := campaign.reason_against_a_verdict():
        raise UsageError(f"the campaign could not be carried out; {reason}")
    return 1 if campaign.triage.was_cut_short else 0


def _shard_of(text: str, cases: int) -> tuple[int, int]:
    from trainbus.errors import UsageError

    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= cases:
        raise UsageError(f"--shard takes K/N, with K from 1 to N and N at most --cases, not {text!r}")
    return int(match[1]), int(match[2])


def _layers_of(names: Iterable[str]) -> list[str]:
    from trainbus.errors import UsageError, suggest

    layers = [name.lower() for name in names]
    for name in layers:
        if name not in _LAYERS:
            raise UsageError(f"there is no layer {name!r}; {suggest(name, _LAYERS)}")
    return layers


def _telegrams_of(path: str, options: "SourceOptions") -> dict[str, list[bytes]]:
    """The data of the first different telegrams in a capture, by channel."""
    from gateway.ports.opening import open_at_full_speed
    from trainbus.analysis.describe import ChangeFilter
    from trainbus.errors import InputError
    from trainbus.events import Telegram

    found: dict[str, dict[bytes, None]] = {}
    with open_at_full_speed(path, dataclasses.replace(options, profile=options.active_profile)) as recording:
        for event in filter(ChangeFilter(recording.profile), recording.events()):
            if isinstance(event, Telegram) and len(found.setdefault(event.channel, {})) < _SEEDS_KEPT:
                found[event.channel][event.data] = None
    if not found:
        raise InputError(f"{path} has no valid telegram to start from")
    return {channel: list(telegrams) for channel, telegrams in found.items()}
