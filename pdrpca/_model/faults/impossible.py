"""Readings far beyond anything that the instrument could measure, as from a garbled transmission."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import quantiles
from pdrpca._model.stats.sequences import runs


@dataclass(frozen=True)
class PossibleRangeThresholds:
    # A series' size is this quantile of its readings' sizes, among those within so many times their median.
    size_quantile: float = 0.99
    times_median: float = 30
    # In sizes. The world may have a burst of the first. It has none of the second with the other sign, or in a series
    # that is known to be garbled.
    far: float = 100
    far_if_garbled: float = 10
    # A long tail thins out, so it has more readings between these sizes than beyond `far`.
    tail: tuple[float, float] = (3, 30)
    # A machine at rest reads a constant or noise, and any multiple of that at work. In a signal, the median move over
    # a step or a cycle is at most this share of the distance between these quantiles.
    max_move: float = 0.2
    spread_quantiles: tuple[float, float] = (0.1, 0.9)
    # Readings that stay far for a day, and for so many readings, have changed their unit.
    min_lasting: int = 16
    # A flood builds or recedes: the reading beside it has this share of the limit.
    gradual_share: float = 0.3
    # So many bursts are a scheduled job if this share of them begin in the same two hours.
    min_jobs: int = 4
    scheduled_share: float = 0.8


_LIMITS = PossibleRangeThresholds()


def out_of_bounds(values: Floats, bounds: tuple[float | None, float | None]) -> Bools:
    low, high = bounds
    return (values < (-np.inf if low is None else low)) | (values > (np.inf if high is None else high))


def possible_range(values: Floats, cycle: int) -> tuple[Floats, Floats]:
    """The lowest and the highest possible reading of each station, or infinity. `values` is station x step.

    Impossible readings among the `values` do not move the range, while they are less than half.
    """
    sizes = np.abs(np.where(values == 0, np.nan, values))
    with np.errstate(over="ignore", invalid="ignore"):
        is_plain = sizes <= _LIMITS.times_median * quantiles(sizes, 0.5)[0][:, None]
        size = quantiles(np.where(is_plain, sizes, np.nan), _LIMITS.size_quantile)[0]
        multiples = sizes / size[:, None]
        n_tail = ((multiples > _LIMITS.tail[0]) & (multiples < _LIMITS.tail[1])).sum(axis=1)
        n_far = (multiples > _LIMITS.far).sum(axis=1)
        plain = np.where(is_plain | (values == 0), values / size[:, None], np.nan)
        low, high = quantiles(plain, *_LIMITS.spread_quantiles)
        is_bounded = _is_signal(plain, high - low, cycle) & (n_tail <= n_far)
        far = np.where(is_bounded, np.where(n_far > 1, _LIMITS.far_if_garbled, _LIMITS.far), np.inf)
        below, above = (np.where(is_other, _LIMITS.far_if_garbled, far) for is_other in (low > 0, high < 0))
        return np.where(size > 0, -below * size, -np.inf), np.where(size > 0, above * size, np.inf)


def impossible_readings(values: Floats, layout: Layout) -> Bools:
    """Those outside the possible range, less scheduled jobs, floods, changes of unit, and possible catch-ups."""
    is_far = np.zeros(len(values), bool)
    sizes = np.abs(values[~np.isnan(values) & (values != 0)])
    # A cheap first look: the series' size is no less than its median.
    if not len(sizes) or 2 * np.count_nonzero(sizes < sizes.max() / _LIMITS.far_if_garbled) < len(sizes):
        return is_far
    (low,), (high,) = possible_range(values[None], layout.n_phases)
    steps = np.flatnonzero(~np.isnan(values) & (values != 0))
    readings = values[steps]
    is_outside = (readings < low) | (readings > high)
    if _is_scheduled(steps[runs(readings > high)[0]], layout):
        is_outside = readings < low
    for start, stop in zip(*runs(is_outside), strict=True):
        own = readings[start:stop]
        is_lasting = len(own) >= max(layout.day, _LIMITS.min_lasting)
        silence = steps[start] - steps[start - 1] - 1 if start and len(own) == 1 else 0
        has_another_unit = is_lasting and 0 < own.min() < own.max() and own.max() / _LIMITS.far_if_garbled < own.min()
        may_catch_up = 0 < own[0] / max(silence, 1) < high / _LIMITS.far_if_garbled
        beside = readings[max(start - 1, 0) : start].tolist() + readings[stop : stop + 1].tolist()
        is_gradual = own.min() > 0 and max(beside, default=0) > _LIMITS.gradual_share * high
        is_far[steps[start:stop]] = not (has_another_unit or may_catch_up or is_gradual)
    return is_far


def _is_scheduled(onsets: Ints, layout: Layout) -> bool:
    counts = np.bincount(layout.hour[onsets], minlength=layout.hour.max() + 1)
    busiest = (counts + np.roll(counts, 1)).max()
    return len(counts) > 2 and len(onsets) >= _LIMITS.min_jobs and busiest >= _LIMITS.scheduled_share * len(onsets)


def _is_signal(values: Floats, spread: Floats, cycle: int) -> Bools:
    lags = [lag for lag in {1, cycle} if lag < values.shape[1]]
    moves = [quantiles(np.abs(values[:, lag:] - values[:, :-lag]), 0.5)[0] for lag in lags]
    least = np.fmin.reduce([spread, *(np.where(own > 0, own, np.nan) for own in moves)])
    is_signal: Bools = least < _LIMITS.max_move * spread
    return is_signal
