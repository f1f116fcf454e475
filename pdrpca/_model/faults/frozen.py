"""One value repeats where the series should move: the sensor is stuck, or dead if that value is zero."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.faults.dead import DeadDetector
from pdrpca._model.faults.fault import Fault
from pdrpca._model.faults.repeats import Hits
from pdrpca._model.faults.rounding import Rounding
from pdrpca._model.faults.stuck import StuckDetector
from pdrpca._model.series.layout import Layout


def frozen_faults(values: Floats, layout: Layout) -> list[Fault]:
    steps = (~np.isnan(values)).nonzero()[0]
    readings = values[steps]
    is_zero = readings == 0
    is_tie = np.concatenate([[False], readings[1:] == readings[:-1]])
    n_zeros = np.count_nonzero(is_zero)
    # A cheap first look: a fault needs a zero, or ties in a row.
    if n_zeros == len(readings) or not (n_zeros or np.count_nonzero(is_tie[1:] & is_tie[:-1])):
        return []
    ties = Hits(is_tie & ~is_zero, ~is_zero, steps, layout)
    zeros = Hits(is_zero, np.ones(len(steps), bool), steps, layout, min_witnesses=1)
    rounding = Rounding(readings)
    return StuckDetector(readings, ties, rounding).faults() + DeadDetector(readings, zeros, ties, rounding).faults()
