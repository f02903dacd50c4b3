"""Runs a source: the session with its clock and loop, consumers off that loop, and the teardown."""
