"""Readings that leave a register's course and come back.

A reset looks like the start of such a glitch, and a new meter like its end. So the readings are cut into runs wherever
a glitch could start or end, and dynamic programming finds the cheapest path through them. Each jump on the path has a
cost, and so has each run that it leaves out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.register.speed import SPEED, RegisterSpeed, since_moving


@dataclass(frozen=True)
class GlitchCosts:
    """Negative log odds. Any one run costs less to leave out than its two edges cost to keep."""

    # Of a reset or a leap. A lesser jump costs the logarithm of its speed over a fast one.
    jump: float = float(np.log(SPEED.leap_factor))
    glitch: float = 0.8
    run: float = 0.2
    # A run that counts up is probably real.
    rise: float = 0.5
    most_for_rises: float = 3.5
    # Of two paths that are otherwise alike, the one that leaves out fewer readings wins.
    log_length: float = 0.02
    # At an end of the series, or before a reset, a glitch cannot be seen to come back.
    no_return: float = 1.5


COSTS = GlitchCosts()
# These keep the search linear in time.
_MOST_RUNS_A_GLITCH = 40
_MOST_READINGS_SEARCHED = 5000


def glitches(totals: Floats, speed: RegisterSpeed, may_reset: Bools) -> Bools:
    """`may_reset` marks the steps at which a return to zero is expected."""
    steps = np.flatnonzero(~np.isnan(totals))
    values, found = totals[steps], np.zeros(len(totals), bool)
    chances = np.cumsum(may_reset, dtype=np.int64)[steps]
    links = _Links(values, steps, since_moving(values, steps), chances, speed.fast_at(values, steps), speed.jitter)
    places = np.arange(len(steps))
    costs = np.r_[0, links.cost(places[:-1], places[1:])]
    is_fall = np.diff(values, prepend=np.nan) < -speed.jitter
    if (costs >= COSTS.jump).any() or (costs.any() and is_fall.any()):
        returns = _returns(values, np.flatnonzero(is_fall & (costs > 0)))
        cuts = np.unique(np.r_[0, np.flatnonzero((costs > 0) | is_fall), returns, len(values)])
        is_kept = np.repeat(_kept_runs(links, cuts, costs[cuts[:-1]], is_fall[cuts[:-1]]), np.diff(cuts))
        found[steps] = ~is_kept & ~_on_course(values, is_kept)
    return found


@dataclass(frozen=True, eq=False)
class _Links:
    """The arrays have one entry for each reading."""

    values: Floats
    steps: Ints
    still_since: Ints
    chances_to_reset: Ints
    fast: Floats
    jitter: float

    def cost(self, before: Ints, after: Ints | int) -> Floats:
        """Of a path on which each reading `before` is followed by the one `after`."""
        # A register that has stood still may catch up on all that time.
        fast = self.fast[after] * (self.steps[after] - self.still_since[before])
        going_on = self._of_advance(self.values[after] - self.values[before], fast)
        may_reset = self.chances_to_reset[after] > self.chances_to_reset[before]
        return np.where(may_reset, np.minimum(going_on, self._of_advance(self.values[after], fast)), going_on)

    def _of_advance(self, advance: Floats, fast: Floats) -> Floats:
        with np.errstate(over="ignore"):
            of_rises = np.minimum(np.log(np.maximum(advance / fast, 1)), COSTS.jump)
        return np.where(advance < -self.jitter, COSTS.jump, of_rises)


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


def _returns(values: Floats, falls: Ints) -> Ints:
    """For each fall: where the readings regain their height, and where they last rose above their new depth."""
    places = []
    for fall in falls:
        later = values[fall : fall + _MOST_READINGS_SEARCHED]
        earlier = values[max(fall - _MOST_READINGS_SEARCHED, 0) : fall][::-1]
        places += [fall + np.argmax(later >= values[fall - 1]), fall - np.argmax(earlier <= values[fall])]
    return np.array(places, int)


def _kept_runs(links: _Links, cuts: Ints, entry_costs: Floats, is_fall: Bools) -> Bools:
    """The shortest path through the runs between `cuts`. The other arguments describe the link into each run."""
    starts, stops, count = cuts[:-1], cuts[1:], len(cuts) - 1
    rises = np.cumsum(np.diff(links.values, prepend=np.nan) > 0)
    of_rises = np.minimum(COSTS.rise * (rises[stops - 1] - rises[starts]), COSTS.most_for_rises)
    left_out = np.r_[0, np.cumsum(COSTS.run + of_rises + COSTS.log_length * np.log(stops - starts))]
    is_odd_fall = is_fall & (entry_costs > 0)
    n_falls, n_odd_falls = np.cumsum(is_fall), np.cumsum(is_odd_fall)
    # A glitch explains its edges, but no burst of use inside it. Otherwise it would pay to leave out all heavy use.
    is_edge = np.convolve(is_odd_fall, np.ones(3))[1:-1] > 0
    bursts = np.cumsum(np.where(is_edge, 0, entry_costs))
    # At an end of the series, only a fall or a leap shows a glitch.
    at_an_end = np.where(entry_costs >= COSTS.jump, COSTS.glitch + COSTS.no_return, np.inf)

    best = np.r_[0, at_an_end[1:] + left_out[1:-1] + bursts[:-1]]
    previous = np.full(count, -1)
    # A glitch that counts at a wrong scale may fall into many runs, but it starts with a leap.
    before_leaps = np.flatnonzero(entry_costs[1:] >= COSTS.jump)
    for run in range(1, count):
        nearest = max(run - _MOST_RUNS_A_GLITCH, 0)
        farther = before_leaps[: np.searchsorted(before_leaps, nearest)][-_MOST_RUNS_A_GLITCH:]
        earlier = np.concatenate([farther, np.arange(nearest, run)])
        # Without a fall nothing has come back, and the jumps are real use.
        unproven = np.where(n_falls[run] > n_falls[earlier], COSTS.no_return, np.inf)
        unproven[n_odd_falls[run] > n_odd_falls[earlier]] = 0
        skipping = (
            COSTS.glitch + unproven + left_out[run] - left_out[earlier + 1] + bursts[run - 1] - bursts[earlier + 1]
        )
        skipping[-1] = 0
        costs = best[earlier] + skipping + links.cost(stops[earlier] - 1, starts[run])
        if costs.min() < best[run]:
            best[run], previous[run] = costs.min(), earlier[costs.argmin()]

    ending = np.r_[at_an_end[1:] + left_out[-1] - left_out[1:-1] + bursts[-1] - bursts[1:], 0]
    is_kept, run = np.zeros(count, bool), int(np.argmin(best + ending))
    while run >= 0:
        is_kept[run], run = True, previous[run]
    return is_kept
