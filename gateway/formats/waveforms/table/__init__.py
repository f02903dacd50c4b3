"""CSV from oscilloscopes, logic analysers and loggers.

`cells`, `stamps`, `layout`, `metadata`, `header` and `detect` work out what a file holds, without numpy.
`rows`, `timebase` and `reader` then read it.
"""
