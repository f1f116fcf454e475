"""Faults come in bursts, so a reading among flagged ones is more suspect than its own size says."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import convolve1d

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import clip, mean, nearest_quantile
from pdrpca._model.stats.sequences import cumulative_sum, neighbours

# Evidence is gathered from so many readings each way.
_REACH = 18
# A score is evidence of an incident beyond the first value, up to a most, so that one huge spike is no incident.
_TELLING = 3.6
_MOST_EVIDENCE = 8.0
# So much evidence in a window is excused: about one spike's, and some times what lone spikes leave there by chance.
_EXCUSED = 6.5
_TIMES_CHANCE = 3.0
# With this much evidence a reading gets half of each gain.
_HALF_EVIDENCE = 10.0
# Beside an incident the gain is a share of the reading's own score, so that a sound reading stays sound.
_GAIN_BESIDE = 0.9
# With evidence on both sides, this is added too.
_GAIN_INSIDE = 5.0
# The next reading after a fault is in doubt, and ranks just under the flag. The worse the fault, the nearer.
_DOUBTFUL = 3.9
_HALF_DOUBT = 1.2


def with_surroundings(scores: Floats) -> Floats:
    """`scores` are the sizes of consecutive readings' own scores."""
    evidence = clip(scores - _TELLING, 0, _MOST_EVIDENCE)
    if not evidence.any():
        return scores
    before, after = _evidence_around(evidence)
    excused = _EXCUSED + _TIMES_CHANCE * 2 * _REACH * _by_chance(evidence)
    beside = _saturating(before + after - excused, _HALF_EVIDENCE)
    inside = _saturating(2 * np.minimum(before, after) - excused, _HALF_EVIDENCE)
    raised = scores * (1 + _GAIN_BESIDE * beside) + _GAIN_INSIDE * inside
    doubt = _saturating(np.maximum(*neighbours(scores)) - _TELLING, _HALF_DOUBT)
    return _raised_towards(_DOUBTFUL, raised, doubt)


# Scores beyond the first value cast doubt on the readings around them, up to a most. It fades over so many readings.
_ODD = 1.0
_MOST_ODD = 6.0
_FADING = 4
_DOUBT_REACH = 4 * _FADING
_DOUBT_WEIGHTS = np.exp(-np.abs(np.arange(-_DOUBT_REACH, _DOUBT_REACH + 1)) / _FADING)
_DOUBT_WEIGHTS[_DOUBT_REACH] = 0
_DOUBT_WEIGHTS /= _DOUBT_WEIGHTS.sum()
# Doubt counts beyond so many times what this share of the readings have. With this much more, it counts for half.
_TIMES_USUAL_DOUBT = 3.0
_USUAL_DOUBT_SHARE = 0.75
_HALF_AROUND = 0.3
# Doubt raises no score past this, so a user who lowers the threshold a little does not get whole neighbourhoods.
_MOST_DOUBTED = 3.0


def doubted(scores: Floats) -> Floats:
    """A reading among odd ones ranks nearer the flag, and is never flagged for that alone."""
    around = convolve1d(clip(scores - _ODD, 0, _MOST_ODD), _DOUBT_WEIGHTS, mode="constant")
    doubt = _saturating(around - _TIMES_USUAL_DOUBT * nearest_quantile(around, _USUAL_DOUBT_SHARE), _HALF_AROUND)
    return _raised_towards(_MOST_DOUBTED, scores, doubt)


def _raised_towards(most: float, scores: Floats, doubt: Floats) -> Floats:
    raised: Floats = scores + doubt * np.maximum(most - scores, 0)
    return raised


def _evidence_around(evidence: Floats) -> tuple[Floats, Floats]:
    """The sum before each reading, and the sum after it."""
    totals = cumulative_sum(np.concatenate([np.zeros(_REACH), evidence, np.zeros(_REACH)]))
    sums = totals[_REACH:] - totals[:-_REACH]
    return sums[: len(evidence)], sums[_REACH + 1 :]


def _by_chance(evidence: Floats) -> float:
    """The evidence that lone spikes leave at the average reading."""
    is_lone = np.maximum(*neighbours(evidence)) == 0
    return mean(evidence * is_lone)


def _saturating(amounts: Floats, half: float) -> Floats:
    """From 0 for no amount, through a half at `half`, towards 1."""
    positive = np.maximum(amounts, 0)
    return positive / (positive + half)
