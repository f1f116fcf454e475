"""The usual pattern: the median cycle, at the level and amplitude of its time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.pattern.scales import phase_scales
from pdrpca._model.stats.robust import clip, mean, median
from pdrpca._model.stats.sequences import interpolate_gaps, moving_median, odd


@dataclass(frozen=True)
class PatternSettings:
    # A new level or amplitude is taken as usual once it has lasted half of this many cycles.
    level_cycles: int = 17
    # Short cycles need more of them, or the level would follow the noise.
    level_steps: int = 49
    # A cycle's amplitude is measured only if its readings span this share of the profile's variance.
    min_cover: float = 1 / 3


_SETTINGS = PatternSettings()
_SHORTEST_FOR_A_WINDOW = 5
# Sorting so many windows at each end takes less time than SciPy's filter needs to start.
_SORTED_PLACES = 80


def profile(matrix: Floats) -> Floats:
    """The median of each phase, as a column."""
    return interpolate_gaps(median(matrix))[:, None]


def weekday_effects(weeks: Floats) -> Floats:
    """How far each weekday usually lies from the middle of its week. `weeks` is week x weekday."""
    return median(weeks - median(weeks)[:, None], axis=0)


def usual_pattern(matrix: Floats) -> Floats:
    """The profile, at the level and amplitude of the nearby cycles."""
    width = max(_SETTINGS.level_cycles, odd(_SETTINGS.level_steps // len(matrix)))
    shape = profile(matrix - median(matrix - profile(matrix), axis=0))
    shape = shape - mean(shape)
    swing = shape * _smoothed_where_known(_amplitudes(matrix, shape), width)
    level = swing + running_median(interpolate_gaps(median(matrix - swing, axis=0)), width)
    usual = level + profile(matrix - level)
    scale = phase_scales(matrix - usual)
    # A median of few cycles equals one of its readings; a clipped mean leaves every reading a residual.
    is_read = ~np.isnan(matrix)
    departures = np.where(is_read, clip(matrix - usual, -scale, scale), 0)
    adjusted: Floats = usual + (departures.sum(axis=1) / np.maximum(is_read.sum(axis=1), 1))[:, None]
    return adjusted


def _smoothed_where_known(values: Floats, width: int) -> Floats:
    """Gaps are bridged afterwards, or an odd value beside one would count twice."""
    smooth, is_known = values.copy(), ~np.isnan(values)
    if is_known.any():
        smooth[is_known] = running_median(values[is_known], width)
    return interpolate_gaps(smooth)


def _amplitudes(matrix: Floats, shape: Floats) -> Floats:
    """Each cycle's slope on the profile; NaN where too little of the cycle is known."""
    known = ~np.isnan(matrix)
    mean_seen = (shape * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    centred = known * (shape - mean_seen)
    cover = np.square(centred).sum(axis=0)
    cover[cover <= _SETTINGS.min_cover * np.square(shape).sum()] = np.nan
    slopes: Floats = (centred * np.where(known, matrix, 0)).sum(axis=0) / cover
    return slopes


def running_median(values: Floats, width: int) -> Floats:
    """The window narrows at the ends, so trends and late steps are kept (Tukey's end-point rule)."""
    if len(values) < _SHORTEST_FOR_A_WINDOW:
        return np.full(len(values), np.median(values))
    ends, windows, middles = _end_windows(len(values), width)
    smooth = moving_median(values, width) if len(ends) < len(values) else np.empty(len(values))
    ordered = np.concatenate([values, [np.inf]]).take(windows)
    ordered.sort()
    smooth[ends] = ordered.take(middles)
    for first, second, third in (0, 1, 2), (-1, -2, -3):
        smooth[first] = sorted([values[first], smooth[second], 3 * smooth[second] - 2 * smooth[third]])[1]
    return smooth


@lru_cache(maxsize=8)
def _end_windows(size: int, width: int) -> tuple[Ints, Ints, Ints]:
    """The places near either end; the window of each, padded with `size`; and where its median falls in that table."""
    reaches = np.minimum(np.arange(size), np.arange(size)[::-1])
    ends = (reaches < max(width // 2, _SORTED_PLACES)).nonzero()[0]
    reaches, offsets = np.minimum(reaches[ends], width // 2), np.arange(width) - width // 2
    windows = np.where(np.abs(offsets) <= reaches[:, None], ends[:, None] + offsets, size)
    return ends, windows, np.arange(len(ends)) * width + reaches
