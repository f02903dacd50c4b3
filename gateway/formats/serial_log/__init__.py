"""Text logs of a serial line, read by their structure and not by the name of the tool that wrote them.

A rule cuts the bytes out of a line whose stamps are gone. `dump` has the strict rule for hex dumps, and
`rules` the loose ones, for any of the `spellings`. `inference` tries them on the first lines, and keeps the
one that `evidence` bears out. `streams` tells the directions apart, and `reader` then reads the whole file.
"""
