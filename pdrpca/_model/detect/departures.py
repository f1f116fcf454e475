"""The long view: stretches that stay away from the low-rank part, though no one reading is far from its neighbours."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from pdrpca._arrays import LEAST_SCALE, Floats, normal_size, odd, typical
from pdrpca._model.detect.incidents import FLAGGED
from pdrpca._model.detect.noise import allowance
from pdrpca._model.series.layout import Layout

# A running median of this many readings keeps spikes from spreading.
_DESPIKING = 5
# The short window, in readings. The long one is half a day, and at least this long.
_SHORT_WINDOW = 5
_LEAST_LONG_WINDOW = 15
# The distances, in usual distances over the same window, that score as much as a flagged spike.
_SHORT_LIMIT = 10.0
_LONG_LIMIT = 5.5
_USUAL_SHARE = 0.85
# No usual distance is less than this share of the pattern's standard deviation, or every warm week would depart.
_SHARE_OF_SWING = 0.19
# At the edges of a window, a reading must itself be this share of the mean distance away.
_OWN_SHARE = 0.25
# A departure is often a real event, so past the flag its score grows more slowly than a spike's.
_SLOPE_PAST_FLAG = 0.3
# Lower scores say nothing that the reading's own does not.
_LEAST_SCORE = 2.0


def departure_scores(readings: Floats, low_rank: Floats, least_noise: float, layout: Layout) -> Floats:
    """For each reading: how far its surroundings are from the low-rank part, beside how far they usually are."""
    distances = readings - low_rank
    despiked = median_filter(distances, _DESPIKING, mode="mirror")
    least_usual = _SHARE_OF_SWING * low_rank.std() + LEAST_SCALE
    doubt = allowance(len(readings), layout)
    long_window = odd(max(layout.shortest // 2, _LEAST_LONG_WINDOW))
    scores = np.zeros(len(readings))
    for window, limit in (_SHORT_WINDOW, _SHORT_LIMIT), (long_window, _LONG_LIMIT):
        means = uniform_filter1d(despiked, window)
        usual = np.hypot(typical(np.abs(means), _USUAL_SHARE) / normal_size(_USUAL_SHARE), least_usual)
        sizes = np.minimum(np.abs(means), np.sign(means) * distances / _OWN_SHARE)
        scores = np.maximum(scores, FLAGGED / limit * sizes / max(doubt * usual, least_noise))
    scores = np.minimum(scores, FLAGGED + _SLOPE_PAST_FLAG * (scores - FLAGGED))
    return np.where(scores > _LEAST_SCORE, scores, 0)
