"""The gaps that `max_gap` and `limit_area` leave open, for batch calls and streams alike."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Ints
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options


def left_open(readings: Readings, closed: Bools, max_gap: int | None, options: Options) -> Bools:
    """For each row of a whole series. The `closed` steps do not count towards a gap's length."""
    if max_gap is None and options.limit_area is None:
        return np.zeros(len(readings.steps), bool)
    is_read = np.isfinite(readings.values)
    read = readings.steps[is_read]
    is_open = ~is_read & outside_area(readings.steps, read.min(), read.max(), options.limit_area)
    if max_gap is not None:
        counted = np.cumsum(~closed, dtype=np.int64)
        is_open |= in_long_gaps(counted[readings.steps], np.r_[0, np.unique(counted[read]), counted[-1] + 1], max_gap)
    return is_open


def outside_area(steps: Ints, first_read: int, last_read: int, limit_area: str | None) -> Bools:
    if limit_area is None:
        return np.zeros(len(steps), bool)
    is_outside: Bools = ((first_read <= steps) & (steps <= last_read)) != (limit_area == "inside")
    return is_outside


def in_long_gaps(steps: Ints, read: Ints, longest: int) -> Bools:
    """Which `steps` lie between two of the sorted steps `read` with more than `longest` others in between."""
    after = np.searchsorted(read, steps)
    long: Bools = (read[after] != steps) & (read[after] - read[after - 1] - 1 > longest)
    return long


def gap_sizes(steps: Ints, is_read: Bools) -> Ints:
    """For each row, the steps between the readings on either side of it; 1 at a step that has a reading."""
    if not len(steps):
        return steps
    read = np.r_[steps.min() - 1, np.sort(steps[is_read]), steps.max() + 1]
    after = np.searchsorted(read, steps)
    sizes: Ints = np.where(read[after] == steps, 1, read[after] - read[after - 1] - 1)
    return sizes
