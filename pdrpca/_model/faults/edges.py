"""Sharp changes of level, by a sliding-window search at three widths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, mean, nearest_quantile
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
    hour = levels.layout.hour[levels.steps]
    changes = np.array([_changes(levels.totals, width) for width in _LIMITS.widths])
    readings_an_hour = np.bincount(hour)
    sharpness = np.array([_sharpness(row, hour, readings_an_hour) for row in changes])
    rises, falls = (peaks(own, own > _LIMITS.min_sharpness) for own in (sharpness.max(axis=0), -sharpness.min(axis=0)))
    places = np.concatenate([rises, falls])
    widths = np.concatenate([sharpness[:, rises].argmax(axis=0), sharpness[:, falls].argmin(axis=0)])
    order = places.argsort(kind="stable")
    best = widths[order], places[order]
    return Edges(places[order], changes[best], np.abs(sharpness[best]))


def exact_place(levels: Levels, place: int, size: float) -> int:
    """The cut near `place` that best parts the readings at the old level from those at the new."""
    first, last = max(place - _LIMITS.slack, 1), min(place + _LIMITS.slack, len(levels) - 1)
    halfway = (levels.smooth[place - 1] + levels.smooth[place]) / 2
    return first + best_split(np.clip((halfway - levels.levels[first:last]) / size, -0.5, 0.5))


def _changes(totals: Floats, width: int) -> Floats:
    """At each reading: the mean from it on, less the mean before it, less any steady trend."""
    changes = np.zeros(len(totals))
    if len(totals) > 2 * width:
        sums = totals[width:] - totals[:-width]
        inner = (sums[width:] - sums[:-width]) / width
        changes[width:-width] = inner - mean(inner)
    return changes[:-1]


def _sharpness(changes: Floats, hour: Ints, readings_an_hour: Ints) -> Floats:
    sizes = np.abs(changes)
    usual = mean(sizes) + LEAST_SCALE
    capped = np.minimum(sizes, _LIMITS.max_change * usual)
    by_hour = (np.bincount(hour, capped) + _LIMITS.hour_prior * usual) / (readings_an_hour + _LIMITS.hour_prior)
    relative = changes / np.maximum(by_hour, _LIMITS.calmest_hour * usual)[hour]
    sharpness: Floats = relative / max(nearest_quantile(np.abs(relative), _LIMITS.rare_quantile), 1)
    return sharpness
