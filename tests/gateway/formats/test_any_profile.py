"""Every format under profiles that are unlike km, against values that were worked out by hand."""

import csv
import io
import re
import subprocess

import cantools
import pytest

from gateway import read
from gateway.formats.capture_writer import CaptureWriter
from gateway.formats.dbc import dbc_text
from gateway.formats.dissector import dissector_text
from gateway.formats.packets import kinds_of, packet_of
from gateway.formats.plot import DEFAULT_ROLES, default_signals
from gateway.formats.tables import flat_names
from tests.gateway.formats.vehicles import DIESEL, RAILCAR, RAILCAR_TEXT, VEHICLES
from tests.support import needs
from trainbus.can.decoder import CanDecoder
from trainbus.can.encoder import CanEncoder
from trainbus.events import Marker, States, Telegram
from trainbus.profile.load import parse_profile

each_vehicle = pytest.mark.parametrize("vehicle", VEHICLES.values(), ids=VEHICLES)


def database_of(vehicle, fd):
    return cantools.database.load_string(dbc_text(vehicle.profile, fd), "dbc")


def gateway_frames(vehicle, fd):
    encoder = CanEncoder(vehicle.profile, "from_train", fd)
    return [frame for event in vehicle.events() for frame in encoder.encode(event)]


def decoded_by_cantools(vehicle, fd, scaling):
    database, values = database_of(vehicle, fd), {}
    for frame in gateway_frames(vehicle, fd):
        values |= database.decode_message(frame.identifier, frame.data, scaling=scaling)
    return values


@each_vehicle
@pytest.mark.parametrize("fd", [False, True])
@pytest.mark.parametrize("scaling", [False, True])
def test_cantools_reads_the_gateways_frames(vehicle, fd, scaling):
    expected = vehicle.raw | vehicle.scaled if scaling else dict(vehicle.raw)
    if not fd:
        expected.pop("status.energy", None)  # It is split over the two classic frames.
    values = decoded_by_cantools(vehicle, fd, scaling)
    assert {name: values[name.replace(".", "_")] for name in expected} == pytest.approx(expected, abs=1e-6)


@each_vehicle
@pytest.mark.parametrize("fd", [False, True])
def test_what_cantools_encodes_gives_the_same_telegrams(vehicle, fd):
    database, decoder, data = database_of(vehicle, fd), CanDecoder(vehicle.profile, ["to_train"]), {}
    for frame in gateway_frames(vehicle, fd):
        heard = database.get_message_by_frame_id(frame.identifier)
        sent = database.get_message_by_name(heard.name.replace("from_", "to_"))
        events = decoder.feed(0, sent.frame_id, sent.encode(heard.decode(frame.data)))
        data |= {event.channel: event.data for event in events if isinstance(event, Telegram)}
    assert data == vehicle.data


def test_a_signal_that_is_split_over_two_frames_is_raw_bytes_in_the_dbc():
    values = decoded_by_cantools(RAILCAR, fd=False, scaling=True)
    assert [values[f"status_energy_Byte{number}"] for number in range(4)] == [0x78, 0x56, 0x34, 0x92]
    assert "status_energy" not in values
    message = database_of(RAILCAR, False).get_message_by_name("from_train_status_b")
    comment = message.get_signal_by_name("status_energy_Byte3").comment
    assert "Raw bytes, since the signal is split over two frames" in comment
    assert "bits 24 to 31 of 32 (two's complement, times 2 plus 0 Wh)" in comment


def test_the_dbc_gives_limits_and_starts_a_signal_with_an_offset_at_zero():
    message = database_of(RAILCAR, True).get_message_by_name("to_train_command_fd")
    torque, cabin = map(message.get_signal_by_name, ["command_torque", "command_cabin"])
    assert [torque.minimum, torque.maximum] == [-1024, 1023.5]
    assert [cabin.minimum, cabin.maximum] == [-40, 87.5]
    assert cabin.raw_initial == 80


def test_the_dbc_has_the_own_cable_and_no_absent_bus():
    values = decoded_by_cantools(RAILCAR, fd=False, scaling=True)
    assert values["local_sand"] == 1
    assert values["local_wiper"] == "unknown"
    assert not re.search("fmz|uic5", dbc_text(RAILCAR.profile))


def tshark(cli, tmp_path, vehicle, *words):
    cli("convert", vehicle.record(tmp_path / "v.jsonl"), "v.pcapng")
    (tmp_path / "v.lua").write_text(dissector_text(vehicle.profile))
    command = ["tshark", "-n", "-X", "lua_script:v.lua", "-r", "v.pcapng", *words]
    return subprocess.run(command, capture_output=True, check=True, encoding="utf-8", timeout=60).stdout


@needs("tshark")
@each_vehicle
def test_tshark_shows_raw_and_scaled_values(cli, tmp_path, vehicle):
    shown = tshark(cli, tmp_path, vehicle, "-T", "pdml")
    assert "Lua Error" not in shown
    fields = re.findall(r'<field name="trainbus\.(\w+\.\w+)" showname="([^"]*)".* show="(-?\d+)"', shown)
    raw = {name: int(value) for name, _, value in fields}
    assert {name: raw[name] for name in vehicle.raw} == vehicle.raw
    labels = {name: label for name, label, _ in fields}
    scaled = {name: float(re.search(r"\((\S+) ", labels[name])[1]) for name in vehicle.scaled}
    assert scaled == vehicle.scaled
    for bus, signals in vehicle.states.items():
        assert {name: raw.get(f"{bus}.{name}") for name in signals} == signals


