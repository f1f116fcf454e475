"""The rows of one call, for any number of stations, as flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.dates import UNDATED, date_codes
from pdrpca._model.series.readings import Readings


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    station: Ints
    step: Ints
    """There are `n_phases` steps to every cycle."""
    value: Floats
    excluded: Bools
    frozen: Bools
    """Rows that are to be neither filled nor replaced."""
    holiday: Ints
    date: Ints
    """Its code, or UNDATED."""
    covariates: Floats
    """Row x covariate."""

    @classmethod
    def of(cls, stations: Sequence[Readings], n_covariates: int, has_dates: bool) -> Rows:
        """The stations are numbered in their order."""

        def holidays(own: Readings) -> Ints:
            return np.zeros(len(own.steps), np.int64) if own.context.days is None else own.context.days.holiday

        def dates(own: Readings) -> Ints:
            days = own.context.days
            return date_codes(days) if has_dates and days is not None else np.full(len(own.steps), UNDATED, np.int16)

        def covariates(own: Readings) -> Floats:
            return (
                np.full((len(own.steps), n_covariates), np.nan)
                if own.context.covariates is None
                else own.context.covariates.T
            )

        return cls(
            station=np.repeat(np.arange(len(stations)), [len(own.steps) for own in stations]),
            step=np.concatenate([own.steps for own in stations]),
            value=np.concatenate([own.values for own in stations]),
            excluded=np.concatenate([own.excluded for own in stations]),
            frozen=np.concatenate([own.frozen for own in stations]),
            holiday=np.concatenate([holidays(own) for own in stations]),
            date=np.concatenate([dates(own) for own in stations]),
            covariates=np.concatenate([covariates(own) for own in stations]),
        )

    def __getitem__(self, rows: Bools | Ints | slice) -> Rows:
        return Rows(**{name: getattr(self, name)[rows] for name in self.__dataclass_fields__})

    def only(self, positions: Ints) -> Rows:
        """`positions` rise, so if there are as many as rows, they are all of them."""
        return self if len(positions) == len(self) else self[positions]

    def __len__(self) -> int:
        return len(self.step)

    @cached_property
    def usable(self) -> Bools:
        usable: Bools = np.isfinite(self.value) & ~self.excluded
        return usable

    def in_order(self) -> Ints | None:
        """The positions that sort the rows by station, and then by step. None if they are sorted."""
        to_next_station, to_next_step = np.diff(self.station), np.diff(self.step)
        if ((to_next_station > 0) | ((to_next_station == 0) & (to_next_step >= 0))).all():
            return None
        return np.lexsort((self.step, self.station))
