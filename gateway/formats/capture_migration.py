"""Gives a code to notices that were stored without one.

Programs decide by a notice's code. This is the only place where a message is read instead, and the words
below are those of stored files, so they stay as they are when a message is reworded.
"""

from trainbus.analysis.statistics import CARRIER_WITHOUT_TELEGRAMS, NO_TELEGRAMS

_CODES_BY_WORDS = {
    "trainbus discover learns the format from a recording": CARRIER_WITHOUT_TELEGRAMS,
    "has no telegrams:": NO_TELEGRAMS,
}


def code_of_stored_message(message: str) -> str:
    """The code is empty for a notice that no program decides by."""
    return next((code for words, code in _CODES_BY_WORDS.items() if words in message), "")
