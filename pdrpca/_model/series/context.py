"""What is known of a station's rows besides their readings."""

from __future__ import annotations

from dataclasses import dataclass

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._holidays import WORKING_DAY_NAME, holiday_number

NO_HOLIDAY = 0
WORKING_DAY = holiday_number(WORKING_DAY_NAME)
"""Stands among the holidays for a weekend day that is worked."""


@dataclass(frozen=True, eq=False)
class Days:
    """Each row's local date."""

    number: Ints
    """Days since 1970-01-01, which was a Thursday."""
    of_month: Ints
    """0 on the first of the month."""
    left_in_month: Ints
    """0 on the last of the month."""
    holiday: Ints
    """NO_HOLIDAY, WORKING_DAY, or a number that stands for the holiday's name, and is the same in every call."""
    is_weekend: Bools
    """By the custom of the country that `holidays` names; otherwise Saturday and Sunday."""

    def __getitem__(self, rows: Bools | Ints | slice) -> Days:
        if isinstance(rows, slice) and rows == slice(None):
            # Stations with the same rows then share what is made of their dates.
            return self
        return Days(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Context:
    days: Days | None = None
    """None if the times are not dates."""
    covariates: Floats | None = None
    """Covariate x row, with NaN at their gaps."""
    is_cumulative: bool = False
    """Whether the readings are a running total."""

    def __getitem__(self, rows: Bools | Ints | slice) -> Context:
        days = None if self.days is None else self.days[rows]
        covariates = None if self.covariates is None else self.covariates[:, rows]
        return Context(days, covariates, self.is_cumulative)
