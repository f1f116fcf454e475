"""The fill stage: from the fill of ordinary readings to that of the series as given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.adjustments import Adjustment
from pdrpca._model.band.band import Band
from pdrpca._model.effects.trading_days import trading_days
from pdrpca._model.faults.fault import without_faults
from pdrpca._model.faults.repairs import undo_faults
from pdrpca._model.fill.blend import Fill, plain_fill
from pdrpca._model.fill.doubtful_faults import fill_beside_faults
from pdrpca._model.fill.filler import Filler, is_smoothed
from pdrpca._model.screen import Screened
from pdrpca._model.series.prepared import Prepared
from pdrpca._options import Options


@dataclass(frozen=True, eq=False)
class FillStage:
    """It runs once for each set of readings that a result replaces. Its fills are on the grid."""

    screened: Screened
    adjustments: Sequence[Adjustment]
    filler: Filler
    plain: Fill | None
    """With `refine=False`, the low-rank part is the fill."""

    @classmethod
    def of(
        cls,
        screened: Screened,
        adjustments: Sequence[Adjustment],
        ordinary: Prepared,
        options: Options,
        band: Band | None = None,
    ) -> FillStage:
        readings, layout = screened.series.grid.readings, screened.series.grid.layout
        days = readings.context.days
        calendar = None if days is None else trading_days(days, readings.steps, layout.size)
        plain = None if options.refine or band is None else plain_fill(band.centre, band.scale)
        return cls(screened, adjustments, Filler(ordinary, layout, options, calendar), plain)

    def keeping_readings(self) -> Fill:
        """For `impute`, which leaves even faulty readings as they are."""
        screened, values = self.screened, self.screened.series.grid.values
        if self.plain is not None:
            return self.plain
        if screened.totals is not None:
            return screened.totals.fill(values, self._expected_use)
        if not screened.faults:
            return self._of_sound(values)
        bears_noise = is_smoothed(self.filler.layout, self.filler.options)
        return fill_beside_faults(values, screened.faults, self._of_sound, bears_noise)

    def replacing(self, rows: Bools, is_rough: bool) -> Fill:
        """With these rows hidden, and the faults undone. `is_rough` says that nobody is shown the intervals."""
        screened, grid = self.screened, self.screened.series.grid
        if self.plain is not None:
            return self.plain
        values = grid.readings.on_grid(grid.layout.size, rows)
        if screened.totals is not None:
            return screened.totals.fill(values, self._expected_use)
        fill = self._of_sound(without_faults(screened.faults, values), is_rough)
        undone = undo_faults(screened.faults, grid.values, fill.values, fill.high - fill.low, np.isnan(values))
        moved = undone - fill.values
        return replace(fill, values=undone, low=fill.low + moved, high=fill.high + moved)

    @cached_property
    def _expected_use(self) -> Floats:
        return self._of_sound(self.screened.sound).values

    def _of_sound(self, values: Floats, is_rough: bool = False) -> Fill:
        """Take the effects out, fill, and put them back."""
        given = []
        for adjustment in self.adjustments:
            adjusted = adjustment.transform(values)
            given.append(np.where(np.isnan(adjusted), np.nan, values))
            values = adjusted
        fill = self.filler.fill(values, is_rough)
        for adjustment in reversed(self.adjustments):
            fill = adjustment.inverse_fill(fill, given.pop())
        return fill
