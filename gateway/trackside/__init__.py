"""Reads the files of balises, level crossings and hump retarders, and draws and reports the results."""
