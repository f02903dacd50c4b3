"""Rigs in real time: the example cab car in a process of its own, and a locomotive behind two modems."""

import asyncio
import contextlib
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from tests.example_cab import FOLDER, FOUND_BY, launcher
from tests.peers.locomotive import Reference, Running
from tests.support import needs_pty, wait_for

pytestmark = needs_pty
modbus_client = pytest.importorskip("pymodbus.client", reason="pymodbus is not installed")

AS_LOCOMOTIVE = ("--transmit-as", "locomotive")
KEY, DOOR_LOOP, DRIVE, BRAKE = 0, 32, 1, 2


def cab_car(rig, kind, name="CabCar"):
    return rig.enter(launcher()["cab_car"](kind, name))


def client_of(rig, rig_file):
    port = int(rig_file.read_text("utf-8").partition("127.0.0.1:")[2].partition('"')[0])
    return rig.enter(modbus_client.ModbusTcpClient("127.0.0.1", port=port))


def register(client, address):
    return client.read_holding_registers(address).registers[0]


@pytest.mark.parametrize("kind", ["modbus", "can"])
@pytest.mark.slow_except("modbus")
def test_the_cab_car_passes_with_its_desk_on_a_module(rig, cli, kind):
    rig_file, _ = cab_car(rig, kind)
    scenarios = ("ibis-displays", "shp-unacknowledged")
    result = cli("test", *scenarios, "--rig", rig_file, *AS_LOCOMOTIVE, "--strict")
    assert result.code == 0, result.out


def test_doctor_shows_the_inputs_and_works_nothing(rig, cli):
    rig_file, _ = cab_car(rig, "modbus")
    result = cli("doctor", "--rig", rig_file)
    assert result.code == 0
    assert "rig.brake_pipe = 5" in result.out
    assert result.out.endswith("30 of 30 scenarios can run on this rig\n")
    assert not any(client_of(rig, rig_file).read_coils(0, count=48).bits)
    rig_file.write_text(rig_file.read_text("utf-8").replace("register = 4 ", "register = 400 "), "utf-8")
    wrong = cli("doctor", "--rig", rig_file)
    assert wrong.code == 1
    assert "it refuses register 400: it has no such address" in wrong.out


def driving(rig, rig_file, tmp_path):
    steps = "expect rig.buzzer = off for 60 s"
    (tmp_path / "long.toml").write_text(f'dut = "cab-car"\nstart = "driving"\nsteps = "{steps}"')
    words = ("test", tmp_path / "long.toml", "command-cycle", "--rig", rig_file, *AS_LOCOMOTIVE)
    bench, client = (
        rig.trainbus(*words, "-o", tmp_path / "out", stdout=subprocess.PIPE),
        client_of(rig, rig_file),
    )
    wait_for(lambda: register(client, DRIVE) == 500, "the controller at 50 %")
    return bench, client


def test_a_request_to_end_restores_the_safe_values(rig, tmp_path):
    rig_file, _ = cab_car(rig, "modbus")
    bench, client = driving(rig, rig_file, tmp_path)
    assert client.read_coils(DOOR_LOOP).bits[0]
    assert bench.stop(signal.SIGTERM) == 130
    assert (register(client, DRIVE), register(client, BRAKE)) == (0, 1000)
    assert not client.read_coils(KEY).bits[0]
    assert not client.read_coils(DOOR_LOOP).bits[0]


def test_a_lost_module_is_not_run_and_no_fault_of_the_device(rig, tmp_path):
    rig_file, vehicle = cab_car(rig, "modbus")
    bench, _ = driving(rig, rig_file, tmp_path)
    vehicle.kill()
    out = bench.popen.communicate(timeout=40)[0].decode()
    assert bench.popen.returncode == 2
    assert "0 passed, 0 failed, 2 not run" in out
    assert "did not get its safe values" in out


RELAYS = """
import time
class Relays:
    def __init__(self): self.locomotive = __import__("builtins").locomotive_under_test
    def trip(self, is_on): self.locomotive.is_tripped = is_on
    @property
    def volts(self):
        time.sleep(self.locomotive.hang)
        return 30 * self.locomotive.breaker
"""


