"""Sharp changes of level, by a sliding-window search at three widths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, mean
from pdrpca._model.stats.segments import best_split, peaks


@dataclass(frozen=True)
class EdgeThresholds:
    # The readings compared on each side. A smooth series shows an edge at once, a noisy one only on average.
    widths: tuple[int, ...] = (1, 4, 16)
    # An edge is so many times this quantile of all the changes, so that a series that often jumps has few.
    min_sharpness: float = 1.2
    rare_quantile: float = 0.98
    # An hour's mean change is shrunk by so many pseudo-counts, and is at least this share of the overall mean.
    hour_prior: float = 10
    calmest_hour: float = 0.5
    # Changes are winsorised at so many times their mean: a fault's own edges must not make its hour look rough.
    max_change: float = 5
    # The running median can move an edge by this many readings.
    slack: int = 3


_LIMITS = EdgeThresholds()


@dataclass(frozen=True, eq=False)
class Edges:
    places: Ints
    """The first reading after each edge, in order."""
    sizes: Floats
    sharpness: Floats
    """1 for a change as rare as one in fifty."""


def find_edges(levels: Levels) -> Edges:
    changes = _changes(levels.totals)
    sharpness = _sharpness(changes, levels.layout.hour[levels.steps])
    # The rises, and then the falls. The first change is zero, so no run goes on from one into the other.
    signed = np.concatenate([sharpness, -sharpness], axis=1)
    best = signed.max(axis=0)
    found = peaks(best, best > _LIMITS.min_sharpness)
    found = found[(found % len(levels)).argsort(kind="stable")]
    places = found % len(levels)
    return Edges(places, changes[signed[:, found].argmax(axis=0), places], best[found])


def exact_place(levels: Levels, place: int, size: float) -> int:
    """The cut near `place` that best parts the readings at the old level from those at the new."""
    first, last = max(place - _LIMITS.slack, 1), min(place + _LIMITS.slack, len(levels) - 1)
    halfway = (levels.smooth[place - 1] + levels.smooth[place]) / 2
    return first + best_split(np.clip((halfway - levels.levels[first:last]) / size, -0.5, 0.5))


def _changes(totals: Floats) -> Floats:
    """Width x reading: the mean from it on, less the mean before it, less any steady trend."""
    changes = np.zeros((len(_LIMITS.widths), len(totals)))
    for row, width in zip(changes, _LIMITS.widths, strict=True):
        if len(totals) > 2 * width:
            sums = totals[width:] - totals[:-width]
            inner = (sums[width:] - sums[:-width]) / width
            row[width:-width] = inner - mean(inner)
    return changes[:, :-1]


def _sharpness(changes: Floats, hour: Ints) -> Floats:
    sizes = np.abs(changes)
    usual = sizes.sum(axis=1, keepdims=True) / len(hour) + LEAST_SCALE
    sums = np.array([np.bincount(hour, row) for row in np.minimum(sizes, _LIMITS.max_change * usual)])
    by_hour = (sums + _LIMITS.hour_prior * usual) / (np.bincount(hour) + _LIMITS.hour_prior)
    scales = np.maximum(by_hour, _LIMITS.calmest_hour * usual).take(hour, axis=1)
    sizes /= scales
    rank = round(_LIMITS.rare_quantile * (len(hour) - 1))
    sizes.partition(rank)
    sharpness: Floats = changes / scales / np.maximum(sizes[:, rank, None], 1)
    return sharpness
