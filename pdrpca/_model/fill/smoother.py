"""The components' variances, learned by maximum likelihood, and the fills that follow from them.

Shocks follow Student's t, so a spike is not carried into a gap, and a sudden step is not smeared across it.
All values are in units of the series' usual change from one step to the next.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.fill.components import DEPARTURE, LEVEL, NOISE, SEASON, SLOPE, Components, Factor

_FIRST_VARIANCES = np.array([0.3, 0.1, 0.3, 0.002, 0.02, 0.005])
# The precision of the belief in the logarithms of their ratios; and the part of it that holds their common size.
_PRIOR_PRECISION = 0.15
_PRIOR_ON_SIZE = 0.1
_LONGEST_LOG_STEP = 2
_HEAVY_TAILED = (NOISE, LEVEL, DEPARTURE)
_DEGREES = 2
# Larger ones would cost the Cholesky factor its precision.
_VARIANCE_OF_A_GAP = 1e5
_FIRST_LEVEL_VARIANCE = 100
_FIRST_SLOPE_VARIANCE = 0.1
_LEAST_PROFILE_VARIANCE = 0.01
# Traces are estimated from random signs: about this many, in at least so many rows.
_SIGNS = 2200
_FEWEST_ROWS_OF_SIGNS = 1


@dataclass(frozen=True, eq=False)
class Smoother:
    components: Components
    known: Bools
    fixed: Floats
    """The band that the gaps and the unknown start add to the covariance."""
    variances: Floats
    """For each component."""
    weights: Floats
    """Component x step: each shock's variance over its component's."""
    bands: list[Floats]
    even_bands: list[Floats]
    """For each component, its band at unit variance: with the weights, and without."""

    @classmethod
    def first(cls, known: Bools, cycle: int, profile_variance: float) -> Smoother:
        components, steps = Components.of(cycle), np.arange(len(known))
        starts = {NOISE: _VARIANCE_OF_A_GAP * ~known, LEVEL: _FIRST_LEVEL_VARIANCE * (steps == 0)}
        starts[SLOPE] = _FIRST_SLOPE_VARIANCE * (steps == 0)
        if cycle > 1:
            starts[SEASON] = (profile_variance + _LEAST_PROFILE_VARIANCE) * (steps < cycle)
        fixed = np.sum([components.covariance(*start) for start in starts.items()], axis=0)
        weights = np.ones((len(components), len(known)))
        bands = [components.covariance(*own) for own in enumerate(weights)]
        return cls(components, known, fixed, _FIRST_VARIANCES[: len(components)], weights, bands, bands)

    @cached_property
    def factor(self) -> Factor:
        covariance = self.fixed.copy()
        for variance, band in zip(self.variances, self.bands, strict=True):
            covariance += variance * band
        return Factor.of(covariance)

    def errors(self, rows: Floats) -> Floats:
        """Of forecasts one step ahead, in units of their expected size."""
        return self.factor.whitened(self.components.differenced(rows))

    def filled(self, rows: Floats) -> Floats:
        """Each row with its guesses in the gaps corrected."""
        pulls = self.components.pulls(self.factor.back(self.errors(rows)))[..., NOISE]
        return rows - _VARIANCE_OF_A_GAP * ~self.known * pulls

    def fill_variances(self, steps: Ints) -> Floats:
        """Of the fills' errors at some of the gaps."""
        units = np.zeros((len(steps), len(self.known)))
        units[np.arange(len(steps)), steps] = 1
        # The precision of each step joins that of the guess and that of the readings.
        precisions = np.square(self.errors(units)).sum(axis=1)
        variances: Floats = _VARIANCE_OF_A_GAP * (1 - _VARIANCE_OF_A_GAP * precisions)
        return np.maximum(variances, 0) + float(self.variances[NOISE])

    def evened(self) -> Smoother:
        """With all the shocks of a component alike."""
        return replace(self, weights=np.ones(self.weights.shape), bands=self.even_bands)

    def improved(self, values: Floats, signs: Floats) -> Smoother:
        """After one step of Newton's method on the variances, and one of expectation-maximisation on the weights."""
        pulls = self.components.pulls(self.factor.back(np.vstack([self.errors(values[None]), signs])))
        own, by_chance = pulls[0].T, np.square(pulls[1:]).mean(axis=0).T
        shock_variances = self.variances[:, None] * self.weights
        shocks = shock_variances * own
        # How many shocks' worth of each component the readings determine.
        determined = (shock_variances * by_chance).sum(axis=1)
        variances = self._newton_step(shocks, (shocks * own).sum(axis=1) - determined)
        weights, bands = self.weights.copy(), list(self.bands)
        for component in _HEAVY_TAILED:
            weights[component] = self._weights_of(component, shocks[component], determined[component])
            bands[component] = self.components.covariance(component, weights[component])
        return replace(self, variances=variances, weights=weights, bands=bands)

    def _newton_step(self, shocks: Floats, excess: Floats) -> Floats:
        """On the logarithms, with the average information matrix in place of the Hessian."""
        traces = self.factor.whitened(np.array([self.components.traces(*own) for own in enumerate(shocks)]))
        count = len(self.variances)
        prior = _PRIOR_PRECISION * (np.eye(count) - (1 - _PRIOR_ON_SIZE) / count)
        gradient = excess / 2 - prior @ np.log(self.variances / _FIRST_VARIANCES[:count])
        # The last term keeps a step short while the variance is far from its best.
        curvature = traces @ traces.T / 2 + prior + np.diag(np.abs(excess) / 4)
        step = np.clip(np.linalg.solve(curvature, gradient), -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP)
        variances: Floats = self.variances * np.exp(step)
        return variances

    def _weights_of(self, component: int, shocks: Floats, determined: float) -> Floats:
        weights, count = self.weights[component], self.known.sum() if component == NOISE else len(self.known)
        share = min(determined / count, 1)
        doubt = weights * (1 - share) / (1 + (weights - 1) * share + 1e-12)
        squares = shocks**2 / self.variances[component] + doubt
        largest = _VARIANCE_OF_A_GAP / self.variances[component]
        new: Floats = np.minimum((_DEGREES + squares) / (_DEGREES + 1), largest)
        return new


def random_signs(size: int, seed: int) -> Floats:
    """Rows whose mean outer product is the identity: exactly for a short series, and on average for a long one."""
    count = max(_SIGNS // size, _FEWEST_ROWS_OF_SIGNS)
    if count >= size:
        return np.eye(size) * math.sqrt(size)
    return np.random.default_rng(seed).integers(0, 2, (count, size)) * 2.0 - 1
