"""All that a fleet knows, and so all that is saved. Forecasts are worked out from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.band.verdict import bounds_of
from pdrpca._model.live.filter import FilterState
from pdrpca._model.live.holidays import SLOTS, HolidayEvidence
from pdrpca._model.live.registers import RegisterState
from pdrpca._model.live.rows import Rows
from pdrpca._model.pattern.low_rank import penalties_for
from pdrpca._model.series.pace import Pace, Sizes
from pdrpca._model.stats.sequences import take_along
from pdrpca._options import Options
from pdrpca.solvers._online import Tracker
from pdrpca.solvers._problem import Penalties

NEVER = -(2**60)
"""The step of a reading that has not come."""


@dataclass(frozen=True)
class TrackerSettings:
    rank: int = 4
    plain_rank: int = 8
    # The default model leaves quick change to its filter, so its low-rank part is stiffer, and follows slow change.
    lambda1_share: float = 0.5
    stiffness: float = 30.0
    # A silence is remembered up to this share of memory, so that it cannot push out what was learned.
    longest_silence: float = 1 / 8
    # Room for the whole window is taken at the start, and a longer one differs little from none.
    longest_window: int = 1000


_SETTINGS = TrackerSettings()


@dataclass(frozen=True, eq=False, kw_only=True)
class Memory:
    is_started: Bools
    """False while a station waits for enough readings."""
    is_cumulative: Bools
    threshold: Floats
    bounds: Floats
    """The station's own options. The bounds are station x 2: infinite on an open side, and NaN if none were given."""
    start: Ints
    """The first step of the open span."""
    last_read: Ints
    read_before: Ints
    """The last step before `start` that had a reading."""
    n_read: Ints
    """The steps that have ever had a reading."""
    n_cycles: Ints
    """The cycles that have been learned."""
    burn_in: Ints
    """The cycles that were solved in batch."""
    n_iter: Ints
    converged: Bools
    """Of the solver, so far."""
    past: Floats
    """The readings of the steps before `start`, without those of a faulty sensor."""
    low: Floats
    high: Floats
    """The least and the greatest reading at each step of the open span. Neither repeats nor order change them."""
    holidays: Ints
    """At the steps of `past` and then those of the open span; at none without the option."""
    dates: Ints
    """Their codes at the same steps; at none unless the readings are daily."""
    covariates: Floats
    """Station x the same steps x covariate."""
    filter_state: Floats
    register_state: Floats
    """A `FilterState` and a `RegisterState` as they stood at `start`: station x field."""
    tracker: Tracker
    holiday_evidence: HolidayEvidence

    @classmethod
    def blank(
        cls,
        is_cumulative: Bools,
        pace: Pace,
        options: Options,
        n_covariates: int,
        rank: int,
        settings: Sequence[Options] = (),
    ) -> Memory:
        """`settings` are each station's own options, if they differ."""
        settings = settings or [options] * len(is_cumulative)
        count, steps, has_holidays = (
            len(is_cumulative),
            pace.memory_length + pace.refit_interval,
            options.holidays is not None,
        )
        sizes = sizes_of(pace, options)
        slots = (count, sizes.holiday_slots, 2)
        return cls(
            is_started=np.zeros(count, bool),
            is_cumulative=is_cumulative.copy(),
            threshold=np.array([own.threshold for own in settings], float),
            bounds=np.array([bounds_row(own) for own in settings], float).reshape(count, 2),
            start=np.full(count, NEVER),
            last_read=np.full(count, NEVER),
            read_before=np.full(count, NEVER),
            n_iter=np.zeros(count, np.int64),
            converged=np.zeros(count, bool),
            n_read=np.zeros(count, np.int64),
            n_cycles=np.zeros(count, np.int64),
            burn_in=np.zeros(count, np.int64),
            past=np.full((count, pace.memory_length), np.nan),
            low=np.full((count, pace.refit_interval), np.nan),
            high=np.full((count, pace.refit_interval), np.nan),
            holidays=np.zeros((count, steps * has_holidays), np.int64),
            dates=np.zeros((count, steps * (pace.is_daily and options.refine)), np.int16),
            covariates=np.full((count, steps, n_covariates), np.nan),
            filter_state=np.tile(FilterState(), (count, 1)),
            register_state=np.tile(RegisterState.first(), (count, 1)),
            tracker=Tracker.blank((count, pace.n_phases, rank), live_penalties(options, (1, 1)), sizes.window),
            holiday_evidence=HolidayEvidence(np.zeros((*slots, 2)), np.zeros(slots)),
        )

    def figures(self, options: Options, stations: Ints | slice = slice(None)) -> dict[str, Any]:
        """Each field of `Report`, for each station."""
        is_started = self.is_started[stations]
        return {
            "rank": is_started * self.tracker.basis.shape[2],
            "n_iter": self.n_iter[stations],
            "converged": self.converged[stations],
            "lambda1": np.where(is_started, self.tracker.lambda1[stations] / lambda1_share(options), np.nan),
            "lambda2": np.where(is_started, self.tracker.lambda2, np.nan),
            "burn_in": self.burn_in[stations],
        }

    def store(self, rows: Rows) -> None:
        """Put readings into the open span, in place. They are sorted by station and step."""
        places = rows.step - self.start[rows.station]
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (places[1:] != places[:-1]) | (rows.station[1:] != rows.station[:-1])
        firsts = np.flatnonzero(is_first)
        stations, places = cells = rows.station[firsts], places[firsts]
        np.add.at(self.n_read, stations[np.isnan(self.low[cells])], 1)
        np.maximum.at(self.last_read, stations, rows.step[firsts])
        self.low[cells] = np.fmin(self.low[cells], np.minimum.reduceat(rows.value, firsts))
        self.high[cells] = np.fmax(self.high[cells], np.maximum.reduceat(rows.value, firsts))
        cells = stations, places + self.past.shape[1]
        if self.holidays.size:
            self.holidays[cells] = np.maximum(self.holidays[cells], np.maximum.reduceat(rows.holiday, firsts))
        if self.dates.size:
            self.dates[cells] = np.maximum(self.dates[cells], np.maximum.reduceat(rows.date, firsts))
        if self.covariates.size:
            self.covariates[cells] = np.fmax(self.covariates[cells], np.fmax.reduceat(rows.covariates, firsts))

    def moved_on(self, learned: Floats, shift: Ints, start: Ints) -> Memory:
        """With the open span, whose readings to keep are `learned`, moved `shift` steps into the past."""
        remembered, size = self.past.shape[1], self.past.shape[1] + self.low.shape[1]
        places = shift[:, None] + np.arange(size)
        is_kept = (places < size) & (np.arange(size) < remembered)
        places = np.minimum(places, size - 1)
        readings = np.where(is_kept, take_along(np.concatenate([self.past, learned], axis=1), places), np.nan)
        is_read = ~np.isnan(readings)
        holidays, covariates = self.holidays, self.covariates
        return replace(
            self,
            start=start,
            read_before=self.last_read.copy(),
            past=np.ascontiguousarray(readings[:, :remembered]),
            low=np.full(self.low.shape, np.nan),
            high=np.full(self.low.shape, np.nan),
            holidays=take_along(holidays, places) * is_read if holidays.size else holidays,
            dates=take_along(self.dates, places) * is_read if self.dates.size else self.dates,
            covariates=np.where(is_read[..., None], take_along(covariates, places), np.nan)
            if covariates.size
            else covariates,
        )


