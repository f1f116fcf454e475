"""How a regular series maps to its phase x cycle matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.sequences import runs

_HOURS = 24
# A rhythm says something once the series spans so many of its repeats.
_RHYTHM_REPEATS = 1.5


@dataclass(frozen=True)
class ClosingThresholds:
    # A rhythm shows closing times once it has come round so often.
    min_repeats: int = 3
    # Three open seasons, with two closed ones between them, span less than three years.
    min_years: int = 2
    # Where the other slots are seen only once or so, missing one altogether proves nothing.
    min_sightings: float = 1.8
    # The chance that ordinary gaps are taken for closing times.
    max_chance: float = 1e-3
    # As a share of the year. Shorter gaps are no closed season, even a year apart; and weekends have fixed ends.
    min_season: float = 0.05
    # A gap that is closed for less than this share of its steps is an outage that ran into a closed season.
    min_shared: float = 0.8


_CLOSING = ClosingThresholds()


@dataclass(frozen=True, eq=False)
class Layout:
    """The place of each step in the matrix. Some places may go unused, such as 29 February in most years."""

    phase: Ints
    cycle: Ints
    n_phases: int
    period: float
    """The mean length of a cycle, in steps."""
    rhythms: tuple[float, ...] = ()
    """The lengths in steps of the calendar's other cycles (day, week, year), shortest first."""

    @classmethod
    def regular(cls, size: int, period: int, rhythms: tuple[float, ...] = ()) -> Layout:
        cycle, phase = np.divmod(np.arange(size), period)
        return cls(phase, cycle, period, period, rhythms)

    @property
    def size(self) -> int:
        return len(self.phase)

    @property
    def n_cycles(self) -> int:
        return int(self.cycle[-1]) + 1

    @cached_property
    def cells(self) -> Ints:
        return self.cycle * self.n_phases + self.phase

    @cached_property
    def day(self) -> int:
        """The shortest of all the rhythms and the cycle: the day of hourly data, or the week of daily data."""
        return round(self._lengths[0])

    def slots(self, steps: Ints, most: int | None = None) -> list[tuple[Ints, float]]:
        """For each rhythm that comes round again, shortest first: each step's place in it, and its length."""
        found = []
        for length in self._lengths[:most]:
            if length == self.period:
                found.append((self.phase[steps], length))
            elif self.n_phases % length == 0:
                found.append((self.phase[steps] % int(length), length))
            else:
                found.append(((steps % length).astype(np.int64), length))
        return found

    @cached_property
    def _lengths(self) -> list[float]:
        lengths = {length for length in self.rhythms if 1 < length <= self.size / _RHYTHM_REPEATS}
        return sorted(lengths | {self.period} - {1}) or [1]

    @cached_property
    def shortest(self) -> int:
        """The shortest rhythm that divides the cycle: the day of a weekly cycle, or else the cycle itself."""
        dividing = (int(length) for length in self.rhythms if length == int(length) and self.n_phases % length == 0)
        return min(dividing, default=self.n_phases)

    @cached_property
    def hour(self) -> Ints:
        """Each step's hour of the day; its place in the shortest rhythm, if that has fewer steps."""
        return self.phase % self.shortest // max(self.shortest // _HOURS, 1)

    def count_phases(self, steps: Ints | Bools) -> int:
        """The number of phases that these steps fall on."""
        return int(np.count_nonzero(np.bincount(self.phase[steps])))

    def fold(self, values: Floats) -> Floats:
        matrix = np.empty((self.n_cycles, self.n_phases))
        matrix.fill(np.nan)
        matrix.ravel()[self._used_cells] = values
        return matrix.T.copy()

    def unfold(self, matrix: Floats) -> Floats:
        return matrix.T.flatten()[self._used_cells]

    @cached_property
    def _used_cells(self) -> Ints | slice:
        """A slice, which is far quicker, unless some go unused in between."""
        cells = self.cells
        return slice(cells[0], cells[-1] + 1) if (cells[1:] - cells[:-1] == 1).all() else cells

    def closed_phases(self, seen: Bools, shortest_run: int = 1) -> Bools:
        """Phases that are never seen, when chance gaps cannot explain it: nights, weekends, closing hours."""
        if np.bincount(self.phase[seen], minlength=self.n_phases).all():
            return np.zeros(self.n_phases, bool)
        day, nothing = self.shortest, np.zeros(self.size, bool)
        nightly = _never_seen(self.phase % day, seen, nothing) if day < self.n_phases else nothing
        closed = nightly | _never_seen(self.phase, seen, nightly, shortest_run, self._is_yearly)
        return np.bincount(self.phase[closed], minlength=self.n_phases) > 0

    def closed_steps(self, seen: Bools) -> Bools:
        """The same for each step, and also by the other rhythms: weekends are closed in a daily cycle too."""
        closed = self.closed_phases(seen)[self.phase]
        for length in self.rhythms:
            is_year = length == self._year
            repeats = _CLOSING.min_years if is_year else _CLOSING.min_repeats
            if self.size >= repeats * length and self._may_close(length, seen, closed):
                slot = (np.arange(self.size) % length).astype(np.int64)
                closing = _never_seen(slot, seen, closed, is_year=is_year)
                closed |= _whole_seasons(closing, seen, length) if is_year else closing
        return _whole_seasons(closed, seen, self.period) if self._is_yearly else closed

    def _may_close(self, length: float, seen: Bools, closed: Bools) -> bool:
        """Whether a rhythm is worth a test. A closed season is a long gap."""
        if length != self._year:
            return length == int(length)
        starts, stops = runs(~seen)
        return bool(closed.any() or (stops - starts).max(initial=0) >= int(_CLOSING.min_season * length))

    @property
    def _is_yearly(self) -> bool:
        """Whether the cycle is a year of weeks, or of shorter steps."""
        return self._year == self.period and (bool(self.rhythms) or self.period != int(self.period))

    @property
    def _year(self) -> float:
        """The longest of the calendar's cycles."""
        return max((*self.rhythms, self.period))

    def between(self, start: int, stop: int) -> Layout:
        if (start, stop) == (0, self.size):
            # Stations that span the same steps then share what is cached.
            return self
        return replace(self, phase=self.phase[start:stop], cycle=self.cycle[start:stop] - self.cycle[start])

    def without(self, closed: Bools) -> Layout:
        """The layout of the steps outside the `closed` phases."""
        if not closed.any():
            return self
        kept, share = ~closed[self.phase], float((~closed).mean())
        rhythms = [length * share for length in self.rhythms if length > self.n_phases]
        if self.shortest < self.n_phases:
            open_steps = (~closed).reshape(-1, self.shortest).sum(axis=1)
            lengths = np.unique(open_steps[open_steps > 1])
            if len(lengths) == 1 and lengths[0] < open_steps.sum():
                rhythms.insert(0, float(lengths[0]))
        phase, cycle = (np.cumsum(~closed) - 1)[self.phase[kept]], self.cycle[kept]
        return Layout(phase, cycle - cycle[0], int((~closed).sum()), self.period * share, tuple(rhythms))


