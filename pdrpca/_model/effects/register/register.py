"""A meter's running total, read as what was used in each step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.register.glitches import glitches
from pdrpca._model.effects.register.resets import ResetSchedule, Rhythm, rhythms_of
from pdrpca._model.effects.register.speed import RegisterSpeed, leap_limit, since_moving
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._model.stats.robust import nearest_quantile


@dataclass(frozen=True)
class TotalTests:
    """What tells a running total from other readings."""

    fewest_rises: int = 20
    # Glitches make a real register fall now and then, and resets make it fall to nearly nothing more often.
    most_falls_a_rise: float = 0.02
    most_resets_a_rise: float = 0.2
    nearly_nothing: float = 0.1
    # Even a register that is reset every week, and read once a day, falls far less often than this.
    falls_a_rise_of_no_register: float = 0.6


TOTAL_TESTS = TotalTests()
# Differences of large totals carry round-off of about this share of the total.
_ROUND_OFF = 2.0**-44
# Beyond this, the difference of two readings could overflow.
_LARGEST = 1e300


@dataclass(frozen=True, eq=False)
class Register:
    totals: Floats
    """NaN at the gaps and the glitches."""
    is_glitch: Bools
    speed: RegisterSpeed
    schedule: ResetSchedule

    @classmethod
    def of(cls, readings: Floats, rhythms: list[Rhythm], is_invalid: Bools | bool = False) -> Register:
        is_glitch = is_invalid | (np.abs(readings) > _LARGEST)
        totals = np.where(is_glitch, np.nan, readings)
        usual = RegisterSpeed.of(totals)
        may_reset = ResetSchedule.of(totals, rhythms, usual.jitter).is_likely
        found = glitches(totals, usual, may_reset)
        speed = usual.allowing_for_bursts(np.where(found, np.nan, totals))
        if found.any() and speed != usual:
            found = glitches(totals, speed, may_reset)
        totals[found] = np.nan
        return cls(totals, is_glitch | found, speed, ResetSchedule.of(totals, rhythms, speed.jitter))

    @classmethod
    def read(cls, readings: Readings, layout: Layout, bounds: tuple[float | None, float | None] | None) -> Register:
        """Excluded readings count too, since the fills next to them must not run backwards."""
        totals = replace(readings, excluded=np.zeros(len(readings.steps), bool)).on_grid(layout.size)
        low, high = bounds or (None, None)
        is_outside = (totals < (-np.inf if low is None else low)) | (totals > (np.inf if high is None else high))
        return cls.of(totals, rhythms_of(readings, layout), is_outside)

    @cached_property
    def steps(self) -> Ints:
        """Those of the sound readings. A link leads from each to the next."""
        return np.flatnonzero(~np.isnan(self.totals))

    @cached_property
    def wraps(self) -> Floats:
        """For each link, the number at which the register rolled over; zero if it did not."""
        before, after = self._ends
        wraps = np.zeros(len(before))
        falls = np.flatnonzero(self._is_fall & (before > 0) & (after >= 0) & ~self._covers(self.schedule.is_likely))
        for base in (2.0**8, 10.0):
            full = base ** np.floor(np.log(before[falls]) / np.log(base) + 1)
            advance = full - before[falls] + after[falls]
            fits = (advance <= self.speed.fast * np.diff(self.steps)[falls]) & (
                advance < TOTAL_TESTS.nearly_nothing * full
            )
            wraps[falls[fits]] = full[fits]
        return wraps

    def wraps_within(self, starts: Ints, stops: Ints) -> Floats:
        """The sum of the `wraps` between each pair of steps."""
        sums = np.zeros(len(self.totals))
        sums[self.steps[1:]] = self.wraps
        sums = np.cumsum(sums)
        within: Floats = sums[stops] - sums[starts]
        return within

    @cached_property
    def due_resets(self) -> Bools:
        """The steps at which the schedule says that the register was reset, and the readings do not deny it."""
        link = np.searchsorted(self.steps, np.arange(len(self.totals)))
        is_seen_to_go_on = np.r_[False, (np.diff(self.steps) == 1) & ~self._is_fall, False]
        resets: Bools = self.schedule.is_due & ~is_seen_to_go_on[link]
        off_schedule = self.steps[1:][self._is_fall & ~self._covers(self.schedule.is_due)]
        if resets.any():
            half = self.schedule.length / 2
            due = np.flatnonzero(resets)
            resets[due] = np.searchsorted(off_schedule, due - half) == np.searchsorted(off_schedule, due + half)
        return resets

    @cached_property
    def is_leap(self) -> Bools:
        """For each link, whether the register leapt farther than any use could take it, and stayed there."""
        (before, after), values, steps = self._ends, self.totals[self.steps], self.steps
        standing = (steps - since_moving(values, steps))[:-1]
        is_leap: Bools = after - before > leap_limit(self.speed.fast_at(values, steps)[1:], np.diff(steps), standing)
        return is_leap

    @property
    def leaps(self) -> Ints:
        """The step of the first reading after each."""
        return self.steps[1:][self.is_leap]

    @cached_property
    def is_restart(self) -> Bools:
        """For each link, whether it holds a leap, or a reset or a new meter that no schedule foretold."""
        is_restart: Bools = self.is_leap | (self._is_fall & (self.wraps == 0) & ~self._covers(self.due_resets))
        return is_restart

    @cached_property
    def advances(self) -> Floats:
        """For each link, what was used; NaN if a reset or a new meter hides it."""
        before, after = self._ends
        is_reset = self._covers(self.due_resets)
        advances = np.maximum(np.where(is_reset, after, after + self.wraps - before), 0)
        advances[self.is_restart | (is_reset & (np.diff(self.steps) > 1))] = np.nan
        # Equal use must give equal bits, or a line that was drawn across a gap would go unseen.
        unit = np.ldexp(_ROUND_OFF, np.frexp(nearest_quantile(np.abs(self.totals), 1))[1])
        rounded: Floats = np.round(advances / unit) * unit
        return rounded

    def increments(self, evenly: Bools | bool = False) -> Floats:
        """What was used in each step, or NaN. The links marked `evenly` have their advance spread evenly."""
        used, lengths = np.full(len(self.totals), np.nan), np.diff(self.steps)
        if len(lengths):
            rates = np.where((lengths == 1) | evenly, self.advances / lengths, np.nan)
            used[self.steps[0] + 1 : self.steps[-1] + 1] = np.repeat(rates, lengths)
        return used

    def modelled_use(self, closed: Bools, excluded: Ints) -> Floats:
        """The increments, and the mean use in links that are no longer than the median one, such as an unread night."""
        open_steps = np.diff(np.cumsum(~closed)[self.steps])
        used = self.increments(open_steps <= max(nearest_quantile(open_steps.astype(float), 0.5), 1))
        used[excluded] = np.nan
        used[np.minimum(excluded + 1, len(used) - 1)] = np.nan
        return used

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return self.totals[self.steps[:-1]], self.totals[self.steps[1:]]

    @cached_property
    def _is_fall(self) -> Bools:
        before, after = self._ends
        return after < before - self.speed.jitter

    def _covers(self, marked: Bools) -> Bools:
        return np.diff(np.cumsum(marked)[self.steps]) > 0


def increments(totals: Floats) -> Floats:
    """What was used in each step, as far as that can be told before the period is known."""
    return Register.of(totals, []).increments() if can_be_a_total(totals) else totals


def is_running_total(values: Floats) -> bool:
    """Whether it is plain, with no word from the user."""
    before, after = _pairs(values)
    is_reset = (after >= 0) & (after < TOTAL_TESTS.nearly_nothing * before)
    rises, resets, falls = (int(own.sum()) for own in (after > before, is_reset, (after < before) & ~is_reset))
    return (
        rises >= TOTAL_TESTS.fewest_rises
        and falls <= TOTAL_TESTS.most_falls_a_rise * rises
        and resets <= TOTAL_TESTS.most_resets_a_rise * rises
    )


def can_be_a_total(values: Floats) -> bool:
    """False if the readings wander, or count down. A register may jitter, or be reset after every use."""
    before, after = _pairs(values)
    changes = after / 2 - before / 2
    is_large = np.abs(changes) > TOTAL_TESTS.nearly_nothing * nearest_quantile(changes[changes > 0], 0.9)
    falls = int(np.sum(is_large & (changes < 0) & (after != 0)))
    rises = int(np.sum(is_large & (changes > 0)))
    return falls < TOTAL_TESTS.fewest_rises or falls < TOTAL_TESTS.falls_a_rise_of_no_register * rises


def _pairs(values: Floats) -> tuple[Floats, Floats]:
    known = values[~np.isnan(values)]
    return known[:-1], known[1:]
