"""The cab car's desk and lines on CAN, as desk.dbc describes them, through an slcan port."""

import time
from pathlib import Path

import can
import cantools
from controller import OUTPUTS

DATABASE = cantools.database.load_file(Path(__file__).with_name("desk.dbc"))
SHOWN = DATABASE.get_message_by_name("CabOutputs")


class CanIo:
    def __init__(self, cab, port):
        self.cab = cab
        self._bus = can.Bus(port, "slcan", sleep_after_open=0, ignore_config=True)
        self._sent, self._sent_at = None, 0.0

    def exchange(self):
        while self._bus.serialPortOrig.in_waiting:
            try:
                frame = self._bus.recv(0)
                values = DATABASE.decode_message(frame.arbitration_id, frame.data, False) if frame else {}
            except (ValueError, KeyError, IndexError, cantools.database.DecodeError):
                continue  # The other end opened or closed its port in the middle of a line.
            for name, value in values.items():
                setattr(self.cab.desk if hasattr(self.cab.desk, name) else self.cab.inputs, name, value)
        flags = {name: bool(getattr(self.cab.outputs, name)) for name in OUTPUTS}
        if flags != self._sent or time.monotonic() - self._sent_at > SHOWN.cycle_time / 1000:
            self._sent, self._sent_at = flags, time.monotonic()
            data = SHOWN.encode({**flags, "brake_pipe": self.cab.outputs.brake_pipe})
            self._bus.send(can.Message(arbitration_id=SHOWN.frame_id, data=data, is_extended_id=True))

    def close(self):
        self._bus.shutdown()
