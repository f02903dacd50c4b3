"""Brings a recording to `trainbus.discovery`, and its result to a file. `run.discover` is the way in."""
