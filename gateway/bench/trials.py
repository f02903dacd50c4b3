"""Fits the trials of the ETCS module to the device: a cab car, or the module by itself."""

import hashlib
from dataclasses import replace
from pathlib import Path

from gateway.bench.model import load_model
from gateway.bench.scenario import STM_GROUP, Scenario
from gateway.bench.setup import Setup
from gateway.bench.skip_reasons import is_on_the_bus
from gateway.bench.steps import Also, Expect, Step
from gateway.rig.bindings import Bindings
from gateway.rig.model import ETCS, MODEL, SPEED, Rig
from gateway.rig.modules.python_object import PythonModule
from gateway.rig.schema import ConnectionTable, DeviceTable
from trainbus.approval.stm.values import STM
from trainbus.errors import InputError
from trainbus.events import CHANNELS
from trainbus.profile.model import Profile
from trainbus.sim import etcs_module
from trainbus.sim.train import Train

ROLLING_KMH = 40
"""The speed of a module by itself in a trial that starts from `driving`. The annex gives it as an example."""
POLLING_SECONDS = 0.05
"""In real time, a trial's limits are so much wider, since a change is seen only at the next poll."""


def trial_readings() -> list[str]:
    return [STM.readings[name] for name in ("brake-time", "standing", "wrong-direction", "release")]


def set_rolling(train: Train) -> None:
    train.motion.speed = ROLLING_KMH / 3.6


def fitted_steps(scenario: Scenario, setup: Setup) -> list[Step]:
    """A module by itself has no bus, so what a scenario `also` expects there does not apply to it."""
    steps = [
        s
        for s in scenario.steps
        if setup.has_bus or not (isinstance(s.action, Also) and is_on_the_bus(s.action))
    ]
    return list(map(_widened, steps)) if scenario.group == STM_GROUP and setup.real_time else steps


def _widened(step: Step) -> Step:
    expect = step.action.expectation if isinstance(step.action, Also) else step.action
    if not isinstance(expect, Expect):
        return step
    wider = replace(
        expect, within=expect.within + POLLING_SECONDS, not_before=max(expect.not_before - POLLING_SECONDS, 0)
    )
    return Step(step.text, Also(wider) if isinstance(step.action, Also) else wider)


def rig_of_a_model(source: str, profile: Profile) -> Rig:
    """Binds each attribute of the model that has the name of a control or an observation."""
    address = source.removeprefix(MODEL)
    try:
        model = load_model(source)[0]()
    except Exception as error:
        raise InputError(f"cannot make the model {address}: {type(error).__name__}: {error}") from error
    modules = {"model": PythonModule(address, 0.0, None)}
    controls = {f"desk.{name}": name for name in (*etcs_module.SHARED_CONTROLS, *etcs_module.CONTROLS)} | {
        SPEED: "speed"
    }
    bound = Bindings(profile, "cab-car", modules)
    bound.add_controls({name: {"attribute": own} for name, own in controls.items() if hasattr(model, own)})
    bound.add_observations(
        {f"rig.{own}": {"attribute": own} for own in etcs_module.OBSERVATIONS if hasattr(model, own)}
    )
    path = Path(address.rpartition(":")[0])
    return Rig(
        path=path,
        name=address.rpartition(":")[2],
        sha256=hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else "not known",
        profile=profile,
        device=DeviceTable(role="cab-car"),
        connections={"model": ConnectionTable(source=source, carries=CHANNELS)},
        modules=modules,
        outputs=bound.outputs,
        inputs=bound.inputs,
        by_operator=frozenset(),
        unused=frozenset([ETCS]),
        reset=None,
        has_bus=False,
    )
