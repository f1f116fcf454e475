"""The default fill: a stack of four candidates, weighted by their errors on held-out readings.

The candidates are Gaussian-process interpolation around the low-rank pattern, the regression on windows of other days,
a straight line, and a median of similar days.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.fill.analogues import likeliest_days
from pdrpca._model.fill.calibration import linear_smooth, mean_excess
from pdrpca._model.fill.holdout import blend_weights, depth_in_gap, error_widths, gap_shaped, knot_shares, tail_power
from pdrpca._model.fill.mean import mean_by_slot, part_of_day
from pdrpca._model.fill.result import Fill
from pdrpca._model.fill.steady import steady_part
from pdrpca._model.fill.windows import window_fill
from pdrpca._model.pattern.gaussian_process import GaussianProcess
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._model.stats.box_cox import BoxCox
from pdrpca._model.stats.robust import TINY, nearest_quantile
from pdrpca._model.stats.sequences import interpolate_gaps, median_of_five


@dataclass(frozen=True)
class BlendSettings:
    min_readings: int = 6
    # More would test the fills on a series that is much emptier than the real one; less would teach too little.
    held_share: float = 0.15
    held_runs_alike: int = 500
    # The candidates' prior weights, at a gap's edge and many days into it.
    edge_prior: tuple[float, ...] = (0.6, 0.4, 0, 0)
    deep_prior: tuple[float, ...] = (0.5, 0.2, 0, 0.3)
    # A Hampel filter: a spike lies this many times as far from the running median as nine readings in ten do.
    spike_ratio: float = 16


_SETTINGS = BlendSettings()


def blended_fill(series: Prepared, slow_pattern: Callable[[Floats], Floats], seed: int) -> Fill:
    """`slow_pattern` gives the low-rank part of a folded residual."""
    values, layout, gaps = series.values, series.layout, np.isnan(series.values)
    if not gaps.any() or np.count_nonzero(~gaps) < _SETTINGS.min_readings:
        return Fill.exact(interpolate_gaps(values))
    stabiliser = BoxCox.of(values, layout.n_phases)
    stable = stabiliser.forward(values)
    usual, trend = steady_part(stable, layout)
    missing = gaps | _spikes(stable - usual)
    stack = _Stack(np.where(missing, np.nan, values), stabiliser.back(trend), stabiliser, layout)

    held = gap_shaped(missing, _SETTINGS.held_share, np.random.default_rng(seed), _SETTINGS.held_runs_alike)
    unheld = np.where(held | missing, np.nan, stable)
    process = GaussianProcess.across(unheld - usual, layout)
    residual, noise = process.heteroscedastic()
    trials = stack.candidates(usual, residual, held | missing, held, noise)
    learned = stack.learned(trials, values[held])

    residual = np.where(missing, np.nan, stable - usual)
    pattern = layout.unfold(slow_pattern(layout.fold(np.where(missing, process.values, residual))))
    residual, noise = process.refitted(residual - pattern, process.values - pattern).heteroscedastic()
    residual = residual + pattern
    candidates = stack.candidates(usual, residual, missing, gaps, noise)
    ends = np.array([values] * 3)
    ends[:, gaps] = stack.quantiles(candidates, learned)

    excess = np.zeros(len(values))
    excess[gaps] = stack.excess(trials, candidates, learned)
    if (spikes := missing & ~gaps).any():
        # A spike is not carried into the gap beside it, but such bursts are part of what a gap is expected to hold.
        bursts = np.where(gaps, np.nan, 0)
        bursts[spikes] = values[spikes] - stabiliser.back((usual + residual)[spikes])
        excess[gaps] += mean_by_slot(bursts, part_of_day(layout))[gaps]
    return Fill(ends[0], ends[1], ends[2], stack.tail(trials, learned), excess)


def _spikes(residual: Floats) -> Bools:
    """Readings too wild to carry into a neighbouring gap."""
    known, sizes = ~np.isnan(residual), np.full(len(residual), np.nan)
    sizes[known] = np.abs(residual[known] - median_of_five(residual[known]))
    return sizes > _SETTINGS.spike_ratio * (nearest_quantile(sizes, 0.9) or np.inf)


@dataclass(frozen=True, eq=False)
class BlendWeights:
    """What the hold-out shows. The arrays have a row for each knot of the depth in a gap."""

    weights: Floats
    widths: Floats
    """Half of the 90% interval, in units of the Gaussian process's noise."""


