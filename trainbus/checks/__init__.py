"""The checks that always run: the monitor's alarms, `check`, every verdict and the fuzzer's oracle.

They see only events, so only what is on the bus.
"""
