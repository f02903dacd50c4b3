"""The national limits that the Polish rail office UTK sets for a vehicle. No value here is in a profile."""
