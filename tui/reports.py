"""The JUnit and HTML reports of a run, and the facts at their top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from gateway.bench import evidence
from gateway.bench.html_report import html_page
from gateway.bench.judgement_report import readings_section
from gateway.bench.junit import junit_xml
from gateway.bench.result import Result
from gateway.bench.scenario import STM_GROUP
from gateway.bench.setup import Setup
from gateway.bench.trials import trial_readings
from gateway.formats.writing import refuse_existing, write_text
from trainbus.checks.registry import ruled_out


@dataclass(frozen=True)
class Reports:
    """Says which reports are wanted, and what the command line tells of the device."""

    title: str
    junit: Path | None
    html: Path | None
    force: bool
    device_name: str = ""
    firmware: str = ""

    def refuse_existing(self, *inputs: str) -> None:
        for path in filter(None, (self.junit, self.html)):
            refuse_existing(path, self.force, *inputs)

    def write(
        self,
        results: Sequence[Result],
        setup: Setup,
        more_facts: Mapping[str, str],
        coverage: str | None = None,
    ) -> None:
        """`coverage` is HTML that takes the place of the matrix of the requirements."""
        if not (self.junit or self.html):
            return
        evidence.hash_captures(results)
        profile = setup.options.active_profile
        facts = {
            name: text for name, text in (self._facts(results, setup) | dict(more_facts)).items() if text
        }
        if self.junit:
            write_text(self.junit, junit_xml(self.title, results, facts), self.force)
        if self.html:
            if coverage is None and all(result.scenario.group == STM_GROUP for result in results):
                coverage = readings_section(trial_readings())
            elif coverage is None:
                coverage = evidence.requirements_matrix(results, profile)
            sections = [
                evidence.reaction_times(results),
                coverage,
                evidence.rig_section(setup.rig),
                evidence.capture_hashes(results),
            ]
            write_text(
                self.html, html_page(self.title, results, facts, profile, "".join(sections)), self.force
            )

    def _facts(self, results: Sequence[Result], setup: Setup) -> dict[str, str]:
        profile, rig = setup.options.active_profile, setup.rig
        is_one_device = setup.source != "sim"
        identifiers = next((one.identifiers for one in results if one.identifiers and is_one_device), {})
        assumed = sum(fact.standing == "assumed" for fact in profile.facts.values())
        return {
            "Device": setup.source
            + ("" if setup.real_time else ", in virtual time: no real vehicle was tested"),
            "Device name": self.device_name or (rig.device.name if rig else "") or "not given",
            "Serial number": rig.device.serial_number if rig else "",
            "Firmware": self.firmware or (rig.device.firmware if rig else "") or "not given",
            "Codes on the bus": ", ".join(f"{name} = {code}" for name, code in identifiers.items()),
            "Rig": f"{rig.name} ({rig.path.name}, SHA-256 {rig.sha256})" if rig else "",
            "We played": f"the {setup.role}, and the coaches" if setup.role else "",
            "Planted faults": ", ".join(setup.options.faults),
            "Profile": profile.name,
            "Assumed values": f"{assumed} of its {len(profile.facts)}",
            "Checks that it rules out": ", ".join(ruled_out(profile)),
            "Waivers": "" if setup.waivers else "none",
            **{f"Waived: {name}": reason for name, reason in setup.waivers.items()},
            "Seed": str(setup.seed),
            "Finished": datetime.now().astimezone().isoformat(" ", "seconds"),
            "trainbus": version("trainbus"),
        }
