"""What the readings show to be impossible: a value beyond a plain floor or ceiling, or any use in a silent hour."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import clip
from pdrpca._model.stats.sequences import runs


@dataclass(frozen=True)
class LimitThresholds:
    # An extreme is a limit if so many readings equal it, on so many separate visits.
    min_readings: int = 10
    min_visits: int = 3
    # A slot is silent if it has so many readings, all zero, and chance would do that no more often than this.
    min_zeros: int = 3
    max_chance: float = 1e-3


_LIMITS = LimitThresholds()


@dataclass(frozen=True, eq=False)
class Limits:
    """Of one series."""

    range: tuple[float, float]
    is_silent: Bools

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> Limits:
        floor, ceiling = plain_range(values)
        return cls((float(floor), float(ceiling)), always_zero(values, layout))

    def within_range(self, fills: Floats) -> Floats:
        return clip(fills, *self.range)

    def applied(self, fills: Floats) -> Floats:
        possible = self.within_range(fills)
        possible[self.is_silent & ~np.isnan(fills)] = 0
        return possible


def plain_range(values: Floats) -> tuple[Floats, Floats]:
    """The floor and the ceiling that many readings sit on, along the last axis; infinite where there is none."""
    extremes = np.array([np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)])
    is_floor, is_ceiling = _is_limit(values == extremes[..., None])
    return np.where(is_floor, extremes[0], -np.inf), np.where(is_ceiling, extremes[1], np.inf)


def _is_limit(is_on: Bools) -> Bools:
    is_limit: Bools = is_on.sum(axis=-1) >= _LIMITS.min_readings
    if is_limit.any():
        is_limit &= is_on[..., 0] + (is_on[..., 1:] & ~is_on[..., :-1]).sum(axis=-1) >= _LIMITS.min_visits
    return is_limit


def always_zero(values: Floats, layout: Layout) -> Bools:
    """The steps at a time of the day, the week or the year that has never had another reading."""
    silent = np.zeros(len(values), bool)
    if (values == 0).any():
        for slot, _ in layout.slots(np.arange(len(values))):
            silent |= silent_slots(np.where(silent, np.nan, values), slot)[slot]
    return silent


def silent_slots(values: Floats, slot: Ints) -> Bools:
    """For each slot, whether it is always zero. A binomial test of each run of such slots, against the others."""
    readings, zeros = np.bincount(slot, ~np.isnan(values)), np.bincount(slot, values == 0)
    silent: Bools = (zeros == readings) & (zeros >= _LIMITS.min_zeros)
    zero_share = (zeros[~silent].sum() + 1) / (readings[~silent].sum() + 2)
    for start, stop in zip(*runs(silent), strict=True):
        silent[start:stop] = zero_share ** zeros[start:stop].sum() < _LIMITS.max_chance
    return silent
