"""What a campaign found and what it covered, in the terms of the bench's reports."""

from collections.abc import Mapping

from gateway.bench.acceptance import find_scenarios
from gateway.bench.html_report import table
from gateway.bench.result import Result
from gateway.bench.run import run_scenario
from gateway.bench.scenario import Scenario
from gateway.fuzz.campaign import Campaign
from gateway.fuzz.finding_file import capture_of
from gateway.fuzz.progress import Found
from gateway.fuzz.target import Target
from trainbus.events import End, Finding
from trainbus.mutation.case import STATES, State
from trainbus.mutation.coverage import Coverage
from trainbus.mutation.registry import MUTATIONS
from trainbus.text import counted

COVERAGE_HEADING = ("Device", "Layer", "Mutation", *STATES, "New replies")


def facts(campaign: Campaign) -> dict[str, str]:
    """The summary of a campaign, by the heading of each line."""
    progress, plan = campaign.progress, campaign.plan
    listed = {"Cases": f"{progress.cases} of {campaign.total}"}
    listed["Sent"] = f"{progress.telegrams} telegrams, in {progress.seconds / 60:.1f} min of bench time"
    number, count = plan.shard
    if count > 1:
        listed["Shard"] = f"{number}/{count}"
    if plan.pins:
        listed["Pinned"] = ", ".join(f"{name}={value}" for name, value in plan.pins.items())
    if campaign.remarks.remarks:
        listed["Noted"] = "; ".join(campaign.remarks.remarks)
    for target in campaign.targets.values():
        listed |= _facts_of_end(campaign, target)
    return listed | {"Folder": str(campaign.folder)}


def results(campaign: Campaign) -> list[Result]:
    """One for each finding, for each mutation that is in no finding, and for each state that was not run."""
    listed = [_result_of_finding(campaign, found) for found in campaign.progress.found]
    for target in campaign.targets.values():
        listed += _results_of_mutations(campaign, target)
        unreached = campaign.progress.unreachable.get(target.dut, {})
        for state, reason in (target.skipped_states | unreached).items():
            about = f"cases that begin in the state {state}"
            listed.append(Result(_heading(state, about, target.dut, "states"), reason=reason))
    if not campaign.progress.has_confirmed_finding and (cause := campaign.reason_against_a_verdict()):
        reason = f"the campaign could not be carried out; {cause}"
        for result in (result for result in listed if result.verdict == "passed"):
            result.verdict, result.reason = "not run", reason
        whole = _heading("campaign", "The campaign as a whole.", next(iter(campaign.targets)), "states")
        listed.insert(0, Result(whole, reason=reason, is_error=True))
    return listed


def coverage_html(campaign: Campaign) -> str:
    """A table of the cases for each mutation that could be used, by state."""
    rows: list[tuple[object, ...]] = []
    for dut, target in campaign.targets.items():
        coverage = _coverage(campaign, dut)
        for name in target.weights:
            cases = [coverage.cases.get(name, {}).get(state, 0) for state in STATES]
            rows.append((dut, MUTATIONS[name].layer, name, *cases, coverage.discoveries.get(name, 0)))
    return f"<h2>Cases, by the state in which they began</h2>{table(rows, COVERAGE_HEADING)}"


def _coverage(campaign: Campaign, dut: End) -> Coverage:
    return campaign.progress.coverage.get(dut) or Coverage()


def _facts_of_end(campaign: Campaign, target: Target) -> dict[str, str]:
    progress, dut = campaign.progress, target.dut
    coverage, bits = _coverage(campaign, dut), 8 * target.profile.zws.data_size(target.channel)
    unreached = _with_reasons(progress.unreachable.get(dut, {}))
    listed = {
        "Covered": (
            f"{len(coverage.cases)} of {len(target.weights)} usable mutations, "
            f"{coverage.bits.bit_count()} of {bits} {target.channel} bits, "
            f"{len(coverage.replies)} different replies"
        ),
        "Mutations not run": _with_reasons(target.lacking_in_profile),
        "States not run": _with_reasons(target.skipped_states),
        "States not reached": unreached if target.has_desk else "all but the one it stands in",
        "Ended early": progress.given_up.get(dut, ""),
    }
    return {f"{heading}, {dut}": text for heading, text in listed.items() if text}


def _with_reasons(reasons: Mapping[str, str] | Mapping[State, str]) -> str:
    """Each reason once, behind the names that share it."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names_by_reason.setdefault(reason, []).append(name)
    return "; ".join(f"{', '.join(names)} ({reason})" for reason, names in names_by_reason.items())


def _heading(name: str, about: str, dut: End, group: str) -> Scenario:
    """A scenario with no steps, under which a report lists a result."""
    return Scenario(name, about, dut, "assumed", "off", 0, (), group)


def _result_of_finding(campaign: Campaign, found: Found) -> Result:
    """A simulated device replays the finding, for its evidence."""
    setup, path = campaign.plan.setup, campaign.folder / found.file
    about = f"{counted(found.count, 'time')}, first after {found.telegrams} telegrams; saved as {path}"
    result = Result(Scenario(path.stem, about, found.dut, found.scenario_standing, "off", 0, (), "findings"))
    # A campaign stores only the English message.
    pl = f"urządzenie narusza regułę {found.check}"
    if found.confirmed and not setup.real_time and path.exists():
        replayed = run_scenario(find_scenarios([str(path)], setup.options.active_profile)[0], setup)
        result.events, result.around = replayed.events, replayed.around
        if replayed.finding and replayed.finding.check == found.check:
            pl = replayed.finding.pl or pl
    else:
        result.around = list(campaign.triage.excerpts.get(found.file, ()))
    if (capture := capture_of(campaign.folder, found)).exists():
        result.capture = capture
    result.finding = Finding(0.0, "zws", found.check, found.message, found.standing, pl=pl)
    result.reason = f"{found.check}: {found.message}"
    if found.confirmed:
        result.verdict = "failed"
    else:
        result.reason = f"seen, but not confirmed: {result.reason}"
    return result


def _results_of_mutations(campaign: Campaign, target: Target) -> list[Result]:
    findings = [found for found in campaign.progress.found if found.dut == target.dut]
    in_a_finding = {name for found in findings for name in found.mutators}
    listed = []
    for name, mutation in MUTATIONS.items():
        if name in in_a_finding:
            continue
        cases = sum(_coverage(campaign, target.dut).cases.get(name, {}).values())
        heading = _heading(name, f"{counted(cases, 'case')}: {mutation.about}", target.dut, mutation.layer)
        if cases:
            listed.append(Result(heading, verdict="passed"))
        else:
            reason = target.skipped_mutations.get(name, "the campaign did not get to it")
            listed.append(Result(heading, reason=reason))
    return listed
