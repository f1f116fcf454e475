"""Holidays in a stream. Memory holds too few of them, so the evidence of each is summed by name as it passes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.effects.contrasts import contrasts, day_evidence, restfulness
from pdrpca._model.effects.pooling import Beliefs
from pdrpca._model.series.context import NO_HOLIDAY, WORKING_DAY
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import median
from pdrpca._model.stats.sequences import fold_rows

SLOTS = 61
"""Names are told apart by their number modulo this, so the state has a fixed size. Two in one slot are pooled."""


@dataclass(frozen=True)
class LiveHolidayPriors:
    """Of the share and the gain: their means, and the standard deviations at each level of the hierarchy."""

    mean: tuple[float, float] = (0.7, 0.0)
    among_stations: tuple[float, float] = (0.4, 0.25)
    among_names: tuple[float, float] = (0.35, 0.15)
    among_days: tuple[float, float] = (0.15, 0.07)
    # Of the way from a weekend day that is worked to a working day, and its standard deviation. These are not learned.
    worked_share: tuple[float, float] = (0.9, 0.25)
    # Residuals within a day go together, so its readings count as at most this many.
    readings_a_day: int = 6


LIVE_HOLIDAYS = LiveHolidayPriors()


@dataclass(frozen=True, eq=False)
class HolidayEvidence:
    """The normal equations for the share and the gain: station x slot first. Saved streams hold them."""

    precision: Floats
    pull: Floats

    def after(self, holidays: Ints, residual: Floats, regressors: Floats, scale: Floats) -> HolidayEvidence:
        """With these steps learned. `residual` is from the pattern of an ordinary day."""
        precision, pull = self.precision.copy(), self.pull.copy()
        is_known = (holidays != NO_HOLIDAY) & (holidays != WORKING_DAY) & ~np.isnan(residual)
        for station in np.flatnonzero(is_known.any(axis=1)):
            for name in np.unique(holidays[station, is_known[station]]):
                own = station, is_known[station] & (holidays[station] == name)
                day_noise = min(len(scale[own]), LIVE_HOLIDAYS.readings_a_day) ** -0.5
                standardised = regressors[own][None, :, :2] / scale[own][:, None], residual[own][None] / scale[own]
                day = day_evidence(*standardised, 1.0, day_noise).loosened(np.square(LIVE_HOLIDAYS.among_days))
                precision[station, name % precision.shape[1]] += day.precision[0]
                pull[station, name % precision.shape[1]] += day.pull[0]
        return HolidayEvidence(precision, pull)

    def shares(self) -> tuple[Floats, Floats]:
        """For each slot, the posterior share and gain of its next day, and their standard deviations."""
        own, among_names = Beliefs(self.precision, self.pull), np.square(LIVE_HOLIDAYS.among_names)
        names = own.loosened(among_names)
        station = Beliefs(names.precision.sum(axis=1, keepdims=True), names.pull.sum(axis=1, keepdims=True))
        prior = Beliefs.of(np.array(LIVE_HOLIDAYS.mean), np.array(LIVE_HOLIDAYS.among_stations))
        day = ((prior + station - names).loosened(among_names) + own).loosened(np.square(LIVE_HOLIDAYS.among_days))
        return day.mean, np.sqrt(np.abs(np.diagonal(day.covariance, axis1=-2, axis2=-1)))


def holiday_contrasts(usual: Floats, zero: Floats, pace: Pace) -> Floats:
    """Station x phase x 3: the two regressors of a holiday, and the way to a working day."""
    week = fold_rows(usual, pace.fold_length // 7) if pace.fold_length % 7 == 0 else usual[:, None]
    rest, working = week[np.arange(len(week)), restfulness(week).argmax(axis=1)], median(week, axis=1)
    # A gain on a level that lies far from zero would be an offset of any size.
    lowest, extent = usual.min(axis=1), np.ptp(usual, axis=1)
    floor = np.clip(zero, lowest - 2 * extent - 1, lowest)
    of_holidays = contrasts(usual, np.tile(rest, week.shape[1]), floor[:, None])
    return np.dstack([of_holidays, np.tile(working, week.shape[1]) - usual])


def holiday_effect(holidays: Ints, regressors: Floats, shares: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """What each step's holiday adds, and its standard error. The others have a last axis of their own."""
    of_holidays = regressors[..., :2] * (holidays != NO_HOLIDAY)[..., None]
    learned = (of_holidays * shares).sum(axis=-1), np.sqrt(np.square(of_holidays * errors).sum(axis=-1))
    (share, error), to_work, is_worked = LIVE_HOLIDAYS.worked_share, regressors[..., 2], holidays == WORKING_DAY
    return np.where(is_worked, share * to_work, learned[0]), np.where(is_worked, error * np.abs(to_work), learned[1])
