"""Starts the cab car in a process of its own, lays the cables, and runs trainbus on its rig. It needs POSIX.

python examples/cab_car/run.py modbus                        the whole suite, with the desk on Modbus
python examples/cab_car/run.py can                           the same, with the desk on CAN
python examples/cab_car/run.py modbus:LateBuzzer test 'shp-*'    a faulty controller, and any command
python examples/cab_car/run.py modbus intercept pair         between it and trainbus's own locomotive
"""

import contextlib
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from cable import Cable

HERE = Path(__file__).parent
TRAINBUS = [sys.executable, "-m", "tui"]
ZWS_CHARACTER, IBIS_CHARACTER = 10 / 1200, 11 / 1200


@contextlib.contextmanager
def cab_car(kind, name="CabCar"):
    """Gives a rig file in which the ports are those of a cab car that is running, and that process."""
    with contextlib.ExitStack() as stack:
        seconds = (ZWS_CHARACTER, IBIS_CHARACTER, 0.0)
        zws, ibis, can = (stack.enter_context(contextlib.closing(Cable(one))) for one in seconds)
        desk = "0" if kind == "modbus" else can.ends[1]
        command = [sys.executable, HERE / "vehicle.py", name, zws.ends[1], ibis.ends[1], kind, desk]
        # In a session of its own it outlives a Ctrl-C, and so still gets the safe values.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "start_new_session": True}
        vehicle = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
        desk = vehicle.stdout.readline().strip()
        if not desk:
            sys.exit("the cab car did not start")
        text = (HERE / f"{kind}.toml").read_text("utf-8").replace(":5020", f":{desk}")
        for written, cable in (("COM3", zws), ("COM4", ibis), ("COM5", can)):
            text = text.replace(written, cable.ends[0])
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shutil.copy(HERE / "desk.dbc", folder)
        (folder / f"{kind}.toml").write_text(text, "utf-8")
        yield folder / f"{kind}.toml", vehicle


@contextlib.contextmanager
def simulated_locomotive():
    """Gives its port."""
    with contextlib.closing(Cable(ZWS_CHARACTER)) as cable:
        command = [*TRAINBUS, "sim", "--as", "locomotive", "--line", f"serial:{cable.ends[1]}"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as locomotive:
            try:
                yield f"serial:{cable.ends[0]}"
            finally:
                locomotive.terminate()


def main(device="", command="test", *arguments):
    kind, _, name = device.partition(":")
    if kind not in ("modbus", "can"):
        sys.exit(__doc__)
    with contextlib.ExitStack() as stack:
        rig, _ = stack.enter_context(cab_car(kind, name or "CabCar"))
        # Nothing here is a real vehicle, so this script may give these flags for you.
        flags = {
            "test": ["--transmit-as", "locomotive"],
            "monitor": ["--transmit-as", "locomotive"],
            "fuzz": ["--transmit-as", "locomotive", "--isolated-bench"],
        }.get(command, [])
        if command == "intercept":
            flags = ["--locomotive", stack.enter_context(simulated_locomotive()), "--isolated-bench"]
        bench = subprocess.Popen([*TRAINBUS, command, "--rig", rig, *flags, *arguments])
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # trainbus gets it too, and ends safely.
        signal.signal(signal.SIGTERM, lambda *_: bench.terminate())
        return bench.wait()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
