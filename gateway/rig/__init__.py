"""A whole bench as one file describes it: its connections, its I/O modules, and what is bound to them."""
