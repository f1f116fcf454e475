"""What a holiday is, for batch calls and streams: its weekday, moved towards the day of rest, and scaled.

    departure from the weekday = share * (day of rest - weekday) + gain * (weekday - zero) + noise

A weekend day that is worked moves towards a working day instead.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.effects.pooling import Beliefs
from pdrpca._model.stats.robust import half_normal_quantile, median


@dataclass(frozen=True)
class DayFit:
    # With fewer readings a day, a spike could pass for the day's own share.
    fewest_readings: int = 6
    # In medians of the day's absolute residuals. Beyond this, a reading's weight falls with the square.
    outlier_limit: float = 2.5
    reweightings: int = 2


DAY_FIT = DayFit()


def contrasts(usual: Floats, target: Floats, zero: Floats | float) -> Floats:
    """The two regressors, on a new last axis."""
    return np.nan_to_num(np.stack([target - usual, usual - zero], axis=-1))


def distances(week: Floats, day: Floats) -> Floats:
    """Of each weekday from `day`. The last two axes of `week` are the weekday and the hour."""
    found: Floats = np.nansum(np.abs(week - day), axis=-1)
    return found


def restfulness(week: Floats) -> Floats:
    """For each weekday, how far it lies from the median one. A day of rest may be busy, but is more often quiet."""
    middle = median(week, axis=-2)[..., None, :]
    score: Floats = distances(week, middle) * (1 + (np.nansum(week - middle, axis=-1) < 0))
    return score


def day_evidence(regressors: Floats, departures: Floats, noise: float, day_noise: float) -> Beliefs:
    """What each day's own readings say of its share and gain, by iteratively reweighted least squares.

    `departures` is day x hour. `noise` is the standard deviation of one reading, and `day_noise` that of a day's mean.
    """
    n_hours = departures.shape[1]

    def weighted(weights: Floats) -> Beliefs:
        rows = regressors * weights[..., None] / (n_hours * day_noise**2)
        return Beliefs(rows.swapaxes(1, 2) @ regressors, np.einsum("dhi,dh->di", rows, np.nan_to_num(departures)))

    beliefs = weighted(np.isfinite(departures).astype(float))
    for _ in range(DAY_FIT.reweightings if n_hours >= DAY_FIT.fewest_readings else 0):
        misfit = np.abs(departures - predicted(regressors, (beliefs + Beliefs.of(np.zeros(2), np.ones(2))).mean))
        limit = DAY_FIT.outlier_limit * np.fmax(median(misfit), half_normal_quantile(0.5) * noise)[:, None]
        beliefs = weighted(np.nan_to_num((limit / np.maximum(misfit, limit)) ** 2))
    return beliefs


def predicted(regressors: Floats, coefficients: Floats) -> Floats:
    """Day x hour."""
    shifts: Floats = np.einsum("dhi,di->dh", regressors, coefficients)
    return shifts
