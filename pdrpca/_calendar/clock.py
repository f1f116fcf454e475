"""Placing new times in the cycles of an earlier history."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.cycles import Cycles
from pdrpca._calendar.stamps import read_stamps
from pdrpca._calendar.timeline import NoTimeIndex, Timeline
from pdrpca._spans import Span


@dataclass(frozen=True)
class Clock:
    cycles: Cycles
    clock: str
    is_aware: bool
    zone: str | None
    """The zone that new times are converted to. None if the history named none."""

    @classmethod
    def of(cls, timeline: Timeline, period: Span | None, index: pd.Index, clock: str) -> Clock:
        stamps = timeline.stamps
        if stamps.kind == "numbers" and not np.array_equal(index, stamps.wall):
            raise NoTimeIndex("There is no time index, and a stream needs one. Index by time, or by step number.")
        return cls(timeline.cycles(period), clock, stamps.zone is not None, _zone_name(stamps.zone))

    def steps(self, index: pd.Index) -> tuple[Bools, Ints]:
        """Which rows have a time, and their steps, which count `n_phases` to every cycle."""
        timed, ticks = self._ticks(index)
        cycle, phase = self.cycles.locate(self.cycles.grid.slots(ticks))
        steps = np.full(len(index), -1)
        steps[timed] = cycle * self.cycles.n_phases + phase
        return timed, steps

    def _ticks(self, index: pd.Index) -> tuple[Bools, Ints]:
        grid = self.cycles.grid
        if index.isna().all():
            return np.zeros(len(index), bool), np.zeros(0, np.int64)
        if grid.kind == "numbers" and index.dtype.kind in "iu":
            return np.ones(len(index), bool), index.to_numpy(np.int64)
        stamps = read_stamps(index, grid.calendar.tick)
        if stamps is None or stamps.kind != grid.kind or stamps.calendar.year != grid.calendar.year:
            raise NoTimeIndex(f"The readings must be indexed like the history, by {grid.kind}; got {index[0]!r}")
        if (stamps.zone is not None) != self.is_aware:
            has, zone = ("a", "zone") if self.is_aware else ("no", "None")
            raise ValueError(
                f"The history's times have {has} zone, and the readings' must match. Use tz_localize({zone})."
            )
        if self.zone is not None and self.clock == "local":
            utc = pd.DatetimeIndex(
                stamps.elapsed.astype("datetime64[ns]" if grid.calendar.tick == 1 else "datetime64[us]"), tz="UTC"
            )
            return stamps.timed, utc.tz_convert(self.zone).tz_localize(None).asi8
        return stamps.timed, stamps.on(self.clock)


def _zone_name(zone: object) -> str | None:
    if zone is None or isinstance(zone, str):
        return None
    name = str(zone).rpartition("zoneinfo/")[2].removesuffix("')")
    try:
        pd.Timestamp(0, tz=name)
    except (KeyError, ValueError):
        return None
    return name
