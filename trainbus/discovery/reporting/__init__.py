"""Turns what the stages have chosen into the values of a profile, each with its evidence and confidence."""
