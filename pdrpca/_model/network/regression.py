"""How much of each station's departure from its usual pattern the other stations explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pdrpca._arrays import Bools, Floats
from pdrpca._model.pattern.gaussian_process import GaussianProcess
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE


@dataclass(frozen=True)
class PeerRegressionLimits:
    band_edges: tuple[int, ...] = (4, 16, 64, 256)
    """In steps. Stations are related in one way from step to step, and in another from week to week."""
    rounds: int = 3
    """Gaps are imputed and the regression is fitted in turn, as in the EM algorithm."""
    least_ridge: float = 0.01
    """Keeps twin stations from making the inverse singular."""
    # Cellwise outliers, by their leave-one-station-out residuals.
    outlier_size: float = 8.0
    """In units of the 90th percentile of those residuals."""
    outlier_passes: int = 3
    nearly_worst: float = 0.7
    """An outlier makes its peers look wrong too, so a pass takes only residuals this near the step's largest."""
    correlation_time: int = 16
    """Departures last, so only one step in so many is new evidence."""


PEER_REGRESSION = PeerRegressionLimits()


def regress_on_peers(departures: Floats, layout: Layout) -> tuple[Floats, Floats, Bools]:
    """The departures with gaps and outliers filled, the part of each that the others explain, and the outliers."""
    effects, is_outlier = np.zeros_like(departures), np.zeros(departures.shape, bool)
    complete: Floats
    for round_ in range(PEER_REGRESSION.rounds):
        own = np.where(is_outlier, np.nan, departures) - effects
        complete = effects + [GaussianProcess.across(row, layout).values for row in own]
        if not round_:
            complete, is_outlier = _without_outliers(complete)
        effects = _band_regression(complete)
    return complete, effects, is_outlier


def _without_outliers(departures: Floats) -> tuple[Floats, Bools]:
    """Replace what one station alone reports, worst first, so that a fault is not passed on to the others."""
    is_outlier = np.zeros(departures.shape, bool)
    for _ in range(PEER_REGRESSION.outlier_passes):
        expected = _ridge_on_others(departures, departures.shape[1] / PEER_REGRESSION.correlation_time)
        residuals = np.abs(departures - expected)
        residuals /= np.quantile(residuals, 0.9, axis=1, keepdims=True) + LEAST_SCALE
        residuals *= np.abs(departures) > np.abs(expected)
        is_worst = (residuals > PEER_REGRESSION.outlier_size) & (
            residuals > PEER_REGRESSION.nearly_worst * residuals.max(axis=0)
        )
        departures, is_outlier = np.where(is_worst, expected, departures), is_outlier | is_worst
    return departures, is_outlier


def _band_regression(departures: Floats) -> Floats:
    """Band spectrum regression: one for each band of a bank of Butterworth filters."""
    size = departures.shape[1]
    length = fft.next_fast_len(size + 2 * PEER_REGRESSION.band_edges[-1], real=True)
    frequencies, transform = fft.rfftfreq(length), fft.rfft(departures, length)
    low_pass = [
        np.ones_like(frequencies),
        *(1 / (1 + (frequencies * edge) ** 4) for edge in PEER_REGRESSION.band_edges),
        0 * frequencies,
    ]
    effects = np.zeros_like(departures)
    for band in -np.diff(low_pass, axis=0):
        effects += _ridge_on_others(fft.irfft(transform * band, length)[:, :size], size * band.mean())
    return effects


def _ridge_on_others(table: Floats, effective_size: float) -> Floats:
    """Each row's ridge regression on all the other rows, read off the precision matrix."""
    sizes = np.sqrt(np.square(table).mean(axis=1, keepdims=True)) + LEAST_SCALE
    scaled = table / sizes
    ridge = PEER_REGRESSION.least_ridge + 2 * len(table) / effective_size
    precision = np.linalg.inv(scaled @ scaled.T / table.shape[1] + ridge * np.eye(len(table)))
    expected: Floats = table - sizes * (precision @ scaled) / np.diag(precision)[:, None]
    return expected
