"""The low-rank fill from windows of other days.

The window around a gap and the same window on other days form a matrix of low rank. A weighted ridge regression of the
gap's rows on the other rows completes it. Unlike the Gaussian process, it knows that a morning ramp is no evening.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import TINY
from pdrpca._model.stats.sequences import cumulative_sum, runs


@dataclass(frozen=True)
class WindowSettings:
    # The gaps that are filled. In a shorter one, the Gaussian process does as well.
    min_gap_steps: int = 3
    min_gap_days: float = 1 / 48
    max_gap_days: float = 2
    # The other days: how many at least and at most, and how complete their rows in the gap must be.
    min_days: int = 12
    max_days: int = 150
    min_known_share: float = 0.8
    # A day's weight halves at this distance in the year, in days, and is this much on another weekday.
    season_half_width: float = 45
    other_weekday_weight: float = 0.4
    # Added to a day's squared distance from the gap's window, over the mean one, before it divides the weight.
    min_distance: float = 0.2
    # The predictors are means of blocks. Beside the gap they widen by this factor, and fade with their distance.
    block_growth: float = 1.5
    # The gap's own hours on the day before and the day after: in so many blocks, with this weight.
    adjacent_blocks: int = 5
    adjacent_weight: float = 0.3
    # Ridge penalties, over the predictors' mean variance. Leave-one-out chooses, on so many of the regressions.
    penalties: tuple[float, ...] = (1e-4, 1e-3, 1e-2, 0.1, 1)
    regressions_tried: int = 12
    # Cauchy weights: a day counts half if its residuals are so many times the mean.
    outlier_scale: float = 2
    # Once there are so many gaps of one length for each time of day, those at one time share a regression.
    gaps_to_share: float = 2
    # Regressions are solved in stacks of about this many numbers, which fit the processor's cache.
    stack_size: int = 200_000


_SETTINGS = WindowSettings()
_HOURS = 24
_DAYS_A_YEAR = 365.25
# Gaps are stacked with those whose length has the same logarithm to this base.
_LENGTH_RATIO = 3


def window_fill(residual: Floats, missing: Bools, wanted: Bools, layout: Layout) -> Floats:
    """`residual`, which holds a first fill at the `missing` steps, with another in the gaps that hold `wanted` ones."""
    day, filled = layout.shortest, residual.copy()
    starts, stops = runs(missing)
    lengths, n_wanted = stops - starts, cumulative_sum(wanted)
    fits = (lengths >= max(_SETTINGS.min_gap_days * day, _SETTINGS.min_gap_steps)) & (
        lengths <= _SETTINGS.max_gap_days * day
    )
    chosen = fits & (n_wanted[stops] > n_wanted[starts])
    if not chosen.any() or layout.size < _SETTINGS.min_days * day:
        return filled
    windows = _Windows.of(residual, missing, layout)
    classes = np.log(lengths + 0.5) // np.log(_LENGTH_RATIO)
    for size_class in np.unique(classes[chosen]):
        own = chosen & (classes == size_class)
        _fill_alike(filled, windows, starts[own], lengths[own])
    return filled


def _fill_alike(filled: Floats, windows: _Windows, starts: Ints, lengths: Ints) -> None:
    """Write the fills of gaps of about one length."""
    day, rows = windows.layout.shortest, np.arange(lengths.max())
    is_shared = np.bincount(lengths)[lengths] >= _SETTINGS.gaps_to_share * day
    keys = np.where(is_shared, starts % day, day + starts) * (len(rows) + 1) + lengths
    _, first, regression = np.unique(keys, return_index=True, return_inverse=True)
    predictors = windows.predictors(starts[:, None], lengths)[:, 0]

    def regressions(gaps: Ints) -> _Regressions:
        return windows.regressions(starts[gaps], lengths[gaps], is_shared[gaps], predictors[gaps], rows)

    # The stacks interleave, so the first is a fair sample of them all.
    n_stacks = len(first) * _SETTINGS.max_days * (predictors.shape[1] + len(rows)) // _SETTINGS.stack_size + 1
    n_stacks, penalty = min(n_stacks, len(first)), None
    for number in range(n_stacks):
        stack = regressions(first[number::n_stacks])
        penalty = penalty or stack.best_penalty()
        gaps = np.flatnonzero(regression % n_stacks == number)
        own = regression[gaps] // n_stacks
        is_filled = (rows < lengths[gaps, None]) & stack.is_sound[own, None]
        fills = stack.reweighted(penalty).predicted(predictors[gaps], own, penalty)
        filled[(starts[gaps, None] + rows)[is_filled]] = fills[is_filled]


@dataclass(frozen=True, eq=False)
class _Windows:
    """A series, ready to be cut into windows."""

    values: Floats
    layout: Layout
    margin: int
    sums: Floats
    """Cumulative, with `margin` zeros on each side of the series."""
    n_known: Floats
    """Cumulative."""
    edges: Ints
    """Of the blocks beside a gap, in steps from it."""

    @classmethod
    def of(cls, values: Floats, missing: Bools, layout: Layout) -> _Windows:
        edges = [0]
        while edges[-1] < max(layout.shortest, _HOURS):
            edges.append(max(int(edges[-1] * _SETTINGS.block_growth), edges[-1] + 1))
        margin = 3 * edges[-1]
        sums = cumulative_sum(np.pad(values, margin))
        return cls(values, layout, margin, sums, cumulative_sum(~missing), np.array(edges))

    def predictors(self, starts: Ints, lengths: Ints) -> Floats:
        """Gap x window x predictor. `starts` is gap x window, and says where the gap's rows begin."""
        day, length, count = self.layout.shortest, lengths[:, None], _SETTINGS.adjacent_blocks
        hour = max(day // _HOURS, 1)
        cuts = (length + 2 * hour) * np.arange(count + 1) // count - hour
        # No block may reach into the gap's own rows.
        before, after = np.minimum(cuts - day, 0), np.maximum(cuts + day, length)
        ends = np.hstack([0 * length - self.edges, length + self.edges, before, after])
        fading = np.r_[1 / np.sqrt(1 + self.edges[:-1]), 0]
        adjacent = np.r_[np.full(count, _SETTINGS.adjacent_weight), 0]
        weights, widths = np.r_[fading, fading, adjacent, adjacent][:-1], np.diff(ends)
        blocks = np.flatnonzero(weights)
        scales = weights[blocks] / np.where(widths[:, blocks] == 0, np.inf, widths[:, blocks])
        sums = self.sums[starts[:, :, None] + (ends + self.margin)[:, None]]
        means: Floats = np.diff(sums).take(blocks, axis=2) * scales[:, None]
        return means

    def regressions(self, starts: Ints, lengths: Ints, is_shared: Bools, own: Floats, rows: Ints) -> _Regressions:
        """One for each of these gaps, whose predictors are `own`. A shared one favours no season or weekday."""
        others, weights = self._other_days(starts, lengths, is_shared)
        predictors = self.predictors(others, lengths)
        differences = predictors - np.where(is_shared[:, None], 0, own)[:, None]
        distances = np.einsum("gdp,gdp->gd", differences, differences)
        weights /= distances / (distances.mean(axis=1, keepdims=True) + TINY) + _SETTINGS.min_distance
        targets = self.values.take(others[:, :, None] + rows, mode="clip") * (rows < lengths[:, None, None])
        return _Regressions.of(predictors, targets, weights)

    def _other_days(self, starts: Ints, lengths: Ints, is_shared: Bools) -> tuple[Ints, Floats]:
        """Gap x day: where the gap's rows begin on the days that suit it best, and their prior weights."""
        day, size = self.layout.shortest, self.layout.size
        days = np.arange(-(-size // day))
        others, apart = starts[:, None] % day + day * days, np.abs(days - starts[:, None] // day)
        stops = others + lengths[:, None]
        known = self.n_known.take(stops, mode="clip") - self.n_known[np.minimum(others, size)]
        is_usable = (stops <= size) & (known >= _SETTINGS.min_known_share * lengths[:, None])

        in_season = np.abs((days + _DAYS_A_YEAR / 2) % _DAYS_A_YEAR - _DAYS_A_YEAR / 2)
        by_weekday = np.where(days % (self.layout.n_phases // day), _SETTINGS.other_weekday_weight, 1)
        by_distance = by_weekday / (1 + (in_season / _SETTINGS.season_half_width) ** 2)
        # Multiples of the golden ratio spread a shared regression's days evenly over seasons and weekdays.
        evenly = 1 + 1e-3 * (days * (np.sqrt(5) - 1) / 2 % 1)
        weights = np.where(is_shared[:, None], evenly, by_distance[apart]) * is_usable
        if len(days) <= _SETTINGS.max_days:
            return others * is_usable, weights
        # Ties go to the earlier day, whichever way the processor partitions.
        best = np.argpartition(1e-12 * days - weights, _SETTINGS.max_days)[:, : _SETTINGS.max_days]
        best.sort()
        return np.take_along_axis(others * is_usable, best, 1), np.take_along_axis(weights, best, 1)


@dataclass(frozen=True, eq=False)
class _Regressions:
    """A stack of weighted ridge regressions. The arrays are regression x day x column."""

    shares: Floats
    """The days' weights, which sum to one."""
    mean_predictors: Floats
    mean_targets: Floats
    predictors: Floats
    targets: Floats
    """Both are centred, and scaled by the square root of the shares."""
    is_sound: Bools
    """Whether each has enough days."""

    @classmethod
    def of(cls, predictors: Floats, targets: Floats, weights: Floats) -> _Regressions:
        shares = (weights + TINY) / (weights + TINY).sum(axis=1, keepdims=True)
        roots, means = np.sqrt(shares)[:, :, None], [shares[:, None] @ own for own in (predictors, targets)]
        is_sound = np.count_nonzero(weights, axis=1) >= _SETTINGS.min_days
        return cls(shares, means[0], means[1], (predictors - means[0]) * roots, (targets - means[1]) * roots, is_sound)

    def best_penalty(self) -> float:
        """By the absolute leave-one-out errors, which the hat matrix's diagonal gives without refitting."""
        tried = np.flatnonzero(self.is_sound)
        tried = tried[:: len(tried) // _SETTINGS.regressions_tried + 1]
        predictors, targets, shares = self.predictors[tried], self.targets[tried], self.shares[tried]
        variances, axes = np.linalg.eigh(predictors.transpose(0, 2, 1) @ predictors)
        components = predictors @ axes
        squares, products = np.square(components), components.transpose(0, 2, 1) @ targets

        def loss(penalty: float) -> float:
            inverses = 1 / (variances + penalty * variances.mean(axis=1, keepdims=True) + TINY)[:, :, None]
            errors = np.abs(targets - components @ (inverses * products)).sum(axis=2)
            errors /= np.maximum(1 - shares - (squares @ inverses)[:, :, 0], TINY)
            return float(np.log((np.sqrt(shares) * errors).sum(axis=1) + TINY).sum())

        return min(_SETTINGS.penalties, key=loss)

    def reweighted(self, penalty: float) -> _Regressions:
        """With odd days weighted down: one step of iteratively reweighted least squares."""
        roots = np.sqrt(self.shares)[:, :, None]
        errors = np.abs(self.targets - self.predictors @ self._coefficients(penalty)).sum(axis=2) / roots[:, :, 0]
        scale = _SETTINGS.outlier_scale * (self.shares * errors).sum(axis=1, keepdims=True) + TINY
        predictors, targets = self.mean_predictors + self.predictors / roots, self.mean_targets + self.targets / roots
        odd_days_down = _Regressions.of(predictors, targets, self.shares / (1 + np.square(errors / scale)))
        return replace(odd_days_down, is_sound=self.is_sound)

    def predicted(self, predictors: Floats, regression: Ints, penalty: float) -> Floats:
        """Gap x row, given each gap's predictors and the number of its regression."""
        centred = predictors[:, None] - self.mean_predictors[regression]
        fills: Floats = (self.mean_targets[regression] + centred @ self._coefficients(penalty)[regression])[:, 0]
        return fills

    def _coefficients(self, penalty: float) -> Floats:
        transposed = self.predictors.transpose(0, 2, 1)
        gram = transposed @ self.predictors
        diagonal = np.einsum("gpp->gp", gram)
        diagonal += penalty * diagonal.mean(axis=1, keepdims=True) + TINY
        return np.linalg.solve(gram, transposed @ self.targets)
