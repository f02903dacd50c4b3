"""CAN logs of other tools, and logs of several buses."""

import json
import struct

import can
import numpy as np
import pytest

from tests.gateway.formats.logs import CYCLE, at, command, read
from trainbus.errors import InputError

COUNT = 12
DATA = [command(number) for number in range(COUNT)]
TIMES = [0.001 + number * CYCLE for number in range(COUNT)]


def frames(data=DATA):
    """The time, the identifier and the bytes of each frame, with some of another device between ours."""
    for number, words in enumerate(data):
        yield number * CYCLE, 0x300, bytes([number, *words[:5], 0, 0])
        yield number * CYCLE + 0.001, 0x301, bytes([number, *words[5:], 0, 0])
        yield number * CYCLE + 0.05, 0x1A5, bytes([0xFD, 0xAB, number])


def log(heading, line):
    return heading + "".join(line(n, *frame) + "\n" for n, frame in enumerate(frames(), 1))


def pairs(data, separator=" "):
    return data.hex(separator).upper()


def trc(version, columns, line):
    return log(
        f";$FILEVERSION={version}\n;$STARTTIME=46084.5\n" + (f";$COLUMNS={columns}\n" if columns else ""),
        line,
    )


ASC = "date Tue Mar 3 12:34:56.000 pm 2026\nbase hex  timestamps absolute\nBegin TriggerBlock\n"
NAMES = {0x300: "from_train_command_a", 0x301: "from_train_command_b", 0x1A5: "Heating"}
BUSMASTER = (
    "***BUSMASTER Ver 3.2.2***\n***HEX***\n***<Time><Tx/Rx><Channel><CAN ID><Type><DLC><DataBytes>***\n"
)
LAYOUTS = {
    "ASC with names": log(
        ASC,
        lambda n, t, i, d: (
            f"{t:11.6f} 1  Msg{i} Rx   d {len(d)} {pairs(d)}  Length = 1 BitCount = 1 ID = {i}"
        ),
    ),
    "ASC with only our names": log(
        ASC, lambda n, t, i, d: f"{t:11.6f} 1  {NAMES[i]} Rx   d {len(d)} {pairs(d)}"
    ),
    "ASC with requests": log(
        ASC,
        lambda n, t, i, d: "\n".join(
            f"{t:11.6f} 1  {i:X} {way} d {len(d)} {pairs(d)}" for way in ("TxRq", "Tx")
        ),
    ),
    "TRC 1.0": log(
        ";  PCAN-Net: N/A\n", lambda n, t, i, d: f"{n:6}) {t * 1000:8.0f}  {i:04X}  {len(d)}  {pairs(d)}"
    ),
    "TRC 1.2": trc(
        "1.2", "", lambda n, t, i, d: f"{n:6}) {t * 1000:10.3f} 1  Rx  {i:04X}  {len(d)}  {pairs(d)}"
    ),
    "TRC 2.0": trc(
        "2.0", "", lambda n, t, i, d: f"{n:6} {t * 1000:10.3f} DT {i:04X} Rx {len(d)}  {pairs(d)}"
    ),
    "TRC 3.0": trc(
        "3.0",
        "N,O,T,B,I,d,R,V,S,A,r,s,L,D",
        lambda n, t, i, d: f"{n:6} {t * 1000:10.3f} DT 1 {i:04X} Rx - - - - - - {len(d)} {pairs(d)}",
    ),
    "candump with bits": log(
        "",
        lambda n, t, i, d: f" ({t + 9:.6f})  can0  {i:03X}   [{len(d)}]  {' '.join(f'{b:08b}' for b in d)}",
    ),
    "BUSMASTER": log(
        BUSMASTER, lambda n, t, i, d: f"{at(t, '%H:%M:%S:%f', 4)} Rx 1 0x{i:03X} s {len(d)} {pairs(d)} "
    ),
    "BUSMASTER in decimal": log(
        BUSMASTER.replace("HEX", "DEC"),
        lambda n, t, i, d: f"{at(t, '%H:%M:%S:%f', 4)} Rx 1 {i} s {len(d)} {' '.join(f'{b:03}' for b in d)} ",
    ),
    "SavvyCAN": log(
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n",
        lambda n, t, i, d: (
            f"{1_600_000_000 + round(t * 1e6)},{i:08X},false,Rx,0,{len(d)},"
            f"{pairs(d.ljust(8, bytes(1)), ',')},"
        ),
    ),
    "CANedge": log(
        "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;DataBytes\n",
        lambda n, t, i, d: f"{1772541296 + t:.6f};1;{i:X};0;{len(d)};{len(d)};0;0;0;{d.hex().upper()}",
    ),
    "CL2000": log(
        "# Logger type: CL2000\nTimestamp;Type;ID;Data\n",
        lambda n, t, i, d: f"{at(t, '%dT%H%M%S%f')};0;{i:x};{d.hex()}",
    ),
    "CanKing": log(
        "Chn Identifier Flg   DLC  D0...1...2...3...4...5...6..D7       Time     Dir\n",
        lambda n, t, i, d: (
            f" 0    {i:08X}         {len(d)}  {'  '.join(pairs(d).split()):<32}  {t + 100:12.6f} R"
        ),
    ),
    "PCAN-Explorer": log(
        ";|    Time Offset [ms]\n",
        lambda n, t, i, d: f"{n:<5} {t * 1000:<12.3f} 2  {i:X}  Rx Data  {len(d)}  {pairs(d)}",
    ),
    "a spreadsheet in decimal": log(
        "Czas [ms];CAN ID (dec);Len;B0;B1;B2;B3;B4;B5;B6;B7\n",
        lambda n, t, i, d: f"{t * 1000:.1f};{i};{len(d)};{';'.join(map(str, d))}".replace(".", ","),
    ),
    "pandas": log(
        ",timestamp,arbitration_id,dlc,data\n", lambda n, t, i, d: f"{n},{t:.4f},{i},{len(d)},{d.hex()}"
    ),
    "bytes in any order": log(
        "D8,D7,D6,D5,D4,D3,D2,D1,LEN,ID,Time\n",
        lambda n, t, i, d: f"{pairs(d.ljust(8, bytes(1))[::-1], ',')},{len(d)}.0,{i:X},{t:.3f}",
    ),
    "Polish": log(
        "Data;Czas;ID;Dane\n", lambda n, t, i, d: f"03.03.2026;{at(t, '%H:%M:%S,%f')};{i:X};{pairs(d)}"
    ),
    "marked hex": log(
        "Time,Frame ID,DLC,Data\n", lambda n, t, i, d: f"{t:.4f},0x{i:08X},0x0{len(d)},x| {pairs(d)}"
    ),
    "CRTD": log("", lambda n, t, i, d: f"{1772541296 + t:.6f} R11 {i:03X} {pairs(d)}"),
    "labels": log(
        "",
        lambda n, t, i, d: (
            f"[{round(t * 1000) + 50}] Standard ID: 0x{i:03X}  DLC: {len(d)}  "
            f"Data: {' '.join(f'0x{b:02X}' for b in d)}"
        ),
    ),
    "slcan": log(
        "", lambda n, t, i, d: f"t{i:03X}{len(d)}{d.hex().upper()}{(59_500 + round(t * 1000)) % 60_000:04X}"
    ),
    "JSON": log("", lambda n, t, i, d: json.dumps({"time": round(t + 3, 4), "id": i, "data": list(d)})),
    "python-can's printer": log(
        "", lambda n, t, i, d: str(can.Message(t + 5, i, False, data=d, channel="can0"))
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout(tmp_path, name):
    result = read(tmp_path / "log", LAYOUTS[name])
    assert (result.data, result.rejected) == (DATA, [])
    assert result.times == pytest.approx(TIMES)


def test_another_bus_in_another_tools_layout_is_named_as_that(tmp_path):
    text = LAYOUTS["BUSMASTER"].replace("0x30", "0x40")
    assert "(identifiers: 0x1A5, 0x400, 0x401)" in read(tmp_path / "log", text).notices["no-telegrams"]


def test_an_extended_frame_is_not_taken_for_ours(tmp_path):
    assert read(tmp_path / "log", LAYOUTS["BUSMASTER"].replace(" s ", " x ")).data == []
    assert read(tmp_path / "log", LAYOUTS["SavvyCAN"].replace("false", "true")).data == []


OTHER = [bytes([0, 0x54, 0, 1, 4, 1, 2, 3, 4, 5])] * COUNT
TWO_BUSES = sorted(
    (t + 0.0002 * bus, bus, identifier, data)
    for bus, sent in enumerate((DATA, OTHER))
    for t, identifier, data in frames(sent)
)


def two_buses_in_pcapng():
    def block(kind, body):
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    packets = (
        block(
            6,
            struct.pack("<5I", bus, 0, round(t * 1e6), 16, 16)
            + struct.pack(">IB3x8s", identifier, len(data), data),
        )
        for t, bus, identifier, data in TWO_BUSES
    )
    interface = block(1, struct.pack("<HHI", 227, 0, 0))
    return block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)) + interface * 2 + b"".join(packets)