class Tripping(Reference):
    is_tripped, has_tripped, hang = False, False, 0.0
    RISE = 0.3

    def close_breaker(self):
        if not self.has_tripped:
            super().close_breaker()

    def status(self):
        self.has_tripped |= self.is_tripped
        self.breaker &= not self.is_tripped
        data = super().status()
        data[1] |= self.is_tripped << 4
        return data


@pytest.fixture
def locomotive_rig(rig, tmp_path, monkeypatch):
    """Each channel has a modem of its own, and a Python object works the locomotive."""
    locomotive, ours, theirs = Tripping(), (rig.pty(), rig.pty()), rig.pty()
    monkeypatch.setattr("builtins.locomotive_under_test", locomotive, raising=False)
    is_over = threading.Event()

    def carry():
        while not is_over.wait(0.004):
            for source, sink in ((ours[0], theirs), (theirs, ours[1])):
                sink.write(source.read())
                source.received = b""

    rig.enter(Running(locomotive, theirs.path))
    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    (tmp_path / "relays.py").write_text(RELAYS)
    (tmp_path / "rig.toml").write_text(
        f"""device.role = "locomotive"
connections.out = {{ source = "serial:{ours[0].path}", carries = ["command"] }}
connections.back = {{ source = "serial:{ours[1].path}", carries = ["status"] }}
modules.relays.python = "relays.py:Relays"
controls.locomotive.overcurrent.attribute = "trip"
observations.uic550.voltage = {{ attribute = "volts", scale = 100 }}
"""
    )
    yield locomotive, ours[1]
    is_over.set()
    thread.join()


def test_two_modems_and_a_python_object(cli, locomotive_rig):
    locomotive, modem_for_status = locomotive_rig
    result = cli(
        "test", "train-supply", "overcurrent", "--rig", "rig.toml", "--transmit-as", "cab-car", "--strict"
    )
    assert result.code == 0, result.out
    assert not modem_for_status.read()
    assert not locomotive.is_tripped


def test_a_module_that_hangs_makes_its_values_unknown(cli, tmp_path, locomotive_rig):
    locomotive, _ = locomotive_rig
    (tmp_path / "s.toml").write_text('dut = "locomotive"\nsteps = "expect uic550.voltage < 100 for 8 s"')
    timer = threading.Timer(2.5, lambda: setattr(locomotive, "hang", 2.0))
    timer.start()
    result = cli("test", "s.toml", "--rig", "rig.toml", "--transmit-as", "cab-car")
    timer.join()
    assert result.code == 2
    assert "the module relays is lost (it has not answered" in result.out


def test_modbus_rtu_with_a_float_a_signed_word_and_a_bit(rig, tmp_path):
    from pymodbus.server import ModbusSerialServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    from gateway.rig.file import load_rig

    line, loop = rig.null_modem(), asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()

    async def serve():
        words = SimData(0, values=[0x0000, 0x40A0, 0xFFFE, 0x00F0], datatype=DataType.REGISTERS)
        server = ModbusSerialServer(SimDevice(7, [words]), port=line.b, baudrate=19200)
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(serve(), loop).result(5)
    (tmp_path / "rig.toml").write_text(
        f"""device.role = "cab-car"
connections.modem.source = "serial:none"
modules.io = {{ modbus = "rtu:{line.a}", unit = 7 }}
controls.desk.tav = {{ register = 3, bit = 1 }}
observations.rig.brake_pipe = {{ register = 0, type = "float32", word_order = "low-first" }}
observations.rig.signed = {{ register = 2, type = "int16" }}
observations.rig.word = {{ register = 3 }}
"""
    )
    described = load_rig(tmp_path / "rig.toml")
    module = described.modules["io"]
    try:
        module.open()
        module.write(described.outputs["desk.tav"].writes(True))
        assert module.read([one.binding for one in described.inputs.values()]) == [5.0, -2, 0x00F2]
    finally:
        module.close()
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(5)
        loop.call_soon_threadsafe(loop.stop)


class SoundCard:
    """Stands in for sounddevice. Its input has the tone for the lights, and it keeps what is played."""

    RATE = 48000

    def __init__(self):
        self.played, self._taken = [], 0
        self.InputStream = self.OutputStream = lambda **_: contextlib.nullcontext(self)

    def query_devices(self, *_):
        return {}

    def read(self, count):
        time.sleep(count / self.RATE * 0.9)
        self._taken += count
        seconds = np.arange(self._taken - count, self._taken) / self.RATE
        return 0.1 * np.sin(2 * np.pi * 7500 * seconds)[:, None], False

    def write(self, samples):
        self.played.append(samples)

    def close(self):
        pass


