"""IBIS (VDV 300) passenger information."""
