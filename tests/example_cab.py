"""The cab car of examples/cab_car, which shares no code with the product."""

import functools
import runpy
import shutil
import sys

from tests.support import ROOT

FOLDER = ROOT / "examples/cab_car"

FOUND_BY = {
    "LateBuzzer": ("shp-unacknowledged", "expected rig.buzzer = on within 3 s after the mark"),
    "EarlyBrake": ("shp-unacknowledged", "expected rig.emergency_brake = on no sooner than 4.4 s"),
    "ValveNeverOpens": ("supervision-power-loss", "saw rig.emergency_brake = off"),
    "LongLightPulse": ("lights-by-pulse", "pulse"),
    "IgnoresDoorLoop": ("door-loop-blocks-traction", "while the door loop is open"),
    "SwappedDoorSides": ("door-sides", "fmz.door_release_right = on"),
    "NoStatusTimeout": ("status-loss", "saw command.drive_setpoint = 127"),
    "SlowBlink": ("vigilance", "expected rig.ca_lamp = off within 0.32 s"),
}


@functools.cache
def launcher():
    """The names in run.py."""
    sys.path.insert(0, str(FOLDER))
    try:
        return runpy.run_path(str(FOLDER / "run.py"))
    finally:
        sys.path.remove(str(FOLDER))


def model_rig(tmp_path, name="CabCar", without=(), add=""):
    """A copy of model.toml for one class, less the lines that begin with any of `without`."""
    shutil.copy(FOLDER / "controller.py", tmp_path)
    lines = (FOLDER / "model.toml").read_text("utf-8").replace(":CabCar", f":{name}").splitlines()
    text = "\n".join(line for line in lines if not line.startswith(tuple(without)))
    (tmp_path / "rig.toml").write_text(f"{text}\n{add}\n", "utf-8")
    return tmp_path / "rig.toml"
