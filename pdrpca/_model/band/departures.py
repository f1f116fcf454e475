"""The long view: stretches that stay away from the low-rank part, though no one reading is far from its neighbours."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.band.noise import allowance
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile
from pdrpca._model.stats.sequences import median_of_five, odd, runs

# Lower scores say nothing that the reading's own does not.
_LEAST_SCORE = 2.0
# A departure is often a real event, so past the flag its score grows more slowly than a spike's.
_SLOPE_PAST_FLAG = 0.2


def departure_scores(distances: Floats, swing: float, own: Floats, least_noise: float, layout: Layout) -> Floats:
    """For each reading, from its distance to the low-rank part, whose standard deviation is `swing`.

    `own` are the sizes of the scores that the readings have by themselves.
    """
    steady = median_of_five(distances)
    doubt = allowance(len(distances), layout)

    def usual(sizes: Floats) -> float:
        return max(doubt * _usual_distance(sizes, swing), least_noise)

    means = uniform_filter1d(steady, odd(max(layout.shortest // 2, _LEAST_WINDOW)))
    scores = DEFAULT_THRESHOLD / _LIMIT * _shared(means, distances / _OWN_SHARE) / usual(np.abs(means))
    strayed = _shared(steady, distances) / usual(np.abs(steady))
    scores = np.maximum(scores, _whole_excursions(strayed, np.maximum(scores, own)))
    scores = np.minimum(scores, DEFAULT_THRESHOLD + _SLOPE_PAST_FLAG * (scores - DEFAULT_THRESHOLD))
    return np.where(scores > _LEAST_SCORE, scores, 0)


# Distances are averaged over half a day, and over at least this many readings.
_LEAST_WINDOW = 15
# The mean distance, in usual ones, that scores as much as a flagged spike.
_LIMIT = 6.0
# At the edges of a departure, a reading must itself be this share of the mean distance away.
_OWN_SHARE = 0.25
_USUAL_SHARE = 0.85
# No usual distance is less than this share of the pattern's standard deviation, or every warm week would depart.
_SHARE_OF_SWING = 0.19


def _usual_distance(sizes: Floats, swing: float) -> float:
    spread = nearest_quantile(sizes, _USUAL_SHARE) / half_normal_quantile(_USUAL_SHARE)
    return float(np.hypot(spread, _SHARE_OF_SWING * swing)) + LEAST_SCALE


def _shared(first: Floats, second: Floats) -> Floats:
    """The smaller size of the two; negative where they lie on opposite sides."""
    shared: Floats = np.minimum(np.abs(first), np.sign(first) * second)
    return shared


# An excursion is a run of so many readings, each so many usual distances away.
_SHORTEST_EXCURSION = 5
_STRAYED = 3.7
# An excursion lends its readings no higher score than this, as they did not earn it.
_MOST_LENT = 4.5


def _whole_excursions(strayed: Floats, scores: Floats) -> Floats:
    """Each excursion's highest score, at all its readings, so that one event is flagged whole and not in pieces."""
    is_astray = strayed > _STRAYED
    starts, stops = runs(is_astray)
    lent = np.zeros(len(scores))
    if len(starts):
        peaks = np.minimum(np.maximum.reduceat(scores * is_astray, starts), _MOST_LENT)
        lengths = stops - starts
        lent[is_astray] = (peaks * (lengths >= _SHORTEST_EXCURSION)).repeat(lengths)
    return lent
