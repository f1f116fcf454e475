"""The default fill: the low-rank pattern, its residual carried across each gap, and a blend with simpler fills."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import Bools, Floats, interpolated, median, typical
from pdrpca._model.holdout import blend_weights, depth_in_gap, error_widths, gap_shaped, knot_shares
from pdrpca._model.kriging import Bridge
from pdrpca._model.layout import Layout
from pdrpca._model.lowrank import profile
from pdrpca._model.prepared import Prepared
from pdrpca._model.stabilise import Stabiliser

K = dict(sp=16, ws=(8, 20), pri=(0.6, 0, 0.2, 0.2), share=0.1, r2=1, r1=0, pw=0)


@dataclass(frozen=True, eq=False)
class Fill:
    """The series with its gaps filled, and the ends of a 90% interval."""

    values: Floats
    low: Floats
    high: Floats
    tail: float = 1.0
    """The width at another level is this power of the normal distribution's."""


def plain_fill(centre: Floats, scale: Floats) -> Fill:
    return Fill(centre, centre - 1.6449 * scale, centre + 1.6449 * scale)


def refined_fill(series: Prepared, slow_pattern: Callable[[Floats], Floats], seed: int) -> Fill:
    """`slow_pattern` gives the low-rank part of a folded residual."""
    values, layout, gaps = series.values, series.layout, np.isnan(series.values)
    if not gaps.any() or np.count_nonzero(~gaps) < 4:
        return Fill(*[interpolated(values)] * 3)
    stabiliser = Stabiliser.of(series.matrix)
    stable = stabiliser.forward(values)
    usual = profile(layout.fold(stable))[layout.phase, 0]
    residual = stable - usual
    residual[_spikes(residual)] = np.nan
    missing = np.isnan(residual)

    held = gap_shaped(missing, K["share"], np.random.default_rng(seed))
    rehearsal = np.where(held, np.nan, residual)
    bridge = Bridge.across(rehearsal, layout)
    if K["r1"]:
        bridge = bridge.refitted(rehearsal, bridge.values)
    rehearsed, rehearsed_noise = bridge.sharpened()
    trials = _candidates(stabiliser.back(usual + rehearsed), np.where(held | missing, np.nan, values), held, layout)
    held_depth = depth_in_gap(held | missing)[held[held | missing]]
    weights = blend_weights(trials - values[held], held_depth, np.array(K["pri"]), layout.shortest)
    errors = stabiliser.forward(_blended(trials, weights, held_depth)) - stable[held]
    widths, tail = error_widths(errors / rehearsed_noise[held], held_depth)

    if K["r2"]:
        bridge = bridge.refitted(residual, bridge.values)
    pattern = layout.unfold(slow_pattern(layout.fold(np.where(missing, bridge.values, residual))))
    bridged, noise = bridge.refitted(residual - pattern, bridge.values - pattern).sharpened()
    depth = depth_in_gap(missing)[gaps[missing]]
    known = np.where(missing, np.nan, values)
    fills = _blended(_candidates(stabiliser.back(usual + pattern + bridged), known, gaps, layout), weights, depth)

    reach = noise[gaps] * (widths @ knot_shares(depth))
    filled, low, high = values.copy(), values.copy(), values.copy()
    filled[gaps] = fills
    low[gaps], high[gaps] = (stabiliser.back(stabiliser.forward(fills) + side * reach) for side in (-1, 1))
    return Fill(filled, low, high, tail)


def _spikes(residual: Floats) -> Bools:
    """Readings too wild to carry into a neighbouring gap."""
    known = ~np.isnan(residual)
    sizes = np.full(len(residual), np.nan)
    sizes[known] = np.abs(residual[known] - median_filter(residual[known], min(5, known.sum()), mode="mirror"))
    return sizes > K["sp"] * (typical(sizes, 0.9) or np.inf)


def _candidates(bridged: Floats, values: Floats, wanted: Bools, layout: Layout) -> Floats:
    """Candidate x wanted step: the model, a straight line, and medians of the same phase in the nearest cycles."""
    straight = interpolated(values)[wanted]
    medians = [_same_phase_median(values, wanted, layout, count) for count in K["ws"]]
    return np.array([bridged[wanted], straight, *(np.where(np.isnan(m), bridged[wanted], m) for m in medians)])


def _same_phase_median(values: Floats, wanted: Bools, layout: Layout, count: int) -> Floats:
    matrix = layout.fold(values)
    known = np.flatnonzero(~np.isnan(matrix))
    phase = layout.phase[wanted]
    nearest = np.searchsorted(known, phase * layout.n_cycles + layout.cycle[wanted])[:, None]
    cells = np.concatenate([[-1], known, [-1]]).take(nearest + np.arange(count) - count // 2 + 1, mode="clip")
    return median(np.where(cells // layout.n_cycles == phase[:, None], matrix.ravel()[cells], np.nan))


def _blended(candidates: Floats, weights: Floats, depth: Floats) -> Floats:
    blend: Floats = ((weights.T @ knot_shares(depth)) * candidates).sum(axis=0)
    return blend
