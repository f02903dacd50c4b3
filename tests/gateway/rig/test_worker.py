"""The thread of a module, against a Python object that fails as hardware does."""

import time

import pytest

from gateway.rig.file import load_rig
from gateway.rig.io_image import IoImage
from gateway.rig.worker import ModuleWorker, Plan

DESK = """
import time
class Desk:
    drive, down_until = None, 0.0
    def set_drive(self, value):
        if time.monotonic() < self.down_until:
            raise KeyError("relay 4")
        self.drive = value
desk = Desk()
"""


@pytest.fixture
def described(tmp_path):
    (tmp_path / "desk.py").write_text(DESK)
    (tmp_path / "rig.toml").write_text(
        'device.role = "cab-car"\nconnections.modem.source = "serial:none"\n'
        'modules.io.python = "desk.py:desk"\ncontrols.desk.drive.attribute = "set_drive"'
    )
    return load_rig(tmp_path / "rig.toml")


def test_a_module_that_is_away_as_the_run_ends_still_gets_its_safe_values(described):
    module = described.modules["io"]
    plan = Plan([], described.outputs["desk.drive"].writes(50), IoImage(described).safe_writes())
    worker = ModuleWorker("io", module, plan, lambda *_: None)
    worker.may_begin.set()
    worker.start()
    assert worker.is_ready.wait(10)
    desk = module.instance
    assert desk.drive == 50
    desk.down_until = time.monotonic() + 0.5
    worker.end()
    assert worker.has_ended.wait(10)
    assert (desk.drive, worker.is_unsafe) == (0, False)
    assert worker.problem == "KeyError: 'relay 4', at line 7 of desk.py"
