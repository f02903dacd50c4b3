"""CAN logs in text, whose stamps and columns must be inferred.

`stamped` is the base of their readers. A log that no other format claims is read by the heading of its
columns (`named_columns`), or else by the places of the numbers in its lines (`placed_columns`).
"""
