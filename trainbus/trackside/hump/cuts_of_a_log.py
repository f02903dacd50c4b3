"""Parts the rows of a log into cuts, in flat memory. The rows of several zones may be mixed."""

from collections.abc import Iterator

from trainbus.trackside.hump.cut import Cut, CutWatch, Sample
from trainbus.trackside.hump.values import HUMP

MOST_OPEN = 4096
_PAUSE_BETWEEN_CUTS = 3.0
"""In a log that neither names its cuts nor shows the occupancy, a longer pause ends a cut."""
_PAUSE_WITHIN_A_CUT = 120.0
_STRONGEST_BRAKING = HUMP.number("zone.deceleration")


class CutsOfALog:
    """A cut ends when its zone is free, when the time goes back, or after a pause."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, str], CutWatch] = {}
        """By zone and cut, with the one that was fed longest ago first."""
        self._latest: dict[str, str] = {}
        """For each zone, the cut that its last row was about."""
        self._idle: dict[str, Sample] = {}
        """For each zone, the last row between cuts, whose set speed, purpose and place hold for the next."""
        self._rests_at_zero = False
        """Whether the meter is logged between cuts too."""

    def feed(self, sample: Sample, line: int) -> Iterator[Cut]:
        zone = sample.zone
        key = zone, sample.cut or self._latest.get(zone, "")
        watch = self._open.pop(key, None)
        if watch is not None:
            pause = _PAUSE_WITHIN_A_CUT if key[1] or sample.is_occupied is not None else _PAUSE_BETWEEN_CUTS
            if not 0 <= sample.t - watch.last_time <= pause:
                yield watch.close()
                watch = None
        if self._is_between_cuts(sample, watch):
            told = watch.cut.fault if watch else self._idle.get(zone, Sample(0)).fault
            self._idle[zone] = sample
            if watch is not None:
                yield from self._close_with_its_zone(watch, sample.t)
            if sample.fault and sample.fault != told:
                yield Cut(zone, where=f"line {line}", fault=sample.fault)
            return
        if watch is None:
            watch = self._begin(sample, line)
        elif zone and (other := self._open.get((zone, self._latest.get(zone, key[1])))):
            watch.cut.has_caught_up = other.cut.has_caught_up = True
        watch.feed(sample)
        self._open[key], self._latest[zone] = watch, key[1]
        oldest = next(iter(self._open))
        if len(self._open) > MOST_OPEN or abs(sample.t - self._open[oldest].last_time) > _PAUSE_WITHIN_A_CUT:
            yield self._open.pop(oldest).close()

    def _is_between_cuts(self, sample: Sample, watch: CutWatch | None) -> bool:
        if sample.is_occupied is not None or sample.cut:
            return sample.is_occupied is False
        if watch is None:
            self._rests_at_zero |= sample.speed == 0
            return not sample.speed
        could_have_stopped = (watch.cut.exit_speed or 0) <= _STRONGEST_BRAKING * (sample.t - watch.last_time)
        return self._rests_at_zero and sample.speed == 0 and not could_have_stopped

    def _begin(self, sample: Sample, line: int) -> CutWatch:
        watch = CutWatch(sample, f"line {line}")
        if idle := self._idle.get(sample.zone):
            watch.cut.set_speed, watch.cut.purpose, watch.cut.place = idle.set_speed, idle.purpose, idle.place
        return watch

    def _close_with_its_zone(self, watch: CutWatch, t: float) -> Iterator[Cut]:
        """A cut that this one had caught up with has left too."""
        for key in [key for key in self._open if key[0] and key[0] == watch.cut.zone]:
            yield self._open.pop(key).close()
        yield watch.close(t)

    def close(self) -> Iterator[Cut]:
        """Where a log shows when a zone is free, a cut that it breaks off in has no exit speed."""
        for (zone, name), watch in self._open.items():
            cut = watch.close()
            if watch.is_known_to_be_in_the_zone and self._latest[zone] == name:
                cut.exit_speed = None
            yield cut
        self._open = {}