def test_own_cables_get_packet_kinds_after_the_fixed_ones():
    fixed = ("command", "status", "fmz", "uic558", "uic541", "uic550", "ibis", "rejected", "note")
    assert kinds_of(DIESEL.profile) == fixed
    assert packet_of(RAILCAR.events()[0], RAILCAR.profile)[:5] == bytes([1, 9, 0, 8, 0b1101])


def test_a_cable_called_note_is_kept_apart_from_notes():
    profile = parse_profile(RAILCAR_TEXT.replace("cables.local", "cables.note"))
    assert packet_of(Marker(0, "here"), profile)[1] == 8
    assert packet_of(States(0, "note", {}), profile)[1] == 9


def test_km_keeps_the_basic_dissector(km):
    assert "signed" not in dissector_text(km)
    assert "-- basic" not in dissector_text(km)


@each_vehicle
def test_jsonl_and_csv(cli, tmp_path, vehicle):
    capture = vehicle.record(tmp_path / "v.jsonl")
    in_json = {row.get("channel"): row["signals"] for row in cli("decode", capture, "--format", "jsonl").rows}
    table = csv.DictReader(io.StringIO(cli("decode", capture, "--format", "csv").out))
    in_csv = {row["channel"] or row["bus"]: row for row in table}
    for full_name, value in vehicle.raw.items():
        channel, name = full_name.split(".")
        assert in_json[channel][name] == value
        assert in_csv[channel][name] == str(value)


def test_parquet_columns_hold_every_raw_value(cli, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    assert cli("convert", RAILCAR.record(tmp_path / "v.jsonl"), "v.parquet").code == 0
    table = parquet.read_table("v.parquet")
    first = {name: table[name.replace(".", "_")].drop_null()[0].as_py() for name in RAILCAR.raw}
    assert first == RAILCAR.raw
    columns = ("command_torque", "status_odometer", "status_energy", "status_oil", "local_sand")
    assert [str(table[name].type) for name in columns] == ["int16", "uint32", "int32", "uint8", "bool"]


def test_a_column_never_takes_the_name_of_another():
    names = flat_names(["snr.db", "a.b_c", "a_b.c"], taken=["snr_db"])
    assert list(names.values()) == ["snr.db", "a_b_c", "a_b.c"]


def test_a_vcd_has_twos_complement_and_the_own_cable(cli, tmp_path):
    cli("convert", RAILCAR.record(tmp_path / "v.jsonl"), "v.vcd")
    text = (tmp_path / "v.vcd").read_text()
    wires = dict(re.findall(r"\$var wire 1 (\w+) (\S+)", text))
    last = {wires[identifier]: level for level, identifier in re.findall(r"(?m)^([01x])(\w+)$", text)}
    assert "".join(last[f"command_torque[{bit}]"] for bit in reversed(range(12))) == f"{0xED4:b}"
    assert "".join(last[f"status_odometer[{bit}]"] for bit in reversed(range(32))) == f"{0xF1020304:b}"
    assert last["local_sand"] == "1"
    assert last["local_wiper"] == "x"


def test_states_of_a_bus_that_the_capture_lacks_are_a_damaged_line(tmp_path):
    with CaptureWriter(tmp_path / "v.jsonl", DIESEL.profile, "") as writer:
        writer.write(States(0.0, "fmz", {"lights_on": True}))
    (notice,) = read(tmp_path / "v.jsonl")
    assert notice.message.endswith("skipped 1 damaged line, the first being line 2")


@pytest.fixture
def voltage_log(tmp_path):
    (tmp_path / "p.toml").write_text(RAILCAR_TEXT)
    rows = (f"{row / 100},{24 * (row >= 50)},24,0" for row in range(100))
    (tmp_path / "log.csv").write_text("\n".join(["Time (s),core 1 (V),core x100 (V),core temp (V)", *rows]))
    return "log.csv", "--profile", "p.toml"


def test_a_voltage_log_of_an_own_cable(cli, voltage_log):
    rows = cli("decode", *voltage_log, "--bus", "local", "--format", "jsonl").rows
    assert rows[0]["signals"] == {"sand": False, "wiper": True}
    assert rows[-1]["signals"] == {"sand": True, "wiper": True}


@pytest.mark.parametrize("bus", ["fmz", "uic558", "uic550"])
def test_a_bus_that_the_profile_lacks_is_refused(cli, voltage_log, bus):
    result = cli("decode", *voltage_log, "--bus", bus)
    assert result.code == 2
    assert f"the profile railcar has no bus {bus}; choose from zws, ibis, bytes, local" in result.err


def test_a_plot_shows_the_roles_first_and_then_the_vehicles_other_signals(km):
    assert default_signals(km) == list(DEFAULT_ROLES)
    assert default_signals(DIESEL.profile)[:6] == [
        "command.notch",
        "status.effort",
        "command.brake_cmd",
        "command.dir_a",
        "status.rpm",
        "status.coolant",
    ]


def test_a_plot_of_a_waveform_without_a_door_loop_shows_negative_values(cli, tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "p.toml").write_text(RAILCAR_TEXT)
    cli("convert", RAILCAR.record(tmp_path / "v.jsonl"), "v.wav")
    assert cli("plot", "v.wav", "--profile", "p.toml", "-s", "torque", "-o", "p.svg").code == 0
    drawing = (tmp_path / "p.svg").read_text("utf-8")
    assert "command.torque [Nm]" in drawing
    assert "−100" in drawing
    assert "door loop" not in drawing