def _whole_seasons(closed: Bools, seen: Bools, year: float) -> Bools:
    """Opening dates move from year to year, so a long gap that is mostly closed is closed from end to end."""
    if not closed.any():
        return closed
    closed = closed.copy()
    for start, stop in zip(*runs(~seen), strict=True):
        if stop - start > _CLOSING.min_season * year and closed[start:stop].mean() > _CLOSING.min_shared:
            closed[start:stop] = True
    return closed


def _never_seen(slot: Ints, seen: Bools, explained: Bools, shortest_run: int = 1, is_year: bool = False) -> Bools:
    """Steps whose slot is never seen, in runs too unlikely for the gaps at the other slots."""
    never = np.bincount(slot, seen) == 0
    n_never = np.count_nonzero(never)
    if not n_never or np.count_nonzero(seen) <= _CLOSING.min_sightings * (len(never) - n_never):
        return np.zeros(len(slot), bool)
    visits = np.bincount(slot[~explained], minlength=len(never))
    slots = np.flatnonzero(visits)
    if is_year:
        shortest_run = max(shortest_run, int(_CLOSING.min_season * len(slots)))
    if n_never < shortest_run:
        return np.zeros(len(slot), bool)
    missing = ~seen[~never[slot] & ~explained]
    gap_lengths = np.sort(np.diff(runs(missing), axis=0)[0])
    steps_in_longer = np.cumsum(np.r_[gap_lengths, 0][::-1])[::-1]
    closed = np.zeros(len(never), bool)
    for start, stop in zip(*runs(never[slots]), strict=True):
        length = stop - start
        repeats = np.median(visits[slots[start:stop]])
        in_such_gaps = steps_in_longer[np.searchsorted(gap_lengths, length / 2)]
        chance_once = (in_such_gaps + 1) / (len(missing) + 2)
        chance_anywhere = len(slots) / length * chance_once**repeats
        is_recurring = repeats >= 2 and length >= shortest_run
        closed[slots[start:stop]] = is_recurring and chance_anywhere < _CLOSING.max_chance
    return closed[slot]
