"""Reads and writes files.

Each format is one module in the folder `known`, where `registry` finds it. `detect` opens a file in any
of them, and `export` writes one. docs/formats.md shows how to add a format.
"""
