"""Reports the cycle time, and the values that must change with it for the profile to stay usable."""

import math
from collections.abc import Sequence

from trainbus.discovery.evidence import Report
from trainbus.discovery.stack import Cycle
from trainbus.discovery.timing import USUAL_BAUDS
from trainbus.profile.schema import Zws

_SHORTEST_CYCLE, _LONGEST_CYCLE = 0.001, 60
"""In seconds: what a profile can hold."""
_CLOCK_ERROR = 1.01
"""A frame may seem so many times as long as its cycle, through the errors of the clocks alone."""
_LONGER_CYCLE = 1.1
"""If the cycle is so many times the profile's, the timeouts grow with it."""


def guess_baud(cycles: Sequence[Cycle], frame_bits: int, zws: Zws, report: Report) -> None:
    """For bytes, which show no baud rate: raises the profile's if a frame would not fit the cycle at it."""
    cycle = max(cycle.length for cycle in cycles)
    if frame_bits / zws.baud > _CLOCK_ERROR * cycle:
        baud = next((baud for baud in USUAL_BAUDS if frame_bits / baud <= cycle), USUAL_BAUDS[-1])
        report.add("bits", "zws.baud", baud, "guess", "the lowest usual rate at which a frame fits its cycle")


def report_cycle(cycles: Sequence[Cycle], frame_bits: int, zws: Zws, report: Report) -> None:
    """`cycles` has one entry for each channel whose cycle was measured. A cycle must hold `frame_bits`."""
    baud = report.values["zws.baud"].value if "zws.baud" in report.values else zws.baud
    frame_time = math.ceil(frame_bits / baud * 1e5) / 1e5
    cycle = zws.link.cycle
    if cycles:
        measured = _rounded(max(one.length for one in cycles))
        cycle = min(max(measured, frame_time, _SHORTEST_CYCLE), _LONGEST_CYCLE)
        each = " and ".join(f"{one.length * 1000:.2f} ms ± {one.spread * 1000:.2f}" for one in cycles)
        report.add("meaning", "zws.link.cycle", cycle, "likely", f"from one frame to the next: {each}")
    else:
        report.remark("meaning", "the cycle time cannot be told from this recording")
        if frame_time > cycle:
            cycle = frame_time
            report.add("meaning", "zws.link.cycle", cycle, "guess", "the least that holds a frame")
    _scale_timeouts(report.fixed.get("zws.link.cycle", cycle), zws, report)


def _rounded(seconds: float) -> float:
    """To the millisecond, but to no fewer than three digits."""
    return float(f"{seconds:.3g}" if seconds < 0.1 else f"{seconds:.3f}")


def _scale_timeouts(cycle: float, zws: Zws, report: Report) -> None:
    """Listening cannot measure the timeouts, but they must stay longer than the cycle."""
    if cycle <= _LONGER_CYCLE * zws.link.cycle:
        return
    for name, timeout in (("timeout", zws.link.timeout), ("dynamic_timeout", zws.link.dynamic_timeout)):
        in_cycles = timeout / zws.link.cycle
        evidence = f"{in_cycles:.3g} cycles, as before"
        report.add("meaning", f"zws.link.{name}", round(in_cycles * cycle, 3), "guess", evidence)