def bounds_row(options: Options) -> tuple[float, float]:
    return (np.nan, np.nan) if options.bounds is None else bounds_of(options, 0)


def is_long_silence(steps: Ints, pace: Pace) -> Bools:
    return steps > _SETTINGS.longest_silence * pace.memory_length


def remembered_silence(steps: Ints, pace: Pace) -> Ints:
    """A long one loses whole folds, so every phase keeps its place."""
    return np.where(is_long_silence(steps, pace), steps % pace.fold_length, steps)


def sizes_of(pace: Pace, options: Options) -> Sizes:
    return pace.sizes or Sizes(
        memory_length=pace.memory_length,
        refit_interval=pace.refit_interval,
        fold_length=pace.fold_length,
        window=options.window if options.window and options.window <= _SETTINGS.longest_window else 0,
        holiday_slots=0 if options.holidays is None else SLOTS,
    )


def default_rank(options: Options, pace: Pace) -> int:
    return min(options.rank or (_SETTINGS.rank if options.refine else _SETTINGS.plain_rank), pace.n_phases)


def live_penalties(options: Options, shape: tuple[int, int]) -> Penalties:
    """The weights that the tracker runs with, after a burn-in of this shape."""
    given = penalties_for(options, shape)
    if not options.refine:
        return given
    lags = {lag: _SETTINGS.stiffness * eta for lag, eta in given.lags.items()}
    return Penalties(given.lambda1 * lambda1_share(options), given.lambda2, lags)


def lambda1_share(options: Options) -> float:
    return _SETTINGS.lambda1_share if options.refine else 1.0
