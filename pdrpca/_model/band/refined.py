"""The default band: two views of each reading, the noise around them, and what its surroundings say of it."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.band.band import Band
from pdrpca._model.band.by_level import ByLevel
from pdrpca._model.band.departures import departure_scores
from pdrpca._model.band.incidents import doubted, with_surroundings
from pdrpca._model.band.noise import noise_scales, rough_scale
from pdrpca._model.pattern.low_rank import Report
from pdrpca._model.pattern.nearby import from_others
from pdrpca._model.pattern.steps import across_steps
from pdrpca._model.series.prepared import Prepared
from pdrpca._model.stats.noise import noise_floor
from pdrpca._model.stats.robust import LEAST_SCALE, mean, std
from pdrpca._model.stats.sequences import interpolate_gaps

# Rare counts have long tails, so a few of their steps are still ordinary.
_ABOVE_LEAST_NOISE = 1.5
# Short of 1, since a departure widens its own side a little.
_SKEW_POWER = 0.5


def refined_band(series: Prepared, usual: Floats, low_rank: Floats, report: Report) -> Band:
    """In the units and on the steps of `series`."""
    change = across_steps(series.values, low_rank, series.layout)
    usual, low_rank = usual + change, low_rank + change
    least_noise = float(noise_floor(series.matrix.T.reshape(1, -1), len(series.matrix))[0])
    pieces = [_local(piece, usual[at], low_rank[at], least_noise)[:, own] for piece, at, own in series.pieces()]
    centre, *sides = np.hstack(pieces)
    below, above = np.maximum(sides, _ABOVE_LEAST_NOISE * least_noise)
    values = series.values
    read = (~np.isnan(values)).nonzero()[0]
    alone = (np.abs(values - centre) / np.where(values > centre, above, below))[read]
    discount = _discount_for_common_faults(alone)
    alone /= discount
    scale = np.minimum(below, above)
    tails = below / scale, above / scale
    scale *= discount

    # Clouds and ovens are the way of the series, so on their side a departure must be larger too.
    distances = (values - low_rank) / np.where(values > low_rank, tails[1], tails[0]) ** _SKEW_POWER
    lasting = departure_scores(distances[read], std(low_rank[read]), alone, least_noise, series.layout)
    # Inside a departure the neighbours vouch for each other, so the low-rank part alone is the judge.
    is_departure = lasting > np.maximum(alone, DEFAULT_THRESHOLD)
    departure = read[is_departure]
    centre[departure] = low_rank[departure]
    scale[departure] = np.abs(values - centre)[departure] / lasting[is_departure]
    tails[0][departure] = tails[1][departure] = 1

    scores = doubted(np.maximum(with_surroundings(np.where(is_departure, 0, alone)), lasting))
    least_score = np.zeros(len(centre))
    least_score[read] = np.where(scores > np.where(is_departure, lasting, alone), scores, 0)
    return Band(centre, scale, report, tails, least_score)


def _local(series: Prepared, usual: Floats, low_rank: Floats, least_noise: float) -> Floats:
    """Three rows: the centre, the scale below it, and the scale above."""
    rough = _first_look(series.values, low_rank)
    by_level = ByLevel.of(rough, ~np.isnan(series.values))
    centre = _blended(series.values, low_rank, _nearby(series, usual, by_level, least_noise), by_level)
    return np.vstack([centre, noise_scales(series.values - centre, centre, series.layout)])


# The discount begins and is complete at these shares of flagged readings.
_COMMON_FAULTS = (0.015, 0.04)
_DISCOUNT = 0.75


def _discount_for_common_faults(scores: Floats) -> float:
    """Where faults are common, a doubtful reading is more likely to be one."""
    return float(np.interp(mean(scores > DEFAULT_THRESHOLD), _COMMON_FAULTS, [1, _DISCOUNT]))


# A first look follows most of any departure that lasts longer than half of this many steps.
_SLOW_STEPS = 49
_SLOW_SHARE = 0.8
_DOUBTFUL = 1.9


def _first_look(values: Floats, low_rank: Floats) -> Floats:
    slow = median_filter(interpolate_gaps(values - low_rank), min(_SLOW_STEPS, len(values)), mode="mirror")
    rough: Floats = low_rank + _SLOW_SHARE * slow
    return rough


def _nearby(series: Prepared, usual: Floats, by_level: ByLevel, least_noise: float) -> Floats:
    """Each reading as its neighbours predict it. The level is that of a first look."""
    values, rough = series.values, by_level.level
    # Doubtful readings are hidden, so that a fault cannot vouch for itself or accuse its neighbours.
    trusted = np.abs(values - rough) < _DOUBTFUL * np.maximum(rough_scale(values - rough, by_level), least_noise)
    return usual + from_others(np.where(trusted, values - usual, np.nan), series.layout)


# However well the neighbours predict, they would excuse a fault that lasts a few steps.
_MOST_NEARBY = 0.65
_ERROR_SHARE = 0.7


def _blended(values: Floats, low_rank: Floats, nearby: Floats, by_level: ByLevel) -> Floats:
    """The low-rank part catches abnormal days but blurs small spikes, and the neighbours do the opposite.

    At each level the better of the two counts for more: a noisy evening says little of a quiet night.
    """
    far, near = (by_level.quantile(np.abs(values - view), _ERROR_SHARE) + LEAST_SCALE for view in (low_rank, nearby))
    weight = np.minimum((far / near) ** 2, 1) * _MOST_NEARBY
    blended: Floats = low_rank + weight * (nearby - low_rank)
    return blended
