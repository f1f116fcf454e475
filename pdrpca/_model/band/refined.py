"""The default band: two views of each reading, the noise around them, and what its surroundings say of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.band.band import Band
from pdrpca._model.band.by_level import ByLevel
from pdrpca._model.band.departures import departure_scores
from pdrpca._model.band.incidents import raised_by_scan, ranked_by_neighbours
from pdrpca._model.band.noise import noise_scales, rough_scale
from pdrpca._model.pattern.low_rank import Report
from pdrpca._model.pattern.nearby import from_others
from pdrpca._model.pattern.steps import across_steps
from pdrpca._model.series.prepared import Prepared
from pdrpca._model.stats.noise import noise_floor
from pdrpca._model.stats.robust import LEAST_SCALE, mean, std
from pdrpca._model.stats.sequences import interpolate_gaps, moving_median


@dataclass(frozen=True)
class CentreLimits:
    """The centre mixes the low-rank part with a leave-one-out prediction from the neighbours."""

    median_window: int = 49
    median_share: float = 0.8
    """A first estimate follows this share of the residual's running median."""
    max_trusted: float = 1.9
    """In noise scales from that. A reading farther off predicts no other."""
    error_quantile: float = 0.7
    max_weight: float = 0.65
    """Of the neighbours. However well they predict, they would excuse a fault that lasts a few steps."""
    times_floor: float = 1.5
    """Rare counts have long tails, so a few of their steps are still ordinary."""
    common_faults: tuple[float, float] = (0.015, 0.04)
    discount: float = 0.75
    """The scale shrinks to this share as the share of flagged readings grows between those two."""
    skew_power: float = 0.5
    """Of a side's tail factor, in judging a departure. Short of 1, since a departure widens its own side."""


CENTRE = CentreLimits()


def refined_band(series: Prepared, usual: Floats, low_rank: Floats, report: Report) -> Band:
    """In the units and on the steps of `series`."""
    change = across_steps(series.values, low_rank, series.layout)
    usual, low_rank = usual + change, low_rank + change
    least_noise = float(noise_floor(series.matrix.T.reshape(1, -1), len(series.matrix))[0])
    centre, sides = np.empty(len(usual)), np.empty((2, len(usual)))
    for piece, at, own in series.pieces():
        local_centre, local_sides = _local(piece, usual[at], low_rank[at], least_noise)
        centre[at][own], sides[:, at][:, own] = local_centre[own], local_sides[:, own]
    below, above = np.maximum(sides, CENTRE.times_floor * least_noise)
    values = series.values
    read = (~np.isnan(values)).nonzero()[0]
    alone = (np.abs(values - centre) / np.where(values > centre, above, below))[read]
    discount = _prior_discount(alone)
    alone /= discount
    scale = np.minimum(below, above)
    tails = below / scale, above / scale
    scale *= discount

    # Clouds and ovens are the way of the series, so on their side a departure must be larger too.
    distances = (values - low_rank) / np.where(values > low_rank, tails[1], tails[0]) ** CENTRE.skew_power
    lasting = departure_scores(distances[read], std(low_rank[read]), alone, least_noise, series.layout)
    # Inside a departure the neighbours vouch for each other, so the low-rank part alone is the judge.
    is_departure = lasting > np.maximum(alone, DEFAULT_THRESHOLD)
    if len(departure := read[is_departure]):
        centre[departure] = low_rank[departure]
        scale[departure] = np.abs(values - centre)[departure] / lasting[is_departure]
        tails[0][departure] = tails[1][departure] = 1

    scores = ranked_by_neighbours(np.maximum(raised_by_scan(np.where(is_departure, 0, alone)), lasting))
    least_score = np.zeros(len(centre))
    least_score[read] = np.where(scores > np.where(is_departure, lasting, alone), scores, 0)
    return Band(centre, scale, report, tails, least_score)


def _local(series: Prepared, usual: Floats, low_rank: Floats, least_noise: float) -> tuple[Floats, Floats]:
    """The centre, and the scales below and above it."""
    rough = _first_look(series.values, low_rank)
    by_level = ByLevel.of(rough, ~np.isnan(series.values))
    centre = _blended(series.values, low_rank, _nearby(series, usual, by_level, least_noise), by_level)
    return centre, noise_scales(series.values - centre, centre, series.layout)


def _prior_discount(scores: Floats) -> float:
    """Where faults are common, a doubtful reading is more likely to be one, so the band narrows."""
    return float(np.interp(mean(scores > DEFAULT_THRESHOLD), CENTRE.common_faults, [1, CENTRE.discount]))


def _first_look(values: Floats, low_rank: Floats) -> Floats:
    slow = moving_median(interpolate_gaps(values - low_rank), CENTRE.median_window)
    rough: Floats = low_rank + CENTRE.median_share * slow
    return rough


def _nearby(series: Prepared, usual: Floats, by_level: ByLevel, least_noise: float) -> Floats:
    """Each reading as its neighbours predict it. The level is that of a first look."""
    values, residual = series.values, series.values - by_level.level
    # Doubtful readings are hidden, so that a fault cannot vouch for itself or accuse its neighbours.
    trusted = np.abs(residual) < CENTRE.max_trusted * np.maximum(rough_scale(residual, by_level), least_noise)
    return usual + from_others(np.where(trusted, values - usual, np.nan), series.layout)


def _blended(values: Floats, low_rank: Floats, nearby: Floats, by_level: ByLevel) -> Floats:
    """The low-rank part catches abnormal days but blurs small spikes, and the neighbours do the opposite.

    At each level the better of the two counts for more: a noisy evening says little of a quiet night.
    """
    far, near = (
        by_level.quantile(np.abs(values - view), CENTRE.error_quantile) + LEAST_SCALE for view in (low_rank, nearby)
    )
    weight = np.minimum((far / near) ** 2, 1) * CENTRE.max_weight
    blended: Floats = low_rank + weight * (nearby - low_rank)
    return blended
