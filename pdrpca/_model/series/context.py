"""What is known of a station's rows besides their readings."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pdrpca._arrays import Bools, Floats, Ints

NO_HOLIDAY = 0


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
    """NO_HOLIDAY, or a number that stands for the holiday's name, and is the same in every call."""

    def __getitem__(self, rows: Bools | Ints | slice) -> Days:
        return Days(self.number[rows], self.of_month[rows], self.left_in_month[rows], self.holiday[rows])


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
        return replace(self, days=days, covariates=covariates)
