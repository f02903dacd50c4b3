"""Blanks impulses, such as the bursts that a converter makes when it commutates.

An impulse is far stronger than the signal, and far shorter than a chip. Behind the channel filter it would be
spread over a whole bit. Before it, cutting it out costs only a small part of one.
"""

import numpy as np

from trainbus.dsp.blocks import Samples

_SUSPICIOUS_CREST = 4.5
"""Only a row whose peak is so many times its rms is searched. Two carriers reach 2, and noise about 4."""
_OVER_SUSTAINED = 2.0
"""A cell is blanked if its swing is so many times the swing that lasts around it."""
_RINGING_OVER_SUSTAINED = 1.1
"""An impulse rings on, so this much is enough in the cell behind it."""
_SAMPLES_FOR_RMS = 256


def without_impulses(rows: Samples, cell: int, cells_in_group: int) -> Samples:
    """`rows` of samples with their impulses blanked. Each row is judged by itself.

    A `cell` is as many samples as are blanked together, and must hold some cycles of the carriers. A swing
    counts as lasting if it fills most of a group of cells.
    """
    group, length = cell * cells_in_group, rows.shape[1]
    if length < group:
        return rows
    rms = rows[:, :_SAMPLES_FOR_RMS].std(axis=1)
    suspicious = np.flatnonzero(np.ptp(rows, axis=1) > 2 * _SUSPICIOUS_CREST * rms)
    if not len(suspicious):
        return rows
    whole_groups = np.pad(rows[suspicious], ((0, 0), (0, -length % group)), "reflect")
    cells = whole_groups.reshape(len(suspicious), -1, cells_in_group, cell)
    # The swing from the lowest to the highest sample does not depend on any direct voltage.
    swings = np.ptp(np.moveaxis(cells, 3, 0).copy(), axis=0)
    usual = np.pad(np.sort(swings, axis=2)[:, :, cells_in_group // 2], ((0, 0), (1, 1)), "edge")
    sustained = np.maximum(usual[:, 1:-1], np.maximum(usual[:, :-2], usual[:, 2:]))
    is_impulse = swings > _OVER_SUSTAINED * sustained[:, :, None]
    is_behind_one = np.roll(is_impulse.reshape(len(cells), -1), 1, axis=1).reshape(swings.shape)
    is_impulse |= is_behind_one & (swings > _RINGING_OVER_SUSTAINED * sustained[:, :, None])
    cells[is_impulse] = cells[is_impulse].mean(axis=1, keepdims=True)
    blanked = rows.copy()
    blanked[suspicious] = cells.reshape(len(suspicious), -1)[:, :length]
    return blanked
