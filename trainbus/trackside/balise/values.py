"""The values of the ETCS specifications, each with its standing."""

from trainbus.rulebook import Rulebook

ETCS = Rulebook(__package__, "values.toml")
SHAPING = Rulebook(__package__, "shaping.toml")
