"""The file of measurements with nothing filled in."""

import csv
import io

from gateway.approval.measurement_file import FORMAT
from trainbus.approval.assess.measurements import KEYS, SECTIONS, Key

_ROWS = {"noise.pass_by": 4, "main_breaker.search": 8, "contact_strip.metal": 5, "contact_strip.hardness": 5}
_ROWS |= {"main_breaker.arcs": 20, "main_breaker.reverse_arcs": 20}
_HOW = "Fill in what you have measured. What stays empty is not judged."


def _about(key: Key) -> str:
    if key.kind == "runs":
        return f"{key.about}; with its {key.at[0]} in {key.at[1]}"
    choices = ("true", "false") if key.kind == "flag" else key.choices
    return f"{key.about}: {', '.join(choices)}" if choices else key.about


def toml_template() -> str:
    lines = [
        f"# For trainbus assess. {_HOW}",
        "# A number needs no quotes, and a list takes any number of readings.",
    ]
    lines.append(f"format = {FORMAT}")
    for section, title in SECTIONS.items():
        lines += ["", f"# {title}", f"[{section}]"]
        for key in (key for key in KEYS.values() if key.name.startswith(f"{section}.")):
            empty = "[]" if key.kind in ("readings", "runs") else '""'
            form = f", as in [{{ {key.at[0]} = 80, value = 75.5 }}]" if key.kind == "runs" else ""
            unit = f"{key.unit}. " if key.unit else ""
            setting = f"{key.name.removeprefix(f'{section}.')} = {empty}"
            lines.append(f"{setting:<30} # {unit}{_about(key)}{form}")
    return "\n".join([*lines, ""])


def csv_template(delimiter: str) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["name", "value", "unit", "at", "about"])
    writer.writerow(["format", FORMAT, "", "", f"{_HOW} Copy a row for another reading."])
    for key in KEYS.values():
        unit = key.unit.replace("Ω", "Ohm")  # Windows-1250, in which Excel may save it, has no Ω.
        writer.writerow([key.name, "", unit, "", _about(key)])
        writer.writerows([[key.name, "", unit, "", ""]] * (_ROWS.get(key.name, 1) - 1))
    return text.getvalue()
