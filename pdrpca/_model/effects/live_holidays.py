"""A holiday is its weekday moved some way towards the week's day of rest, and scaled.

Both shares are learned from the holidays of the same name, drawn towards those of all holidays.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import TINY, median, nan_to_zero
from pdrpca._model.stats.sequences import fold_rows

SLOTS = 61
"""Names are told apart by their number modulo this, so the state has a fixed size. Two in one slot are pooled."""

# For the move towards rest and for the gain: the shares before any holiday, and how far those of a station, of one name
# within it, and of one day of that name stray from the level above.
_PRIOR = np.array([0.7, 0.0])
_AMONG_STATIONS = np.array([0.4, 0.25])
_AMONG_NAMES = np.array([0.35, 0.15])
_AMONG_DAYS = np.array([0.15, 0.07])
# Residuals within a day go together, so its readings count as at most this many.
_READINGS_A_DAY = 6
_OUTLIER = 3.0


@dataclass(frozen=True, eq=False)
class HolidayEvidence:
    """The normal equations for the two shares: station x slot first."""

    precision: Floats
    pull: Floats

    @classmethod
    def blank(cls, count: int, is_used: bool) -> HolidayEvidence:
        return cls(np.zeros((count, SLOTS * is_used, 2, 2)), np.zeros((count, SLOTS * is_used, 2)))

    def after(self, holidays: Ints, residual: Floats, contrasts: Floats, scale: Floats) -> HolidayEvidence:
        """With these steps learned. `residual` is from the pattern of an ordinary day."""
        precision, pull = self.precision.copy(), self.pull.copy()
        is_known = (holidays != NO_HOLIDAY) & ~np.isnan(residual)
        for station in np.flatnonzero(is_known.any(axis=1)):
            for name in np.unique(holidays[station, is_known[station]]):
                own = station, is_known[station] & (holidays[station] == name)
                day_precision, day_pull = _one_holiday(residual[own] / scale[own], contrasts[own] / scale[own][:, None])
                precision[station, name % SLOTS] += day_precision
                pull[station, name % SLOTS] += day_pull
        return HolidayEvidence(precision, pull)

    def shares(self) -> tuple[Floats, Floats]:
        """For each slot, the two shares and how far a day's may stray from them."""
        precision, pull = _loosened(self.precision, self.pull, _AMONG_NAMES)
        common_doubt = np.linalg.inv(precision.sum(axis=1) + np.diag(_AMONG_STATIONS**-2))
        common = common_doubt @ (pull.sum(axis=1) + _PRIOR / _AMONG_STATIONS**2)[..., None]
        prior = np.linalg.inv(common_doubt + np.diag(_AMONG_NAMES**2))
        doubt = np.linalg.inv(self.precision + prior[:, None])
        shares = doubt @ (self.pull[..., None] + (prior @ common)[:, None])
        return shares[..., 0], np.sqrt(np.abs(np.diagonal(doubt, axis1=2, axis2=3)) + _AMONG_DAYS**2)


def _one_holiday(residual: Floats, contrasts: Floats) -> tuple[Floats, Floats]:
    weights = np.ones(len(residual))
    for _ in range(3):
        weighted = contrasts.T * (weights * min(_READINGS_A_DAY / len(residual), 1))
        precision, pull = weighted @ contrasts, weighted @ residual
        ridge = np.diag(_AMONG_STATIONS**-2 + TINY * np.trace(precision))
        misfit = np.abs(residual - contrasts @ np.linalg.solve(precision + ridge, pull + ridge @ _PRIOR))
        weights = 1 / np.maximum(misfit / _OUTLIER, 1) ** 2
    return _loosened(precision, pull, _AMONG_DAYS)


def _loosened(precision: Floats, pull: Floats, stray: Floats) -> tuple[Floats, Floats]:
    """What evidence on some shares says of those that they stray from."""
    damping = np.linalg.inv(np.eye(2) + precision * stray**2)
    return damping @ precision, (damping @ pull[..., None])[..., 0]


def holiday_contrasts(usual: Floats, zero: Floats, pace: Pace) -> Floats:
    """Station x phase x 2: the way to the day of rest, and the height above `zero` or the pattern's lowest point."""
    days = fold_rows(usual, pace.turn // 7) if pace.turn % 7 == 0 else usual[:, None]
    # The day of rest is the one least like the others, whichever way it differs.
    oddness = np.abs(days - nan_to_zero(median(days.swapaxes(1, 2)))[:, None])
    is_lower = days.mean(axis=2) < days.mean(axis=(1, 2))[:, None]
    rest = days[np.arange(len(days)), (oddness.sum(axis=2) * (1 + is_lower)).argmax(axis=1)]
    lowest, extent = usual.min(axis=1), np.ptp(usual, axis=1)
    floor = np.clip(zero, lowest - 2 * extent - 1, lowest)
    return np.stack([np.tile(rest, days.shape[1]) - usual, usual - floor[:, None]], axis=2)
