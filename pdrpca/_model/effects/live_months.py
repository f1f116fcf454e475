"""Days of the month that differ from the rest, such as a peak on each last day, in the last year of daily readings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.pattern.recent_profile import Profile
from pdrpca._model.series.context import Days
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import MEDIAN_VARIANCE, half_normal_quantile, nan_to_zero, winsorise
from pdrpca._model.stats.sequences import take_along

UNDATED = 0
ORDINARY = 0

_LAST_DAYS = 3
# A date's code tells its weekday, the days left in its month up to `_LAST_DAYS`, and its day of the month.
_CODE_SHAPE = (7, _LAST_DAYS + 1, 31)
N_CODES = 1 + int(np.prod(_CODE_SHAPE))
# Day 0, 1 January 1970, was a Thursday.
_THURSDAY, _FRIDAY = 3, 4

_DAYS_STUDIED = 371
_DAYS_AHEAD = 49
_FEWEST_MONTHS = 4
_MOST_MARKS = 8
# In scales. Departures are capped, so that one wild day proves nothing; and rounded, so that their sums are exact.
_CAP = 3.0
_GRAIN = 2.0**-10
# In standard errors. Many days are tried at every fit, so chance must rarely pass this.
_SURE = 4.7
# A day that moves off weekends must be clearly the better account, or it would take the weekdays of a plain one.
_MOVED_DISCOUNT = 0.9
_N_PLAIN = _LAST_DAYS + 31
# The median month must show the effect too, or a few holidays on one date would pass for it.
_SURE_OF_THE_MEDIAN = 3.0


def date_codes(days: Days) -> Ints:
    """Saved streams hold these codes, so the rule never changes."""
    parts = (days.number + _THURSDAY) % 7, days.left_in_month, days.of_month
    codes: Ints = 1 + np.ravel_multi_index(parts, _CODE_SHAPE, mode="clip")
    return codes


@dataclass(frozen=True, eq=False)
class MonthDays:
    marks: Ints
    """Station x code of a date: ORDINARY, or the number of its effect. Without dates there are no codes."""
    sums: Floats
    shares: Floats
    doubts: Floats
    """Station x mark: the effect is the sum plus the share of the usual value, give or take the doubt."""

    @classmethod
    def none(cls, count: int, has_dates: bool) -> MonthDays:
        effects = np.zeros((3, count, (1 + _MOST_MARKS) * has_dates))
        return cls(np.zeros((count, N_CODES * has_dates), np.int8), *effects)

    @classmethod
    def found(cls, dates: Ints, residual: Floats) -> MonthDays:
        """The days that stand out, as yet without effects. The arguments are given at each remembered step."""
        days, dates, sizes = cls.none(len(dates), True), dates[:, -_DAYS_STUDIED:], residual[:, -_DAYS_STUDIED:]
        sizes = np.where(dates == UNDATED, np.nan, np.rint(winsorise(sizes, _CAP) / _GRAIN) * _GRAIN)
        for station in np.flatnonzero(_proofs(dates, sizes).max(axis=1) > _SURE):
            days.marks[station] = _marks(dates[station], sizes[station])
        return days

    def are_marked(self, stations: Ints, dates: Ints) -> Bools:
        is_marked: Bools = self.marks[stations, dates] != ORDINARY
        return is_marked

    def measure(self, dates: Ints, values: Floats, zero: Floats, profile: Profile, pace: Pace) -> None:
        """Work out the effects, in place. `profile` is that of the other days, and `zero` a reading of 0."""
        scale, usual = (np.tile(part, pace.remembered // pace.turn) for part in (profile.scale, profile.usual))
        usual = usual + profile.slope[:, None] * np.arange(-pace.remembered, 0) + profile.drift * scale
        # A share is taken of a level that may have moved since the fit.
        drift = (profile.drift * scale)[:, -_DAYS_STUDIED:]
        wander = np.sqrt(np.square(drift[:, _DAYS_AHEAD:] - drift[:, :-_DAYS_AHEAD]).mean(axis=1))
        marks = np.where(np.isnan(values), ORDINARY, take_along(self.marks, dates))
        marks[:, :-_DAYS_STUDIED] = ORDINARY
        for station in np.flatnonzero(marks.any(axis=1)):
            for mark in range(1, marks[station].max() + 1):
                own, cell = (station, marks[station] == mark), (station, mark)
                effect = _effect(values[own] - usual[own], usual[own], zero[station], scale[own])
                self.sums[cell], self.shares[cell], self.doubts[cell] = effect
        self.doubts[:] = np.hypot(self.doubts, self.shares * wander[:, None])

    def effect(self, stations: Ints, dates: Ints, usual: Floats) -> tuple[Floats, Floats]:
        """What these dates add to `usual`, and the size of its error."""
        cells = stations, self.marks[stations, dates]
        return self.sums[cells] + self.shares[cells] * usual, self.doubts[cells]


@cache
def _candidates() -> Floats:
    """Code x candidate: the last days and each date; then those moved off weekends, as paydays are."""
    weekday, left, of_month = (part[:, None] for part in np.unravel_index(np.arange(N_CODES - 1), _CODE_SHAPE))
    dates, is_working, is_friday, is_monday = np.arange(31), weekday <= _FRIDAY, weekday == _FRIDAY, weekday == 0
    on_date = of_month == dates
    days_to_date = np.where(dates > of_month, dates - of_month, left + 1 + dates)
    earlier = (on_date & is_working) | (is_friday & (days_to_date <= 2))
    later = (on_date & is_working) | (is_monday & (of_month > dates) & (of_month <= dates + 2))
    last_working = ((left == 0) & is_working) | (is_friday & (left <= 2))
    members = np.concatenate([left == np.arange(_LAST_DAYS), on_date, last_working, earlier, later], axis=1)
    return np.pad(members.astype(float), [(1, 0), (0, 0)])


def _proofs(dates: Ints, sizes: Floats) -> Floats:
    """Station x candidate: how far its days lie from the pattern on the whole, in standard errors."""
    count, known, sizes = len(dates), ~np.isnan(sizes), nan_to_zero(sizes)
    cells = (np.arange(count)[:, None] * N_CODES + dates).ravel()
    totals, counts = (
        np.bincount(cells, part.ravel(), count * N_CODES).reshape(count, N_CODES) @ _candidates()
        for part in (sizes, known)
    )
    variance = np.maximum(np.square(sizes).sum(axis=1) / np.maximum(known.sum(axis=1), 1), 1)
    proofs = np.abs(totals) / np.sqrt(np.maximum(counts, 1) * variance[:, None])
    proofs[:, _N_PLAIN:] *= _MOVED_DISCOUNT
    return np.where(counts >= _FEWEST_MONTHS, proofs, 0.0)


def _marks(dates: Ints, sizes: Floats) -> Ints:
    """One station's, for each code. The clearest candidate takes its days, and the others are judged without them."""
    marks, is_open = np.full(N_CODES, ORDINARY), np.ones(_candidates().shape[1], bool)
    while marks.max() < _MOST_MARKS:
        unexplained = np.where(marks[dates] == ORDINARY, sizes, np.nan)
        proofs = _proofs(dates[None], unexplained[None])[0] * is_open
        best = proofs.argmax()
        if proofs[best] <= _SURE:
            break
        is_open[best], codes = False, _candidates()[:, best] > 0
        own = unexplained[codes[dates] & ~np.isnan(unexplained)]
        if abs(np.median(own)) > _SURE_OF_THE_MEDIAN * np.sqrt(MEDIAN_VARIANCE / len(own)):
            marks[codes & (marks == ORDINARY)] = marks.max() + 1
    return marks


def _effect(departures: Floats, usual: Floats, zero: float, scale: Floats) -> tuple[float, float, float]:
    """A fixed sum or a fixed share, whichever fits these days better; and the doubt."""
    fits = [(np.median(departures), 0.0)]
    if (usual - zero > scale).all():
        share = np.median(departures / (usual - zero))
        fits.append((-share * zero, share))
    misfits = [np.abs(departures - fixed - share * usual) for fixed, share in fits]
    best = int(np.argmin([misfit.sum() for misfit in misfits]))
    noise, scatter = np.square(scale).mean(), np.square(np.median(misfits[best]) / half_normal_quantile(0.5))
    variance = max(scatter - noise, 0) + MEDIAN_VARIANCE * max(scatter, noise) / len(departures)
    return float(fits[best][0]), float(fits[best][1]), float(np.sqrt(variance))
