"""How far a sender has run ahead of its line, which takes a fixed time for each byte."""


class LineLoad:
    """Tells a cyclic sender when to leave a telegram out, so that a backlog never becomes a lasting lag.

    Telegrams fill nearly the whole cycle, so a backlog would take fifteen times its own length to clear.
    """

    def __init__(self, byte_time: float, cycle: float) -> None:
        self.byte_time = byte_time
        self.free_at = 0.0
        """When the last byte so far will have left."""
        self._cycle = cycle
        self._congested = False

    def add(self, t: float, byte_count: int) -> float:
        """Puts bytes behind those under way, and returns when the last of them will have left."""
        self.free_at = max(t, self.free_at) + byte_count * self.byte_time
        self._congested |= self.free_at - t > 2 * self._cycle
        return self.free_at

    def is_congested(self, t: float) -> bool:
        """True from when more than two cycles' worth of bytes were waiting, until all have left."""
        self._congested &= self.free_at > t
        return self._congested
