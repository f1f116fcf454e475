"""The gaps of an update that `max_gap` and `limit_area` leave unfilled, as far as the readings so far can tell."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Ints
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.memory import NEVER
from pdrpca._model.live.rows import Rows
from pdrpca._model.series.gaps import in_long_gaps, outside_area


def unfilled(fleet: Fleet, rows: Rows, max_gap: int | None, limit_area: str | None) -> Bools:
    """For sorted rows that the fleet has yet to take."""
    memory, is_read, frozen = fleet.memory, np.isfinite(rows.value), np.zeros(len(rows), bool)
    for station in np.unique(rows.station[~is_read & memory.is_started[rows.station]]):
        own = slice(*np.searchsorted(rows.station, [station, station + 1]))
        steps, start = rows.step[own], memory.start[station]
        earlier = np.append(memory.read_before[station], start + np.flatnonzero(~np.isnan(memory.low[station])))
        read = np.union1d(earlier, steps[is_read[own]])
        if limit_area is not None:
            frozen[own] = ~is_read[own] & outside_area(steps, NEVER, read[-1], limit_area)
        if max_gap is not None:
            is_closed = fleet.forecast.is_closed[station]
            read, steps = _open_steps_to(read - start, is_closed), _open_steps_to(steps - start, is_closed)
            frozen[own] |= in_long_gaps(steps, np.append(read, max(steps[-1], read[-1]) + 1), max_gap)
    return frozen


def _open_steps_to(places: Ints, is_closed: Bools) -> Ints:
    """Closed steps do not count towards a gap's length."""
    counts = np.cumsum(~is_closed)
    folds, phases = np.divmod(places, len(is_closed))
    total: Ints = folds * counts[-1] + counts[phases]
    return total
