"""The values of annex TS-1, and the module's states."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

from trainbus.rulebook import Rulebook

STM = Rulebook(__package__, "values.toml")
ROUNDING = 1e-9
"""A time that falls short by no more than this has passed."""

State: TypeAlias = Literal["NP", "PO", "CO", "DE", "CS", "HS", "DA", "FA"]
"""No power, power on, configuration, data entry, cold standby, hot standby, data available, and failure."""

STATES: Mapping[int, State] = {1: "PO", 2: "CO", 3: "DE", 4: "CS", 6: "HS", 7: "DA", 8: "FA"}
"""By their numbers in packets 13, 14 and 15."""
NUMBERS: Mapping[State, int] = {state: number for number, state in STATES.items()}
CONDITIONAL_CS = 5
"""Only as an order."""

NEXT_STATES: Mapping[State, tuple[State, ...]] = {
    "NP": (),
    "PO": ("CO", "FA"),
    "CO": ("DE", "CS", "FA"),
    "DE": ("CS", "FA"),
    "CS": ("HS", "DA", "FA"),
    "HS": ("CS", "DA", "FA"),
    "DA": ("CS", "FA"),
    "FA": (),
}
"""The orders that each state obeys.

Any other leads to FA. Only the supply leads to NP, and from there to PO.
"""


def ordered_state(order: int) -> State | None:
    """`None` for a spare value."""
    return "CS" if order == CONDITIONAL_CS else STATES.get(order) if order != NUMBERS["PO"] else None


def seconds_to_obey(state: State) -> float:
    return STM.number("interface.order_of_da" if state == "DA" else "interface.order")
