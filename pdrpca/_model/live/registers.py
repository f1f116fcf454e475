"""Running totals: telling a glitch from a reset as readings arrive, and what the register should show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.live.recursion import Arithmetic, Number
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import quantiles
from pdrpca._model.stats.sequences import fold_rows, last_true, take_along

# A register advances by at most this many of its large increments at once, plus some for each step it has stood.
_LEAP = 30.0
_CATCH_UP = 2.0
_LARGE_QUANTILE = 0.95
# A new position is believed once this many readings have risen plausibly from it.
_CONFIRMING = 2
# A phase at which the register falls in more than this share of the turns is its time to reset.
_USUAL_RESET = 0.5
# Totals that were rounded or summed in floating point may seem to fall by this share.
_ROUND_OFF = 1e-9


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
    large: Number
    """A large increment."""
    patience: Number


def update_register(
    state: RegisterState, step: RegisterInput, gear: RegisterLimits, arithmetic: Arithmetic
) -> RegisterState:
    where = arithmetic.where
    reading, is_read = step.reading, step.reading == step.reading
    age, standing = state.age + 1.0, state.standing + 1.0
    reach = gear.large * (_LEAP + _CATCH_UP * standing)
    slack = _ROUND_OFF * abs(reading)
    # A reading that goes on from a total which should have been reset shows that it was not.
    has_reset = (step.is_reset_time > 0) & where(is_read, reading < state.total, True)
    total = where(has_reset, 0.0, state.total)

    rise, from_former, from_stray = reading - total, reading - state.former, reading - state.stray
    goes_on = (rise >= -slack) & (rise <= reach)
    comes_back = (from_former >= 0) & (from_former <= reach + gear.large * gear.patience)
    # A glitch is an exact zero. Just above zero, the register has rolled over or been reset.
    starts_anew = (rise < 0) & (reading > 0) & (reading <= gear.large * _CATCH_UP * age) & (2 * reading < total)
    rises = where((from_stray >= 0) & (from_stray <= reach), state.rises + (from_stray > 0), 0.0)
    is_believed = is_read & (goes_on | comes_back | starts_anew | (rises >= _CONFIRMING) | (total != total))
    is_glitch = is_read > is_believed
    return RegisterState(
        where(is_believed, reading, total),
        where(is_believed, 0.0, age),
        where(is_believed & (rise != 0), 0.0, standing),
        where(is_believed > goes_on, total, state.former),
        where(is_read, where(is_glitch, reading, np.nan), state.stray),
        where(is_read, where(is_glitch, rises, 0.0), state.rises),
        where(goes_on & (age == 1.0), abs(rise), np.nan),
        1.0 * is_glitch,
    )


@dataclass(frozen=True, eq=False)
class RegisterHabits:
    """What the remembered totals show of a register."""

    large: Floats
    is_reset_time: Bools
    """At each phase of the turn."""


def increments_of(totals: Floats, is_cumulative: Bools, pace: Pace) -> tuple[Floats, RegisterHabits]:
    """The increments of the stations that are registers, and the readings of the others."""
    if not is_cumulative.any():
        return totals, RegisterHabits(np.full(len(totals), np.inf), np.zeros((len(totals), pace.turn), bool))
    with np.errstate(over="ignore"):
        rises = np.diff(totals, prepend=np.nan)
    falls, known = fold_rows(rises < -_ROUND_OFF * np.abs(totals), pace.day), fold_rows(~np.isnan(rises), pace.day)
    resets = (falls.sum(axis=1) > _USUAL_RESET * known.sum(axis=1)) & (falls.sum(axis=1) > 1) & is_cumulative[:, None]
    is_reset = np.tile(resets, pace.remembered // pace.day)
    rises = np.where(falls.reshape(rises.shape), np.where(is_reset, totals, np.nan), np.abs(rises))
    # The way back from a fall that was a glitch is no increment either.
    before = np.maximum(last_true(~np.isnan(totals)), 0)
    has_fallen = take_along(
        falls.reshape(rises.shape) & ~is_reset | (totals == 0) & ~resets.any(axis=1)[:, None], before
    )
    rises[:, 1:][has_fallen[:, :-1] & (rises[:, 1:] > 0)] = np.nan
    large = quantiles(np.where(rises > 0, rises, np.nan), _LARGE_QUANTILE)[0]
    habits = RegisterHabits(np.where(np.isnan(large), np.inf, large), np.tile(resets, pace.turn // pace.day))
    return np.where(is_cumulative[:, None], rises, totals), habits
