"""What python-can's back ends are really given, and what happens when one of them misbehaves."""

import errno
import threading
import time
from unittest import mock

import can
import pytest

from gateway import follow
from gateway.ports.driver_clock import DriverClock
from tests.support import EXAMPLE_FRAME, needs_pty
from trainbus import Telegram

pytestmark = pytest.mark.real_time

QUICK = ("--can-option", "sleep_after_open=0")
BRIEFLY = ("--duration", "0.2")


@pytest.fixture(autouse=True)
def _no_stored_configuration(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(can.util, "CONFIG_FILES", ["~/.canrc"])


class Adapter(can.BusABC):
    """A vendor's back end. Tests replace its methods."""

    def __init__(self):
        super().__init__("0")
        self.calls, self.sent = [], []

    def _recv_internal(self, timeout):
        time.sleep(min(timeout, 0.01))
        return None, False

    def send(self, msg, timeout=None):
        self.sent.append(msg)

    def flush_tx_buffer(self):
        self.calls.append("flush")

    def shutdown(self):
        self.calls.append("shutdown")
        super().shutdown()


@pytest.fixture
def adapter(monkeypatch):
    bus = Adapter()
    monkeypatch.setattr(can, "Bus", lambda **_: bus)
    return bus


def as_cab_car(cli, interface, seconds=0.3):
    return cli("sim", "--as", "cab-car", "--line", f"can:{interface}:0", "--duration", seconds)


@needs_pty
def test_canrc_is_named_whenever_it_applies(cli, rig, tmp_path):
    (tmp_path / ".canrc").write_text("[default]\nbitrate = 125000\nlisten_only = True\n")
    port = rig.pty()
    words = ("decode", f"can:slcan:{port.path}", *QUICK, *BRIEFLY)
    assert "python-can takes bitrate=125000, listen_only=True from ~/.canrc" in cli(*words).err
    assert b"S4\r" in port.read()
    assert "takes listen_only=True from" in cli(*words, "--bitrate", "250000").err
    port.read()
    port.received = b""
    assert "canrc" not in cli(*words, "--can-option", "ignore_config=true").err
    assert port.read() == b"O\rC\r"


def test_a_bus_that_only_listens_cannot_be_transmitted_on(cli, tmp_path):
    (tmp_path / ".canrc").write_text("[default]\nlisten_only = True\n")
    result = cli("test", "status-cycle", "--dut", "can:virtual:x", "--transmit-as", "cab-car")
    assert result.code == 2
    assert "is set to listen only, so it cannot transmit; python-can takes listen_only=True" in result.err


def test_the_environment_is_named_too_and_the_bench_says_so_once(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("CAN_BITRATE", "125000")
    (tmp_path / "p.toml").write_text("zws.baud = 9600\nzws.link.cycle = 0.02\nreactions.boot = 1")
    words = ("status-cycle", "no-direction", "--dut", "can:virtual:x", "--transmit-as", "cab-car")
    assert cli("test", *words, "--profile", "p.toml").err.count("takes bitrate=125000 from CAN_BITRATE") == 1


@pytest.mark.parametrize(
    ("interface", "option", "code", "words"),
    [
        ("slcan", "listen_onyl=true", 2, "no option 'listen_onyl'; did you mean listen_only?"),
        ("kvaser", "single_handel=true", 2, "did you mean single_handle?"),
        ("virtual", "sleep_after_open=0", 0, "has no option sleep_after_open, so that has no effect"),
    ],
)
def test_an_option_that_would_be_ignored_is_named(cli, interface, option, code, words):
    result = cli("decode", f"can:{interface}:0", "--can-option", option, *BRIEFLY)
    assert words in result.err
    assert result.code == code


@pytest.mark.parametrize(
    ("interface", "option"),
    [
        ("pcan", "auto_reset"),
        ("vector", "channel_index"),
        ("vector", "sjwAbr"),
        ("slcan", "ttyBaudrate"),
        ("ixxat", "rxFifoSize"),
    ],
)
def test_an_option_that_is_read_from_kwargs_or_has_an_older_spelling_is_known(
    cli, adapter, interface, option
):
    assert "no option" not in cli("decode", f"can:{interface}:0", "--can-option", f"{option}=1", *BRIEFLY).err


@pytest.fixture
def pcan_basic(monkeypatch):
    """PEAK's library, under python-can's real back end."""
    from can.interfaces.pcan import basic, pcan

    library = mock.Mock()
    library.GetValue.return_value = (basic.PCAN_ERROR_OK, b"4.9.0")
    library.SetValue.return_value = library.Initialize.return_value = basic.PCAN_ERROR_OK
    library.InitializeFD.return_value = basic.PCAN_ERROR_OK
    library.Read.return_value = library.ReadFD.return_value = (basic.PCAN_ERROR_QRCVEMPTY, None, None)
    monkeypatch.setattr(pcan, "PCANBasic", lambda: library)
    monkeypatch.setattr(pcan, "HAS_EVENTS", False)
    return library


@pytest.mark.parametrize("bitrate", [250_000, 400_000, 62_500])
def test_pcan_runs_at_the_bit_rate_that_was_asked_for(cli, pcan_basic, bitrate):
    assert cli("decode", "can:pcan:PCAN_USBBUS1", "--bitrate", bitrate, *BRIEFLY).code == 0
    btr0, btr1 = divmod(pcan_basic.Initialize.call_args.args[1].value, 256)
    quanta = 1 + ((btr1 & 15) + 1) + ((btr1 >> 4 & 7) + 1)
    assert 8_000_000 / ((btr0 & 63) + 1) / quanta == bitrate


def test_pcan_refuses_a_bit_rate_that_it_cannot_make(cli, pcan_basic):
    result = cli("decode", "can:pcan:PCAN_USBBUS1", "--bitrate", "950000", *BRIEFLY)
    assert "PCAN cannot run at 950000 bit/s" in result.err
    assert not pcan_basic.Initialize.called


def test_pcan_gets_a_timing_for_fd(cli, pcan_basic):
    rates = ("--bitrate", "250000", "--can-option", "data_bitrate=2000000")
    assert cli("decode", "can:pcan:PCAN_USBBUS1", "--fd", *rates, *BRIEFLY).code == 0
    given = dict(pair.split("=") for pair in pcan_basic.InitializeFD.call_args.args[1].decode().split(", "))

    def bitrate(phase):
        quanta = 1 + int(given[f"{phase}_tseg1"]) + int(given[f"{phase}_tseg2"])
        return int(given["f_clock"]) / int(given[f"{phase}_brp"]) / quanta

    assert (bitrate("nom"), bitrate("data")) == (250_000, 2_000_000)


@needs_pty
@pytest.mark.parametrize("extended", [False, True])
def test_slcan_gets_the_data_bit_rate_and_python_can_reads_our_lines(cli, rig, tmp_path, extended):
    (tmp_path / "p.toml").write_text(f"can.extended = {str(extended).lower()}")
    port = rig.pty()
    rates = ("--fd", "--bitrate", "500000", "--can-option", "data_bitrate=2000000")
    cli(
        "gateway",
        "--line",
        "sim",
        "--can",
        f"slcan:{port.path}",
        *QUICK,
        *rates,
        "--profile",
        "p.toml",
        "--duration",
        "0.5",
    )
    assert port.read().startswith(b"C\rS6\rY2\rO\r")
    with can.Bus(interface="slcan", channel="loop://", sleep_after_open=0) as peer:
        peer.serialPortOrig.write(port.read())
        messages = [message for _ in range(port.read().count(b"\r")) if (message := peer.recv(0))]
    kinds = {(m.arbitration_id, len(m.data), m.is_fd, m.bitrate_switch) for m in messages}
    assert {(0x302, 16, True, True), (0x320, 8, False, False)} < kinds
    assert {message.is_extended_id for message in messages} == {extended}


@needs_pty
@pytest.mark.parametrize(
    ("flags", "lines", "words"),
    [
        (
            (),
            b"d202A01" + b"00" * 15 + b"\r",
            "sends CAN FD telegrams, and may not take our classic ones; add --fd",
        ),
        (("--fd",), b"t2006010000000000\rt2016010000000000\r", "sends classic CAN telegrams"),
    ],
)
def test_an_fd_mismatch_is_named_either_way(rig, flags, lines, words):
    port = rig.pty()
    gateway = rig.trainbus(
        "gateway", "--line", f"serial:{rig.pty().path}", "--can", f"slcan:{port.path}", *QUICK, *flags
    )
    gateway.wait_to_say("ready")
    port.write(lines)
    gateway.wait_to_say(words)


def test_fd_is_refused_on_a_back_end_that_has_none(cli):
    assert "gs_usb cannot send CAN FD" in cli("gateway", "--line", "sim", "--can", "gs_usb:0", "--fd").err


def test_a_full_queue_is_waited_for_so_a_long_text_stays_whole(cli, adapter, tmp_path):
    attempts = iter(range(10**6))

    def send(message, timeout):
        if next(attempts) % 11 == 10:
            raise can.CanOperationError("No buffer space available", errno.ENOBUFS)
        adapter.sent.append(message)

    adapter.send = send
    (tmp_path / "long.hex").write_text(cli("encode", "ibis", "DS003a", f"text={'x' * 200}").out)
    cli("gateway", "--line", "ibis=long.hex", "--can", "kvaser:0")
    assert [message.data[1] for message in adapter.sent if message.arbitration_id == 0x330] == list(range(43))


def test_waiting_frames_are_flushed_and_a_safe_state_that_was_refused_is_exit_2(cli, adapter):
    def send(message, timeout):
        raise can.CanOperationError("Transmit buffer overflow")

    adapter.send = send
    result = as_cab_car(cli, "kvaser")
    assert "the safe state did not go out on can:kvaser:0" in result.err
    assert result.code == 2
    assert adapter.calls[-2:] == ["flush", "shutdown"]


@pytest.mark.parametrize("interface", ["ixxat", "vector"])
def test_a_flush_that_would_hang_or_send_is_never_called_and_that_is_said(cli, adapter, interface):
    assert f"{interface} cannot flush frames that wait" in as_cab_car(cli, interface).err
    assert adapter.calls == ["shutdown"]


def test_only_error_frames_at_the_end_are_exit_2(cli, adapter):
    adapter.recv = lambda timeout: (
        time.sleep(timeout) or (can.Message(is_error_frame=True) if timeout else None)
    )
    result = as_cab_car(cli, "kvaser")
    assert "the bus gives only error frames" in result.err
    assert result.code == 2


def test_bus_off_is_a_lost_port_with_its_own_remedy(cli, adapter, monkeypatch):
    monkeypatch.setattr(Adapter, "state", can.BusState.ERROR)
    assert "is lost (it is bus-off" in cli("decode", "can:ixxat:0", *BRIEFLY).err


def test_the_bus_is_never_closed_during_a_send(cli, adapter):
    sending = threading.Event()

    def send(message, timeout):
        if not sending.is_set():
            sending.set()
            time.sleep(0.3)
            adapter.calls.append("sent")

    def recv(timeout):
        if timeout and sending.wait(timeout):
            raise can.CanOperationError("unplugged")

    adapter.send, adapter.recv = send, recv
    as_cab_car(cli, "kvaser", 0.5)
    assert adapter.calls[:2] == ["sent", "shutdown"]


def test_frames_that_are_read_late_keep_the_drivers_times(adapter):
    """The reader is held up for 0.4 s, in which three telegrams arrive."""
    began = []

    def recv(timeout):
        if not (timeout or began):
            return None
        began[:] = began or [time.monotonic(), 0]
        number, half = divmod(began[1], 2)
        if number > 5:
            return time.sleep(timeout)
        time.sleep(max(began[0] + (0.53 if 2 <= number <= 4 else number * 0.125) - time.monotonic(), 0))
        began[1] += 1
        words = bytes([number]) + EXAMPLE_FRAME[2 + 5 * half : 7 + 5 * half]
        return can.Message(5000 + number * 0.125, 0x300 + half, is_extended_id=False, data=words)

    adapter.recv = recv
    times = [event.t for event in follow("can:kvaser:0", duration=1) if isinstance(event, Telegram)]
    assert times[4] - times[2] == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_drivers_clock_may_be_stepped(step):
    clock = DriverClock()
    arrivals = [clock.arrival(1e9 + t + step * (t > 2), t, t - 0.02, t) for t in (1.0, 2.0, 3.0, 4.0)]
    assert arrivals == pytest.approx([1, 2, 3, 4], abs=0.002)


def test_doctor_asks_only_local_drivers_and_prints_names_that_open_that_very_channel(cli, monkeypatch):
    found = {
        "cantact": [{"interface": "cantact", "channel": "ch:1"}],
        "vector": [{"interface": "vector", "channel": 0, "channel_index": 3, "serial": 1234}],
        "systec": [{"interface": "systec", "channel": 1, "device_number": 7}],
        "neovi": [{"interface": "neovi", "serial": "CY1234"}],
    }
    asked = []
    monkeypatch.setattr(
        can, "detect_available_configs", lambda names: asked.extend(names) or found.get(names[0], [])
    )
    result = cli("doctor")
    assert result.code == 0
    assert {"neovi", "ixxat", "udp_multicast", "socketcand"}.isdisjoint(asked)
    assert [
        line.split(None, 1)[1] for line in result.out.splitlines() if line.startswith("  ok       can:")
    ] == [
        "can:vector:0 --can-option channel_index=3",
        "can:cantact:1",
        "can:systec:1 --can-option device_number=7",
    ]


@needs_pty
def test_a_stored_timing_does_not_beat_the_bit_rate_that_was_given(cli, rig, tmp_path):
    timing = "f_clock = 8000000\nbrp = 4\ntseg1 = 13\ntseg2 = 2\nsjw = 1\nnof_samples = 1"
    (tmp_path / ".canrc").write_text(f"[default]\n{timing}\n")
    port = rig.pty()
    cli("decode", f"can:slcan:{port.path}", *QUICK, *BRIEFLY, "--bitrate", "500000")
    assert port.read().startswith(b"C\rS6\r")
