"""A seasonally adjusted series, as the tests for shifts, noise and catch-ups look at it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.pattern.rough import rough_swing
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.noise import noise_floor
from pdrpca._model.stats.sequences import cumulative_sum, median_of_five

SHORTEST_SHIFT = 4
"""In readings. Anything shorter is as well mended by a fill."""
LONGEST_SHIFT = 0.45
"""As a share of the series. Anything longer could as well be the healthy part."""
LEAST_FLANK = 8
"""A stretch is compared with flanks as long as itself, and of at least so many readings."""


@dataclass(frozen=True, eq=False)
class Levels:
    """But for `seasonal` and `values`, the arrays have one entry for each reading. A place is a position in them."""

    steps: Ints
    levels: Floats
    """The readings less their seasonal component."""
    seasonal: Floats
    layout: Layout
    values: Floats
    """What it was made from, at each step."""

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> Levels:
        steps = (~np.isnan(values)).nonzero()[0]
        seasonal = rough_swing(values, layout)
        return cls(steps, (values - seasonal)[steps], seasonal, layout, values)

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def readings(self) -> Floats:
        return self.levels + self.seasonal[self.steps]

    @cached_property
    def smooth(self) -> Floats:
        return median_of_five(self.levels)

    @cached_property
    def moves(self) -> Floats:
        """The size of the step from each level to the next."""
        return np.abs(self.levels[1:] - self.levels[:-1])

    @cached_property
    def totals(self) -> Floats:
        """The sum of `smooth` before each place."""
        return cumulative_sum(self.smooth)

    @cached_property
    def noise_floor(self) -> float:
        """The size of the steps in which coarse readings move, or of the bursts of intermittent ones."""
        return float(noise_floor(self.layout.fold(self.values).T.reshape(1, -1), self.layout.n_phases)[0])

    @cached_property
    def is_closed(self) -> Bools:
        """The steps whose phase is never read."""
        closed: Bools = np.bincount(self.layout.phase[self.steps], minlength=self.layout.n_phases) == 0
        return closed[self.layout.phase]

    def after_gaps(self, least_steps: int) -> Ints:
        """The places that follow a gap of so many steps or more. Closing times are no gaps."""
        open_steps = (~self.is_closed).cumsum()[self.steps] if self.is_closed.any() else self.steps
        places: Ints = (open_steps[1:] - open_steps[:-1] > least_steps).nonzero()[0] + 1
        return places

    def means(self, starts: Ints, stops: Ints) -> Floats:
        """Of `smooth`, over stretches that may reach past the ends."""
        starts, stops = np.maximum(starts, 0), np.minimum(stops, len(self.steps))
        means: Floats = (self.totals.take(stops) - self.totals.take(starts)) / np.maximum(stops - starts, 1)
        return means

    def contrasts(self, starts: Ints, stops: Ints) -> Floats:
        """The mean of each stretch, less that of its two flanks."""
        flank = np.maximum(stops - starts, LEAST_FLANK)
        cuts = np.array([starts - flank, starts, stops, stops + flank])
        before, inside, after = self.means(cuts[:-1], cuts[1:])
        differences: Floats = inside - (before + after) / 2
        return differences

    def recurs(self, start: int, stop: int, least_contrast: float) -> bool:
        """Whether the same stretch of most nearby weeks or years has this contrast, as weekends do in a daily cycle."""
        first, last = self.steps[start], self.steps[stop - 1]
        for rhythm in self.layout.rhythms:
            if rhythm > max(self.layout.period, last - first):
                lags = np.round(rhythm * np.array([-2, -1, 1, 2]))
                starts, stops = np.searchsorted(self.steps, [first + lags, last + 1 + lags])
                is_seen = (stops - starts > (stop - start) / 2) & (starts > 0) & (stops < len(self))
                alike = self.contrasts(starts[is_seen], stops[is_seen]) / least_contrast > 1
                if 2 * alike.sum() > len(alike):
                    return True
        return False
