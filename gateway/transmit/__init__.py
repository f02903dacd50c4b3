"""All that goes toward a vehicle: the one Transmitter, and the simulated end that can feed it."""
