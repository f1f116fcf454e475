"""The effect of covariates: a robust ridge regression of departures from the pattern on their own departures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import TINY, nan_to_zero, quantiles, winsorise

# Each covariate enters as it is and above each of these, in standard deviations from its mean, so its effect may bend.
_HINGES = np.array([-np.inf, -0.6, 0.6])
# An effect is not carried farther than this many standard deviations.
_FARTHEST = 6.0
# A value is a logger's code, and counts as a gap, beyond so many standard deviations; or, while those are measured, so
# many times the range of all but the rarest values.
_WILD = 100.0
_WILD_RANGES = 25.0
_RARE = 0.02
_LARGEST = 1e100
_OUTLIER = 2.0
# In blocks of readings: the ridge on the plain term, and on the bends and the products with the pattern.
_PLAIN_RIDGE = 2.0
_OTHER_RIDGE = 6.0
_TERMS = 2 * len(_HINGES)


@dataclass(frozen=True, eq=False)
class Regression:
    mean: Floats
    spread: Floats
    """Station x covariate."""
    usual_terms: Floats
    """Station x time of day x term: the pattern already holds their effect."""
    shape: Floats
    """The pattern at each phase of the turn, standardised."""
    weights: Floats

    @classmethod
    def none(cls, count: int, n_covariates: int, pace: Pace) -> Regression:
        ones, n_terms = np.ones((count, n_covariates)), n_covariates * _TERMS
        shape = np.zeros((count, pace.turn if n_covariates else 0))
        return cls(0 * ones, ones, np.zeros((count, pace.day, n_terms // 2)), shape, np.zeros((count, n_terms)))

    @classmethod
    def of(cls, covariates: Floats, residual: Floats, usual: Floats, scale: Floats, pace: Pace) -> Regression:
        """`covariates` and `residual` are given at each remembered step, `usual` and `scale` at each phase."""
        count, size, _ = covariates.shape
        known = _are_plausible(covariates) & ~np.isnan(residual)[..., None]
        n_known = np.maximum(known.sum(axis=1), 1)
        mean = np.where(known, covariates, 0).sum(axis=1) / n_known
        spread = np.sqrt(np.square(np.where(known, covariates - mean[:, None], 0)).sum(axis=1) / n_known)
        spread = np.where(spread > 1e-9 * np.abs(mean), spread, np.inf)
        bent = _bent(np.where(known, covariates, np.nan), mean[:, None], spread[:, None])
        by_day = bent.reshape(count, -1, pace.day, bent.shape[2])
        usual_terms = nan_to_zero(by_day).sum(axis=1) / np.maximum((~np.isnan(by_day)).sum(axis=1), 1)
        shape = (usual - usual.mean(axis=1, keepdims=True)) / (usual.std(axis=1, keepdims=True) + TINY)
        unfitted = cls(mean, spread, usual_terms, shape, np.zeros(0))

        stations, places = np.arange(count)[:, None], np.arange(size)[None]
        terms = unfitted._terms(stations, places, covariates)
        scale, target = np.tile(scale, size // pace.turn), nan_to_zero(residual)
        precision = ~np.isnan(residual) / np.square(scale)
        ridge = np.full(terms.shape[2], _OTHER_RIDGE)
        ridge[: terms.shape[2] // 2 : len(_HINGES)] = _PLAIN_RIDGE
        ridge = (precision.mean(axis=1) * pace.block + TINY)[:, None, None] * np.diag(ridge)
        misfit = target
        for _ in range(3):
            weighted = (terms * (precision / np.maximum(np.abs(misfit) / (_OUTLIER * scale), 1))[..., None]).swapaxes(
                1, 2
            )
            weights = np.linalg.solve(weighted @ terms + ridge, weighted @ target[..., None])
            misfit = target - (terms @ weights)[..., 0]
        return cls(mean, spread, usual_terms, shape, weights[..., 0])

    def effect(self, stations: Ints, places: Ints, covariates: Floats) -> Floats:
        """A covariate that is missing has none."""
        effect: Floats = (self._terms(stations, places, covariates) * self.weights[stations]).sum(axis=-1)
        return effect

    def _terms(self, stations: Ints, places: Ints, covariates: Floats) -> Floats:
        bent = _bent(covariates, self.mean[stations], self.spread[stations])
        plain = nan_to_zero(bent - self.usual_terms[stations, places % self.usual_terms.shape[1]])
        return np.concatenate([plain, plain * self.shape[stations, places % self.shape.shape[1]][..., None]], axis=-1)


def _are_plausible(covariates: Floats) -> Bools:
    """One logger's code would swamp the spread. A covariate that is nearly always the same has no range to judge by."""
    sound = np.where(np.abs(covariates) < _LARGEST, covariates, np.nan)
    low, high = (edge[:, None] for edge in quantiles(sound.swapaxes(1, 2), _RARE, 1 - _RARE))
    reach = np.where(high > low, _WILD_RANGES * (high - low), np.inf)
    is_plausible: Bools = (low - reach <= sound) & (sound <= high + reach)
    return is_plausible


def _bent(covariates: Floats, mean: Floats, spread: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        standard = (covariates - mean) / spread
    standard = np.where(np.abs(standard) < _WILD, winsorise(standard, _FARTHEST), np.nan)
    bent: Floats = np.maximum(standard[..., None], _HINGES)
    return bent.reshape(*standard.shape[:-1], -1)
