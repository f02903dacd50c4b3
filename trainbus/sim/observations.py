"""What a rig would observe of the simulated train beside the bus."""

from trainbus.sim.etcs_module import OBSERVATIONS
from trainbus.sim.train import Train

RUNNING_BAR = 5.0
"""The pressure of a charged brake pipe."""
FULL_SERVICE_BAR = 3.5


def observations_of(train: Train) -> dict[str, bool | float | str]:
    """Both ends must be simulated."""
    assert train.cab is not None
    supervision, speed = train.cab.supervision, train.motion.speed
    service = RUNNING_BAR - train.cab.braking * (RUNNING_BAR - FULL_SERVICE_BAR)
    moving = "forward" if speed > 0 else "reverse"
    of_the_module = supervision.etcs_module.observed() if supervision.etcs_module else {}
    return {
        **{f"rig.{name}": of_the_module.get(name, False) for name in OBSERVATIONS},
        "rig.shp_lamp": supervision.shp_lamp,
        "rig.ca_lamp": supervision.ca_lamp,
        "rig.buzzer": supervision.buzzer,
        "rig.emergency_brake": supervision.braking is not None,
        "rig.brake_pipe": 0.0 if supervision.braking else round(service, 2),
        "rig.direction": moving if speed else "none",
    }
