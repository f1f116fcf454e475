"""The kind of each flagged reading."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind, Kinds, all_ok
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options

LONGEST_SPIKE = 2
"""In steps. A longer run of flags is a departure."""


def kinds_of(values: Floats, steps: Ints, mask: Bools, found: Kinds | None, options: Options) -> Kinds:
    """For each row. `found` holds, for each row, the kinds that were found on evidence of their own."""
    kinds = all_ok(len(values)) if found is None else np.where(mask, found, Kind.OK).astype(np.int8)
    low, high = options.bounds or (None, None)
    is_outside = (values < (-np.inf if low is None else low)) | (values > (np.inf if high is None else high))
    kinds[mask & is_outside] = Kind.INVALID
    unnamed = mask & (kinds == Kind.OK)
    is_long = run_lengths(steps[unnamed]) > LONGEST_SPIKE
    kinds[unnamed] = np.where(is_long, Kind.DEPARTURE, Kind.SPIKE)
    return kinds


def in_long_faults(readings: Readings, kinds: Kinds, is_open: Bools, longest: int) -> Bools:
    """The rows of faults that last more than `longest` open steps, counting any gaps inside them.

    Spikes are not faults that last, so they are replaced even when no gap is filled.
    """
    is_faulty = (kinds != Kind.OK) & (kinds != Kind.SPIKE)
    counted = np.cumsum(is_open, dtype=np.int64)[readings.steps]
    # Zeros at night do not end a dead stretch.
    is_sound = readings.usable & ~is_faulty & (readings.values != 0)
    stretch = np.searchsorted(np.sort(counted[is_sound]), counted[is_faulty])
    first = np.full(np.count_nonzero(is_sound) + 1, len(is_open) + 1)
    last = np.zeros_like(first)
    np.minimum.at(first, stretch, counted[is_faulty])
    np.maximum.at(last, stretch, counted[is_faulty])
    is_long = np.zeros(len(kinds), bool)
    is_long[is_faulty] = (last - first + 1)[stretch] > longest
    return is_long


def run_lengths(steps: Ints) -> Ints:
    """For each of some steps, in any order, the length of the unbroken run of them that it lies in."""
    distinct, place = np.unique(steps, return_inverse=True)
    run = np.cumsum(np.diff(distinct, prepend=distinct[:1]) > 1)
    lengths: Ints = np.bincount(run)[run[place]]
    return lengths
