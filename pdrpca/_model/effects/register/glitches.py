"""Readings that leave a register's course and come back.

A reset looks like the start of such a glitch, and a new meter like its end. So the readings are cut into runs wherever
a glitch could start or end, and the runs are kept that tell the cheapest story: each surprise in it has a cost, and so
has each run left out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.robust import nearest_quantile

# The cost of a reset or a new meter. A lesser jump costs the logarithm of its speed over a fast one.
SURPRISE = 3.0
# A run that counts up is probably real. Yet any run costs less to leave out than its two edges cost to keep.
_GLITCH = 0.8
_RUN = 0.2
_RISE = 0.5
_MOST_FOR_RISES = 3.5
# Of two stories that are otherwise alike, the one with fewer glitches wins.
_LOG_OF_LENGTH = 0.02
# At an end of the series, or before a reset, a glitch cannot be seen to come back.
_NO_RETURN = 1.5
_MOST_RUNS_A_GLITCH = 40
_MOST_READINGS_SEARCHED = 5000
# Use is fast at this many times the rate that this share of the rises stay below.
_FAST = (3, 0.9)
# A fall smaller than this share of a usual rise is round-off.
_JITTER = 0.01


@dataclass(frozen=True)
class RegisterSpeed:
    """How a register moves, in its own units."""

    fast: float
    """In one step."""
    jitter: float

    @classmethod
    def of(cls, totals: Floats) -> RegisterSpeed:
        steps = np.flatnonzero(~np.isnan(totals))
        rates = np.diff(totals[steps]) / np.diff(steps)
        rates = rates[rates != 0]
        is_fall = np.r_[False, rates < 0, False]
        # The rises next to a fall may be glitches' edges.
        rises = rates[(rates > 0) & ~is_fall[:-2] & ~is_fall[2:]]
        factor, share = _FAST
        return cls(
            factor * nearest_quantile(rises, share) or np.finfo(float).tiny, _JITTER * nearest_quantile(rises, 0.5)
        )

    def surprise(self, advance: Floats, elapsed: Ints) -> Floats:
        with np.errstate(over="ignore"):
            of_rises = np.log(np.clip(advance / (self.fast * elapsed), 1, np.exp(SURPRISE + 1)))
        return np.where(advance < -self.jitter, SURPRISE, np.minimum(of_rises, SURPRISE))


def since_moving(values: Floats, steps: Ints) -> Ints:
    """For each reading, the step at which the register came to that value."""
    has_moved = np.diff(values, prepend=np.nan) != 0
    first: Ints = np.maximum.accumulate(np.where(has_moved, steps, 0))
    return first


def glitches(totals: Floats, pace: RegisterSpeed, may_reset: Bools) -> Bools:
    """`may_reset` marks the steps at which a return to zero is no surprise."""
    steps = np.flatnonzero(~np.isnan(totals))
    values, found = totals[steps], np.zeros(len(totals), bool)
    links = _Links(values, steps, _still_since(values, steps), np.cumsum(may_reset, dtype=np.int64)[steps], pace)
    places = np.arange(len(steps))
    costs = links.cost(places[:-1], places[1:])
    if costs.any():
        falls = 1 + np.flatnonzero(np.diff(values) < -pace.jitter)
        odd_falls = falls[costs[falls - 1] > 0]
        cuts = np.unique(np.r_[0, 1 + np.flatnonzero(costs), falls, _returns(values, odd_falls), len(values)])
        is_kept = np.repeat(_kept_runs(links, cuts, falls, odd_falls), np.diff(cuts))
        found[steps] = ~is_kept & ~_on_course(values, is_kept)
    return found


@dataclass(frozen=True, eq=False)
class _Links:
    """All but `pace` have one entry for each reading."""

    values: Floats
    steps: Ints
    still_since: Ints
    chances_to_reset: Ints
    pace: RegisterSpeed

    def cost(self, before: Ints, after: Ints | int) -> Floats:
        """Of the story that each reading `before` is followed by the one `after`."""
        # A register that has stood still may catch up on all that time.
        elapsed = self.steps[after] - self.still_since[before]
        going_on = self.pace.surprise(self.values[after] - self.values[before], elapsed)
        from_zero = self.pace.surprise(np.broadcast_to(self.values[after], elapsed.shape), elapsed)
        may_reset = self.chances_to_reset[after] > self.chances_to_reset[before]
        return np.where(may_reset, np.minimum(going_on, from_zero), going_on)


def _on_course(values: Floats, is_kept: Bools) -> Bools:
    """Readings that rise from the kept one before them to the one after, as a sound one between two glitches does."""
    kept, left_out = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
    bounds, after = np.r_[np.nan, values[kept], np.nan], np.searchsorted(kept, left_out)
    fits = (bounds[after] <= values[left_out]) & (values[left_out] <= bounds[after + 1])
    between, stretch = left_out[fits], after[fits]
    has_fall = (np.diff(values[between]) < 0) & (np.diff(stretch) == 0)
    on_course = np.zeros(len(values), bool)
    on_course[between] = ~np.isin(stretch, stretch[1:][has_fall])
    return on_course


def _still_since(values: Floats, steps: Ints) -> Ints:
    """As `since_moving`, but a standstill goes on after a glitch."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    since = steps[starts]
    for run in 2 + np.flatnonzero((values[starts[2:]] == values[starts[:-2]]) & (values[starts[2:]] != 0)):
        since[run] = since[run - 2]
    return np.repeat(since, np.diff(starts, append=len(values)))


