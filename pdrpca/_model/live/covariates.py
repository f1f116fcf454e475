"""The effect of covariates in a stream: the additive ridge regression, on features that one step's covariates give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.regression import Basis, additive_ridge
from pdrpca._model.stats.robust import TINY, nan_to_zero, quantiles, winsorise


@dataclass(frozen=True)
class LiveCovariateSettings:
    """In standard deviations of a covariate, from its mean."""

    # Of its linear spline. The first gives the covariate itself.
    knots: tuple[float, ...] = (-np.inf, -0.6, 0.6)
    # An effect is not extrapolated beyond this.
    extrapolation: float = 6.0
    # Beyond this a value is a logger's code, and counts as a gap.
    code_limit: float = 100.0
    # While the standard deviation is measured, a code lies this many ranges outside the range between these quantiles.
    code_ranges: float = 25.0
    range_quantiles: tuple[float, float] = (0.02, 0.98)


LIVE_COVARIATES = LiveCovariateSettings()
_N_KNOTS = len(LIVE_COVARIATES.knots)
# One penalty each for the covariate, its hinges, and the interactions of both with the pattern.
_GROUPS = np.repeat(np.arange(4), [1, _N_KNOTS - 1] * 2)
_LARGEST = 1e100
_FEWEST_READINGS = 12


@dataclass(frozen=True, eq=False)
class Regression:
    mean: Floats
    spread: Floats
    """Station x covariate."""
    usual_effect: Floats
    """Station x time of day x covariate x 2: the mean of both parts of the effect, which the pattern already holds."""
    shape: Floats
    """The pattern at each phase, standardised."""
    weights: Floats
    """Station x covariate x 2 x knot: of the spline, and of its interaction with the pattern."""

    @classmethod
    def none(cls, count: int, n_covariates: int, pace: Pace) -> Regression:
        ones = np.ones((count, n_covariates))
        usual_effect, shape = (
            np.zeros((count, pace.day, n_covariates, 2)),
            np.zeros((count, pace.fold_length * ones.any())),
        )
        return cls(0 * ones, ones, usual_effect, shape, np.zeros((count, n_covariates, 2, _N_KNOTS)))

    @classmethod
    def of(cls, covariates: Floats, residual: Floats, usual: Floats, scale: Floats, pace: Pace) -> Regression:
        """`covariates` and `residual` are given at each remembered step, `usual` and `scale` at each phase."""
        fits = [_fitted(*station, pace) for station in zip(covariates, residual, usual, scale, strict=True)]
        return cls(*map(np.array, zip(*fits, strict=True)))

    def effect(self, stations: Ints, places: Ints, covariates: Floats) -> Floats:
        """A covariate that is missing has none."""
        shape = self.shape[stations, places % self.shape.shape[1]]
        hour, effect = places % self.usual_effect.shape[1], np.zeros(covariates.shape[:-1])
        # One at a time, since a fleet's features could be many times the size of its memory.
        for number in np.flatnonzero(self.weights.any(axis=(0, 2, 3))):
            spline = _spline(covariates[..., number], self.mean[stations, number], self.spread[stations, number])
            parts = (spline[..., None, :] * self.weights[stations, number]).sum(axis=-1)
            parts = nan_to_zero(parts - self.usual_effect[stations, hour, number])
            effect += parts[..., 0] + shape * parts[..., 1]
        return effect


def _fitted(covariates: Floats, residual: Floats, usual: Floats, scale: Floats, pace: Pace) -> tuple[Floats, ...]:
    """One station's fields, by least squares weighted with the noise at each phase."""
    steps = np.flatnonzero(~np.isnan(residual))
    known = _are_plausible(covariates) & ~np.isnan(residual)[:, None]
    n_known = np.maximum(known.sum(axis=0), 1)
    mean = np.where(known, covariates, 0).sum(axis=0) / n_known
    spread = np.sqrt(np.square(np.where(known, covariates - mean, 0)).sum(axis=0) / n_known)
    spread = np.where(spread > 1e-9 * np.abs(mean), spread, np.inf)
    shape = (usual - usual.mean()) / (usual.std() + TINY)

    by_day = _spline(np.where(known, covariates, np.nan), mean, spread).reshape(-1, pace.day, len(mean), _N_KNOTS)
    usual_spline = nan_to_zero(by_day).sum(axis=0) / np.maximum((~np.isnan(by_day)).sum(axis=0), 1)
    splines = nan_to_zero(by_day - usual_spline).reshape(len(residual), len(mean), _N_KNOTS)[steps].transpose(1, 2, 0)
    weights, phases = np.zeros((len(mean), 2 * _N_KNOTS)), steps % pace.fold_length
    if len(steps) >= _FEWEST_READINGS:
        roots = scale.min() / scale[phases]
        bases = [Basis(np.vstack([own, own * shape[phases]]) * roots, _GROUPS) for own in splines]
        for row, own in zip(weights, additive_ridge(bases, residual[steps] / scale[phases]), strict=True):
            row[: len(own)] = own * scale.min()
    by_part = weights.reshape(-1, 2, _N_KNOTS)
    return mean, spread, (usual_spline[:, :, None] * by_part).sum(axis=-1), shape, by_part


def _are_plausible(covariates: Floats) -> Bools:
    """One logger's code would swamp the spread. A covariate that is nearly always the same has no range to judge by."""
    sound = np.where(np.abs(covariates) < _LARGEST, covariates, np.nan)
    low, high = quantiles(sound.T, *LIVE_COVARIATES.range_quantiles)
    reach = np.where(high > low, LIVE_COVARIATES.code_ranges * (high - low), np.inf)
    is_plausible: Bools = (low - reach <= sound) & (sound <= high + reach)
    return is_plausible


def _spline(covariates: Floats, mean: Floats, spread: Floats) -> Floats:
    """With a new last axis for the knots."""
    with np.errstate(over="ignore", invalid="ignore"):
        standard = (covariates - mean) / spread
    is_value = np.abs(standard) < LIVE_COVARIATES.code_limit
    standard = np.where(is_value, winsorise(standard, LIVE_COVARIATES.extrapolation), np.nan)
    spline: Floats = np.maximum(standard[..., None], LIVE_COVARIATES.knots)
    return spline
