"""The faults that can be planted in a simulated vehicle, to prove that a test can fail."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from trainbus.errors import UsageError, suggest
from trainbus.events import Role


class Fault(NamedTuple):
    role: Role
    about: str
    hidden: bool = False
    """It needs a sequence that the acceptance suite does not try. The fuzzer is there for these."""
    on_bus: bool = True
    """The bus alone shows it. Otherwise only someone who knows what was done inside the vehicle can tell."""


FAULTS: Mapping[str, Fault] = {
    "ignores-crc": Fault("locomotive", "acts on telegrams whose check code is wrong"),
    "no-link-timeout": Fault("locomotive", "keeps the last command for ever"),
    "slow-link-timeout": Fault("locomotive", "takes six times too long to notice a lost link"),
    "ignores-dynamic-bit": Fault("locomotive", "obeys a cab car that has hung"),
    "trusts-one-direction-bit": Fault("locomotive", "reads only the first copy of the direction"),
    "forward-beats-reverse": Fault("locomotive", "drives forward when told both directions"),
    "raise-beats-lower": Fault("locomotive", "raises the pantograph when told to raise and lower it"),
    "on-beats-off": Fault("locomotive", "closes the main breaker when told on and off"),
    "release-beats-apply": Fault("locomotive", "releases the auxiliary brake when told both"),
    "restarts-traction": Fault("locomotive", "pulls again after a link loss with no setpoint of 0 between"),
    "never-recovers": Fault("locomotive", "stays in the safe state once it lost the link while pulling"),
    "pulls-against-brake": Fault("locomotive", "keeps traction while the brake setpoint is above 0"),
    "frozen-dynamic-bit": Fault("locomotive", "never moves its own dynamic bit"),
    "slow-cycle": Fault("locomotive", "leaves out every third telegram"),
    "damaged-status": Fault("locomotive", "sends every 16th telegram with a wrong check code"),
    "supply-overvoltage": Fault("locomotive", "feeds the train line with 75 % too much"),
    "hides-overcurrent": Fault("locomotive", "trips on overcurrent without reporting it", on_bus=False),
    "ignores-door-loop": Fault("cab-car", "gives traction with a door open"),
    "ignores-hand-brake": Fault("cab-car", "gives traction against a hand brake"),
    "ignores-status-loss": Fault("cab-car", "keeps asking a silent locomotive for traction"),
    "one-direction-copy": Fault("cab-car", "leaves out the second copy of reverse"),
    "swapped-door-sides": Fault("cab-car", "releases the doors on the wrong side", on_bus=False),
    "long-light-pulse": Fault("cab-car", "holds the light pulses for 3 s"),
    "ep-apply-with-release": Fault("cab-car", "keeps ep release on while it applies"),
    "ignores-passenger-alarm": Fault("cab-car", "does not brake for a passenger alarm"),
    "bad-ibis-checksum": Fault("cab-car", "leaves the terminator out of the IBIS checksum"),
    "late-shp": Fault("cab-car", "brakes 2 s late for SHP", on_bus=False),
    "ignores-stuck-button": Fault(
        "cab-car", "takes a jammed vigilance button for an alert driver", on_bus=False
    ),
    "no-vigilance": Fault("cab-car", "never runs CA", on_bus=False),
    "radiostop-can-be-cancelled": Fault("cab-car", "lets the button end a Radiostop braking", on_bus=False),
    "half-check-code": Fault("locomotive", "compares only the low byte of the check code", hidden=True),
    "damage-feeds-watchdog": Fault("locomotive", "takes a damaged frame for a sign of life", hidden=True),
    "timeout-works-once": Fault("locomotive", "misses a link loss within 5 s of the last one", hidden=True),
    "hangs-on-start-in-data": Fault(
        "locomotive", "stops for good on a start pattern in the data", hidden=True
    ),
    "hangs-on-flood": Fault("locomotive", "stops for good after 12 frames with no pause", hidden=True),
    "reserved-bit-pulls": Fault("locomotive", "takes the reserved bit as a demand for traction", hidden=True),
    "deaf-after-hang-in-braking": Fault(
        "locomotive", "never recovers from a hang while braking", hidden=True
    ),
    "door-glitch-latches": Fault(
        "cab-car", "stops watching the door loop after a short drop-out", hidden=True
    ),
    "hangs-on-all-ones": Fault("cab-car", "stops for good on an effort of 255 with a fault bit", hidden=True),
}


def planted(names: Iterable[str], role: Role | None = None) -> frozenset[str]:
    """The faults among `names` that belong in `role`, or all of them."""
    names = [name.lower() for name in names]
    for name in names:
        if name not in FAULTS:
            raise UsageError(f"there is no fault {name!r}; {suggest(name, FAULTS)}")
    return frozenset(name for name in names if role in (None, FAULTS[name].role))
