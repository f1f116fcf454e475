"""How fast a register moves, and so which of its jumps can be real use."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from pdrpca._arrays import Floats, Ints
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.sequences import median_of_five


@dataclass(frozen=True)
class SpeedLimits:
    # Use is fast at this many times this quantile of the rises.
    fast_factor: float = 3.0
    fast_quantile: float = 0.9
    # An advance of this many times fast use is a leap: no use, but another count.
    leap_factor: float = 20.0
    # Heavy use has its bursts too, so it raises the limit within a window of this many readings.
    heavy_window: int = 25
    # Throughout a gap, use may have been this many times fast: it may hold a season that was never seen.
    gap_factor: float = 3.0
    # A meter has a habit of bursts that come more often than this: a count, plus a share of its rises.
    rare_count: int = 4
    rare_share: float = 0.002
    # A leap is at least this many times such a burst.
    leap_over_burst: float = 5.0
    # A fall smaller than this share of the median rise is round-off.
    jitter_share: float = 0.01


SPEED = SpeedLimits()


@dataclass(frozen=True)
class RegisterSpeed:
    """In the register's own units."""

    fast: float
    """In one step."""
    jitter: float

    @classmethod
    def of(cls, totals: Floats) -> RegisterSpeed:
        rises = _rises(totals)
        fast = SPEED.fast_factor * nearest_quantile(rises, SPEED.fast_quantile)
        return cls(fast or np.finfo(float).tiny, SPEED.jitter_share * nearest_quantile(rises, 0.5))

    def allowing_for_bursts(self, totals: Floats) -> RegisterSpeed:
        """A charger on standby bursts far beyond its usual rises. `totals` must be free of glitches."""
        rises = _rises(totals)
        rank = SPEED.rare_count + int(SPEED.rare_share * len(rises))
        burst = np.partition(rises, -rank - 1)[-rank - 1] if len(rises) > rank else 0.0
        return replace(self, fast=max(self.fast, burst * SPEED.leap_over_burst / SPEED.leap_factor))

    def fast_at(self, values: Floats, steps: Ints) -> Floats:
        """Fast use on the way to each reading. Heavy use lasts and a leap does not, so a running median raises it."""
        rates = _sound_rates(np.diff(values) / np.diff(steps))
        lasting = maximum_filter1d(median_of_five(np.pad(rates, 2)), SPEED.heavy_window)[2:-2]
        fast: Floats = np.maximum(np.r_[0, SPEED.fast_factor * lasting], self.fast)
        return fast


def leap_limit(fast: Any, elapsed: Any, standing: Any, sqrt: Callable[[Any], Any] = np.sqrt) -> Any:
    """The most that is used in `elapsed` steps. A register may also catch up on the steps `standing` still.

    Bursts average out over a gap, so their part grows with the square root.
    """
    return fast * (SPEED.leap_factor * sqrt(elapsed) + SPEED.gap_factor * (elapsed - 1.0) + standing)


def since_moving(values: Floats, steps: Ints) -> Ints:
    """For each reading, the step at which the register came to that value. A standstill goes on after a glitch."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    since = steps[starts]
    for run in 2 + np.flatnonzero((values[starts[2:]] == values[starts[:-2]]) & (values[starts[2:]] != 0)):
        since[run] = since[run - 2]
    return np.repeat(since, np.diff(starts, append=len(values)))


def _rises(totals: Floats) -> Floats:
    steps = np.flatnonzero(~np.isnan(totals))
    rates = np.diff(totals[steps]) / np.diff(steps)
    sound = _sound_rates(rates[rates != 0])
    return sound[sound > 0]


def _sound_rates(rates: Floats) -> Floats:
    """With zero for the falls, and for the rises next to them, which may be the other edges of glitches."""
    is_fall = np.r_[False, rates < 0, False]
    return np.where(is_fall[:-2] | is_fall[1:-1] | is_fall[2:], 0.0, rates)
