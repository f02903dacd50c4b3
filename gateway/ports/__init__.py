"""Live connections. Each yields the same events, and some can also send."""
