"""Sharp changes of level, of which a shift has two."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, mean, nearest_quantile
from pdrpca._model.stats.sequences import runs

# The readings compared on each side of an edge. A smooth series shows it at once, a noisy one only on average.
_WIDTHS = (1, 4, 16)
# An edge is measured against this quantile of all the changes, so that a series that often jumps has few.
_RARE_SHARE = 0.98
_LEAST_SHARPNESS = 1.2
# An hour's own changes count for half once it has this many, and no hour is calmer than this share of the mean.
_HOUR_PRIOR = 10
_CALMEST_HOUR = 0.5
# In units of the mean change; a fault's own edges must not make its hour look rough.
_CHANGE_CAP = 5
# The running median can move an edge by this many readings.
_SLACK = 3


@dataclass(frozen=True, eq=False)
class Edges:
    places: Ints
    """The first reading after each edge, in order."""
    sizes: Floats
    sharpness: Floats
    """1 for a change as rare as one in fifty."""


def find_edges(levels: Levels) -> Edges:
    hour = levels.layout.hour[levels.steps]
    changes = np.array([_changes(levels.totals, width) for width in _WIDTHS])
    readings_an_hour = np.bincount(hour)
    sharpness = np.array([_sharpness(row, hour, readings_an_hour) for row in changes])
    rising, falling = sharpness.max(axis=0), -sharpness.min(axis=0)
    rises, falls = _peaks(rising), _peaks(falling)
    places = np.concatenate([rises, falls])
    widths = np.concatenate([sharpness[:, rises].argmax(axis=0), sharpness[:, falls].argmin(axis=0)])
    order = places.argsort(kind="stable")
    best = widths[order], places[order]
    return Edges(places[order], changes[best], np.abs(sharpness[best]))


def exact_place(levels: Levels, place: int, size: float) -> int:
    """The cut near `place` that best parts the readings at the old level from those at the new."""
    first, last = max(place - _SLACK, 1), min(place + _SLACK, len(levels) - 1)
    halfway = (levels.smooth[place - 1] + levels.smooth[place]) / 2
    is_old = np.clip((halfway - levels.levels[first:last]) / size, -0.5, 0.5)
    return first + int(np.concatenate([[0], np.cumsum(is_old)]).argmax())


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
    capped = np.minimum(sizes, _CHANGE_CAP * usual)
    by_hour = (np.bincount(hour, capped) + _HOUR_PRIOR * usual) / (readings_an_hour + _HOUR_PRIOR)
    relative = changes / np.maximum(by_hour, _CALMEST_HOUR * usual)[hour]
    sharpness: Floats = relative / max(nearest_quantile(np.abs(relative), _RARE_SHARE), 1)
    return sharpness


def _peaks(sharpness: Floats) -> Ints:
    """The sharpest place in each run that is sharp enough."""
    is_sharp = sharpness > _LEAST_SHARPNESS
    starts, stops = runs(is_sharp)
    places = is_sharp.nonzero()[0]
    order = np.lexsort((sharpness[places], starts.repeat(stops - starts)))
    peaks: Ints = places[order[(stops - starts).cumsum() - 1]]
    return peaks
