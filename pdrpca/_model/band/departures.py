"""Collective anomalies: a moving average of the residual from the low-rank part, and a runs rule on it.

They find stretches that stay away from the pattern, though no one reading is far from its neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.band.noise import small_sample_factor
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile
from pdrpca._model.stats.sequences import median_of_five, moving_mean, odd, runs


@dataclass(frozen=True)
class DepartureLimits:
    """Distances are in robust standard deviations of the residual."""

    min_window: int = 15
    """The moving average spans half a day, and at least this many readings."""
    flagged_distance: float = 6.5
    """The mean distance that scores as much as a flagged spike."""
    min_own_share: float = 0.25
    """At the edges of a departure, a reading must itself be this share of the mean distance away."""
    scale_quantile: float = 0.75
    """Low enough that an outage of two days in fourteen cannot reach it, and unsettle old verdicts."""
    scale_floor: float = 0.19
    """As a share of the pattern's standard deviation, or every warm week would depart."""
    min_score: float = 2.0
    """Lower scores say nothing that the reading's own does not."""
    slope_past_flag: float = 0.2
    """A departure is often a real event, so past the flag its score grows more slowly than a spike's."""
    run_length: int = 3
    run_distance: float = 3.7
    """A run of so many readings, each so far away, shares its highest score."""
    max_run_score: float = 4.5


DEPARTURES = DepartureLimits()


def departure_scores(distances: Floats, swing: float, own: Floats, least_noise: float, layout: Layout) -> Floats:
    """For each reading, from its distance to the low-rank part, whose standard deviation is `swing`.

    `own` are the sizes of the scores that the readings have by themselves.
    """
    steady = median_of_five(distances)
    factor = small_sample_factor(len(distances), layout)

    def usual(sizes: Floats) -> float:
        return max(factor * _usual_distance(sizes, swing), least_noise)

    means = moving_mean(steady, odd(max(layout.shortest // 2, DEPARTURES.min_window)))
    scores = (
        DEFAULT_THRESHOLD
        / DEPARTURES.flagged_distance
        * _shared(means, distances / DEPARTURES.min_own_share)
        / usual(np.abs(means))
    )
    strayed = _shared(steady, distances) / usual(np.abs(steady))
    scores = np.maximum(scores, _whole_excursions(strayed, np.maximum(scores, own)))
    scores = np.minimum(scores, DEFAULT_THRESHOLD + DEPARTURES.slope_past_flag * (scores - DEFAULT_THRESHOLD))
    return np.where(scores > DEPARTURES.min_score, scores, 0)


def _usual_distance(sizes: Floats, swing: float) -> float:
    spread = nearest_quantile(sizes, DEPARTURES.scale_quantile) / half_normal_quantile(DEPARTURES.scale_quantile)
    return float(np.hypot(spread, DEPARTURES.scale_floor * swing)) + LEAST_SCALE


def _shared(first: Floats, second: Floats) -> Floats:
    """The smaller size of the two; negative where they lie on opposite sides."""
    shared: Floats = np.minimum(np.abs(first), np.sign(first) * second)
    return shared


def _whole_excursions(strayed: Floats, scores: Floats) -> Floats:
    """Each excursion's highest score, at all its readings, so that one event is flagged whole and not in pieces."""
    is_astray = strayed > DEPARTURES.run_distance
    starts, stops = runs(is_astray)
    lent = np.zeros(len(scores))
    if len(starts):
        peaks = np.minimum(np.maximum.reduceat(scores * is_astray, starts), DEPARTURES.max_run_score)
        lengths = stops - starts
        lent[is_astray] = (peaks * (lengths >= DEPARTURES.run_length)).repeat(lengths)
    return lent
