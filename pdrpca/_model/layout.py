"""How a regular series maps to its phase x cycle matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints, runs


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

    @property
    def shortest(self) -> int:
        """The shortest rhythm that divides the cycle: the day of a weekly cycle, or else the cycle itself."""
        dividing = (int(length) for length in self.rhythms if length == int(length) and self.n_phases % length == 0)
        return min(dividing, default=self.n_phases)

    def fold(self, values: Floats) -> Floats:
        matrix = np.full(self.n_cycles * self.n_phases, np.nan)
        matrix[self.cells] = values
        return np.ascontiguousarray(matrix.reshape(-1, self.n_phases).T)

    def unfold(self, matrix: Floats) -> Floats:
        return matrix.T.ravel()[self.cells]

    def closed_phases(self, seen: Bools) -> Bools:
        """Phases that are never seen, when chance gaps cannot explain it: nights, weekends, closing hours."""
        visits = np.bincount(self.phase, minlength=self.n_phases)
        never = np.bincount(self.phase[seen], minlength=self.n_phases) == 0
        if not never.any() or never.all():
            return np.zeros(self.n_phases, bool)
        missing = ~seen[~never[self.phase]]
        gap_starts = (missing.sum() + 1) / (len(missing) + 2)
        gap_goes_on = ((missing[1:] & missing[:-1]).sum() + 1) / (missing.sum() + 2)
        closed = np.zeros(self.n_phases, bool)
        for start, stop in zip(*runs(never), strict=True):
            repeats = visits[start:stop].max()
            chance = self.n_phases * (gap_starts * gap_goes_on ** (stop - start - 1)) ** repeats
            closed[start:stop] = repeats >= 2 and chance < 0.01
        return closed

    def closed_steps(self, seen: Bools) -> Bools:
        """Steps that are never seen at their place in a longer or shorter rhythm, such as weekends in a daily cycle."""
        closed = np.zeros(self.size, bool)
        for length in self.rhythms:
            if length == int(length) and self.size >= 3 * length:
                rhythm = Layout.regular(self.size, int(length))
                closed |= rhythm.closed_phases(seen)[rhythm.phase]
        return closed

    def between(self, start: int, stop: int) -> Layout:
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
