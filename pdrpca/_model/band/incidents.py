"""Faults cluster in time, so a reading among flagged ones is more suspect than its own size says.

A scan statistic sums the exceedances in a moving window, and raises the scores inside it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import clip, mean, nearest_quantile
from pdrpca._model.stats.sequences import cumulative_sum, neighbours


@dataclass(frozen=True)
class ScanLimits:
    """An exceedance is how far a score passes `min_score`."""

    reach: int = 18
    """The window's readings on each side."""
    min_score: float = 3.6
    max_exceedance: float = 8.0
    """So that one huge spike is no cluster."""
    excused: float = 6.5
    times_chance: float = 3.0
    """A window is excused about one spike's exceedance, and some times what lone spikes leave there by chance."""
    half_gain: float = 10.0
    """With this sum a reading gets half of each gain."""
    gain_beside: float = 0.9
    """A share of the reading's own score, so that a sound reading beside a cluster stays sound."""
    gain_inside: float = 5.0
    """Added where there are exceedances on both sides."""
    adjacent_score: float = 3.9
    half_adjacent: float = 1.2
    """The reading next to a fault ranks just under the flag: halfway there, at this exceedance."""


SCAN = ScanLimits()


def raised_by_scan(scores: Floats) -> Floats:
    """`scores` are the sizes of consecutive readings' own scores."""
    evidence = clip(scores - SCAN.min_score, 0, SCAN.max_exceedance)
    if not evidence.any():
        return scores
    before, after = _evidence_around(evidence)
    excused = SCAN.excused + SCAN.times_chance * 2 * SCAN.reach * _by_chance(evidence)
    beside, inside = _saturating(np.array([before + after, 2 * np.minimum(before, after)]) - excused, SCAN.half_gain)
    raised = scores * (1 + SCAN.gain_beside * beside) + SCAN.gain_inside * inside
    doubt = _saturating(np.maximum(*neighbours(scores)) - SCAN.min_score, SCAN.half_adjacent)
    return _raised_towards(SCAN.adjacent_score, raised, doubt)


@dataclass(frozen=True)
class RankingLimits:
    """Exponential smoothing of the neighbours' scores."""

    min_score: float = 1.0
    max_exceedance: float = 6.0
    decay: int = 4
    """In readings."""
    times_usual: float = 3.0
    usual_quantile: float = 0.75
    """The smoothed exceedance counts beyond so many times this quantile of it."""
    half_gain: float = 0.3
    max_score: float = 3.0
    """So that a user who lowers the threshold a little does not get whole neighbourhoods."""


RANKING = RankingLimits()


def ranked_by_neighbours(scores: Floats) -> Floats:
    """A reading among odd ones ranks nearer the flag, and is never flagged for that alone."""
    kernel = _kernel(RANKING.decay)
    around = np.convolve(clip(scores - RANKING.min_score, 0, RANKING.max_exceedance), kernel)
    around = around[len(kernel) // 2 :][: len(scores)]
    doubt = _saturating(
        around - RANKING.times_usual * nearest_quantile(around, RANKING.usual_quantile), RANKING.half_gain
    )
    return _raised_towards(RANKING.max_score, scores, doubt)


@cache
def _kernel(decay: int) -> Floats:
    lags = np.abs(np.arange(-4 * decay, 4 * decay + 1))
    weights: Floats = np.exp(-lags / decay) * (lags > 0)
    return weights / float(weights.sum())


def _raised_towards(most: float, scores: Floats, doubt: Floats) -> Floats:
    raised: Floats = scores + doubt * np.maximum(most - scores, 0)
    return raised


def _evidence_around(evidence: Floats) -> tuple[Floats, Floats]:
    """The sum before each reading, and the sum after it."""
    totals = cumulative_sum(np.concatenate([np.zeros(SCAN.reach), evidence, np.zeros(SCAN.reach)]))
    sums = totals[SCAN.reach :] - totals[: -SCAN.reach]
    return sums[: len(evidence)], sums[SCAN.reach + 1 :]


def _by_chance(evidence: Floats) -> float:
    """The evidence that lone spikes leave at the average reading."""
    is_lone = np.maximum(*neighbours(evidence)) == 0
    return mean(evidence * is_lone)


def _saturating(amounts: Floats, half: float) -> Floats:
    """From 0 for no amount, through a half at `half`, towards 1."""
    positive = np.maximum(amounts, 0)
    return positive / (positive + half)
