"""Loads a user's Python model of a crossing, and tells its errors from ours."""

import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gateway.rig.model import split_model
from gateway.rig.modules.python_object import names_in
from trainbus.errors import InputError, TrainbusError
from trainbus.judgement import Judgement, holds
from trainbus.trackside.crossing.cases import Case
from trainbus.trackside.crossing.values import VARIANTS, variant_named


def load_crossing(source: str) -> Any:
    where, name = split_model(source)
    model = names_in(where, "the model").get(name)
    if not all(callable(getattr(model, method, None)) for method in ("step", "axle")):
        raise InputError(f"{where} needs a class {name} with the methods step(t) and axle(sensor, direction)")
    return model


def variants_of(model: Any, wanted: Sequence[str]) -> list[str]:
    """Those of the command line, or else those that the model names, or else all."""
    own = getattr(model, "variants", VARIANTS)
    return [variant_named(str(name)) for name in wanted or ([own] if isinstance(own, str) else own)]


def run_on_a_model(case: Case, model: Any, variants: Sequence[str]) -> Judgement:
    """A model that raises an exception fails the case."""
    try:
        return case.run(model, variants)
    except TrainbusError:
        raise
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"line {frame.lineno} of {Path(frame.filename).name}"
        if Path(frame.filename).parent == Path(Case.run.__code__.co_filename).parent:
            raise InputError(
                f"the model does not fit the bench, which makes it as CLASS(variant): {error}"
            ) from error
        return holds(
            case.name, False, f"the model raised {type(error).__name__}: {error}, at {place}", case.rule
        )
