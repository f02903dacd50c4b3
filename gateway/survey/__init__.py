"""Measures a locomotive's times, noise and habits, and writes them as a profile."""
