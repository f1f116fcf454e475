"""The default fill: the low-rank pattern, its residual carried across each gap, and a blend with simpler fills."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import Bools, Floats
from pdrpca._model.fill.analogues import likeliest_days, same_phase_median
from pdrpca._model.fill.holdout import blend_weights, depth_in_gap, error_widths, gap_shaped, knot_shares
from pdrpca._model.fill.stabilise import Stabiliser
from pdrpca._model.fill.steady import steady_part
from pdrpca._model.pattern.bridge import Bridge
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._model.stats.robust import half_normal_quantile, nearest_quantile
from pdrpca._model.stats.sequences import interpolate_gaps

_FEWEST_READINGS = 6
_MANY_CYCLES = 30
# More would rehearse on a series that is much emptier than the real one; fewer would teach too little.
_HELD_SHARE = 0.15
# The candidates' weights deep in a gap, before the held-out readings have their say.
_DEEP_PRIOR = np.array([0.55, 0.0, 0.15, 0.3])
# In units of the 90th percentile of the distance from a running median.
_WILD = 16
_SPIKE_WINDOW = 5


@dataclass(frozen=True, eq=False)
class Fill:
    """The series with its gaps filled, and the ends of a 90% interval."""

    values: Floats
    low: Floats
    high: Floats
    tail: float = 1.0
    """The width at another level is this power of the normal distribution's."""


def plain_fill(centre: Floats, scale: Floats) -> Fill:
    return Fill(centre, centre - half_normal_quantile(0.9) * scale, centre + half_normal_quantile(0.9) * scale)


@dataclass(frozen=True, eq=False)
class _Lessons:
    """What a rehearsal on held-out readings shows, at each knot of the depth in a gap."""

    weights: Floats
    widths: Floats
    """Of the 90% interval, in units of the bridge's noise."""
    tail: float


def refined_fill(series: Prepared, slow_pattern: Callable[[Floats], Floats], seed: int) -> Fill:
    """`slow_pattern` gives the low-rank part of a folded residual."""
    values, layout, gaps = series.values, series.layout, np.isnan(series.values)
    if not gaps.any() or np.count_nonzero(~gaps) < _FEWEST_READINGS:
        straight = interpolate_gaps(values)
        return Fill(straight, straight, straight)
    stabiliser = Stabiliser.of(series.matrix)
    stable = stabiliser.forward(values)
    usual, trend = steady_part(stable, layout)
    trend = stabiliser.back(trend)
    missing = gaps | _spikes(stable - usual)
    known = np.where(missing, np.nan, values)
    residual = np.where(missing, np.nan, stable - usual)

    held = gap_shaped(missing, _HELD_SHARE, np.random.default_rng(seed))
    unheld = np.where(held | missing, np.nan, stable)
    # With few cycles, a held reading would be filled from a profile that it helped to make.
    rehearsed = steady_part(unheld, layout)[0] if layout.n_cycles < _MANY_CYCLES else usual
    bridge = Bridge.across(unheld - rehearsed, layout)
    bridged, noise = bridge.sharpened()
    trials = _candidates(stabiliser.back(rehearsed + bridged), np.where(held, np.nan, known), trend, held, layout)
    lessons = _lessons(trials, known, held, noise, stabiliser, layout)

    pattern = layout.unfold(slow_pattern(layout.fold(np.where(missing, bridge.values, residual))))
    bridged, noise = bridge.refitted(residual - pattern, bridge.values - pattern).sharpened()
    candidates = _candidates(stabiliser.back(usual + pattern + bridged), known, trend, gaps, layout)
    depth = depth_in_gap(missing)[gaps[missing]]
    fills = _blended(candidates, lessons.weights, depth)

    reach = noise[gaps] * (lessons.widths @ knot_shares(depth))
    filled, low, high = values.copy(), values.copy(), values.copy()
    filled[gaps] = fills
    low[gaps] = stabiliser.back(stabiliser.forward(fills) - reach)
    high[gaps] = stabiliser.back(stabiliser.forward(fills) + reach)
    return Fill(filled, low, high, lessons.tail)


def _lessons(
    trials: Floats, known: Floats, held: Bools, noise: Floats, stabiliser: Stabiliser, layout: Layout
) -> _Lessons:
    """`trials` holds each candidate's fills of the `held` readings."""
    unseen = held | np.isnan(known)
    depth = depth_in_gap(unseen)[held[unseen]]
    weights = blend_weights(trials - known[held], depth, _DEEP_PRIOR, layout.shortest)
    errors = stabiliser.forward(_blended(trials, weights, depth)) - stabiliser.forward(known[held])
    return _Lessons(weights, *error_widths(errors / noise[held], depth))


def _spikes(residual: Floats) -> Bools:
    """Readings too wild to carry into a neighbouring gap."""
    known, sizes = ~np.isnan(residual), np.full(len(residual), np.nan)
    sizes[known] = np.abs(residual[known] - median_filter(residual[known], _SPIKE_WINDOW, mode="mirror"))
    return sizes > _WILD * (nearest_quantile(sizes, 0.9) or np.inf)


def _candidates(bridged: Floats, values: Floats, trend: Floats, wanted: Bools, layout: Layout) -> Floats:
    """Candidate x wanted step: the model, a straight line, and two fills from other cycles."""
    medians = np.array([fill(values - trend, wanted, layout) for fill in (same_phase_median, likeliest_days)])
    medians += trend[wanted]
    medians = np.where(np.isnan(medians), bridged[wanted], medians)
    return np.vstack([bridged[wanted], interpolate_gaps(values)[wanted], medians])


def _blended(candidates: Floats, weights: Floats, depth: Floats) -> Floats:
    blend: Floats = ((weights.T @ knot_shares(depth)) * candidates).sum(axis=0)
    return blend
