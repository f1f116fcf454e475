"""The kind of each flagged reading."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind, Kinds, all_ok
from pdrpca._model.faults.impossible import out_of_bounds
from pdrpca._model.series.readings import Readings
from pdrpca._model.stats.sequences import runs
from pdrpca._options import Options

LONGEST_SPIKE = 2
"""In steps. A longer run of flags is a departure."""


def kinds_of(values: Floats, steps: Ints, mask: Bools, found: Kinds | None, options: Options) -> Kinds:
    """For each row. `found` holds, for each row, the kinds that were found on evidence of their own."""
    kinds = all_ok(len(values)) if found is None else np.where(mask, found, Kind.OK).astype(np.int8)
    if options.bounds:
        kinds[mask & out_of_bounds(values, options.bounds)] = Kind.INVALID
    unnamed = (mask & ~kinds.astype(bool)).nonzero()[0]
    kinds[unnamed] = Kind.SPIKE
    kinds[unnamed[run_lengths(steps[unnamed]) > LONGEST_SPIKE]] = Kind.DEPARTURE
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
    if not len(steps):
        return steps
    places = steps - steps.min()
    starts, stops = runs(np.bincount(places) > 0)
    lengths: Ints = (stops - starts)[stops.searchsorted(places)]
    return lengths
