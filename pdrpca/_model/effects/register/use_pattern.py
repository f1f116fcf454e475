"""What a register usually advances in each step, and how far like stretches on other days stray from that."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.fill.analogues import nearby_days
from pdrpca._model.fill.result import Fill
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import half_normal_quantile, median
from pdrpca._model.stats.sequences import interpolate_gaps, moving_mean


@dataclass(frozen=True)
class UseSettings:
    # The mean at a phase is taken under a triangular window, of this many cycles at half height.
    mean_cycles: int = 17
    # A bursty meter's fills may be zero throughout a gap in which it advanced, so this much of the mean is mixed in.
    mean_share: float = 0.15
    # As a share of the mean. Where no use is expected at all, an advance is spread evenly.
    least_use: float = 2e-3
    # Analogues are looked for so many cycles away, and on other weekdays with this weight.
    analogue_cycles: int = 20
    other_weekday_weight: float = 0.05
    # An analogue whose advance differs by this much, in logarithms, has half the weight.
    half_weight_mismatch: float = 0.4
    # Half the interval where there is no analogue, as a share of the advance from the nearer reading.
    blind_reach: float = 0.5


USE = UseSettings()
_STEPS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class UsePattern:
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
        return mean + (USE.least_use * float(mean.mean()) or 1e-100)

    def expected(self, fills: Floats) -> Floats:
        """The use to expect, given a model's fills of it. It is positive at every step."""
        return (1 - USE.mean_share) * np.maximum(interpolate_gaps(fills), 0) + USE.mean_share * self.mean

    def from_fill(self, fill: Fill) -> Floats:
        """As `expected`. A mean exceeds its median by no more than the readings' do, since the errors would add up."""
        if fill.median is None:
            return self.expected(fill.values)
        is_known = ~np.isnan(self.used)
        medians = median(self.layout.fold(self.used))[self.layout.phase]
        skew = max(1 - medians[is_known].sum() / self.mean[is_known].sum(), 0)
        return self.expected(np.minimum(fill.values, fill.median + skew * self.mean))

    def reach(self, left: Ints, steps: Ints, right: Ints, behind: Floats, ahead: Floats) -> Floats:
        """Half of the 90% interval of fills at `steps`, from the spread of an analogue ensemble.

        Each fill lies `behind` above the reading at `left`, and `ahead` below that at `right`. Where there is no such
        reading, the step is the fill's own and the distance is zero.
        """
        reach = USE.blind_reach * np.minimum(
            np.where(left < steps, behind, np.inf), np.where(steps < right, ahead, np.inf)
        )
        lags, prior = nearby_days(self.layout, USE.analogue_cycles, USE.other_weekday_weight)
        margin, is_known = lags.max(initial=0) + 1, ~np.isnan(self.used)
        totals = np.pad(np.cumsum(np.where(is_known, self.used, self.mean)), margin, constant_values=np.nan)
        counts = np.pad(np.cumsum(is_known), margin, mode="edge")
        for own in np.array_split(np.arange(len(steps)), len(steps) // _STEPS_AT_ONCE + 1):
            start, now, stop = (places[own, None] + margin + lags for places in (left, steps, right))
            ours, theirs = (behind + ahead)[own, None], totals[stop] - totals[start]
            # Between two readings the advance is known, so each analogue is scaled to it.
            is_closed = ((left < steps) & (steps < right))[own, None]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                shares = np.where(is_closed, (totals[now] - totals[start]) / theirs, theirs / ours)
                errors = shares - np.where(is_closed, behind[own, None] / ours, 1)
                mismatch = np.where(is_closed, np.log(theirs / ours), 0) / USE.half_weight_mismatch
                known_share = (counts[stop] - counts[start]) / (stop - start)
                weights = np.nan_to_num(prior * known_share**2 / (1 + mismatch**2)) * np.isfinite(errors)
                # Where an analogue has gaps of its own, it strays too little.
                variance = np.nansum(weights * errors**2, axis=1) / np.nansum(weights * known_share, axis=1)
                effective_size = weights.sum(axis=1) ** 2 / np.square(weights).sum(axis=1)
            found = ours[:, 0] * half_normal_quantile(0.9) * np.sqrt(variance * (1 + 1 / effective_size))
            reach[own] = np.where(np.isnan(found), reach[own], found)
        return reach


def _over_cycles(matrix: Floats) -> Floats:
    once = moving_mean(matrix, USE.mean_cycles, ends="constant")
    twice: Floats = moving_mean(once, USE.mean_cycles, ends="constant")
    return twice
