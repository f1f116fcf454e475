"""A register's course across its gaps: from one reading to the next, in proportion to the expected use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.register.register import Register
from pdrpca._model.effects.register.use_pattern import UsePattern
from pdrpca._model.fill.result import Fill


@dataclass(frozen=True, eq=False)
class _Anchors:
    """For each step that is filled, the known value on one side of it."""

    steps: Ints
    values: Floats
    """NaN where there is none, or a reset lies in between."""


def course(register: Register, is_anchor: Bools, use: Floats, pattern: UsePattern | None = None) -> Fill:
    """Pro rata between the readings at `is_anchor`. `use` is positive at every step; a `pattern` gives the interval."""
    used = np.cumsum(use)
    wanted = np.flatnonzero(~is_anchor)
    left, right = _anchors(register, is_anchor, wanted, used)
    # A reset at the first step counts from the step before it.
    behind, ahead = used[wanted] - np.r_[used, 0][left.steps], used[right.steps] - used[wanted]
    full = np.where(right.values < left.values, register.wraps_within(left.steps, right.steps), 0)
    start, end = left.values, right.values + full
    has_start, has_end = ~np.isnan(start), ~np.isnan(end)
    between = start + (end - start) * (behind / (behind + ahead))
    fills = _never_falling(np.select([~has_end, ~has_start], [start + behind, end - ahead], between), left.steps)

    reach: Floats = np.zeros(len(wanted))
    if pattern is not None:
        spans = np.where(has_start, left.steps, wanted), wanted, np.where(has_end, right.steps, wanted)
        reach = pattern.reach(*spans, np.nan_to_num(fills - start), np.nan_to_num(end - fills))
    # A fill that has rolled over takes its interval along.
    rolled = np.where(fills >= full, full, 0)
    ends = np.array([register.totals] * 3)
    for whole, values in zip(ends, (fills, fills - reach, fills + reach), strict=True):
        whole[wanted] = np.where(np.isnan(fills), np.nan, np.fmax(np.fmin(values, end), start) - rolled)
    return Fill(ends[0], ends[1], ends[2])


def use_along(register: Register, totals: Fill, use: Floats) -> tuple[Floats, Floats]:
    """What a filled register has used in each step, and half the 90% interval of what a restart hides there.

    Elsewhere a fill's error is made good at the next reading. `use` stands in for what a leap or a new meter hides.
    """
    steps, values = np.arange(len(use)), totals.values
    used = np.diff(values, prepend=values[0])
    falls = steps[used < -register.speed.jitter]
    link = np.searchsorted(register.steps, falls).clip(1, len(register.steps) - 1) - 1
    used[falls] += register.wraps[link]

    restarts, first_values = _restarts(register, np.cumsum(use))
    restarts, first_values = restarts[restarts > 0], first_values[restarts > 0]
    is_hidden, reach, hidden = np.isnan(first_values), (totals.high - totals.low) / 2, np.zeros(len(use))
    used[restarts] = np.where(is_hidden, use[restarts] + 0 * used[restarts], values[restarts])
    hidden[restarts] = np.hypot(reach[restarts - 1], is_hidden * np.hypot(reach[restarts], use[restarts]))
    return used, hidden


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
    is_from_zero = (since_zero >= 0) & (since_zero <= np.maximum(2 * expected, register.speed.fast))
    # The next reading says how long ago the count began. Of any other meter, nothing is known.
    began = np.searchsorted(used, used[after] - np.where(is_from_zero, since_zero, expected / 2))
    due = np.flatnonzero(register.due_resets)
    steps = np.r_[np.clip(began, before + 1, after), due]
    values = np.r_[np.where(is_from_zero, 0, np.nan), np.zeros(len(due))]
    order = np.argsort(steps)
    return steps[order], values[order]
