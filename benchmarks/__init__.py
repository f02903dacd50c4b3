"""Measurements that are run by hand, as in `python -m benchmarks.sensitivity`."""
