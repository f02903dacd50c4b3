"""Scenarios, the engine that runs them in virtual or real time, and their reports."""
