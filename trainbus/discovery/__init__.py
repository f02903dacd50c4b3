"""Learns the wire format of ZWS from one recording. `pipeline` runs the stages, and is the place to begin.

1. Spectrum (`spectrum`, `front_end`): from samples to the chips that each keyed carrier carries.
2. Bits (`timing`, `bits`, `characters`): from edges to streams of bits or characters.
3. Frames (`anchors`, `frames`, `flags`, `words`, `layouts`): from a stream to where the data could lie.
4. Check code (`codes`, `constants`, `catalogue`, `confirm`): from such a placement to the codes that fit it.
5. Meaning (`meaning`): from data to a penalty, which says how unlike the profile's signals they behave.

Each stage passes on every possibility that it cannot rule out. `line_reader` runs stages 3 and 4 on one
line, and gives its readings. `search` chooses among the readings of all lines, and `rivals` says which others
remain. `reporting` turns the choice into values with their evidence, `trial` tries those with the real
receiver, and `profile_text` writes them as a profile.
"""
