"""A series as the stages take it: without units, sentinels, or phases that are never observed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.layout import Layout
from pdrpca._model.units import Units, sentinels


@dataclass(frozen=True, eq=False)
class Prepared:
    values: Floats
    layout: Layout
    units: Units
    lowest: float
    """In the data's units."""
    kept: Bools
    """Which of the original steps `values` holds."""

    @classmethod
    def of(cls, values: Floats, layout: Layout, closed_phases: Bools) -> Prepared:
        kept, layout = ~closed_phases[layout.phase], layout.without(closed_phases)
        values = np.where(sentinels(values[kept], layout), np.nan, values[kept])
        units, lowest = Units.of(values), float(np.fmin.reduce(values, initial=np.inf))
        return cls(units.removed(values), layout, units, lowest, kept)

    @cached_property
    def matrix(self) -> Floats:
        return self.layout.fold(self.values)

    def spread_out(self, values: Floats) -> Floats:
        """Back on the original steps, NaN at the closed ones."""
        result = np.full(len(self.kept), np.nan)
        result[self.kept] = values
        return result

    def restored(self, values: Floats) -> Floats:
        return self.spread_out(self.units.restored(values))