@pytest.mark.slow
def test_a_slow_sound_card_has_the_tones_while_a_module_drives_the_door_loop(rig, cli, tmp_path, monkeypatch):
    card, (rig_file, _) = SoundCard(), cab_car(rig, "modbus")
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    lines = rig_file.read_text("utf-8").splitlines()
    text = "\n".join(line for line in lines if not line.startswith("fmz.") or "doors_closed" in line)
    tones = 'tones = { source = "audio:0", sample_rate = 48000 }'
    rig_file.write_text(text.replace("[connections]", f"[connections]\n{tones}"), "utf-8")
    steps = ["expect fmz.lights_on = on within 1 s", "set coach1.hand_brake = on", "wait 1 s"]
    (tmp_path / "s.toml").write_text(f'dut = "cab-car"\nstart = "ready"\nsteps = {steps}')
    result = cli("test", "tail-signal", "s.toml", "--rig", rig_file, *AS_LOCOMOTIVE)
    assert result.out.endswith("2 passed, 0 failed, 0 not run\n"), result.out
    played = np.concatenate(card.played)
    assert np.abs(np.fft.rfft(played)).argmax() * card.RATE / len(played) == pytest.approx(9000, abs=5)
    rig_file.write_text(rig_file.read_text("utf-8").replace("fmz.doors_closed", "# "), "utf-8")
    assert "needs the door loop" in cli("test", "tail-signal", "--rig", rig_file, *AS_LOCOMOTIVE).out


def run_example(tmp_path, *words):
    command = [sys.executable, FOLDER / "run.py", *words]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)


@pytest.mark.slow
@pytest.mark.real_time
def test_one_command_starts_the_example_with_a_fault(tmp_path):
    done = run_example(tmp_path, "can:SwappedDoorSides", "test", "door-sides")
    assert done.returncode == 1, done.stderr
    assert FOUND_BY["SwappedDoorSides"][1] in done.stdout


@pytest.mark.slow
@pytest.mark.real_time
@pytest.mark.parametrize("kind", ["modbus", "can"])
def test_the_whole_suite_runs_unattended(tmp_path, kind):
    done = run_example(tmp_path, kind, "test", "--strict")
    assert done.stdout.splitlines()[-1].startswith("30 passed, 0 failed"), done.stdout


@pytest.mark.slow
@pytest.mark.real_time
@pytest.mark.parametrize("kind", ["modbus", "can"])
@pytest.mark.parametrize("fault", FOUND_BY)
def test_each_planted_fault_fails_in_real_time(tmp_path, kind, fault):
    scenario, words = FOUND_BY[fault]
    done = run_example(tmp_path, f"{kind}:{fault}", "test", scenario)
    assert done.returncode == 1
    assert words in done.stdout.partition("\n")[2]


@pytest.mark.slow
@pytest.mark.real_time
def test_the_fuzzer_finds_nothing_in_the_real_desk(tmp_path):
    assert run_example(tmp_path, "modbus", "fuzz", "--cases", "40").returncode == 0


@pytest.mark.slow
def test_the_time_that_a_person_takes_is_not_the_devices(rig, tmp_path):
    rig_file, _ = cab_car(rig, "modbus")
    text = rig_file.read_text("utf-8").replace(
        "desk.supervision_power = { coil = 21 }", 'desk.supervision_power = "operator"'
    )
    rig_file.write_text(text, "utf-8")
    client = client_of(rig, rig_file)
    client.write_coil(21, True)
    words = ("test", "supervision-power-loss", "--rig", rig_file, *AS_LOCOMOTIVE, "-o", tmp_path / "out")
    bench = rig.trainbus(*words, stdin=subprocess.PIPE)
    for request, seconds in (("at rest", 0), ("set desk.supervision_power = off", 1.5)):
        bench.wait_to_say(request)
        time.sleep(seconds)
        client.write_coil(21, not seconds)
        bench.popen.stdin.write(b"\n")
        bench.popen.stdin.flush()
    assert bench.popen.wait(30) == 0, bench.errors
