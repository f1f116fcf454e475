"""Placing new times in the cycles of an earlier history."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pdrpca._arrays import Ints
from pdrpca._calendar.cycles import Cycles
from pdrpca._calendar.stamps import Stamps, read_stamps
from pdrpca._calendar.timeline import NoTimeIndex, Timeline
from pdrpca._spans import Span
from pdrpca._streaming.zones import Zone

# Beyond this a step could overflow the model's sums.
_FARTHEST_STEP = 2**56
_FEWEST_STEPS_A_LEAP = 12
_NEARLY_A_YEAR = 0.98
_NEARLY_A_MONTH = 27 / 365


@dataclass(frozen=True)
class Clock:
    cycles: Cycles
    clock: str
    is_aware: bool
    zone: Zone | None
    """The zone that new times are converted to. None if the history named none."""

    @classmethod
    def of(cls, timeline: Timeline, period: Span | None, index: pd.Index, clock: str) -> Clock:
        stamps = timeline.stamps
        if stamps.kind == "numbers" and not np.array_equal(index, stamps.wall):
            raise NoTimeIndex("There is no time index, and a stream needs one. Index by time, or by step number.")
        zone = None if stamps.zone is None or isinstance(stamps.zone, str) else Zone.of(stamps.zone)
        return cls(timeline.cycles(period), clock, stamps.zone is not None, zone)

    @cached_property
    def shortest_leap(self) -> int:
        """In steps, the silence after which a stamp may be wrong: more than two cycles, or a month."""
        grid, steps = self.cycles.grid, max(2 * self.cycles.n_phases + 1, _FEWEST_STEPS_A_LEAP)
        year = grid.calendar.year / grid.length if grid.kind == "dates" else 0
        # Where a month is a few steps, only a wrong year stands out.
        month = max(int(_NEARLY_A_MONTH * year), _FEWEST_STEPS_A_LEAP)
        return min(steps, month, int(_NEARLY_A_YEAR * year)) if year > 3 else steps

    def leeway(self, stamps: Stamps) -> Ints:
        """For each row, the steps by which it may lie before the open cycle because the wall clock has gone back."""
        grid, steps = self.cycles.grid, np.zeros(len(stamps.timed), np.int64)
        if not self.is_aware or self.clock != "local":
            return steps
        if self.zone is None:
            # The times bring their own offsets, so any hour may be the one that repeats.
            return steps + int(grid.calendar.day / 24 / grid.length)
        # A burn-in that ended with the first pass has closed its last cycle.
        repeated, _ = self.zone.repeats(stamps.elapsed // self._second)
        steps[np.flatnonzero(stamps.timed)[repeated]] = self.cycles.n_phases
        return steps

    def stamps(self, index: pd.Index) -> Stamps:
        """With the wall times of the history's zone."""
        grid = self.cycles.grid
        timed = np.asarray(index.notna())
        if not timed.any() or (grid.kind == "numbers" and index.dtype.kind in "iu"):
            ticks = index[timed].to_numpy(np.int64) if timed.any() else np.zeros(0, np.int64)
            return Stamps(grid.kind, grid.calendar, timed, ticks, ticks)
        stamps = read_stamps(index, grid.calendar.tick)
        if stamps is None or stamps.kind != grid.kind or stamps.calendar.year != grid.calendar.year:
            raise NoTimeIndex(f"The readings must be indexed like the history, by {grid.kind}; got {index[0]!r}")
        if (stamps.zone is not None) != self.is_aware:
            has, zone = ("a", "zone") if self.is_aware else ("no", "None")
            raise ValueError(
                f"The history's times have {has} zone, and the readings' must match. Use tz_localize({zone})."
            )
        if self.zone is None:
            return stamps
        offsets = self.zone.offsets_at(stamps.elapsed // self._second)
        return replace(stamps, wall=stamps.elapsed + offsets * self._second)

    def steps(self, stamps: Stamps) -> Ints:
        """Of the rows that have a time. There are `n_phases` to every cycle."""
        cycles, ticks = self.cycles, stamps.on(self.clock)
        slots = cycles.grid.slots(ticks)
        if len(slots) and np.abs(slots - float(cycles.origin)).max() > _FARTHEST_STEP:
            raise ValueError("A time lies impossibly far from the history, in its future or its past. Drop that row.")
        cycle, phase = cycles.locate(slots)
        if self.zone is not None and self.clock == "local" and not cycles.grid.monthly:
            # The cycles of the repeated hour have closed, so its second pass joins the one that is still open.
            rows, ends = self.zone.repeats(stamps.elapsed // self._second)
            if len(rows):
                last_slots = (ends * self._second - 1 - cycles.grid.anchor) // cycles.grid.step
                cycle[rows] = np.maximum(cycle[rows], cycles.locate(last_slots)[0])
        steps: Ints = cycle * cycles.n_phases + phase
        return steps

    @property
    def _second(self) -> int:
        return 10**9 // self.cycles.grid.calendar.tick
