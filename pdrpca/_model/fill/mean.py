"""From a median fill and its 90% interval to the expected value, so that fills add up.

Quantiles survive any rising change of scale, and a mean does not. So fills stay medians through every stage, and
become means last, in the data's units.
"""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import TINY, nan_to_zero

# Pearson and Tukey's three-point approximation gives this weight to each of the 5% and 95% quantiles.
_END_WEIGHT = 0.185


def expected_value(median: Floats, low: Floats, high: Floats, skew: Floats | float = 0.0) -> Floats:
    """The three-point mean, plus `skew` times the interval's width for what three quantiles cannot show."""
    below, above = median - low, high - median
    mean: Floats = median + _END_WEIGHT * (above - below) + skew * (above + below)
    return mean


def skew_of(truth: Floats, median: Floats, low: Floats, high: Floats) -> Floats:
    """The `skew` with which these fills add up to the truth: a ratio estimator, along the last axis, leaving NaN out."""
    errors = truth - expected_value(median, low, high)
    widths = np.where(np.isnan(errors), 0, high - low)
    skew: Floats = nan_to_zero(errors).sum(axis=-1) / (widths.sum(axis=-1) + TINY)
    return skew
