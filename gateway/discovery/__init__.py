"""Brings a recording to `trainbus.discovery`, and its result to a file."""
