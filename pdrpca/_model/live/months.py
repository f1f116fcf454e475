"""Days of the month that differ from the rest, such as a peak on each last day, in the last year of daily readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.dates import DATE_TESTS, N_CODES, ORDINARY, marks_of_codes, rule_scores, slope_on_level
from pdrpca._model.pattern.recent_profile import Profile
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import MEDIAN_VARIANCE, half_normal_quantile, winsorise
from pdrpca._model.stats.sequences import take_along


@dataclass(frozen=True)
class LiveMonthSettings:
    days_studied: int = 371
    # The level's wander over so many days adds to the error of an effect that is a share of it.
    days_ahead: int = 49
    most_marks: int = 8
    # Of an effect on the usual level, in the data's own scale. A day that doubles has a slope of 1.
    likely_slope: float = 1.0
    # The rules are tried at every fit, so chance must pass this z-score more rarely than in a batch call.
    least_z: float = 4.7
    # A date's code does not tell the country, so both common weekends are tried.
    weekends: tuple[tuple[int, ...], ...] = ((5, 6), (4, 5))


LIVE_MONTHS = LiveMonthSettings()
# Departures are rounded to this, so that their sums are exact, whatever the size of the fleet.
_GRAIN = 2.0**-10


@dataclass(frozen=True, eq=False)
class MonthDays:
    marks: Ints
    """Station x code of a date: ORDINARY, or the number of its effect. Without dates there are no codes."""
    intercepts: Floats
    slopes: Floats
    errors: Floats
    """Station x mark: the effect is a line on the usual value, with this standard error."""

    @classmethod
    def none(cls, count: int, has_dates: bool) -> MonthDays:
        effects = np.zeros((3, count, (1 + LIVE_MONTHS.most_marks) * has_dates))
        return cls(np.zeros((count, N_CODES * has_dates), np.int8), *effects)

    @classmethod
    def found(cls, dates: Ints, residual: Floats) -> MonthDays:
        """The days that stand out, as yet without effects. The arguments are given at each remembered step."""
        studied, weekends = slice(-LIVE_MONTHS.days_studied, None), LIVE_MONTHS.weekends
        days, dates, limits = cls.none(len(dates), True), dates[:, studied], np.array([LIVE_MONTHS.least_z])
        sizes = np.rint(winsorise(residual[:, studied], DATE_TESTS.cap) / _GRAIN) * _GRAIN
        for station in np.flatnonzero(rule_scores(dates, sizes, weekends).max(axis=1) > limits):
            days.marks[station] = marks_of_codes(
                dates[station], sizes[[station]], limits, weekends, LIVE_MONTHS.most_marks
            )
        return days

    def are_marked(self, stations: Ints, dates: Ints) -> Bools:
        is_marked: Bools = self.marks[stations, dates] != ORDINARY
        return is_marked

    def measure(self, dates: Ints, values: Floats, profile: Profile, pace: Pace) -> None:
        """Work out the effects, in place. `profile` is that of the other days."""
        scale, usual = (
            np.tile(part, pace.memory_length // pace.fold_length) for part in (profile.scale, profile.usual)
        )
        usual = usual + profile.slope[:, None] * np.arange(-pace.memory_length, 0) + profile.drift * scale
        # A share is taken of a level that may have moved since the fit.
        drift = (profile.drift * scale)[:, -LIVE_MONTHS.days_studied :]
        wander = np.sqrt(
            np.square(drift[:, LIVE_MONTHS.days_ahead :] - drift[:, : -LIVE_MONTHS.days_ahead]).mean(axis=1)
        )
        marks = np.where(np.isnan(values), ORDINARY, take_along(self.marks, dates))
        marks[:, : -LIVE_MONTHS.days_studied] = ORDINARY
        for station in np.flatnonzero(marks.any(axis=1)):
            for mark in range(1, marks[station].max() + 1):
                own, cell = (station, marks[station] == mark), (station, mark)
                effect = _effect(values[own] - usual[own], usual[own], scale[own])
                self.intercepts[cell], self.slopes[cell], self.errors[cell] = effect
        self.errors[:] = np.hypot(self.errors, self.slopes * wander[:, None])

    def effect(self, stations: Ints, dates: Ints, usual: Floats) -> tuple[Floats, Floats]:
        """What these dates add to `usual`, and the size of its error."""
        cells = stations, self.marks[stations, dates]
        return self.intercepts[cells] + self.slopes[cells] * usual, self.errors[cells]


def _effect(departures: Floats, usual: Floats, scale: Floats) -> tuple[float, float, float]:
    """The intercept and the slope of a line on the usual level, and the standard error of the next day's effect."""
    noise = np.square(scale).mean()
    levels = (usual - np.median(usual))[:, None]
    slope = slope_on_level(departures[:, None], levels, np.sqrt([noise]), LIVE_MONTHS.likely_slope)[0]
    intercept = np.median(departures - slope * usual)
    scatter = np.square(np.median(np.abs(departures - intercept - slope * usual)) / half_normal_quantile(0.5))
    variance = max(scatter - noise, 0) + MEDIAN_VARIANCE * max(scatter, noise) / len(departures)
    return float(intercept), float(slope), float(np.sqrt(variance))
