"""Works out which functions of a cable the columns of a voltage log measure, and how.

A column is named after what its probe touches: a core, as in "9", or a pair of cores, as in "4-3".
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from trainbus.dsp.blocks import Floats
from trainbus.errors import UsageError, suggest
from trainbus.lines.cable import cores_of
from trainbus.profile.schema import Cable

_WEIGHT_DIGITS = 6
"""Least-squares weights are rounded to so many digits, so that a column that plays no part gets exactly 0."""
_FIT_TOLERANCE = 1e-4


class _Step(NamedTuple):
    """Says how the potential of `core` follows from that of `reference` and the voltage of `function`."""

    core: str
    reference: str
    function: str
    sign: int


class Wiring:
    """Maps the columns of a log to the voltages of a cable's functions, and those to potentials of cores."""

    def __init__(self, cable: Cable, bus: str, columns: Sequence[str]) -> None:
        self.weights = _function_weights(cable, bus, columns)
        """For each function that the columns measure, the weight of each column in its voltage."""
        if not self.weights:
            raise UsageError(
                f"no function of {bus} is measured by {', '.join(columns)}; name its positive core"
            )
        switched = {
            name: cores_of(function) for name, function in cable.signals.items() if function.kind != "audio"
        }
        self._grounds: dict[str, str] = {}
        """For each core whose potential is known, the core that counts as 0 V for it."""
        self._steps: list[_Step] = []
        self._link_cores({name: switched[name] for name in self.weights if name in switched})
        for name, (plus, minus) in switched.items():
            if (
                plus in self._grounds
                and minus in self._grounds
                and self._grounds[plus] != self._grounds[minus]
            ):
                raise UsageError(
                    f"{', '.join(columns)} measure both cores of {name}, but not against each other; "
                    f"add a channel for {plus}-{minus}, or leave one out"
                )

    def potentials(self, function_volts: Mapping[str, float]) -> dict[str, float]:
        """The potential of each core, such that every measured function has its voltage across its cores."""
        volts = dict.fromkeys(self._grounds.values(), 0.0)
        for core, reference, function, sign in self._steps:
            volts[core] = volts[reference] + sign * function_volts[function]
        return volts

    def _link_cores(self, measured: dict[str, tuple[str, str]]) -> None:
        """Plans the steps that lead from a core at 0 V, through the `measured` functions, to the others."""
        grounds, remaining = self._grounds, dict(measured)
        while remaining:
            # A function that shares a core with those before it goes first. Any other begins a new group.
            linked = [
                name for name, (plus, minus) in remaining.items() if plus in grounds or minus in grounds
            ]
            name = linked[0] if linked else next(iter(remaining))
            plus, minus = remaining.pop(name)
            if not linked:
                grounds[minus] = minus
            if plus not in grounds:
                grounds[plus] = grounds[minus]
                self._steps.append(_Step(plus, minus, name, 1))
            elif minus not in grounds:
                grounds[minus] = grounds[plus]
                self._steps.append(_Step(minus, plus, name, -1))


def _function_weights(cable: Cable, bus: str, columns: Sequence[str]) -> dict[str, Floats]:
    cores = list(cable.cores)
    names = [column.lower().replace(" ", "") for column in columns]
    probes = _probe_matrix(cores, bus, columns, names)
    pairs = {name: cores_of(function) for name, function in cable.signals.items()}
    weights: dict[str, Floats] = {}
    for name, (plus, minus) in pairs.items():
        wanted = np.zeros(len(cores))
        wanted[cores.index(plus)], wanted[cores.index(minus)] = 1, -1
        best_fit = np.linalg.lstsq(probes, wanted)[0].round(_WEIGHT_DIGITS).astype(np.float64)
        if np.allclose(probes @ best_fit, wanted, atol=_FIT_TOLERANCE):
            weights[name] = best_fit
        elif plus in names:
            # No column measures the return, so it counts as 0 V.
            weights[name] = np.eye(len(names))[names.index(plus)]
    for name, (plus, minus) in pairs.items():
        # Two functions may use the same cores with opposite polarity. Measuring one then measures both.
        opposite = [other for other in weights if pairs[other] == (minus, plus)]
        if opposite and name not in weights:
            weights[name] = -weights[opposite[0]]
    return weights


def _probe_matrix(cores: list[str], bus: str, columns: Sequence[str], names: list[str]) -> Floats:
    """A matrix, indexed [core, column], that has 1 where a column's probe is and -1 where its reference is.

    `names` are the `columns` in lower case and without spaces.
    """
    probes = np.zeros((len(cores), len(columns)))
    for index, (column, name) in enumerate(zip(columns, names, strict=True)):
        ends = name.split("-")
        if len(ends) > 2 or len(set(ends)) < len(ends):
            raise UsageError(f"{column!r} is neither a core, as in 9, nor a pair of them, as in 4-3")
        if name in names[:index]:
            raise UsageError(f"core {column} is given to two channels")
        for core, sign in zip(ends, (1, -1), strict=False):
            if core not in cores:
                raise UsageError(f"{bus} has no core {core!r}; {suggest(core, cores)}")
            probes[cores.index(core), index] = sign
    return probes
