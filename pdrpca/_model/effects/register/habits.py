"""How a register's advance is usually spread over a stretch of steps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import Floats, Ints
from pdrpca._model.fill.analogues import nearby_days, weighted_middle
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.sequences import interpolate_gaps

_MEAN_CYCLES = 17
# A fill is a median, which for a bursty meter is often zero, so this much of the mean is mixed in.
_MEAN_SHARE = 0.15
# As a share of the mean. Where no use is expected at all, an advance is spread evenly.
_LEAST_USE = 2e-3
# Like stretches are looked for so many cycles away, and on other weekdays with this weight.
_CYCLES = 20
_OTHER_WEEKDAY_WEIGHT = 0.05
# A stretch whose advance differs by this much, in logarithms, has half the weight.
_HALF_WEIGHT_MISMATCH = 0.4
# The expected use weighs this much against all the like stretches together, and never less than a few of them.
_WEIGHT_OF_THE_EXPECTED = 0.3
_LEAST_WEIGHT_OF_THE_EXPECTED = 0.1
_BATCH = 20_000


@dataclass(frozen=True, eq=False)
class Habits:
    used: Floats
    """In each step; NaN where that is unknown."""
    layout: Layout

    @cached_property
    def mean(self) -> Floats:
        """At each step, over the nearby cycles."""
        matrix = self.layout.fold(self.used)
        sums, counts = (_over_cycles(own) for own in (np.nan_to_num(matrix), np.isfinite(matrix).astype(float)))
        means = sums / np.where(counts > 1e-6, counts, np.nan)
        mean = np.maximum(interpolate_gaps(self.layout.unfold(means)), 0)
        return mean + (_LEAST_USE * float(mean.mean()) or 1e-100)

    def expected(self, fills: Floats) -> Floats:
        """The use to expect, given a model's fills of it. It is positive at every step."""
        return (1 - _MEAN_SHARE) * np.maximum(interpolate_gaps(fills), 0) + _MEAN_SHARE * self.mean

    def shares(self, left: Ints, steps: Ints, right: Ints, advance: Floats, expected: Floats) -> Floats:
        """How much of the `advance` from `left` to `right` has been made by each of `steps`.

        It is the middle of the `expected` shares and those of like stretches. The weights are the same for all steps
        of a gap, so the shares never fall.
        """
        lags, prior = nearby_days(self.layout, _CYCLES, _OTHER_WEEKDAY_WEIGHT)
        if not len(lags):
            return expected
        margin, is_known = lags.max(), ~np.isnan(self.used)
        totals = np.pad(np.cumsum(np.where(is_known, self.used, self.mean)), margin, constant_values=np.nan)
        counts = np.pad(np.cumsum(is_known), margin, mode="edge")
        shares = []
        for own in np.array_split(np.arange(len(steps)), len(steps) // _BATCH + 1):
            start, now, stop = (places[own, None] + margin + lags for places in (left, steps, right))
            theirs = totals[stop] - totals[start]
            theirs[theirs <= 0] = np.nan
            mismatch = (np.log(theirs) - np.log(advance[own, None])) / _HALF_WEIGHT_MISMATCH
            known_share = (counts[stop] - counts[start]) / (stop - start)
            weights = np.nan_to_num(prior * known_share**2 / (1 + mismatch**2))
            own_weight = _WEIGHT_OF_THE_EXPECTED * weights.sum(axis=1) + _LEAST_WEIGHT_OF_THE_EXPECTED
            candidates = np.column_stack([(totals[now] - totals[start]) / theirs, expected[own]])
            shares.append(weighted_middle(candidates, np.column_stack([weights, own_weight])))
        return np.concatenate(shares)


def _over_cycles(matrix: Floats) -> Floats:
    """Under a triangular window."""
    once = uniform_filter1d(matrix, _MEAN_CYCLES, mode="constant")
    twice: Floats = uniform_filter1d(once, _MEAN_CYCLES, mode="constant")
    return twice
