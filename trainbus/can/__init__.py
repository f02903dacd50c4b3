"""The gateway's CAN layout: events to frames, frames to events, and the DBC that describes them."""
