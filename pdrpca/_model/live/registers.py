"""Running totals in a stream: telling a glitch from a reset as each reading arrives.

What is remembered is read as a batch call reads it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.effects.register.register import Register
from pdrpca._model.effects.register.speed import SPEED, leap_limit
from pdrpca._model.live.recursion import Arithmetic, Number
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import TINY

# A new position is believed once this many readings have risen plausibly from it.
_CONFIRMING = 2
# Totals that were rounded or summed in floating point may seem to fall by this share.
_ROUND_OFF = 1e-9
_SMOOTHING_GAINS = (0.03, 0.1, 0.3, 0.6, 0.9)


class RegisterState(NamedTuple):
    """A register after a step."""

    total: Number
    """The last reading that was believed; zero after a usual reset."""
    age: Number
    """The steps since then."""
    standing: Number
    """The steps since it last moved."""
    former: Number
    """The total before the last change of position, to which it may yet come back."""
    stray: Number
    """The last reading that was not believed."""
    rises: Number
    """The plausible rises in a row among such readings."""
    increment: Number
    """This step's; NaN if it is not known."""
    is_glitch: Number

    @classmethod
    def first(cls) -> RegisterState:
        return cls(np.nan, 0.0, 0.0, np.nan, np.nan, 0.0, np.nan, 0.0)


class RegisterInput(NamedTuple):
    """One step's inputs."""

    reading: Number
    is_reset_time: Number


class RegisterLimits(NamedTuple):
    fast: Number
    """As in `RegisterSpeed`."""
    longest_glitch: Number
    """In steps."""


def update_register(
    state: RegisterState, step: RegisterInput, limits: RegisterLimits, arithmetic: Arithmetic
) -> RegisterState:
    where = arithmetic.where
    reading, is_read = step.reading, step.reading == step.reading
    age, standing = state.age + 1.0, state.standing + 1.0
    # Heavy use lasts, so the last increment raises the limit.
    lasting = SPEED.leap_factor * SPEED.fast_factor * state.increment
    reach = leap_limit(limits.fast, age, standing - age, arithmetic.sqrt)
    reach = where(lasting > reach, lasting, reach)
    slack = _ROUND_OFF * abs(reading)
    # A reading that goes on from a total which should have been reset shows that it was not.
    has_reset = (step.is_reset_time > 0) & where(is_read, reading < state.total, True)
    total = where(has_reset, 0.0, state.total)

    rise, from_former, from_stray = reading - total, reading - state.former, reading - state.stray
    goes_on = (rise >= -slack) & (rise <= reach)
    comes_back = (from_former >= 0) & (from_former <= reach + limits.fast * limits.longest_glitch)
    # A glitch is an exact zero. Just above zero, the register has rolled over or been reset.
    starts_anew = (rise < 0) & (reading > 0) & (reading <= limits.fast * age) & (2 * reading < total)
    # What looked like a leap may be the first step of heavy use.
    follows_stray = (from_stray >= 0) & (
        (from_stray <= reach) | (from_stray <= SPEED.fast_factor * (state.stray - total))
    )
    rises = where(follows_stray, state.rises + (from_stray > 0), 0.0)
    # A slipped decimal point counts up too, and must come back: the repaired register would then run backwards.
    has_slipped = (total > reach) & (abs(reading / 10.0 - total) <= limits.fast * age)
    is_confirmed = rises >= where(has_slipped, limits.longest_glitch, _CONFIRMING)
    is_believed = is_read & (goes_on | comes_back | starts_anew | is_confirmed | (total != total))
    is_glitch = where(is_believed, False, is_read)
    return RegisterState(
        where(is_believed, reading, total),
        where(is_believed, 0.0, age),
        where(is_believed & (rise != 0), 0.0, standing),
        where(is_believed, where(goes_on, state.former, total), state.former),
        where(is_read, where(is_glitch, reading, np.nan), state.stray),
        where(is_read, where(is_glitch, rises, 0.0), state.rises),
        where(goes_on & (age == 1.0), abs(rise), where(is_confirmed & (state.is_glitch > 0), from_stray, np.nan)),
        1.0 * is_glitch,
    )


@dataclass(frozen=True, eq=False)
class RegisterHabits:
    """What the remembered totals show of a register."""

    fast: Floats
    """Fast use in one step; infinite if it has not moved yet."""
    is_reset_time: Bools
    """At each phase."""
    shape: Floats
    """At each phase, the mean use over that of all phases."""
    rate: Floats
    """The mean use in a step, of late."""
    spread: Floats
    """At each time of day, the use's standard deviation, by successive differences."""


def increments_of(totals: Floats, is_cumulative: Bools, pace: Pace) -> tuple[Floats, RegisterHabits]:
    """The increments of the stations that are registers, and the readings of the others."""
    count, length = len(totals), pace.fold_length
    fast, is_reset_time = np.full(count, np.inf), np.zeros((count, length), bool)
    shape, rate, spread = np.ones((count, length)), np.zeros(count), np.zeros((count, pace.day))
    values = totals.copy() if is_cumulative.any() else totals
    for station in np.flatnonzero(is_cumulative):
        steps = np.arange(totals.shape[1])
        register = Register.of(totals[station], [(steps % own, own) for own in sorted({pace.day, length} - {1})])
        values[station], is_reset_time[station] = register.increments(), register.schedule.is_due[:length]
        if register.speed.jitter:
            fast[station] = unit = register.speed.fast
            # Winsorised, since one burst pipe would raise the mean for months.
            by_fold = np.minimum(values[station] / unit, 1).reshape(-1, length)
            shape[station] = _shape(by_fold, pace.day)
            rate[station] = unit * _recent_rate(by_fold, shape[station])
            spread[station] = unit * np.sqrt(_column_means(np.square(np.diff(by_fold, axis=0)), pace.day) / 2)
    return values, RegisterHabits(fast, is_reset_time, shape, rate, spread)


def _shape(by_fold: Floats, day: int) -> Floats:
    """Halfway between each phase's own mean, which is noisy, and the product of its weekday's and its hour's."""
    own = _column_means(by_fold, by_fold.shape[1]) + TINY
    by_day = own.reshape(-1, day) / own.mean()
    shape: Floats = (by_day + np.outer(by_day.mean(axis=1), by_day.mean(axis=0))).ravel() / 2
    return shape


def _recent_rate(by_fold: Floats, shape: Floats) -> float:
    """Simple exponential smoothing of the folds' rates, with the gain that has forecast them best."""
    seen = np.isfinite(by_fold) @ shape / len(shape)
    rates = np.nansum(by_fold, axis=1)[seen > 0] / seen[seen > 0] / len(shape)
    gains = np.array(_SMOOTHING_GAINS)
    levels, errors = np.full(len(gains), np.nansum(by_fold) / len(shape) / (seen.sum() + TINY)), np.zeros(len(gains))
    for rate, weight in zip(rates, seen[seen > 0], strict=True):
        errors += weight * np.square(rate - levels)
        levels += gains * weight * (rate - levels)
    return float(levels[errors.argmin()])


def _column_means(values: Floats, width: int) -> Floats:
    rows = values.reshape(-1, width)
    means: Floats = np.nansum(rows, axis=0) / np.maximum(np.isfinite(rows).sum(axis=0), 1)
    return means
