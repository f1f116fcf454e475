"""What a station's memory says of the coming span. Places count steps from the span's start."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.dates import UNDATED
from pdrpca._model.live.covariates import Regression
from pdrpca._model.live.filter import FilterParams
from pdrpca._model.live.filter_params import fit_filter_params, tie_surprises
from pdrpca._model.live.holidays import holiday_contrasts, holiday_effect
from pdrpca._model.live.kriging import autocovariance
from pdrpca._model.live.memory import Memory
from pdrpca._model.live.months import MonthDays
from pdrpca._model.live.registers import RegisterHabits, increments_of
from pdrpca._model.pattern.recent_profile import Profile
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nan_to_zero, quantiles, winsorise
from pdrpca._model.stats.sequences import fold_rows
from pdrpca._options import Options

# In spreads: the farthest that a reading counts, and the step to which it is rounded.
_FARTHEST = 1e6
_PRECISION = 2.0**-32
# In scales: a remembered residual counts for no more than this in the covariance, and beyond that guides no fill.
_COVARIANCE_CLIP = 2.0
_WILD = 8.0
# The share of the level's past drift that counts as residual. The rest is taken to be a change that has come to stay.
_DRIFT_KEPT = 0.5
# A trend is carried on for this many times the steps that a fill looks back on.
_TREND_REACH = 10
# The cycles on which the noise of the paper's model is measured.
_PLAIN_CYCLES = 10


@dataclass(frozen=True, eq=False)
class Units:
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, values: Floats) -> Units:
        lowest, low, centre, high, highest = map(nan_to_zero, quantiles(values / 2, 0, 0.05, 0.5, 0.95, 1))
        spread = np.where(high > low, high - low, highest - lowest)
        # A constant has no spread, and differences at the limit of floating point are not a signal.
        spread = np.where(spread > 1e-12 * np.abs(centre), spread, np.where(centre == 0, 1, np.abs(centre)))
        return cls(2 * centre, np.minimum(spread, 1e300))

    def removed(self, values: Floats, stations: Ints) -> Floats:
        with np.errstate(over="ignore"):
            plain = winsorise((values - self.centre[stations]) / self.spread[stations], _FARTHEST)
        # Rounding makes the same data in other units the same bits, so ties break the same way.
        rounded: Floats = np.rint(plain / _PRECISION) * _PRECISION
        return rounded

    def restored(self, plain: Floats, stations: Ints) -> Floats:
        return plain * self.spread[stations] + self.centre[stations]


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
        values = units.removed(readings, stations)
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
        return holiday_contrasts(self.profile.usual, -self.units.centre / self.units.spread, pace)


class Expected(NamedTuple):
    usual: Floats
    height: Floats
    scale: Floats
    doubt: Floats
    """On a holiday or a marked day of the month, the size of the error in `usual`."""
    tie_neg_log_p: Floats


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
    covariance: Floats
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

    # Old names.
    traits = property(lambda self: self.params)

    @classmethod
    def of(cls, memory: Memory, fit: MemoryFit, pace: Pace, options: Options) -> Forecast:
        profile, count = fit.profile, len(memory.past)
        surprise, stuck_limit = tie_surprises(fit.readings, pace)
        params = fit_filter_params(fit.ordinary, profile, stuck_limit, pace, options.threshold)
        usual, plain_noise = profile.usual, np.zeros(count)
        if options.refine:
            # The paper's answer for a cycle of which nothing has been read yet.
            coming = memory.tracker.project(np.full((count, 1, pace.n_phases), np.nan)).low_rank[:, 0]
            usual = usual + profile.scale * np.tile(coming, pace.fold_length // pace.n_phases)
        else:
            plain_noise = np.maximum(_plain_noise(memory, profile, pace), FilterParams(*params.T).least)
        drift = np.where(np.abs(profile.drift) < _WILD, winsorise(profile.drift, _COVARIANCE_CLIP), 0)
        residual = profile.residual + _DRIFT_KEPT * drift
        recent = profile.residual[:, -pace.lookback :]
        shares, doubts = memory.holiday_evidence.shares() if memory.holidays.size else np.zeros((2, count, 0, 2))
        return cls(
            units=fit.units,
            usual=usual,
            slope=profile.slope,
            height=profile.usual - profile.usual.min(axis=1, keepdims=True),
            scale=profile.scale,
            tie_neg_log_p=surprise,
            is_closed=_closed(~np.isnan(memory.past), pace),
            params=params,
            covariance=autocovariance(winsorise(residual, _COVARIANCE_CLIP), pace)
            * np.square(profile.inflation)[:, None],
            recent=np.where(np.abs(recent) < _WILD, residual[:, -pace.lookback :], np.nan),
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
        usual = self.usual[cells] + self.slope[stations] * np.minimum(places, _TREND_REACH * self.recent.shape[1])
        height, scale, surprise = self.height[cells], self.scale[cells], self.tie_neg_log_p[cells]
        doubt = np.zeros(usual.shape)
        if self.month_days.marks.size:
            # A holiday has an effect of its own, whatever its date.
            dates = np.where(holidays == NO_HOLIDAY, dates, UNDATED) if self.holiday_shares.size else dates
            effect, doubt = self.month_days.effect(stations, dates, usual)
            usual, surprise = usual + effect, surprise * ~self.month_days.are_marked(stations, dates)
        if self.regression.weights.size:
            usual = usual + self.regression.effect(stations, places, covariates)
        if self.holiday_shares.size and (is_holiday := holidays != NO_HOLIDAY).any():
            slots = stations, holidays % self.holiday_shares.shape[1]
            learned = self.holiday_shares[slots], self.holiday_doubts[slots]
            effect, its_error = holiday_effect(holidays, self.holiday_contrasts[cells], *learned)
            usual, doubt = usual + effect, doubt + its_error
            surprise = surprise * ~is_holiday
        return Expected(usual, height, scale, doubt, surprise)


def _plain_noise(memory: Memory, profile: Profile, pace: Pace) -> Floats:
    """One scale for every phase that varies at all."""
    cycles = fold_rows(profile.residual, pace.n_phases)[:, -max(_PLAIN_CYCLES, pace.lookback // pace.n_phases) :]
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
