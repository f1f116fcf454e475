"""A time zone in a form that can be saved, whichever library made it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Ints

_HOUR = 3600
_LONGEST_SETBACK = 3 * _HOUR
# A zone that has no name is written out as its offsets from 1970 to 2100. None has lasted less than a week.
_SAMPLED = np.arange(0, 130 * 365 * 24 * _HOUR, 6 * 24 * _HOUR)
# In years 1 and 9999 a conversion can leave Python's dates.
_CONVERTIBLE = (-60 * 10**9, 250 * 10**9)


@dataclass(frozen=True)
class Zone:
    """Times are in seconds since 1970 in UTC, and offsets in seconds."""

    name: str | None = None
    """One that pandas knows. Without it, the zone is its offsets."""
    changes: tuple[int, ...] = ()
    offsets: tuple[int, ...] = (0,)
    """Before the first change, and after each."""

    @classmethod
    def of(cls, zone: Any) -> Zone:
        if (fixed := zone.utcoffset(None)) is not None:
            return cls(offsets=(int(fixed.total_seconds()),))
        name = str(zone).rpartition("zoneinfo/")[2].removesuffix("')")
        offsets_at = partial(_offsets_in, zone)
        offsets = offsets_at(_SAMPLED)
        try:
            # A name may be a mere label.
            if np.array_equal(_offsets_in(name, _SAMPLED), offsets):
                return cls(name)
        except (KeyError, ValueError, OSError):
            pass
        before = np.flatnonzero(np.diff(offsets))
        changes = _change_between(_SAMPLED[before], _SAMPLED[before + 1], offsets_at)
        return cls(None, tuple(changes.tolist()), (int(offsets[0]), *offsets[before + 1].tolist()))

    def offsets_at(self, times: Ints) -> Ints:
        if self.name is not None:
            return _offsets_in(self.name, times)
        offsets: Ints = np.array(self.offsets)[np.searchsorted(self.changes, times, "right")]
        return offsets

    def repeats(self, times: Ints) -> tuple[Ints, Ints]:
        """The positions of the times that the wall clock shows for a second time, and its reading when it went back."""
        earlier, now = np.split(self.offsets_at(np.concatenate([times - _LONGEST_SETBACK, times])), 2)
        late = np.flatnonzero(earlier > now)
        if not len(late):
            return late, late
        ends = _change_between(times[late] - _LONGEST_SETBACK, times[late], self.offsets_at) + earlier[late]
        is_repeat = times[late] + now[late] < ends
        return late[is_repeat], ends[is_repeat]


def _offsets_in(zone: Any, times: Ints) -> Ints:
    times = np.clip(times, *_CONVERTIBLE)
    wall = pd.DatetimeIndex(times.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    offsets: Ints = wall.as_unit("s").asi8 - times
    return offsets


def _change_between(before: Ints, after: Ints, offsets_at: Callable[[Ints], Ints]) -> Ints:
    """The first second of the new offset, by bisection."""
    old = offsets_at(before)
    while (after - before > 1).any():
        halfway = (before + after) // 2
        is_old = offsets_at(halfway) == old
        before, after = np.where(is_old, halfway, before), np.where(is_old, after, halfway)
    return after