@pytest.mark.parametrize(
    ("content", "second"),
    [
        ("".join(f"({t:.6f}) can{bus} {i:03X}#{d.hex()}\n" for t, bus, i, d in TWO_BUSES), "can1"),
        ("".join(f"{t:.4f} Rx {bus + 1} {i:03X} {len(d)} {pairs(d)}\n" for t, bus, i, d in TWO_BUSES), "2"),
        (
            "Time,Bus,ID,Data\n" + "".join(f"{t:.4f},{bus},{i:X},{d.hex()}\n" for t, bus, i, d in TWO_BUSES),
            "1",
        ),
        (two_buses_in_pcapng(), "2"),
        ("".join(f"{t:.4f} {bus + 1}R11 {i:03X} {pairs(d)}\n" for t, bus, i, d in TWO_BUSES), "2"),
    ],
    ids=["candump", "placed", "named", "pcapng", "CRTD"],
)
def test_frames_pair_within_one_bus_only(tmp_path, content, second):
    result = read(tmp_path / "log", content)
    assert (result.data, result.rejected) == (DATA, [])
    assert f"--channel {second} shows the others" in result.notices["several-buses"]
    assert read(tmp_path / "log", channel=second).data == OTHER


def test_commands_and_status_on_a_bus_each_are_both_shown(tmp_path):
    text = "".join(f"({t:.6f}) can{bus} {i + 0x10 * bus:03X}#{d.hex()}\n" for t, bus, i, d in TWO_BUSES)
    result = read(tmp_path / "log", text)
    assert [telegram.channel for telegram in result.telegrams] == ["command", "status"] * COUNT
    assert "several-buses" not in result.notices


