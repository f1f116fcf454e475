"""One station's rows, and the steps of the grid that they fall on."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.series.context import Context


class TooLittleData(ValueError):
    """A station cannot be modelled."""


@dataclass(frozen=True, eq=False)
class Readings:
    values: Floats
    """Anything but a finite number is a gap."""
    steps: Ints
    excluded: Bools
    frozen: Bools
    """Rows that are to be neither filled nor replaced."""
    context: Context = field(default_factory=Context)

    @classmethod
    def of_grid(cls, values: Floats) -> Readings:
        """One row for each step."""
        nowhere = np.zeros(len(values), bool)
        return cls(values, np.arange(len(values)), nowhere, nowhere)

    def __getitem__(self, rows: Bools | Ints) -> Readings:
        return Readings(self.values[rows], self.steps[rows], self.excluded[rows], self.frozen[rows], self.context[rows])

    @property
    def usable(self) -> Bools:
        usable: Bools = np.isfinite(self.values) & ~self.excluded
        return usable

    def on_grid(self, size: int, hidden: Bools | None = None) -> Floats:
        """One value a step: the median of its usable rows."""
        rows = self.usable if hidden is None else self.usable & ~hidden
        steps, values, grid = self.steps[rows], self.values[rows], np.full(size, np.nan)
        grid[steps] = values
        if np.count_nonzero(np.isnan(grid)) + len(steps) == size:
            return grid
        counts = np.bincount(steps, minlength=size)
        values, filled = values[np.lexsort((values, steps))], counts > 0
        first, counts = (np.cumsum(counts) - counts)[filled], counts[filled]
        grid[filled] = values[first + (counts - 1) // 2] / 2 + values[first + counts // 2] / 2
        return grid
