"""What a campaign found and what it covered, in the terms of the bench's reports."""

from gateway.bench.html_report import table
from gateway.bench.run import Result, run_scenario
from gateway.bench.scenario import Scenario, find_scenarios
from gateway.fuzz.campaign import Campaign
from trainbus.events import Finding, Role
from trainbus.mutation.case import STATES
from trainbus.mutation.guide import Experience
from trainbus.mutation.mutators import MUTATORS
from trainbus.text import counted

COVERAGE_HEADING = ("Device", "Layer", "Mutation", *STATES, "New replies")


def _experience(campaign: Campaign, dut: Role) -> Experience:
    return campaign.progress.experience.get(dut) or Experience()


def coverage(campaign: Campaign) -> list[tuple[object, ...]]:
    """Cases for each mutation that could be used, by state."""
    rows: list[tuple[object, ...]] = []
    for dut, target in campaign.targets.items():
        experience = _experience(campaign, dut)
        for name in target.weights:
            cases = (experience.cases.get(name, {}).get(state, 0) for state in STATES)
            rows.append((dut, MUTATORS[name].layer, name, *cases, experience.discoveries.get(name, 0)))
    return rows


def facts(campaign: Campaign) -> dict[str, str]:
    progress, plan = campaign.progress, campaign.plan
    listed = {"Cases": f"{progress.cases} of {campaign.total}"}
    listed["Sent"] = f"{progress.telegrams} telegrams, in {progress.seconds / 60:.1f} min of bench time"
    listed |= {"Shard": "/".join(map(str, plan.shard))} if plan.shard[1] > 1 else {}
    listed |= (
        {"Pinned": ", ".join(f"{name}={value}" for name, value in plan.pins.items())} if plan.pins else {}
    )
    for dut, target in campaign.targets.items():
        experience, bits = _experience(campaign, dut), 8 * target.profile.zws.data_bytes
        listed[f"Covered, {dut}"] = (
            f"{len(experience.cases)} of {len(target.weights)} usable mutations, "
            f"{experience.bits.bit_count()} of {bits} {target.channel} bits, "
            f"{len(experience.replies)} different replies"
        )
        states = (
            ", ".join(progress.unreachable.get(dut, {}))
            if target.has_desk
            else "all but the one it stands in"
        )
        listed |= {f"States not reached, {dut}": states} if states else {}
        listed |= {f"Ended early, {dut}": progress.given_up[dut]} if dut in progress.given_up else {}
    return listed | {"Folder": str(campaign.folder)}


def results(campaign: Campaign) -> list[Result]:
    """One for each finding, which a simulated device replays for evidence; then one for each mutation."""
    setup, listed = campaign.plan.setup, []
    for found in campaign.progress.found:
        path = campaign.folder / found.file
        about = f"{counted(found.count, 'time')}, first after {found.telegrams} telegrams; saved as {path}"
        standing = "specified" if found.standing == "specified" else "assumed"
        result = Result(Scenario(path.stem, about, found.dut, standing, "off", 0, (), "findings"))  # type: ignore[arg-type]
        if found.confirmed and not setup.real_time and path.exists():
            replayed = run_scenario(find_scenarios([str(path)], setup.options.active_profile)[0], setup)
            result.events, result.around = replayed.events, replayed.around
        result.verdict = "failed" if found.confirmed else "not run"
        result.reason = (
            f"{'' if found.confirmed else 'seen, but not confirmed: '}{found.check}: {found.message}"
        )
        result.finding = Finding(0.0, "zws", found.check, found.message, found.standing)
        listed.append(result)
    for dut, target in campaign.targets.items():
        blamed = {name for found in campaign.progress.found if found.dut == dut for name in found.mutators}
        for name, mutator in MUTATORS.items():
            cases = sum(_experience(campaign, dut).cases.get(name, {}).values())
            about = f"{counted(cases, 'case')}: {mutator.about}"
            result = Result(Scenario(name, about, dut, "assumed", "off", 0, (), mutator.layer))
            result.verdict = "passed" if cases else "not run"
            result.reason = "" if cases else target.left_out.get(name, "the campaign did not get to it")
            listed += [] if name in blamed else [result]
    return listed


def coverage_html(campaign: Campaign) -> str:
    return f"<h2>Cases, by the state in which they began</h2>{table(coverage(campaign), COVERAGE_HEADING)}"
