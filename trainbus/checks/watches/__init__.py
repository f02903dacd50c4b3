"""The watches, each of which follows the bus on behalf of several checks."""
