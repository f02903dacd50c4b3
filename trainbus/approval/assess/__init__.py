"""Judges measured values against the annexes TM-2 (noise), TE-1 and TE-2 (current collection) and S-04."""
