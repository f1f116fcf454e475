"""A series without its seasonal swing, as the tests for lasting faults look at it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.pattern.rough import rough_swing
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.sequences import cumulative_sum, median_of_five, odd

# In steps.
_SHORTEST_OUTAGE = 4
# As a share of the readings.
_MOST_OUTAGES = 0.01
_DAYS_AROUND = 3
# A usual move is one that this share of them stay within.
_USUAL_MOVE_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Levels:
    """But for `swing`, the arrays have one entry for each reading. A place is a position in them."""

    steps: Ints
    levels: Floats
    swing: Floats
    layout: Layout

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> Levels:
        steps = (~np.isnan(values)).nonzero()[0]
        swing = rough_swing(values, layout)
        return cls(steps, (values - swing)[steps], swing, layout)

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def readings(self) -> Floats:
        return self.levels + self.swing[self.steps]

    @cached_property
    def smooth(self) -> Floats:
        return median_of_five(self.levels)

    @cached_property
    def moves(self) -> Floats:
        """The size of the step from each level to the next."""
        return np.abs(np.diff(self.levels))

    @cached_property
    def usual_move(self) -> float:
        return nearest_quantile(self.moves, _USUAL_MOVE_SHARE)

    @cached_property
    def excursions(self) -> Floats:
        """Each level less the median of the days around it."""
        width = min(odd(_DAYS_AROUND * len(self) * self.layout.day // self.layout.size), len(self))
        away: Floats = self.levels - median_filter(self.levels, width, mode="mirror")
        return away

    @cached_property
    def totals(self) -> Floats:
        """The sum of `smooth` before each place."""
        return cumulative_sum(self.smooth)

    @cached_property
    def is_closed(self) -> Bools:
        """The steps whose phase is never read."""
        closed: Bools = np.bincount(self.layout.phase[self.steps], minlength=self.layout.n_phases) == 0
        return closed[self.layout.phase]

    def near_outage(self, places: Ints) -> Bools:
        """Whether a gap of some length lies at each place or next to it. False if such gaps are common."""
        open_steps = (~self.is_closed).cumsum()[self.steps]
        outages = (open_steps[1:] - open_steps[:-1] > _SHORTEST_OUTAGE).nonzero()[0] + 1
        if len(outages) >= _MOST_OUTAGES * len(self):
            outages = outages[:0]
        is_near: Bools = outages.searchsorted(places - 1) < outages.searchsorted(places + 1, side="right")
        return is_near

    def means(self, starts: Ints, stops: Ints) -> Floats:
        """Of `smooth`, over stretches that may reach past the ends."""
        starts, stops = np.maximum(starts, 0), np.minimum(stops, len(self.steps))
        means: Floats = (self.totals[stops] - self.totals[starts]) / np.maximum(stops - starts, 1)
        return means
