"""The step to which readings are rounded, which says whether they can tie or line up by chance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import mean, nearest_quantile


@dataclass(frozen=True)
class RoundingThresholds:
    # A value recurs if the series comes to it so many times. If so many such values take this share of its moves,
    # they alone show the step, and the others are fills or means.
    min_visits: int = 3
    min_recurring_values: int = 4
    min_recurring_share: float = 0.3
    # The step is this quantile of the spacings between neighbouring values, and a small move this one of the moves.
    small_quantile: float = 0.1
    # Readings are fine if a small move is so many steps.
    fine_steps: float = 5
    # They lie on a lattice if this share of the spacings are multiples of the step, to within this share of it.
    lattice_share: float = 0.9
    lattice_tolerance: float = 0.01


_LIMITS = RoundingThresholds()


@dataclass(frozen=True, eq=False)
class Rounding:
    readings: Floats

    @cached_property
    def step(self) -> float:
        return nearest_quantile(self._spacings, _LIMITS.small_quantile)

    @cached_property
    def is_fine(self) -> bool:
        """Whether the readings have so many digits that they never tie or line up by chance."""
        moves = np.abs(np.diff(self.readings))
        return nearest_quantile(moves[moves > 0], _LIMITS.small_quantile) > _LIMITS.fine_steps * self.step

    @property
    def is_lattice(self) -> bool:
        multiples = self._spacings / self.step
        return mean(np.abs(multiples - np.rint(multiples)) < _LIMITS.lattice_tolerance) > _LIMITS.lattice_share

    @cached_property
    def _spacings(self) -> Floats:
        arrivals = self.readings[np.concatenate([[True], self.readings[1:] != self.readings[:-1]])]
        values, visits = np.unique(arrivals, return_counts=True)
        recurs = visits >= _LIMITS.min_visits
        are_many = np.count_nonzero(recurs) >= _LIMITS.min_recurring_values
        if are_many and visits[recurs].sum() > _LIMITS.min_recurring_share * len(arrivals):
            values = values[recurs]
        spacings: Floats = values[1:] - values[:-1]
        return spacings
