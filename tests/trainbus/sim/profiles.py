"""Profiles of vehicles that differ from km in every way that the simulator and the fuzzer must bear."""

import functools
import json

from tests.support import ROOT
from trainbus.profile.load import default_profile, parse_profile
from trainbus.profile.roles import ROLES

DIESEL = (ROOT / "examples/diesel.toml").read_text("utf-8")
BLANK = 'format = 1\nname = "other"\nextends = "blank"\n'
KM = 'format = 1\nname = "other"\nextends = "km"\n'

OWN_CABLE = """
[cables.sander.functions]
sand = { kind = "steady", plus = "1", minus = "2", volts = [18, 33] }
horn = { kind = "pulse", plus = "3", minus = "2", volts = [18, 33], max_pulse = 1 }
talk = { kind = "audio", plus = "4", minus = "5", rms = 1 }
"""

OFFSETS = f"""{BLANK}
[zws.command]
data_bytes = 5
signals.drive_setpoint = {{ word = 1, bits = "1-12", kind = "analog", scale = 0.1, offset = -100 }}
signals.brake_setpoint = {{ word = 3, bits = "1-8", kind = "analog", signed = true }}
signals.trim = {{ word = 4, bits = "1-8", kind = "analog", scale = 1, offset = -50 }}
[zws.status]
data_bytes = 9
signals.tractive_effort_actual = {{ word = 1, bits = "1-32", kind = "analog", scale = 1, offset = -1000 }}
signals.line_voltage = {{ word = 5, bits = "1-8", kind = "analog", scale = 0.1, unit = "kV" }}
signals.oil = {{ word = 6, bits = "1-8", kind = "analog", scale = 1, offset = -40 }}
"""

SINGLE_BITS = f"""{BLANK}
[zws.command.signals]
pantograph_raise = {{ word = 1, bits = 1 }}
main_breaker_off = {{ word = 1, bits = 2 }}
traction_demand = {{ word = 1, bits = 3 }}
reverse_1 = {{ word = 1, bits = 4 }}
[zws.status.signals]
main_breaker_off = {{ word = 1, bits = 1 }}
tractive_effort_demanded = {{ word = 2, bits = "1-3", kind = "code" }}
"""

COPIES = f"""{BLANK}
[zws.command]
plausibility.copies = [["demand_again", "traction_demand"]]
signals.traction_demand = {{ word = 1, bits = 1 }}
signals.demand_again = {{ word = 2, bits = 1 }}
"""

LOW_LIMITS = f"""{KM}
[uic550]
nominal_volts = 1000
continuous_volts = [800, 1150]
bands = {{ low.volts = 700, high.volts = 1200, peak.volts = 1250 }}
[uic558.functions]
lights_on.max_pulse = 0.5
[ibis.records]
destination_text.fields = [{{ name = "text", kind = "text", sizes = [4] }}]
line.fields = [{{ name = "number", kind = "digits", sizes = [3] }}]
"""


def _renamed():
    """km, with an x before the name of every signal, tone and function that has a role."""
    km = default_profile()
    tables = {
        "command": ("zws.command.signals", km.zws.command.signals),
        "status": ("zws.status.signals", km.zws.status.signals),
        "fmz": ("fmz.tones", km.fmz.tones),
        "uic558": ("uic558.functions", km.cables["uic558"].functions),
        "uic541": ("uic541.functions", km.cables["uic541"].functions),
    }
    lines = [KM, 'fmz.door_loop.signal = "xdoors_closed"']
    for bus, (table, signals) in tables.items():
        for name in (name for name in signals if name in ROLES[bus]):
            lines += [f"{table}.{name} = false", f'roles.{bus}.{name} = "x{name}"']
            facts = [fact for key, fact in km.facts.items() if key.startswith(f"{table}.{name}.")]
            lines += [
                f"{fact.key.replace(f'.{name}.', f'.x{name}.')} = {json.dumps(fact.value)}" for fact in facts
            ]
    return "\n".join(lines)


TEXTS = {
    "diesel": DIESEL,
    "blank": BLANK,
    "renamed": _renamed(),
    "own cable": DIESEL + OWN_CABLE,
    "offsets": OFFSETS,
    "single bits": SINGLE_BITS,
    "copies": COPIES,
    "low limits": LOW_LIMITS,
    "no tones": f"{KM}fmz.tones = false",
}


@functools.cache
def profile_of(name):
    return parse_profile(TEXTS[name])
