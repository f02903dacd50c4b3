"""What the first two stages hand on to the search."""

from dataclasses import dataclass

from trainbus.discovery.carriers import Carrier
from trainbus.discovery.stream import Stream
from trainbus.discovery.timing import Timing
from trainbus.events import Channel


@dataclass(frozen=True, slots=True)
class Line:
    """One carrier, logic signal or byte stream of the recording, with every way in which it can be read."""

    streams: list[Stream]
    timing: Timing | None = None
    """`None` for a byte stream."""
    carrier: Carrier | None = None
    channel: Channel | None = None
    """The channel that it carries, if the user has fixed a carrier near its own."""
    explained: float = 1.0
    """The share of the power near its carrier that its chips account for."""
    rival_score: float = 0.0
    """How well another kind of keying did, as a share of how well this one did."""
    port: str = ""
    """The name under which its bytes were received."""
