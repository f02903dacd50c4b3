"""A simulated train: pure, deterministic, and joined only through the real codecs.

No source says how a vehicle behaves, apart from driver supervision. All else here is our assumption.
"""
