"""Text logs of a serial line, read by their structure and not by the name of the tool that wrote them.

A rule cuts the bytes out of a line whose stamps are gone. `dump` has the strict rule for hex dumps, and
`rules` the loose ones, for any of the `spellings`. `inference` makes a `trial` of each on the first lines,
and keeps the one that `evidence` bears out, or else the `plainest`. `headers` finds the lines that belong to
the bytes below them, `streams` tells the directions apart, and `timing` finds the time. `reader` then reads
the whole file.
"""
