"""The lengths, in steps, that the stations of a fleet share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Ints


@dataclass(frozen=True)
class PaceSettings:
    # Fitting more often than this costs time and gains next to nothing; less often lets the pattern go stale.
    refit_steps: int = 336
    # A short cycle is refitted after at most so many, or as many as it has steps: a week of days after seven.
    max_cycles_a_refit: int = 7
    min_steps_a_refit: int = 28
    # A young model changes fast, so a span holds at most this share of the cycles learned so far.
    refit_share: float = 1 / 8
    remembered_steps: int = 2000
    min_remembered_steps: int = 480
    remembered_cycles: tuple[int, int] = (10, 120)
    min_remembered_folds: int = 5
    # A longer rhythm is folded on only if a few rounds of it fit in memory.
    max_cycles_a_fold: int = 48
    longest_fold: int = 10_080
    level_shift_days: int = 2
    level_shift_readings: int = 14
    # Fast readings show a new level sooner, though not in under half a day.
    max_level_shift_readings: int = 192
    burn_in_steps: int = 400
    burn_in_cycles: tuple[int, int] = (8, 20)


_PACE = PaceSettings()


_DAYS_A_WEEK = 7
_DAYS_A_YEAR = range(360, 367)


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """The lengths of a stream's arrays. Its file records them, and it keeps them whatever the defaults become."""

    memory_length: int
    refit_interval: int
    fold_length: int
    """As in `Pace`."""
    window: int
    """The cycles that the basis is learned from; 0 for all."""
    holiday_slots: int


@dataclass(frozen=True)
class Pace:
    n_phases: int
    period: float
    rhythms: tuple[float, ...]
    """As in `Layout`."""
    burn_in: int | None = None
    """The user's."""
    sizes: Sizes | None = None
    """Those of a stream that has begun."""

    @cached_property
    def is_daily(self) -> bool:
        """Whether a step is a day. Only then does memory hold enough months to compare their days."""
        lengths = (self.period, *self.rhythms)
        return _DAYS_A_WEEK in lengths and int(max(lengths)) in _DAYS_A_YEAR

    @cached_property
    def _whole_rhythms(self) -> list[int]:
        return [int(length) for length in self.rhythms if length == int(length)]

    @cached_property
    def shortest_lag(self) -> int:
        """The shortest lag at which a residual repeats: a day, or a week of daily readings."""
        return min([*self._whole_rhythms, self.n_phases]) if self.n_phases > 1 else 1

    @cached_property
    def day(self) -> int:
        """The shortest rhythm that divides the cycle, or else the cycle."""
        return self.n_phases if self.n_phases % self.shortest_lag or self.period != self.n_phases else self.shortest_lag

    @cached_property
    def fold_length(self) -> int:
        """What the pattern is folded on: the cycle, or the week if the cycle is a day."""
        if self.sizes:
            return self.sizes.fold_length
        longest = min(_PACE.max_cycles_a_fold * self.n_phases, _PACE.longest_fold)
        fitting = [length for length in self._whole_rhythms if length % self.n_phases == 0 and length <= longest]
        return (
            min(fitting, default=self.n_phases) if self.n_phases > 1 and self.period == self.n_phases else self.n_phases
        )

    @cached_property
    def longest_lag(self) -> int:
        """The longest lag at which a residual repeats within memory."""
        return max(
            [
                self.fold_length,
                3 * self.shortest_lag,
                *(lag for lag in self._whole_rhythms if 2 * lag <= self.memory_length),
            ]
        )

    @cached_property
    def memory_length(self) -> int:
        """The steps in memory: a whole number of folds."""
        if self.sizes:
            return self.sizes.memory_length
        cycles = int(np.clip(_PACE.remembered_steps // self.n_phases, *_PACE.remembered_cycles))
        steps = max(cycles, self.burn_in or 0) * self.n_phases
        return self.fold_length * max(
            -(-max(steps, _PACE.min_remembered_steps) // self.fold_length), _PACE.min_remembered_folds
        )

    @cached_property
    def lookback(self) -> int:
        """The steps of memory that a fill looks back on."""
        return min(self.longest_lag + 6 * self.block, self.memory_length)

    @cached_property
    def refit_interval(self) -> int:
        """The most steps between two fits: a whole number of cycles."""
        if self.sizes:
            return self.sizes.refit_interval
        cycles = min(-(-_PACE.refit_steps // self.n_phases), max(_PACE.max_cycles_a_refit, self.n_phases))
        return self.n_phases * max(cycles, -(-_PACE.min_steps_a_refit // self.n_phases))

    def refit_interval_after(self, n_cycles: Ints) -> Ints:
        """The steps of a span that follows so many learned cycles."""
        cycles = np.maximum((n_cycles * _PACE.refit_share).astype(np.int64), 1)
        steps: Ints = np.minimum(cycles * self.n_phases, self.refit_interval)
        return steps

    @cached_property
    def level_shift_delay(self) -> int:
        """The readings after which a change of level is accepted."""
        return min(_PACE.level_shift_days * self.block, max(_PACE.max_level_shift_readings, self.block // 2))

    @cached_property
    def block(self) -> int:
        """The steps over which one level is measured."""
        is_a_year = self.shortest_lag == self.n_phases != self.period
        is_a_day = self.shortest_lag > _PACE.level_shift_readings and not is_a_year
        return self.shortest_lag if is_a_day else _PACE.level_shift_readings // _PACE.level_shift_days

    @property
    def burn_in_cycles(self) -> int:
        return self.burn_in or int(np.clip(_PACE.burn_in_steps // self.n_phases, *_PACE.burn_in_cycles))
