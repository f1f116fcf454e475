"""The components' variances, learned by maximum likelihood, and the fills that follow from them.

Shocks follow Student's t, so a spike is not carried into a gap, and a sudden step is not smeared across it.
All values are in units of the series' usual change from one step to the next.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dposv

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.fill.components import (
    DEPARTURE,
    LEVEL,
    NOISE,
    SEASON,
    SLOPE,
    SMOOTH_SEASON,
    Components,
    Factor,
    departure_path,
)
from pdrpca._model.stats.robust import clip, winsorise
from pdrpca._model.stats.sequences import moving_mean

_FIRST_VARIANCES = np.array([0.3, 0.1, 0.3, 0.002, 0.02, 0.005, 0.02])


@dataclass(frozen=True)
class SmootherSettings:
    # The precision of the belief in the logarithms of their ratios; and the part of it that holds their common size.
    prior_precision: float = 0.15
    prior_on_size: float = 0.1
    max_log_step: int = 2
    degrees_of_freedom: int = 2
    # Large shocks come in spells of about this many steps. In judging a spell, a squared shock counts up to this much.
    volatility_steps: int = 7
    max_volatility: int = 6
    first_level_variance: int = 100
    first_slope_variance: float = 0.1
    min_profile_variance: float = 0.01
    start_change: tuple[float, float] = (0.1, 2)
    # Traces are exact up to so many steps. Beyond that they are estimated from about so many random signs (Hutchinson).
    exact_trace_steps: int = 64
    trace_samples: int = 1400


_SETTINGS = SmootherSettings()
# A slope that may leap would overshoot in the gap before a sudden fall.
_HEAVY_TAILED = np.array([NOISE, LEVEL, DEPARTURE, SEASON])
_MOST_DETERMINED = 1 - 1e-6
# Larger ones would cost the Cholesky factor its precision.
_VARIANCE_OF_A_GAP = 1e5


@dataclass(frozen=True, eq=False)
class Smoother:
    components: Components
    known: Bools
    cycle: int
    fixed: Floats
    """Component x step: the variances that the gaps and the unknown start add."""
    variances: Floats
    """For each component."""
    weights: Floats
    """Component x step: each shock's variance over its component's."""

    @classmethod
    def first(cls, components: Components, known: Bools, cycle: int, profile_variance: float) -> Smoother:
        fixed = np.zeros((len(components), len(known)))
        fixed[NOISE, ~known] = _VARIANCE_OF_A_GAP
        fixed[LEVEL, 0], fixed[SLOPE, 0] = _SETTINGS.first_level_variance, _SETTINGS.first_slope_variance
        if cycle > 1:
            fixed[SEASON : SMOOTH_SEASON + 1, :cycle] = profile_variance / 2 + _SETTINGS.min_profile_variance
        return cls(components, known, cycle, fixed, _FIRST_VARIANCES[: len(components)], np.ones(fixed.shape))

    @cached_property
    def factor(self) -> Factor:
        return Factor.of(self.components.covariance(self.fixed + self._shock_variances))

    def evened(self) -> Smoother:
        """With all the shocks of a component alike, as they are for a reading that has not been seen."""
        return replace(self, weights=np.ones(self.weights.shape))

    def errors(self, rows: Floats) -> Floats:
        """Of forecasts one step ahead, in units of their expected size."""
        return self.factor.whitened(self.components.differenced(rows))

    def smoothed(self, values: Floats) -> tuple[Floats, Floats]:
        """The values in the gaps, and the noise and the departure together at each step."""
        pulls = self.components.pulls(self.factor.back(self.errors(values[None])))[0]
        noise, departures = (self._shock_variances[own] * pulls[own] for own in (NOISE, DEPARTURE))
        return (values - _VARIANCE_OF_A_GAP * pulls[NOISE])[~self.known], noise + departure_path(departures)

    def fill_variances(self, steps: Ints) -> Floats:
        """Of the fills' errors at some of the gaps."""
        units = np.zeros((len(steps), len(self.known)))
        units[np.arange(len(steps)), steps] = 1
        precisions = np.square(self.errors(units)).sum(axis=1)
        variances: Floats = _VARIANCE_OF_A_GAP * (1 - _VARIANCE_OF_A_GAP * precisions)
        return np.maximum(variances, float(self.variances[NOISE]))

    def improved(self, values: Floats, signs: Floats) -> Smoother:
        """After one step of Newton's method on the variances, and one of expectation-maximisation on the weights."""
        pulls = self.components.pulls(self.factor.back(np.concatenate([self.errors(values[None]), signs])))
        own, by_chance = pulls[0], np.square(pulls[1:]).sum(axis=0)
        shocks = self._shock_variances * own
        # How many shocks' worth of each component the readings determine.
        determined = (by_chance * self._shock_variances).sum(axis=1) / len(signs)
        variances = self._newton_step(shocks, (shocks * own).sum(axis=1) - determined)
        fixed = self._with_start_refitted(own, by_chance / len(signs))
        return Smoother(self.components, self.known, self.cycle, fixed, variances, self._reweighted(shocks, determined))

    @cached_property
    def _shock_variances(self) -> Floats:
        return self.variances[:, None] * self.weights

    def _with_start_refitted(self, pulls: Floats, by_chance: Floats) -> Floats:
        """By MacKay's update of the first cycle's variances. A profile that is mostly chance is then shrunk away."""
        fixed, first = self.fixed.copy(), np.s_[SEASON : SMOOTH_SEASON + 1, : self.cycle]
        ratios = np.square(pulls[first]).sum(axis=1) / by_chance[first].sum(axis=1)
        fixed[first] *= clip(ratios, *_SETTINGS.start_change)[:, None]
        return fixed

    def _newton_step(self, shocks: Floats, excess: Floats) -> Floats:
        """On the logarithms, with the average information matrix in place of the Hessian."""
        traces, count = self.factor.whitened(self.components.traces(shocks)), len(self.variances)
        prior = _prior_precision(count)
        gradient = excess / 2 - prior @ np.log(self.variances / _FIRST_VARIANCES[:count])
        curvature = traces @ traces.T / 2 + prior
        # This keeps a step short while the variance is far from its best.
        curvature.flat[:: count + 1] += np.abs(excess) / 4
        variances: Floats = self.variances * np.exp(winsorise(dposv(curvature, gradient)[1], _SETTINGS.max_log_step))
        return variances

    def _reweighted(self, shocks: Floats, determined: Floats) -> Floats:
        heavy, size = _HEAVY_TAILED[: None if self.cycle > 1 else -1], len(self.known)
        share = determined[heavy, None] / size
        share[NOISE] *= size / np.count_nonzero(self.known)
        share, old = np.minimum(share, _MOST_DETERMINED), self.weights[heavy]
        squares = np.minimum(np.square(shocks[heavy]), _VARIANCE_OF_A_GAP) / self.variances[heavy, None]
        squares += old / (1 + old * (share / (1 - share)))
        capped = np.minimum(squares, _SETTINGS.max_volatility)
        nearby = moving_mean(capped, _SETTINGS.volatility_steps) * (size / capped.sum(axis=1, keepdims=True))
        weights = self.weights.copy()
        weights[heavy] = (_SETTINGS.degrees_of_freedom * nearby + squares) / (_SETTINGS.degrees_of_freedom + 1)
        return weights


@cache
def _prior_precision(count: int) -> Floats:
    return _SETTINGS.prior_precision * (np.eye(count) - (1 - _SETTINGS.prior_on_size) / count)


@lru_cache(maxsize=4)
def random_signs(size: int, seed: int) -> Floats:
    """Rows whose mean outer product is the identity: exactly for a short series, and on average for a long one."""
    if size <= _SETTINGS.exact_trace_steps:
        return np.eye(size) * math.sqrt(size)
    count = max(_SETTINGS.trace_samples // size, 1)
    return np.random.default_rng(seed).integers(0, 2, (count, size)) * 2.0 - 1
