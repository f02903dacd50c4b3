"""Reads what was measured on a vehicle for its national approval, and writes the reports."""
