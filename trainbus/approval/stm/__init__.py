"""SHP and Radiostop as a specific transmission module (STM) for ETCS, after annex TS-1.

The module has no brake valve, lamp or buzzer. It asks the ETCS on-board unit for each by a message.
"""
