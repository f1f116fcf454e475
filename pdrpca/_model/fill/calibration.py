"""How far the blend's medians fall short of the mean.

The hold-out's mean error alone is too noisy: a few dozen days of a household decide it. A linear smoother is a poorer
fill, but it has no bias, and it can be compared with the blend in the real gaps too. It serves as a control variate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import TINY, nan_to_zero
from pdrpca._model.stats.sequences import moving_mean, odd


@dataclass(frozen=True)
class CalibrationSettings:
    # Half the widths of the smoother's triangular windows.
    days: int = 21
    cycles: int = 9
    # A window counts as if this share of it held readings that are just as expected.
    prior_share: float = 0.01
    # The control's weight over its regression slope. Its luck cancels between gaps, so it deserves more than the slope.
    control_gain: float = 2
    # At this depth in a gap, in days, a step's weight is a quarter: the steps of one long gap say much the same.
    deep_days: float = 0.5
    # A part of the day keeps the skew of the whole, as firmly as so many steps would.
    prior_steps: float = 30


_SETTINGS = CalibrationSettings()


def mean_excess(truth: Floats, quantiles: Floats, control: Floats, days_deep: Floats, part: Ints) -> Floats:
    """What the mean has beyond the median at each step. `part` is its part of the day.

    The arguments hold the held-out steps and then the real gaps, which `truth` does not reach.
    """
    median, low, high = quantiles
    held, weights = slice(len(truth)), 1 / np.square(1 + days_deep / _SETTINGS.deep_days)
    errors, widths, to_control = truth - median[held], high - low, control - median
    # A regression estimator of the excess, as a share of the interval's width.
    slope = _slope(errors, truth - control[held])
    share = min(_SETTINGS.control_gain * slope, 1)
    by_truth = weights[held] @ errors / (weights[held] @ widths[held] + TINY)
    by_control = weights @ to_control / (weights @ widths + TINY)
    left = np.bincount(part, weights * (to_control - by_control * widths))
    by_part = left / (np.bincount(part, weights * widths) + _SETTINGS.prior_steps * widths.mean() + TINY)
    excess = widths * ((1 - share) * by_truth + share * (by_control + by_part[part]))
    # In a noisy series the smoother is a good mean itself, so least squares gives it a weight of its own.
    pull = _slope(errors - excess[held], (to_control - excess)[held])
    pulled: Floats = excess + pull * (to_control - excess)
    return pulled


def _slope(values: Floats, predictor: Floats) -> float:
    """Of a regression through the origin, kept between zero and one."""
    return min(max(float(values @ predictor / (predictor @ predictor + TINY)), 0), 1)


def linear_smooth(values: Floats, layout: Layout) -> Floats:
    """At every step: the local profile, plus the day's own level."""
    usual = local_profile(values, layout)
    return usual + _local_mean(values - usual, odd(layout.shortest))


def local_profile(values: Floats, layout: Layout) -> Floats:
    """At every step: the mean at that time on the days around, plus what its weekday has more."""
    cycles = layout.fold(values).T
    smooth = _local_mean(cycles.reshape(-1, layout.shortest), _SETTINGS.days).reshape(cycles.shape)
    if layout.shortest < layout.n_phases:
        smooth += _local_mean(cycles - smooth, _SETTINGS.cycles)
    return layout.unfold(smooth.T)


def _local_mean(values: Floats, width: int) -> Floats:
    """Along the first axis, leaving NaN out."""
    both = np.array([nan_to_zero(values), ~np.isnan(values)])
    overall = both[0].sum(axis=0) / np.maximum(both[1].sum(axis=0), 1)
    sums, counts = moving_mean(moving_mean(both, width, axis=1), width, axis=1)
    means: Floats = (sums + _SETTINGS.prior_share * overall) / (counts + _SETTINGS.prior_share)
    return means
