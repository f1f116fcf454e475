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
from pdrpca._model.fill.doubtful_faults import fill_beside_faults
from pdrpca._model.fill.filler import Filler, is_smoothed
from pdrpca._model.fill.limits import Limits
from pdrpca._model.fill.mean import as_mean, mean_by_slot, part_of_day
from pdrpca._model.fill.result import Fill
from pdrpca._model.screen import Screened
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.prepared import Prepared
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import half_normal_quantile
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
        plain = None if options.refine or band is None else _low_rank_fill(band, screened, options)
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
        if not screened.faults:
            return fill
        undone = undo_faults(screened.faults, grid.values, fill.values, fill.high - fill.low, np.isnan(values))
        return replace(fill.moved(undone - fill.values), values=undone).mapped(self.limits.within_range)

    def use(self, totals: Fill) -> tuple[Floats, Floats] | None:
        """See `GridFill.use`."""
        return None if self.screened.totals is None else self.screened.totals.use(totals, self._expected_use)

    @cached_property
    def limits(self) -> Limits:
        return Limits.of(self.screened.sound, self.filler.layout)

    @cached_property
    def _expected_use(self) -> Fill:
        return self._of_sound(self.screened.sound)

    def _of_sound(self, values: Floats, is_rough: bool = False) -> Fill:
        """Take the effects out, fill, and put them back."""
        given = [values]
        for adjustment in self.adjustments:
            adjusted = adjustment.transform(given[-1])
            given[-1:] = np.where(np.isnan(adjusted), np.nan, given[-1]), adjusted
        fill = self.filler.fill(given.pop(), is_rough)
        for adjustment in reversed(self.adjustments):
            readings = given.pop()
            means = adjustment.inverse_fill(replace(fill, values=fill.values + fill.excess), readings).values
            fill = adjustment.inverse_fill(fill, readings)
            fill = replace(fill, excess=means - fill.values)
        return _finished(fill, values, self.filler.layout, self.filler.options)


def _finished(fill: Fill, values: Floats, layout: Layout, options: Options) -> Fill:
    """The estimate that was asked for, within what the readings show to be possible."""
    return (as_mean(fill) if options.estimate == "mean" else fill).mapped(Limits.of(values, layout).applied)


def _low_rank_fill(band: Band, screened: Screened, options: Options) -> Fill:
    """The paper's fill is the band's centre. It is robust, so the mean needs the readings' residuals too."""
    reach, layout = half_normal_quantile(0.9) * band.scale, screened.series.grid.layout
    fill = Fill(band.centre, band.centre - reach, band.centre + reach)
    if screened.totals is not None:
        return fill
    spread = Units.of(screened.sound).spread
    with np.errstate(over="ignore"):
        excess = spread * mean_by_slot((screened.sound - band.centre) / spread, part_of_day(layout))
    return _finished(replace(fill, excess=excess), screened.sound, layout, options)
