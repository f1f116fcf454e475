"""A series without its seasonal swing, as the tests for lasting faults look at it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.pattern.rough import rough_swing
from pdrpca._model.series.layout import Layout

# A running median of this many readings keeps an edge, and drops one or two spikes.
_DESPIKING = 5
_SHORTEST_OUTAGE = 4
# As a share of the readings.
_MOST_OUTAGES = 0.01


@dataclass(frozen=True, eq=False)
class Levels:
    """But for `swing`, the arrays have one entry for each reading. A place is a position in them."""

    steps: Ints
    levels: Floats
    swing: Floats
    layout: Layout

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> Levels:
        steps = np.flatnonzero(~np.isnan(values))
        swing = rough_swing(values, layout)
        return cls(steps, (values - swing)[steps], swing, layout)

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def readings(self) -> Floats:
        return self.levels + self.swing[self.steps]

    @cached_property
    def smooth(self) -> Floats:
        smooth: Floats = median_filter(self.levels, _DESPIKING, mode="mirror")
        return smooth

    @cached_property
    def totals(self) -> Floats:
        """The sum of `smooth` before each place."""
        return np.concatenate([[0], np.cumsum(self.smooth)])

    @cached_property
    def after_outage(self) -> Bools:
        """The places that follow a gap of some length, if such gaps are rare. Closed hours are no gap."""
        is_open = np.bincount(self.layout.phase[self.steps], minlength=self.layout.n_phases)[self.layout.phase] > 0
        missed = np.diff(np.cumsum(is_open)[self.steps], prepend=0) - 1
        is_after = missed >= _SHORTEST_OUTAGE
        is_after[0] = False
        rare: Bools = is_after & (is_after.mean() < _MOST_OUTAGES)
        return rare

    def means(self, starts: Ints, stops: Ints) -> Floats:
        """Of `smooth`, over stretches that may reach past the ends."""
        starts, stops = np.maximum(starts, 0), np.minimum(stops, len(self))
        means: Floats = (self.totals[stops] - self.totals[starts]) / np.maximum(stops - starts, 1)
        return means
