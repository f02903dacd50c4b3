from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tui.flags import ProfileName, option, profile_from

if TYPE_CHECKING:
    from gateway.bench.setup import Setup
    from gateway.ports.doctor import Item


def command(
    profile: ProfileName = None,
    rig_file: Annotated[
        Path | None, option("--rig", metavar="FILE", about="Check this rig instead, without transmitting.")
    ] = None,
) -> int:
    """List usable ports, CAN adapters and sound cards, and what is missing."""
    from gateway.ports import doctor

    if rig_file:
        return _check_rig(rig_file, profile)
    name = profile_from(profile).name
    for title, items, if_none in (
        ("Serial ports", doctor.serial_ports(), "none found; plug in the modem or adapter"),
        (
            "CAN adapters",
            doctor.can_adapters(),
            "none found; an slcan adapter is a serial port: can:slcan:PORT",
        ),
        ("Sound cards", doctor.sound_cards(), "none found that can record"),
        ("Software", [*doctor.libraries(), doctor.Item(True, f"profile {name}")], ""),
    ):
        _show(title, list(items) or [doctor.Item(False, if_none)])
        if title == "CAN adapters":
            print(f"  note     {doctor.NOT_SEARCHED}")
    return 0


def _show(title: str, items: Iterable["Item"]) -> bool:
    """Whether all are usable."""
    from trainbus.text import printable

    print(printable(title))
    all_usable = True
    for usable, text in items:
        all_usable &= usable
        print(printable(f"  {'ok     ' if usable else 'missing'}  {text}"), flush=True)
    return all_usable


def _check_rig(path: Path, profile: str | None) -> int:
    from gateway.bench.setup import Setup
    from gateway.options import SourceOptions
    from gateway.rig import doctor
    from gateway.rig.file import load_rig
    from trainbus.events import OTHER_END
    from tui.operator import TerminalOperator

    rig = load_rig(path, None if profile is None else profile_from(profile), needs_bus=False)
    options, operator = SourceOptions(profile=rig.profile), TerminalOperator() if rig.by_operator else None
    setup = Setup(
        source=rig.source, role=OTHER_END[rig.device.role], options=options, rig=rig, operator=operator
    )
    is_whole = _show(f"Connections of {rig.name}", doctor.connection_items(rig, options))
    if rig.modules and not rig.is_a_model:
        is_whole &= _show("Modules", doctor.module_items(rig))
    _show_scenarios(setup, is_whole)
    return 0 if is_whole else 1


def _show_scenarios(setup: "Setup", is_whole: bool) -> None:
    from gateway.bench.acceptance import acceptance_suite, stm_trials
    from gateway.bench.run import skip_reasons_of, unjudged_parts_of, unrunnable
    from gateway.bench.verdicts import NotRun
    from gateway.ports.doctor import Item
    from gateway.rig.model import ETCS

    items = []
    profile, rig = setup.options.active_profile, setup.rig
    scenarios = acceptance_suite(profile) if setup.has_bus else ()
    scenarios += stm_trials(profile) if rig and ETCS in (*rig.outputs, *rig.unused) else ()
    for scenario in (one for one in scenarios if one.dut in setup.ends):
        try:
            not_run = unrunnable(scenario, setup)
            reasons = [not_run.reason] if not_run else list(dict.fromkeys(skip_reasons_of(scenario, setup)))
        except NotRun as error:
            reasons = [str(error)]
        notes = reasons or [f"but {reason}" for reason in unjudged_parts_of(scenario, setup)]
        items.append(Item(not reasons, ": ".join([scenario.name, *filter(None, ["; ".join(notes)])])))
    _show(f"Scenarios for the {setup.ends[0] if setup.has_bus else 'ETCS module'}", items)
    can_run = "can run on this rig" if is_whole else "could run, if every connection and module worked"
    print(f"{sum(item.usable for item in items)} of {len(items)} scenarios {can_run}")
