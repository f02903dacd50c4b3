"""The gateway for a long time at many times the real rate, while its ports vanish and return.

python -m benchmarks.soak [--minutes 30] [--rate 800]

A port is pulled only after a short pause in the traffic. Bytes that are inside a device as it vanishes
are beyond any program's knowledge, and would blur the count.
"""

import argparse
import contextlib
import os
import re
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import line_signals as signals
from benchmarks.processes import Port, gateway_command, resident_megabytes, running

OUTAGE_EVERY = 20.0
OUTAGE_SECONDS = 2.0


class Rig:
    """Feeds the gateway numbered telegrams, and accounts for each of them."""

    def __init__(self, folder: Path, rate: int) -> None:
        self.folder, self.rate, self.log = folder, rate, folder / "log"
        self.ports: dict[str, Port] = {}
        self.sent = self.delivered = self.out_of_order = 0
        self._last, self._rest = -1, b""
        for name in ("line", "adapter"):
            self.plug(name)

    def plug(self, name: str) -> None:
        self.ports[name] = Port()
        os.set_blocking(self.ports[name].fd, name == "line")
        (self.folder / name).symlink_to(self.ports[name].path)

    def pull(self, name: str) -> None:
        self.run(1.0, sending=False)
        (self.folder / name).unlink()
        self.ports.pop(name).close()

    def run(self, seconds: float, sending: bool = True) -> None:
        began, before = time.monotonic(), self.sent
        while (elapsed := time.monotonic() - began) < seconds:
            while sending and self.sent < before + elapsed * self.rate:
                data = bytes(5) + self.sent.to_bytes(5)
                self.ports["line"].write(signals.frame(data, "command"))
                self.sent += 1
            with contextlib.suppress(BlockingIOError, KeyError):
                *lines, self._rest = (self._rest + os.read(self.ports["adapter"].fd, 1 << 16)).split(b"\r")
                for number in (int(line[7:17], 16) for line in lines if line.startswith(b"t3018")):
                    self.delivered, self.out_of_order = (
                        self.delivered + 1,
                        self.out_of_order + (number <= self._last),
                    )
                    self._last = number
            time.sleep(0.005)

    def wait_to_read(self, words: str, times: int, sending: bool) -> None:
        for _ in range(200):
            if self.log.read_text().count(words) >= times:
                return
            self.run(0.1, sending)
        raise TimeoutError(f"the gateway never said {words!r}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--rate", type=int, default=800, help="telegrams a second; a real train sends 16")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, Path(name, "log").open("wb") as log:
        rig, memory, outages = Rig(Path(name), given.rate), [], 0
        command = gateway_command(f"{name}/line", f"{name}/adapter")
        with running(
            [*command, "--record", f"{name}/c.jsonl.gz", "--rotate-time", "60"], stderr=log
        ) as gateway:
            rig.wait_to_read("ready", 1, sending=False)
            end = time.monotonic() + 60 * given.minutes
            while time.monotonic() < end:
                rig.run(OUTAGE_EVERY)
                memory.append(resident_megabytes(gateway.pid))
                port, outages = ("line", "adapter")[outages % 2], outages + 1
                rig.pull(port)
                rig.run(OUTAGE_SECONDS, sending=port == "adapter")
                rig.plug(port)
                rig.wait_to_read("is back", outages, sending=port == "adapter")
            rig.run(1.0, sending=False)
            gateway.terminate()
            gateway.wait(10)
        counts = re.search(r"(\d+) telegrams, of which (\d+) dropped", rig.log.read_text())
    assert counts
    heard, dropped = map(int, counts.groups())
    early = memory[len(memory) // 10]
    print(f"{given.minutes:g} min at {given.rate} telegrams a second, with {outages} outages")
    print(f"sent {rig.sent}, heard {heard}, delivered {rig.delivered}, counted as dropped {dropped}")
    print(
        f"unaccounted for: {rig.sent - rig.delivered - dropped}; repeated or out of order: {rig.out_of_order}"
    )
    print(f"memory: {early:.1f} MB after a tenth of the run, {memory[-1]:.1f} MB at its end")
    return int(rig.sent != rig.delivered + dropped or rig.out_of_order > 0 or memory[-1] > early + 2)


if __name__ == "__main__":
    sys.exit(main())
