"""The kind of each flagged reading that belongs to no lasting fault."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints, runs
from pdrpca._kinds import Kind, Kinds, all_ok
from pdrpca._model.detect.verdict import Bounds

LONGEST_SPIKE = 2
"""In steps. A longer run of flags is a departure."""


def brief_kinds(values: Floats, steps: Ints, mask: Bools, bounds: Bounds) -> Kinds:
    """For each row: spike, departure or invalid where it is in `mask`."""
    flagged_steps = np.bincount(steps[mask], minlength=steps.max(initial=0) + 1) > 0
    starts, stops = runs(flagged_steps)
    run_length = np.zeros(len(flagged_steps), np.int64)
    run_length[flagged_steps] = np.repeat(stops - starts, stops - starts)
    kinds = all_ok(len(values))
    kinds[mask] = np.where(run_length[steps[mask]] > LONGEST_SPIKE, Kind.DEPARTURE, Kind.SPIKE)
    kinds[mask & ((values < bounds.floor) | (values > bounds.ceiling))] = Kind.INVALID
    return kinds
