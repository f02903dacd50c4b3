"""Time, for every reader.

`stamps` finds the time stamps in a line, and `dates` counts their days. `clock` infers what the stamps of
one file mean, and turns them into seconds. `time_base` follows those through any steps of the clock, and
tells the checks what they cannot judge.
"""
