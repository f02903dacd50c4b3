"""Results as JUnit XML. What was not run is skipped, and so never counted as passed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from gateway.bench.result import Result
from trainbus.text import printable


def junit_xml(title: str, results: Sequence[Result], facts: Mapping[str, str]) -> str:
    counts = Counter(result.verdict for result in results)
    errors = sum(result.is_error for result in results)
    totals = {
        "name": title,
        "tests": str(len(results)),
        "failures": str(counts["failed"]),
        "errors": str(errors),
        "skipped": str(counts["not run"] - errors),
        "time": f"{sum(result.seconds for result in results):.3f}",
    }
    root = ElementTree.Element(
        "testsuites", {name: value for name, value in totals.items() if name != "skipped"}
    )
    suite = ElementTree.SubElement(root, "testsuite", totals)
    _properties(suite, facts)
    for result in results:
        scenario = result.scenario
        names = {
            "classname": printable(f"{scenario.device}.{scenario.group}"),
            "name": printable(scenario.name),
        }
        case = ElementTree.SubElement(suite, "testcase", names, time=f"{result.seconds:.3f}")
        about = {"standing": scenario.standing, "about": scenario.about, "capture": str(result.capture or "")}
        about |= {"capture_sha256": result.capture_sha256, "not_judged": "; ".join(result.unjudged_parts)}
        for measurement in result.measurements:
            about |= measurement.properties()
        _properties(case, about)
        if result.verdict == "failed":
            kind = result.finding.check if result.finding else "expectation"
            kind = "not-run" if result.is_strict_failure else kind
            failure = ElementTree.SubElement(case, "failure", message=printable(result.reason), type=kind)
            failure.text = "\n".join(map(printable, [result.reason, *result.around]))
        elif result.is_error:
            ElementTree.SubElement(case, "error", message=printable(result.reason))
        elif result.verdict == "not run":
            ElementTree.SubElement(case, "skipped", message=printable(f"not run: {result.reason}"))
        if result.remarks:
            ElementTree.SubElement(case, "system-out").text = "\n".join(map(printable, result.remarks))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _properties(parent: ElementTree.Element, values: Mapping[str, str]) -> None:
    properties = ElementTree.SubElement(parent, "properties")
    for name, value in values.items():
        if value:
            ElementTree.SubElement(properties, "property", name=printable(name), value=printable(value))
