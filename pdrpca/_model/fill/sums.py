"""The error of a sum of fills.

Adding the fills' intervals would be far too wide, and adding them in quadrature far too narrow: errors in one gap move
together. Two of them differ as two readings do at that distance, which the series' variogram shows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.fill.calibration import local_profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import TINY, nan_to_zero
from pdrpca._model.stats.sequences import cumulative_sum, interpolate_gaps, last_true, next_true, runs


@dataclass(frozen=True)
class SumSettings:
    # With fewer readings there is no variogram, and the errors in a gap are taken to move as one.
    min_readings: int = 20
    # The variogram is level beyond this share of the series.
    max_lag_share: float = 0.25
    # Residuals are in units of their size at that hour, plus this share of the mean size.
    min_size: float = 0.1
    # A burst that is too rare for a quiet hour's 90% interval still counts in a sum. So each error gains this share of
    # the mean one, in quadrature, but no more than so many times its own size.
    burst_share: float = 0.4
    max_burst: float = 2
    # The correlation between gaps, through the mean correction that they share.
    shared_correlation: float = 0.002


_SETTINGS = SumSettings()


def variogram(readings: Floats, layout: Layout) -> Floats | None:
    """By lag, half the mean squared difference of the readings' standardised residuals. None if they are too few."""
    is_known = ~np.isnan(readings)
    if np.count_nonzero(is_known) < _SETTINGS.min_readings:
        return None
    residuals = Units.of(readings).removed(readings)
    if layout.period > 1:
        residuals = residuals - local_profile(residuals, layout)
        sizes = np.sqrt(np.abs(local_profile(np.square(residuals), layout)))
        residuals /= sizes + _SETTINGS.min_size * sizes.mean() + TINY
    residuals, length = nan_to_zero(residuals), fft.next_fast_len(2 * len(readings), real=True)
    own, squares, known = fft.rfft([residuals, np.square(residuals), is_known], length)
    spectra = [(squares * known.conj()).real - np.abs(own) ** 2, np.abs(known) ** 2]
    sums, counts = fft.irfft(spectra, length)[:, : int(_SETTINGS.max_lag_share * len(readings))]
    return interpolate_gaps(np.maximum(sums, 0) / np.where(counts > 0.5, counts, np.nan))


def reach_of_sums(reach: Floats, is_filled: Bools, period: Ints, count: int, gamma: Floats | None) -> Floats:
    """Half the interval of the sum in each of `count` periods, given that of each step and the variogram."""
    if not reach.any():
        return np.zeros(count)
    unit = reach.max()
    reach = reach / unit
    reach = np.hypot(reach, np.minimum(_SETTINGS.burst_share * reach[is_filled].mean(), _SETTINGS.max_burst * reach))
    gap_starts, gap_stops = runs(is_filled)
    # A gap's pieces in different periods are summed apart.
    cuts = np.flatnonzero(is_filled[1:] & is_filled[:-1] & (np.diff(period) != 0)) + 1
    starts, stops = np.union1d(gap_starts, cuts), np.union1d(gap_stops, cuts)
    as_one, independent = np.square(np.add.reduceat(reach, starts)), np.add.reduceat(np.square(reach), starts)
    variances = as_one
    if gamma is not None:
        lengths = (gap_stops - gap_starts)[np.searchsorted(gap_stops, stops)]
        apart = _weighted_pairs(reach, starts, stops, gamma) / (_sill(gamma, lengths) + TINY)
        variances = np.clip(as_one - apart, independent, as_one)
    shared = _SETTINGS.shared_correlation * np.square(np.bincount(period, reach, count))
    total: Floats = unit * np.sqrt(np.bincount(period[starts], variances, count) + shared)
    return total


def _sill(gamma: Floats, lengths: Ints) -> Floats:
    """The variogram at about a gap's length, where its errors have nothing left in common."""
    last = np.minimum(3 * lengths // 2 + 2, len(gamma) - 1)
    first, sums = last // 3 + 1, cumulative_sum(gamma)
    sill: Floats = (sums[last + 1] - sums[first]) / (last + 1 - first)
    return sill


def _weighted_pairs(values: Floats, starts: Ints, stops: Ints, gamma: Floats) -> Floats:
    """For each piece, the sum over its pairs of steps of both values times the variogram at their distance."""
    sums, widths = np.zeros(len(starts)), 2 ** np.ceil(np.log2(stops - starts)).astype(np.int64)
    for width in np.unique(widths[widths > 1]):
        own, lags = widths == width, np.arange(width)
        pieces = values.take(starts[own, None] + lags, mode="clip") * (lags < (stops - starts)[own, None])
        products = fft.irfft(np.abs(fft.rfft(pieces, 2 * width)) ** 2)[:, 1:width]
        sums[own] = 2 * products @ gamma.take(lags[1:], mode="clip")
    return sums


def reach_of_use(reach: Floats, hidden: Floats, period: Ints, count: int) -> Floats:
    """The same for a register's use: only the periods' two ends are in doubt, and what restarts have `hidden`.

    Two ends in one gap are correlated as on a Brownian bridge.
    """
    unit = max(reach.max(), hidden.max()) or 1.0
    reach, hidden = reach / unit, hidden / unit
    edges = np.searchsorted(period, np.arange(count + 1))
    first, last = np.maximum(edges[:-1] - 1, 0), np.maximum(edges[1:] - 1, 0)
    before, after = last_true(reach == 0)[first], next_true(reach == 0)[first]
    squared = (first - before) * np.maximum(after - last, 0) / np.maximum((last - before) * (after - first), 1)
    variances = np.square(reach[first]) + np.square(reach[last]) - 2 * np.sqrt(squared) * reach[first] * reach[last]
    total: Floats = unit * np.sqrt(np.maximum(variances, 0) + np.bincount(period, np.square(hidden), count))
    return total
