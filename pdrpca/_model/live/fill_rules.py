"""What memory says that a fill must be: possible, and right on average."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import DEFAULT_THRESHOLD
from pdrpca._model.fill.limits import plain_range, silent_slots
from pdrpca._model.fill.mean import skew_of
from pdrpca._model.live.filter import FilterParams
from pdrpca._model.live.tails import Tails
from pdrpca._model.pattern.recent_profile import HUBER_LIMIT, Profile
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import nan_to_zero, winsorise
from pdrpca._model.stats.sequences import circular_moving_sum, fold_rows


@dataclass(frozen=True, eq=False)
class FillRules:
    floor: Floats
    ceiling: Floats
    """In the data's units: those that many readings sit on, or infinite."""
    is_silent: Bools
    """Station x phase: whether every reading has been zero."""
    skew: Floats
    """Station x phase: the mean less the profile, as a share of the width of one scale each way."""
    kriged_skew: Floats
    """The part of it that the residuals around a gap hold, and so bring into a fill themselves."""

    @classmethod
    def of(
        cls, readings: Floats, recent: Floats, profile: Profile, tails: Tails, params: FilterParams, pace: Pace
    ) -> FillRules:
        """`recent` are the residuals that guide the fills."""
        excess = recent - winsorise(recent, HUBER_LIMIT)
        seen = nan_to_zero(excess).sum(axis=1) / np.maximum((~np.isnan(excess)).sum(axis=1), 1)
        return cls(*plain_range(readings), _silent(readings, pace), _skew(profile, tails, params, pace), seen / 2)


def _silent(readings: Floats, pace: Pace) -> Bools:
    silent, steps = np.zeros((len(readings), pace.fold_length), bool), np.arange(pace.memory_length)
    folded = fold_rows(readings, pace.fold_length)
    for station in np.flatnonzero((np.fmax.reduce(np.abs(folded), axis=1) == 0).any(axis=1)):
        for length in sorted({pace.day, pace.fold_length}):
            others = np.where(silent[station], np.nan, folded[station]).ravel()
            silent[station] |= np.tile(silent_slots(others, steps % length), pace.fold_length // length)
    return silent


def _skew(profile: Profile, tails: Tails, params: FilterParams, pace: Pace) -> Floats:
    """The profile is a Huber mean, so what it lacks is the residuals beyond Huber's limit, as far as the band holds."""
    count, scale = len(profile.scale), profile.scale[:, None]
    below = np.maximum(scale * params.widening[:, None, None], tails.least[:, None])
    above = np.maximum(below, tails.least_above[:, None])
    residual = fold_rows(profile.residual, pace.fold_length) * scale
    excess = residual - winsorise(residual, HUBER_LIMIT * scale)
    excess *= (residual > -DEFAULT_THRESHOLD * below) & (residual < DEFAULT_THRESHOLD * above)
    by_time, scales = (own.reshape(count, -1, pace.day).swapaxes(1, 2) for own in (excess, scale + 0 * excess))
    near = pace.day // 48
    skew = circular_moving_sum(skew_of(by_time, np.zeros(1), -scales, scales), near) / (2 * near + 1)
    return np.tile(skew, pace.fold_length // pace.day)