def test_mdf_that_python_can_wrote(tmp_path):
    with can.MF4Writer(tmp_path / "log.mf4") as writer:
        for t, bus, identifier, data in TWO_BUSES:
            writer(can.Message(1772541296 + t, identifier, False, data=data, channel=bus + 1))
        writer(can.Message(1772541299, is_error_frame=True))
    result = read(tmp_path / "log.mf4")
    assert (result.data, result.times, result.facts["error_frames"]) == (DATA, pytest.approx(TIMES), 1)
    assert read(tmp_path / "log.mf4", channel="2").data == OTHER


def test_python_can_reads_our_mdf(cli, tmp_path):
    (tmp_path / "log").write_text(LAYOUTS["CANedge"])
    assert cli("convert", "log", "out.mf4").code == cli("convert", "log", "out.log").code == 0
    in_mdf, in_text = (
        [
            (message.arbitration_id, message.is_extended_id, bytes(message.data))
            for message in can.LogReader(name)
        ]
        for name in ("out.mf4", "out.log")
    )
    assert in_mdf == in_text
    assert len(in_mdf) > 2 * COUNT


def test_an_unfinished_mdf_gives_its_frames(cli, tmp_path):
    """A logger that loses its power has not written how many records there are."""
    (tmp_path / "log").write_text(LAYOUTS["CANedge"])
    cli("convert", "log", "out.mf4")
    from asammdf import MDF

    with MDF("out.mf4") as mdf:
        mdf.save("plain.mf4", compression=0)
    content = bytearray((tmp_path / "plain.mf4").read_bytes())
    content[:8], content[60] = b"UnFinMF ", 1
    group = content.index(b"##CG")
    count_at = group + 24 + 8 * content[group + 16] + 8
    content[count_at : count_at + 8] = bytes(8)
    assert read(tmp_path / "00000001.MF4", bytes(content)).data == DATA
    assert (tmp_path / "00000001.MF4").read_bytes() == content


def test_an_mdf_that_is_only_a_header_is_named(tmp_path):
    with pytest.raises(InputError, match="unfinished MDF 4 file that is only a header"):
        read(tmp_path / "log", b"UnFinMF 4.11".ljust(64) + b"##HD" + bytes(200))


def test_an_mdf_whose_blocks_are_a_circle_is_refused(tmp_path):
    block = struct.Struct("<4s4xQQQ")
    with pytest.raises(InputError, match="in a circle"):
        read(
            tmp_path / "log",
            b"MDF     4.10".ljust(64) + block.pack(b"##HD", 32, 1, 96) + block.pack(b"##DG", 32, 1, 96),
        )


def test_the_voltages_in_an_mdf(tmp_path):
    from asammdf import MDF, Signal

    times = np.arange(300) / 100
    with MDF(version="4.10") as mdf:
        mdf.append([Signal(np.where(times < 1, 0, 3_000_000.0), times, unit="mV", name="supply")])
        mdf.save(tmp_path / "log.mf4")
    result = read(tmp_path / "log.mf4", bus="uic550")
    assert result.facts["sample_rate"] == 100
    assert [event.signals["voltage"] for event in result.events if hasattr(event, "signals")] == [0, 3000]
