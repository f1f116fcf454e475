"""Stuck and dead readings: one value repeats where the series should move."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, strength_of
from pdrpca._model.faults.repeats import LEAST_SURPRISE, MOST_FOR_ONE_HIT, Hits, is_fine, limit_among
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import nearest_quantile

# So many like runs are a habit: at any value, and at one and the same.
_HABIT = 20
_HABIT_AT_ONE_VALUE = 12
# A value that is held more often than this, outside these quantiles, is a standby level or a limit.
_RESTING_SHARES = (0.15, 0.85)
_MOST_RUNS_BY_CHANCE = 3
# Zeros are foreign to a series if nearly all its other readings lie above this share of their median.
_CLEAR_OF_ZERO = 0.15
_LOWEST_SHARE = 0.01
# A zero is no fault at an hour when this share of the readings are zero.
_USUALLY_ZERO = 0.5
# A move is a jump if it is larger than this share of the series' moves.
_JUMP_SHARE = 0.98
# After a larger move than this share of them, the value that it sticks at may never have been true.
_SMALL_MOVE_SHARE = 0.6
# A sensor is coarse if it pauses after this share of its moves. Its small moves are then its notch.
_COARSE = 0.2
_NOTCH_SHARE = 0.2
_NOTCH_MARGIN = 1.5
# A series may rest at its highest or lowest value for so many days.
_LONGEST_PLATEAU_DAYS = 2
# It has faded to zero, as heating does in spring, if its last day is this small beside the fortnight before.
_FADED = 0.3
_FADE_DAYS = 14


def frozen_faults(values: Floats, layout: Layout) -> list[Fault]:
    steps = (~np.isnan(values)).nonzero()[0]
    readings = values[steps]
    repeats = np.concatenate([[False], readings[1:] == readings[:-1]])
    if not (repeats[1:] & repeats[:-1]).any():
        return []
    is_zero = readings == 0
    ties = Hits(repeats & ~is_zero, ~is_zero, steps, layout)
    zeros = Hits(is_zero, np.ones(len(steps), bool), steps, layout, fewest_witnesses=1)
    return _stuck(readings, ties) + _dead(readings, zeros, ties)


def _stuck(readings: Floats, ties: Hits) -> list[Fault]:
    starts, stops = ties.runs
    if (stops - starts).max(initial=0) * MOST_FOR_ONE_HIT < LEAST_SURPRISE:
        return []
    surprises = ties.surprises(ties.rates)
    held = readings[starts]
    dropouts = _dropouts(readings, ties, held)
    suspects = np.flatnonzero((surprises > limit_among(surprises, _HABIT)) | (dropouts > LEAST_SURPRISE))
    if not len(suspects):
        return []
    moves = np.abs(np.diff(readings))
    jump = nearest_quantile(moves[moves > 0], _JUMP_SHARE)
    small_move = nearest_quantile(moves[moves > 0], _SMALL_MOVE_SHARE)
    notch = _NOTCH_MARGIN * nearest_quantile(moves[moves > 0], _NOTCH_SHARE)
    is_coarse = len(starts) > _COARSE * np.count_nonzero(moves)
    limits = {value: limit_among(surprises[held == value], _HABIT_AT_ONE_VALUE) for value in set(held[suspects])}
    extremes = readings.min(), readings.max()
    faults = []
    for run in suspects:
        first, stop = starts[run] - 1, stops[run]
        jumps_in = first > 0 and moves[first - 1] > jump
        jumps_out = stop < len(readings) and moves[stop - 1] > jump
        is_brief = stop - first <= _LONGEST_PLATEAU_DAYS * ties.layout.day
        is_plateau = held[run] in extremes and is_brief and not jumps_in and not jumps_out
        # A coarse sensor that was only waiting for the next notch moves on by that notch.
        moves_on = stop < len(readings) and moves[stop - 1] < notch
        is_resting = is_coarse and moves_on and stop - first < ties.layout.day
        surprise = max(surprises[run] * (surprises[run] > limits[held[run]]), dropouts[run])
        if surprise > LEAST_SURPRISE and not is_plateau and not is_resting:
            # A sensor sticks at its last true reading, unless it jumps to another value.
            own = ties.steps[first if jumps_in else first + 1 : stop]
            faults.append(Fault(Kind.STUCK, own, strength_of(surprise)))
            is_continued = first > 0 and ties.steps[first] - ties.steps[first - 1] == 1
            if not jumps_in and not (is_continued and moves[first - 1] <= small_move):
                faults.append(Fault.doubtful(Kind.STUCK, ties.steps[first : first + 1]))
    return faults


def _dropouts(readings: Floats, ties: Hits, held: Floats) -> Floats:
    """The surprise of each run, if they are gaps that some tool filled with the last reading or a default."""
    surprises = ties.of_dropouts()
    if not (surprises > LEAST_SURPRISE).any() or not is_fine(readings):
        return np.zeros(len(held))
    _, value, runs_at = np.unique(held, return_inverse=True, return_counts=True)
    low, high = (nearest_quantile(readings[~ties.is_hit], share) for share in _RESTING_SHARES)
    is_resting_level = (runs_at[value] > _MOST_RUNS_BY_CHANCE) & ((held <= low) | (held >= high))
    return np.where(is_resting_level, 0, surprises)


def _dead(readings: Floats, zeros: Hits, ties: Hits) -> list[Fault]:
    starts, stops = zeros.runs
    if (stops - starts).max(initial=0) * MOST_FOR_ONE_HIT < LEAST_SURPRISE:
        return []
    # A coarse sensor rests at zero as it does at any other value.
    rates = np.maximum(zeros.rates, ties.rates) if readings.min() < 0 else zeros.rates
    surprises = zeros.surprises(rates)
    surprises *= surprises > limit_among(surprises, _HABIT_AT_ONE_VALUE)
    others = readings[readings != 0]
    if nearest_quantile(others, _LOWEST_SHARE) > _CLEAR_OF_ZERO * nearest_quantile(others, 0.5) > 0:
        surprises = np.maximum(surprises, zeros.of_dropouts())
    faults = []
    for run in np.flatnonzero(surprises > LEAST_SURPRISE):
        own = slice(starts[run], stops[run])
        if not _fades(np.abs(readings[: own.start]), np.abs(readings[own.stop :]), ties.layout.day):
            # The nights inside are part of the fault; those at its ends may not be.
            unusual = own.start + np.flatnonzero(zeros.rates[own] < _USUALLY_ZERO)
            if len(unusual):
                faults.append(Fault(Kind.DEAD, zeros.steps[unusual[0] : unusual[-1] + 1], strength_of(surprises[run])))
    return faults


def _fades(before: Floats, after: Floats, day: int) -> bool:
    """Whether the readings on both sides of some zeros dwindle towards them."""
    sides = before[::-1], after
    return all(len(side) > day and side[:day].mean() < _FADED * side[: _FADE_DAYS * day].mean() for side in sides)