def _returns(values: Floats, falls: Ints) -> Ints:
    """For each fall: where the readings regain their height, and where they last rose above their new depth."""
    places = []
    for fall in falls:
        later = values[fall : fall + _MOST_READINGS_SEARCHED]
        earlier = values[max(fall - _MOST_READINGS_SEARCHED, 0) : fall][::-1]
        places += [fall + np.argmax(later >= values[fall - 1]), fall - np.argmax(earlier <= values[fall])]
    return np.array(places, int)


def _kept_runs(links: _Links, cuts: Ints, falls: Ints, odd_falls: Ints) -> Bools:
    """The shortest path through the runs between `cuts`."""
    starts, stops, count = cuts[:-1], cuts[1:], len(cuts) - 1
    rises = np.cumsum(np.diff(links.values, prepend=np.nan) > 0)
    of_rises = np.minimum(_RISE * (rises[stops - 1] - rises[starts]), _MOST_FOR_RISES)
    left_out = np.r_[0, np.cumsum(_RUN + of_rises + _LOG_OF_LENGTH * np.log(stops - starts))]
    n_falls, n_odd_falls = (np.cumsum(np.isin(starts, own)) for own in (falls, odd_falls))

    best = np.r_[0, _GLITCH + _NO_RETURN + left_out[1:-1]]
    previous = np.full(count, -1)
    # A glitch that counts at a wrong scale falls into many runs, but it starts with a leap.
    before_leaps = np.flatnonzero(links.cost(stops[:-1] - 1, starts[1:]) >= SURPRISE)
    for run in range(1, count):
        nearest = max(run - _MOST_RUNS_A_GLITCH, 0)
        farther = before_leaps[: np.searchsorted(before_leaps, nearest)][-_MOST_RUNS_A_GLITCH:]
        earlier = np.concatenate([farther, np.arange(nearest, run)])
        # Without a fall nothing has come back, and the jumps are real use.
        doubt = np.where(n_falls[run] > n_falls[earlier], _NO_RETURN, np.inf)
        doubt[n_odd_falls[run] > n_odd_falls[earlier]] = 0
        skipping = _GLITCH + doubt + left_out[run] - left_out[earlier + 1]
        skipping[-1] = 0
        costs = best[earlier] + skipping + links.cost(stops[earlier] - 1, starts[run])
        if costs.min() < best[run]:
            best[run], previous[run] = costs.min(), earlier[costs.argmin()]

    ending = np.r_[_GLITCH + _NO_RETURN + left_out[-1] - left_out[1:-1], 0]
    is_kept, run = np.zeros(count, bool), int(np.argmin(best + ending))
    while run >= 0:
        is_kept[run], run = True, previous[run]
    return is_kept