@dataclass(frozen=True, eq=False)
class _Candidates:
    """For some of the steps."""

    steps: Bools
    fills: Floats
    """Candidate x step."""
    depth: Floats
    noise: Floats

    def blended(self, weights: Floats) -> Floats:
        blend: Floats = ((weights.T @ self.shares) * self.fills).sum(axis=0)
        return blend

    @cached_property
    def shares(self) -> Floats:
        return knot_shares(self.depth)


@dataclass(frozen=True, eq=False)
class _Stack:
    """Stacked generalisation: the candidates for one series, and their combination."""

    values: Floats
    """Without the spikes."""
    trend: Floats
    stabiliser: BoxCox
    layout: Layout

    def candidates(self, usual: Floats, residual: Floats, unseen: Bools, wanted: Bools, noise: Floats) -> _Candidates:
        """`usual`, and the Gaussian process's `residual` and `noise`, are on the stabilised scale."""
        layout, values = self.layout, np.where(unseen, np.nan, self.values)
        residuals = np.array([residual[wanted], window_fill(residual, unseen, wanted, layout)[wanted]])
        models = self.stabiliser.back(usual[wanted] + residuals)
        similar = self.trend[wanted] + likeliest_days(values - self.trend, wanted, layout)
        fills = np.vstack([models, interpolate_gaps(values)[wanted], np.where(np.isnan(similar), models[0], similar)])
        return _Candidates(wanted, fills, depth_in_gap(unseen)[wanted[unseen]], noise[wanted])

    def learned(self, trials: _Candidates, truth: Floats) -> BlendWeights:
        priors = np.array([_SETTINGS.edge_prior, _SETTINGS.deep_prior])
        weights = blend_weights(trials.fills - truth, trials.shares, priors, self.layout.shortest)
        errors = self.stabiliser.forward(trials.blended(weights)) - self.stabiliser.forward(truth)
        return BlendWeights(weights, error_widths(np.abs(errors) / trials.noise, trials.shares))

    def tail(self, trials: _Candidates, learned: BlendWeights) -> float:
        """See `Fill.tail`. It is measured on the plain scale, where intervals are stretched to other levels."""
        median, low, high = self.quantiles(trials, learned)
        errors = self.values[trials.steps] - median
        return tail_power(np.abs(errors) / (np.where(errors < 0, median - low, high - median) + TINY))

    def quantiles(self, candidates: _Candidates, learned: BlendWeights) -> Floats:
        """The median, and the low and the high end of the 90% interval."""
        median, reach = candidates.blended(learned.weights), candidates.noise * (learned.widths @ candidates.shares)
        ends = self.stabiliser.back(self.stabiliser.forward(median) + np.outer([-1, 1], reach))
        # Past the readings the scale is extrapolated, and would blow a wide interval up.
        span = np.nanmax(self.values) - np.nanmin(self.values)
        return np.vstack([median, np.clip(ends, median - span, median + span)])

    def excess(self, trials: _Candidates, candidates: _Candidates, learned: BlendWeights) -> Floats:
        """What the means have beyond the medians, at the candidates' steps."""
        smooth = self.trend + linear_smooth(np.where(trials.steps, np.nan, self.values - self.trend), self.layout)
        # One width for all depths: deep knots are wide because little is known of them, which is no sign of skew.
        widths = np.full(len(learned.widths), nearest_quantile(learned.widths @ trials.shares, 0.5))
        both, learned = (trials, candidates), replace(learned, widths=widths)
        quantiles = np.hstack([self.quantiles(own, learned) for own in both])
        control, depth = np.hstack([[smooth[own.steps], own.depth] for own in both])
        part = part_of_day(self.layout)
        parts = np.hstack([part[own.steps] for own in both])
        truth = self.values[trials.steps]
        return mean_excess(truth, quantiles, control, depth / self.layout.shortest, parts)[len(truth) :]
