"""Faults come in bursts, so a reading among flagged ones is more suspect than its own size says."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from pdrpca._arrays import Floats

FLAGGED = 4.0
"""The score that the default threshold flags. No score depends on the user's own threshold."""

# A score is evidence of an incident beyond the first value, up to a most, so that one huge spike is no incident.
_TELLING = 3.6
_MOST_EVIDENCE = 8.0
# So much evidence in a window is excused: about one spike's, and some times what lone spikes leave there by chance.
_EXCUSED = 6.5
_TIMES_CHANCE = 3.0


class _Window(NamedTuple):
    reach: int
    """In readings, each way."""
    half_evidence: float
    """The evidence at which the two gains are half spent."""
    gain_beside: float
    """As a share of the reading's own score, so that a sound reading next to an incident stays sound."""
    gain_inside: float
    """Added for a reading with evidence on both sides."""


_WINDOWS = (_Window(2, 4.0, 0.8, 5.0), _Window(18, 12.0, 0.45, 3.5))

# The next reading after a fault is in doubt, and ranks just under the flag. The worse the fault, the nearer.
_DOUBTFUL = 3.9
_HALF_DOUBT = 2.5


def with_surroundings(scores: Floats) -> Floats:
    """`scores` are the sizes of consecutive readings' own scores."""
    evidence = np.clip(scores - _TELLING, 0, _MOST_EVIDENCE)
    if not evidence.any():
        return scores
    is_lone = (np.roll(evidence, 1) == 0) & (np.roll(evidence, -1) == 0)
    by_chance = float(np.mean(evidence * is_lone))
    raised = scores + sum(_gain(scores, evidence, by_chance, window) for window in _WINDOWS)
    doubt = _saturating(maximum_filter1d(scores, 3) - _TELLING, _HALF_DOUBT)
    doubted: Floats = raised + doubt * np.maximum(_DOUBTFUL - raised, 0)
    return doubted


def _gain(scores: Floats, evidence: Floats, by_chance: float, window: _Window) -> Floats:
    reach = window.reach
    totals = np.cumsum(np.concatenate([np.zeros(reach + 1), evidence, np.zeros(reach)]))
    sums = totals[reach:] - totals[:-reach]
    before, after = sums[: len(scores)], sums[reach + 1 :]
    excused = _EXCUSED + _TIMES_CHANCE * by_chance * 2 * reach
    beside = _saturating(before + after - excused, window.half_evidence)
    inside = _saturating(2 * np.minimum(before, after) - excused, window.half_evidence)
    return beside * window.gain_beside * scores + inside * window.gain_inside


def _saturating(amounts: Floats, half: float) -> Floats:
    """From 0 for no amount, through a half at `half`, towards 1."""
    positive = np.maximum(amounts, 0)
    return positive / (positive + half)
