"""A register's course across its gaps: from one reading to the next, at the pace of the expected use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.register.habits import Habits
from pdrpca._model.effects.register.register import Register
from pdrpca._model.fill.blend import Fill
from pdrpca._model.stats.robust import nearest_quantile

# A stretch must fit so many times into the series to show how far a course strays over its length.
_FEWEST_STRETCHES = 4
# More than 90%, since the mean use was learned from the same readings.
_COVERAGE = 0.93


@dataclass(frozen=True, eq=False)
class _Anchors:
    """For each step that is filled, the known value on one side of it."""

    steps: Ints
    values: Floats
    """NaN where there is none, or a reset lies in between."""


def course(register: Register, is_anchor: Bools, use: Floats, habits: Habits) -> Fill:
    """Through the readings at `is_anchor`. `use` is positive at every step."""
    used = np.cumsum(use)
    wanted = np.flatnonzero(~is_anchor)
    left, right = _anchors(register, is_anchor, wanted, used)
    # A reset at the first step counts from the step before it.
    behind, ahead = used[wanted] - np.r_[used, 0][left.steps], used[right.steps] - used[wanted]
    wraps = np.zeros(len(use))
    wraps[register.steps[1:]] = register.wraps
    full = np.where(right.values < left.values, wraps[right.steps], 0)
    start, end = left.values, right.values + full

    shares = behind / (behind + ahead)
    moving = (end > start) & (left.steps >= 0)
    shares[moving] = habits.shares(
        left.steps[moving], wanted[moving], right.steps[moving], (end - start)[moving], shares[moving]
    )
    between = start + (end - start) * shares
    cases = [np.isnan(end), np.isnan(start)]
    fills = np.select(cases, [start + behind, end - ahead], between)
    depth = np.select(cases, [behind, ahead], behind * ahead / (behind + ahead))
    reach = _reach(register, np.cumsum(habits.mean), depth)
    fills = _never_falling(fills, left.steps)
    # A fill that has rolled over takes its interval along.
    rolled = np.where(fills >= full, full, 0)
    ends = []
    for values in (fills, fills - reach, fills + reach):
        whole = register.totals.copy()
        whole[wanted] = np.fmax(np.fmin(values, end), start) - rolled
        ends.append(whole)
    return Fill(ends[0], ends[1], ends[2])


def _never_falling(fills: Floats, gap: Ints) -> Floats:
    """Round-off aside, they never do."""
    is_same_gap = np.diff(gap) == 0
    while len(falls := np.flatnonzero(is_same_gap & (np.diff(fills) < 0))):
        fills[falls + 1] = fills[falls]
    return fills


def between_rows(fills: Floats, is_anchor: Bools, lowest: Floats, highest: Floats) -> Floats:
    """Where a step has several readings, the fills around it stay clear of them all."""
    anchors, steps = np.flatnonzero(is_anchor), np.arange(len(fills))
    after = np.searchsorted(anchors, steps)
    left, right = anchors[np.maximum(after - 1, 0)], anchors[np.minimum(after, len(anchors) - 1)]
    floor = np.where((left < steps) & (fills >= fills[left]), highest[left], -np.inf)
    ceiling = np.where((steps < right) & (fills <= fills[right]), lowest[right], np.inf)
    return np.where(is_anchor, fills, np.clip(fills, floor, ceiling))


def _anchors(register: Register, is_anchor: Bools, wanted: Ints, used: Floats) -> tuple[_Anchors, _Anchors]:
    size = len(is_anchor)
    restarts, first_values = _restarts(register, used)
    readings = np.r_[-1, np.flatnonzero(is_anchor), size]
    after = np.searchsorted(readings, wanted)
    left, right = readings[after - 1], readings[after]
    totals = np.r_[register.totals, np.nan]

    since = np.searchsorted(restarts, wanted, "right")
    last_restart, next_restart = np.r_[-1, restarts][since], np.r_[restarts, size + 1][since]
    is_anew = last_restart > left
    left_values = np.where(is_anew, np.r_[np.nan, first_values][since], totals[left])
    right_values = np.where(next_restart <= right, np.nan, totals[right])
    return (
        _Anchors(np.where(is_anew, last_restart - 1, left), left_values),
        _Anchors(np.minimum(right, size - 1), right_values),
    )


def _restarts(register: Register, used: Floats) -> tuple[Ints, Floats]:
    """The steps at which the register starts anew, and from what: zero, or NaN for a meter that had run before."""
    before, after = register.steps[:-1][register.is_restart], register.steps[1:][register.is_restart]
    since_zero = register.totals[after]
    expected = used[after] - used[before]
    is_from_zero = (since_zero >= 0) & (since_zero <= 2 * expected)
    # The next reading says how long ago the count began. Of any other meter, nothing is known.
    began = np.searchsorted(used, used[after] - np.where(is_from_zero, since_zero, expected / 2))
    due = np.flatnonzero(register.due_resets)
    steps = np.r_[np.clip(began, before + 1, after), due]
    values = np.r_[np.where(is_from_zero, 0, np.nan), np.zeros(len(due))]
    order = np.argsort(steps)
    return steps[order], values[order]


def _reach(register: Register, used: Floats, depth: Floats) -> Floats:
    """Half of the 90% interval: how far the register strays from such a course where its readings are known.

    `depth` is the expected use back to the last reading times that up to the next, over their sum.
    """
    steps, advances = register.steps, register.advances
    totals = np.r_[0, np.cumsum(np.where(np.isnan(advances), np.diff(used[steps]), advances))]
    expected = used[steps]
    depths, reaches, half = [0.0], [0.0], 1
    while 2 * half * _FEWEST_STRETCHES <= len(steps):
        first, middle, last = slice(None, -2 * half), slice(half, -half), slice(2 * half, None)
        behind, ahead = expected[middle] - expected[first], expected[last] - expected[middle]
        share = behind / (behind + ahead)
        errors = totals[middle] - totals[first] - share * (totals[last] - totals[first])
        own_depths = share * ahead
        depths.append(max(float(own_depths.mean()), depths[-1]))
        reaches.append(nearest_quantile(np.abs(errors) / np.sqrt(own_depths), _COVERAGE))
        half *= 2
    if len(depths) == 1:
        return depth
    reach: Floats = np.sqrt(depth) * np.interp(depth, depths[1:], reaches[1:])
    return reach
