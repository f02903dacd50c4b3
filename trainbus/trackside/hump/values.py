"""The values of the guidelines Ie-160, and the words for a zone's states."""

from typing import Literal, TypeAlias

from trainbus.rulebook import Rulebook

HUMP = Rulebook(__package__, "values.toml")

Purpose: TypeAlias = Literal["spacing", "target"]
Place: TypeAlias = Literal["points", "track"]
Mode: TypeAlias = Literal["A", "PA", "R", "I"]
"""Automatic; semi-automatic; manual; and an intervention during A or PA."""
Command: TypeAlias = Literal["brake", "release"]

PURPOSES: tuple[Purpose, ...] = ("spacing", "target")
USUAL_PLACE: dict[Purpose, Place] = {"spacing": "points", "target": "track"}
ROUNDING = 1e-6
