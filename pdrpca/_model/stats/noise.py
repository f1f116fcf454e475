"""Floors and allowances for the noise scale. Arrays are station x step, with whole cycles of `n_phases` steps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, median, nearest_quantile
from pdrpca._model.stats.sequences import fold_rows


def noise_floor(values: Floats, n_phases: int) -> Floats:
    """The least scale for readings that mostly tie, where a quantile of the residual would be zero."""
    floor: Floats = np.maximum(resolution(values, n_phases), burst_size(values, n_phases))
    return floor


@dataclass(frozen=True)
class QuantisationLimits:
    min_ties: float = 0.01
    """With fewer ties the readings are not coarse, and their smallest move may be a trend's."""
    min_moves: float = 0.05
    """A series that moves more rarely is a constant with faults."""
    step_quantile: float = 0.6
    """The more ties, the higher the quantile of the moves that counts as a step; this is the highest."""
    share_of_step: float = 0.6
    """So that a move of one or two steps is no anomaly."""
    jitter: tuple[float, float] = (0.1, 0.5)
    """As shares of a large move. If hardly any moves lie between them, the smaller ones are a last digit's flicker."""
    min_exact: float = 0.25
    """The share of those that must be exact ties."""


QUANTISATION = QuantisationLimits()


def resolution(values: Floats, n_phases: int) -> Floats:
    """The floor for quantised readings, such as rare counts, from their seasonal differences."""
    changes = np.abs(values[:, n_phases:] - values[:, :-n_phases])
    n_ties, n_known = (changes <= LEAST_SCALE).sum(axis=1), (changes >= 0).sum(axis=1)
    floors = np.zeros(len(values)) + LEAST_SCALE
    for station in (n_ties > QUANTISATION.min_ties * n_known).nonzero()[0]:
        own = np.sort(changes[station])[: n_known[station]]
        moves = own[_n_ties(own, n_ties[station]) :]
        ties = 1 - len(moves) / len(own)
        if ties < 1 - QUANTISATION.min_moves:
            step = moves[round(QUANTISATION.step_quantile * ties**2 * (len(moves) - 1))]
            floors[station] = max(QUANTISATION.share_of_step * step, LEAST_SCALE)
    return floors


def _n_ties(ordered: Floats, n_exact: int) -> int:
    """Among sorted changes, with those counted that only flicker around one of a few levels."""
    large = ordered[int((1 - QUANTISATION.min_moves) * (len(ordered) - 1))]
    n_small, n_middling = np.searchsorted(ordered, large * np.array(QUANTISATION.jitter))
    is_apart = n_middling - n_small < QUANTISATION.min_moves * (len(ordered) - n_small)
    return int(n_small) if is_apart and QUANTISATION.min_exact * n_small < n_exact < n_small else n_exact


@dataclass(frozen=True)
class IntermittencyLimits:
    """Readings that switch on and off at no set time, as rain and rare sales do."""

    min_switching: float = 0.15
    """The share of the steps at which they switch, both from step to step and from cycle to cycle."""
    usual_quantile: float = 0.7
    small_quantile: float = 0.1
    max_small_share: float = 0.25
    """Small bursts are far smaller than usual ones. Dropouts switch too, but leave no readings near zero."""
    rare_switching: float = 0.4
    """Where most readings are off, switches are counted for each burst instead."""
    min_bursts: int = 40
    """Fewer say nothing of how they switch, or of their tail."""
    tail_quantile: float = 0.9
    share_of_tail: float = 0.7


INTERMITTENCY = IntermittencyLimits()


def burst_size(values: Floats, n_phases: int) -> Floats:
    """The size of a usual burst; 0 unless the readings are intermittent."""
    above, sizes = values - np.fmin.reduce(values, axis=1, keepdims=True), np.zeros(len(values))
    # Each reading at the lowest value makes two switches at most.
    may_switch = 2 * (above == 0).sum(axis=1) > INTERMITTENCY.min_switching * (above > 0).sum(axis=1)
    for station in may_switch.nonzero()[0]:
        sizes[station] = _burst_size(fold_rows(above[station, None], n_phases)[0].T)
    return sizes


def _burst_size(above: Floats) -> float:
    """`above` is phase x cycle."""
    limits, bursts, n_off = INTERMITTENCY, above[above > 0], np.count_nonzero(above == 0)
    # Nights switch off within a cycle only, and a dead sensor between cycles only.
    between = np.nansum(np.abs(np.diff(np.sign(above), axis=1)))
    within = np.nansum(np.abs(np.diff(np.sign(above), axis=0))) if len(above) > 1 else between
    if n_off > len(bursts) and between > limits.rare_switching * len(bursts) and within > limits.min_bursts:
        # A job that runs at the same hour each day is a pattern, and says nothing of the bursts at other hours.
        unplanned = above[median(above) == 0]
        return _size_of(unplanned[unplanned > 0], 0.5)
    small, usual = (nearest_quantile(bursts, share) for share in (limits.small_quantile, limits.usual_quantile))
    is_switching = min(between, within) > limits.min_switching * (n_off + len(bursts))
    return _size_of(bursts, limits.usual_quantile) if is_switching and small < limits.max_small_share * usual else 0.0


def _size_of(bursts: Floats, usual_quantile: float) -> float:
    large = nearest_quantile(bursts, INTERMITTENCY.tail_quantile) if len(bursts) >= INTERMITTENCY.min_bursts else 0.0
    return max(nearest_quantile(bursts, usual_quantile), INTERMITTENCY.share_of_tail * large)


@dataclass(frozen=True)
class WideningLimits:
    """Where a few times the noise is commonplace, a departure must also be large for the series."""

    share_of_swing: float = 0.28
    """The scale rises towards this share of the pattern's standard deviation."""
    max_factor: float = 3.0
    power: float = 5.0
    """Steep, so that nearly normal noise gets nearly no widening."""
    few_readings: int = 20
    """With this many readings the scale doubles, as Student's t widens."""


WIDENING = WideningLimits()


def tail_widening(median_size: Any, high_size: Any) -> Any:
    """The most by which heavy tails widen the scale, from the median and the 90th percentile of the errors' sizes."""
    heaviness = high_size / np.maximum(median_size, LEAST_SCALE) * half_normal_quantile(0.5) / half_normal_quantile(0.9)
    return np.minimum(np.maximum(heaviness, 1) ** WIDENING.power, WIDENING.max_factor)
