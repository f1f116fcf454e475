"""What is known of a series' steps, and the effect that is learned from it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.almanac import Almanac
from pdrpca._model.effects.covariates import covariate_shift
from pdrpca._model.effects.dates import ORDINARY
from pdrpca._model.effects.effect import Effect, EvenScale, Shift
from pdrpca._model.effects.holidays import holiday_shift
from pdrpca._model.effects.month import marked_days, month_shift
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._model.series.sentinels import sentinels


@dataclass(frozen=True, eq=False)
class Known:
    almanac: Almanac | None
    """None if the steps have no dates, or are longer than a day."""
    marks: Ints | None
    """For each day, a number for its day of the month if that has an effect. None if none has."""
    covariates: Floats | None
    """Covariate x step."""

    @classmethod
    def of(cls, readings: Readings, values: Floats, layout: Layout) -> Known:
        """`values` are what is modelled at each step."""
        days, covariates = readings.context.days, readings.context.covariates
        almanac = None if days is None else Almanac.of(days, readings.steps, layout)
        marks = None if almanac is None else marked_days(values, almanac)
        if covariates is not None:
            every_row = replace(readings, excluded=np.zeros(len(readings.steps), bool))
            covariates = np.array([replace(every_row, values=row).on_grid(layout.size) for row in covariates])
        return cls(almanac, marks, covariates)

    @property
    def special_steps(self) -> Bools | None:
        """Those that need not follow the pattern."""
        if self.almanac is None:
            return None
        is_special = self.almanac.holiday != NO_HOLIDAY
        if self.marks is not None:
            is_special |= self.marks != ORDINARY
        return self.almanac.on_steps(np.flatnonzero(is_special), np.ones(1)) > 0 if is_special.any() else None

    def effect_on(self, values: Floats, layout: Layout) -> Effect | None:
        """Of the covariates, the days of the month and the holidays, each learned on what the last leaves."""
        almanac, special = self.almanac, self.special_steps
        if self.covariates is None and special is None:
            return None
        values = np.where(sentinels(values, layout), np.nan, values)
        scale = EvenScale.of(values, layout)
        even, shift = scale.forward(values), Shift.none(layout.size)
        if self.covariates is not None:
            shift += covariate_shift(even, self.covariates, layout, 1 if almanac is None else almanac.n_hours)
        if almanac is not None and self.marks is not None:
            shift += month_shift(even - shift.seen, self.marks, almanac)
        if almanac is not None and (almanac.holiday != NO_HOLIDAY).any():
            closed = np.fmin.reduce(values, initial=0.0, keepdims=True)
            shift += holiday_shift(even - shift.seen, scale.forward(closed)[0], almanac)
        return Effect(scale, shift, layout)
