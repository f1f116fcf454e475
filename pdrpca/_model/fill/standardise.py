"""A short series as the smoother takes it: on a Box-Cox scale, and in units of its usual change from step to step."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.box_cox import BoxCox
from pdrpca._model.stats.robust import LEAST_SCALE, mean
from pdrpca._model.stats.sequences import interpolate_gaps, moving_mean


@dataclass(frozen=True, eq=False)
class Standardised:
    values: Floats
    """With a guess in each gap."""
    profile: Floats
    """At each phase."""
    transform: BoxCox
    origin: float
    unit: float

    @classmethod
    def of(cls, values: Floats, cycle: int) -> Standardised:
        steps, phase = (~np.isnan(values)).nonzero()[0], np.arange(len(values)) % cycle
        counts = np.bincount(phase[steps], minlength=cycle)
        transform = BoxCox.of(values, cycle, lag=1, is_log=True)
        stable = transform.forward(values)
        departures = (stable - moving_mean(interpolate_gaps(stable), cycle, "nearest"))[steps]
        profile = np.bincount(phase[steps], departures, cycle) / np.maximum(counts, 1)
        seasonal = profile[phase]
        levels = stable - seasonal
        changes = np.diff(levels[steps])
        unit = mean(np.abs(changes - mean(changes))) * math.sqrt(math.pi / 2) + LEAST_SCALE * transform.spread
        origin = float(levels[steps[0]])
        return cls((interpolate_gaps(levels) + seasonal - origin) / unit, profile / unit, transform, origin, unit)

    def restored(self, values: Floats) -> Floats:
        return self.transform.back(values * self.unit + self.origin)
