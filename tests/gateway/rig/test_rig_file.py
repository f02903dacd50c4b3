"""What a rig file may say, and the error for each mistake."""

import pytest

from gateway.rig.file import load_rig
from gateway.rig.schema import Binding
from gateway.rig.values import from_raw, to_raw
from tests.example_cab import FOLDER
from trainbus.errors import InputError

DEVICE = 'device.role = "cab-car"\n'
HEAD = DEVICE + 'connections.modem.source = "serial:COM3"\n'
MODBUS = HEAD + 'modules.io.modbus = "tcp:127.0.0.1"\n'
CAN = HEAD + f'modules.desk = {{ can = "virtual:x", dbc = "{(FOLDER / "desk.dbc").as_posix()}" }}\n'


def load(tmp_path, text):
    (tmp_path / "rig.toml").write_text(text, "utf-8")
    return load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + 'transmit_as = "locomotive"', "a file cannot switch on transmitting"),
        (HEAD + "connections.modem.transmit = true", "a file cannot switch on transmitting"),
        (HEAD + "format = 2", "format 1, which this release reads"),
        (DEVICE, "connections: is missing"),
        (DEVICE + 'connections.a.source = "sim"', "connections.a.source: takes serial:PORT"),
        (
            DEVICE + 'connections.a = { source = "serial:A", carries = ["command"] }',
            "none carries the ZWS channel status",
        ),
        (HEAD + 'connections.b.source = "serial:COM4"', "leave nothing for it"),
        (HEAD + 'connections.b = { source = "serial:COM3", carries = ["ibis"] }', "is that of b"),
        (HEAD + 'connections.b = { source = "serial:COM4", carries = ["fmz"] }', "'fmz' is not allowed"),
        (HEAD + 'modules.io.modbus = "192.168.0.1"', "is not tcp:HOST:PORT or rtu:PORT"),
        (HEAD + 'modules.io = { modbus = "tcp:a", dbc = "a.dbc" }', "dbc: is only for a can module"),
        (HEAD + 'modules.io = { can = "virtual:x", dbc = "rig.toml" }', "is no DBC"),
        (HEAD + 'modules.io = { can = "virtual:x", dbc = "none.dbc" }', "none.dbc"),
        (HEAD + "controls.desk.drive.coil = 1", "no module of a kind that has this"),
        (MODBUS + "controls.desk.drvie.coil = 1", "did you mean desk.drive"),
        (MODBUS + "controls.locomotive.overcurrent.coil = 1", "this device has no such control"),
        (MODBUS + "controls.desk.tav = { coil = 1, register = 2 }", "needs exactly one of"),
        (MODBUS + "controls.desk.tav.input = 1", "an input cannot be written"),
        (
            MODBUS + "controls.desk.tav.coil = 1\ncontrols.desk.lights.coil = 1",
            "already written for desk.tav",
        ),
        (
            MODBUS
            + 'controls.desk.brake = { register = 1, type = "float32" }\ncontrols.train.speed.register = 2',
            "already written for desk.brake",
        ),
        (
            MODBUS + "controls.desk.brake.register = 1\ncontrols.desk.tav = { register = 1, bit = 15 }",
            "already written for desk.brake",
        ),
        (
            CAN + 'controls.desk.tav.signal = "Key"\ncontrols.desk.lights.signal = "DeskSwitches.key"',
            "already written for desk.tav",
        ),
        (MODBUS + "controls.desk.drive = { register = 1, safe = 100 }", "cannot ask for traction"),
        (MODBUS + "controls.train.speed = { register = 1, scale = 0.0001 }", "cannot hold 1e+06"),
        (MODBUS + "controls.desk.drive = { register = 1, scale = 0,01 }", "write a decimal point"),
        (HEAD + 'profile = "C:\\Users\\km.toml"', "put a path with backslashes in single quotes"),
        (MODBUS + "controls.desk.direction.register = 1", "needs values that give one for 'neutral'"),
        (
            MODBUS + "controls.desk.direction = { register = 1, values = { foward = 1 } }",
            "did you mean forward",
        ),
        (MODBUS + "controls.desk.brake = { register = 1, safe = 150 }", "a number from 0 to 100"),
        (MODBUS + "controls.desk.brake = { register = 1, scale = 0.001, safe = 100 }", "cannot hold 100000"),
        (MODBUS + "controls.desk.brake = { register = 1, invert = true }", "is only for a switch"),
        (MODBUS + "controls.desk.brake = { register = 1, scale = 0 }", "cannot be 0"),
        (MODBUS + 'controls.desk.button = "operator"', "a person cannot work this in time"),
        (MODBUS + "observations.buzzer.input = 1", "did you mean rig.buzzer"),
        (MODBUS + "observations.rig.brake_pipe = { input_register = 1, invert = true }", "is a number"),
        (CAN + 'controls.desk.drive.signal = "driev"', "did you mean drive"),
        (
            CAN + 'controls.desk.tav.signal = "tav"\nobservations.rig.x.signal = "key"',
            "only one node can send it",
        ),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, text, words):
    with pytest.raises(InputError, match=r"rig\.toml") as raised:
        load(tmp_path, text)
    assert words in str(raised.value)


def test_a_name_may_be_quoted_or_dotted_and_in_any_case(tmp_path):
    rig = load(
        tmp_path, MODBUS + '[Controls]\n"Desk.TAV" = { Coil = 1 }\ndesk.lights = { coil = 2, module = "IO" }'
    )
    assert {name: one.bindings[0].coil for name, one in rig.outputs.items()} == {
        "desk.tav": 1,
        "desk.lights": 2,
    }


def test_each_bus_gets_one_way(tmp_path):
    rig = load(
        tmp_path,
        MODBUS.replace('.source = "serial:COM3"', ' = { source = "serial:COM3", carries = ["status"] }')
        + 'connections.gateway.source = "can:virtual:x"\nobservations.uic541.ep_apply.input = 0',
    )
    assert rig.connections["gateway"].carries == ("command", "ibis", "fmz", "uic558", "uic550")


def test_a_brake_with_no_safe_value_is_left_as_it_is(tmp_path):
    rig = load(tmp_path, MODBUS + "controls.desk.brake.register = 1\ncontrols.desk.drive.register = 2")
    assert rig.outputs["desk.brake"].safe_writes() == []
    assert [raw for _, raw in rig.outputs["desk.drive"].safe_writes()] == [0]


def test_a_current_loop_of_4_to_20_ma():
    binding = Binding(register=0, scale=100 / 16000, offset=-25)
    assert [to_raw(binding, percent) for percent in (0, 50, 100)] == [4000, 12000, 20000]
    assert from_raw(binding, "number", 12000) == 50


@pytest.mark.parametrize(
    ("settings", "kind", "raw", "seen"),
    [
        ({"invert": True}, "switch", False, True),
        ({"scale": 0.01, "threshold": 12}, "switch", 1100, False),
        ({"scale": 0.01, "threshold": 12}, "switch", 2400, True),
        ({"threshold": 3}, "direction", -2, "none"),
        ({"invert": True}, "direction", 40, "reverse"),
        ({"values": {"forward": 1, "reverse": 2}}, "direction", 3, None),
        ({}, "number", float("nan"), None),
        ({}, "switch", None, None),
        ({}, "switch", "off", None),
    ],
)
def test_what_a_raw_value_means(settings, kind, raw, seen):
    assert from_raw(Binding(register=0, **settings), kind, raw) == seen
