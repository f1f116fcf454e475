"""What a station's memory says of the coming span. Places count steps from the span's start."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.dates import UNDATED
from pdrpca._model.faults.repeats import RUNS, tie_evidence
from pdrpca._model.live.covariates import Regression
from pdrpca._model.live.fill_rules import FillRules
from pdrpca._model.live.filter_params import fit_filter_params
from pdrpca._model.live.holidays import holiday_contrasts, holiday_effect
from pdrpca._model.live.kriging import autocovariance, twice_summed
from pdrpca._model.live.memory import Memory
from pdrpca._model.live.months import MonthDays
from pdrpca._model.live.registers import RegisterHabits, increments_of
from pdrpca._model.live.tails import Tails
from pdrpca._model.pattern.recent_profile import Profile
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.pace import Pace
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nan_to_zero, quantiles, winsorise
from pdrpca._model.stats.sequences import circular_moving_sum, fold_rows
from pdrpca._options import Options


@dataclass(frozen=True)
class ForecastSettings:
    # In scales: a remembered residual counts for no more than this in the covariance, and beyond that guides no fill.
    covariance_clip: float = 2.0
    outlier_scales: float = 8.0
    # The share of the level's past drift that counts as residual. The rest is a change that has come to stay.
    drift_kept: float = 0.5
    # A trend is carried on for this many times the steps that a fill looks back on.
    trend_reach: int = 10
    # The cycles on which the noise of the paper's model is measured.
    plain_cycles: int = 10
    # A stream cannot go back to flag the start of a run, so where ties are unheard of, two make a fault.
    unseen_tie_neg_log_p: float = 7.5


_SETTINGS = ForecastSettings()


@dataclass(frozen=True, eq=False)
class MemoryFit:
    """The remembered readings, taken apart: all of a forecast that needs no low-rank part."""

    readings: Floats
    """As given, or a register's increments."""
    units: Units
    ordinary: Floats
    """Without units, holidays, marked days of the month or the effect of covariates."""
    on_holidays: Floats
    """The same, on holidays only."""
    habits: RegisterHabits
    regression: Regression
    month_days: MonthDays
    profile: Profile

    @classmethod
    def of(cls, memory: Memory, pace: Pace, options: Options) -> MemoryFit:
        count, size = memory.past.shape
        stations, places = np.arange(count)[:, None], np.arange(size)[None]
        readings, habits = increments_of(memory.past, memory.is_cumulative, pace)
        units = Units.of(readings)
        values = units.at(stations).removed(readings)
        is_holiday = memory.holidays[:, :size] != NO_HOLIDAY if memory.holidays.size else False
        profile_of = Profile.of if options.refine else Profile.plain
        profile = profile_of(np.where(is_holiday, np.nan, values), pace)
        regression = Regression.none(count, memory.covariates.shape[2], pace)
        if memory.covariates.size:
            covariates, scale = memory.covariates[:, :size], np.tile(profile.scale, size // pace.fold_length)
            regression = Regression.of(
                covariates, (profile.residual + profile.drift) * scale, profile.usual, profile.scale, pace
            )
            values = values - regression.effect(stations, places, covariates)
            profile = profile_of(np.where(is_holiday, np.nan, values), pace)
        ordinary, on_holidays = np.where(is_holiday, np.nan, values), np.where(is_holiday, values, np.nan)
        dates = memory.dates[:, :size]
        month_days = MonthDays.found(dates, profile.residual) if dates.size else MonthDays.none(count, False)
        if month_days.marks.any():
            with_marked, ordinary = ordinary, np.where(month_days.are_marked(stations, dates), np.nan, ordinary)
            profile = profile_of(ordinary, pace)
            month_days.measure(dates, with_marked, profile, pace)
        return cls(readings, units, ordinary, on_holidays, habits, regression, month_days, profile)

    def contrasts(self, pace: Pace) -> Floats:
        return holiday_contrasts(self.profile.usual, self.units.zero, pace)


class Expected(NamedTuple):
    usual: Floats
    height: Floats
    scale: Floats
    standard_error: Floats
    """On a holiday or a marked day of the month, the size of the error in `usual`."""
    tie_neg_log_p: Floats
    least: Floats
    least_above: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    """The arrays of station x phase cover one fold."""

    units: Units
    usual: Floats
    slope: Floats
    height: Floats
    """`usual` above its lowest point."""
    scale: Floats
    tie_neg_log_p: Floats
    is_closed: Bools
    params: Floats
    """Station x field of `FilterParams`."""
    tails: Tails
    fill_rules: FillRules
    variance: Floats
    covariance_integral: Floats
    """Of the residual, for kriging."""
    recent: Floats
    """The residuals of the last `reach` steps."""
    plain_noise: Floats
    """With `refine=False`, the band's scale."""
    habits: RegisterHabits
    regression: Regression
    month_days: MonthDays
    holiday_contrasts: Floats
    holiday_shares: Floats
    holiday_doubts: Floats

    @classmethod
    def of(cls, memory: Memory, fit: MemoryFit, pace: Pace, options: Options) -> Forecast:
        profile, count = fit.profile, len(memory.past)
        neg_log_p, stuck_limit = _ties(fit.readings, pace)
        params, errors = fit_filter_params(fit.readings, fit.units, profile, stuck_limit, memory.threshold, pace)
        tails = Tails.of(fit.ordinary, errors, profile, params, pace)
        usual, plain_noise = profile.usual, np.zeros(count)
        if options.refine:
            # The paper's answer for a cycle of which nothing has been read yet.
            coming = memory.tracker.predict()
            usual = usual + profile.scale * np.tile(coming, pace.fold_length // pace.n_phases)
        else:
            plain_noise = np.maximum(_plain_noise(memory, profile, pace), tails.least.min(axis=1))
        drift = np.where(
            np.abs(profile.drift) < _SETTINGS.outlier_scales, winsorise(profile.drift, _SETTINGS.covariance_clip), 0
        )
        residual = profile.residual + _SETTINGS.drift_kept * drift
        recent = profile.residual[:, -pace.lookback :]
        recent = np.where(np.abs(recent) < _SETTINGS.outlier_scales, residual[:, -pace.lookback :], np.nan)
        covariance = (
            autocovariance(winsorise(residual, _SETTINGS.covariance_clip), pace) * np.square(profile.inflation)[:, None]
        )
        shares, doubts = memory.holiday_evidence.shares() if memory.holidays.size else np.zeros((2, count, 0, 2))
        return cls(
            units=fit.units,
            usual=usual,
            slope=profile.slope,
            height=profile.usual - profile.usual.min(axis=1, keepdims=True),
            scale=profile.scale,
            tie_neg_log_p=neg_log_p,
            is_closed=_closed(~np.isnan(memory.past), pace),
            params=np.array(params).T,
            tails=tails,
            fill_rules=FillRules.of(fit.readings, recent, profile, tails, params, pace),
            variance=covariance[:, 0],
            covariance_integral=twice_summed(covariance, pace),
            recent=recent,
            plain_noise=plain_noise,
            habits=fit.habits,
            regression=fit.regression,
            month_days=fit.month_days,
            holiday_contrasts=fit.contrasts(pace) if memory.holidays.size else np.zeros((count, 0, 3)),
            holiday_shares=shares,
            holiday_doubts=doubts,
        )

    def at(self, stations: Ints, places: Ints, holidays: Ints, dates: Ints, covariates: Floats) -> Expected:
        """The arguments have one shape, but `covariates` has a last axis of its own."""
        cells = stations, places % self.usual.shape[1]
        usual = self.usual[cells] + self.slope[stations] * np.minimum(
            places, _SETTINGS.trend_reach * self.recent.shape[1]
        )
        height, scale, neg_log_p = self.height[cells], self.scale[cells], self.tie_neg_log_p[cells]
        error = np.zeros(usual.shape)
        if self.month_days.marks.size:
            # A holiday has an effect of its own, whatever its date.
            dates = np.where(holidays == NO_HOLIDAY, dates, UNDATED) if self.holiday_shares.size else dates
            effect, error = self.month_days.effect(stations, dates, usual)
            usual, neg_log_p = usual + effect, neg_log_p * ~self.month_days.are_marked(stations, dates)
        if self.regression.weights.size:
            usual = usual + self.regression.effect(stations, places, covariates)
        if self.holiday_shares.size and (is_holiday := holidays != NO_HOLIDAY).any():
            slots = stations, holidays % self.holiday_shares.shape[1]
            learned = self.holiday_shares[slots], self.holiday_doubts[slots]
            effect, its_error = holiday_effect(holidays, self.holiday_contrasts[cells], *learned)
            usual, error = usual + effect, error + its_error
            neg_log_p = neg_log_p * ~is_holiday
        return Expected(usual, height, scale, error, neg_log_p, self.tails.least[cells], self.tails.least_above[cells])


def _ties(readings: Floats, pace: Pace) -> tuple[Floats, Floats]:
    """-log of the chance of a tie at each phase, and the sum along a run at which a sensor is stuck."""
    neg_log_p, limit = tie_evidence(readings, (pace.day, pace.fold_length))
    if (near := pace.day // 24) > 1:
        # One phase has few readings, so a tie is at least as likely as in the hours around it.
        neg_log_p = np.minimum(neg_log_p, -np.log(circular_moving_sum(np.exp(-neg_log_p), near) / (2 * near + 1)))
    return np.where(neg_log_p < RUNS.max_neg_log_p, neg_log_p, _SETTINGS.unseen_tie_neg_log_p), limit


def _plain_noise(memory: Memory, profile: Profile, pace: Pace) -> Floats:
    """One scale for every phase that varies at all."""
    cycles = fold_rows(profile.residual, pace.n_phases)[
        :, -max(_SETTINGS.plain_cycles, pace.lookback // pace.n_phases) :
    ]
    sizes = np.abs(cycles - memory.tracker.project(cycles, 1e-2).low_rank)
    varies = quantiles(np.abs(cycles).swapaxes(1, 2), 0.5)[0] > LEAST_SCALE
    usual = quantiles(np.where(varies[:, None], sizes, np.nan).reshape(len(sizes), -1), 0.8)[0]
    return nan_to_zero(usual) / half_normal_quantile(0.8) * profile.scale[:, 0] * profile.inflation


def _closed(seen: Bools, pace: Pace) -> Bools:
    """Phases that are never read, when chance gaps cannot explain it: nights, weekends, closing hours."""
    closed = np.zeros((len(seen), pace.fold_length), bool)
    for station in np.flatnonzero(~fold_rows(seen, pace.fold_length).any(axis=1).all(axis=1) & seen.any(axis=1)):
        first, last = np.flatnonzero(seen[station])[[0, -1]]
        start = first - first % pace.fold_length
        own = seen[station, start : last + pace.fold_length - last % pace.fold_length]
        layout = Layout.regular(
            len(own), pace.fold_length, pace.rhythms + (float(pace.n_phases),) * (pace.fold_length > pace.n_phases)
        )
        # An hour or two of the week that the first cycles lack may yet turn up, so it stays a gap.
        closed[station] = layout.closed_phases(own, shortest_run=min(3, pace.fold_length // 7))
    return closed
