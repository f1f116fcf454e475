"""A short series on each scale of a Box-Cox family, ready for the smoother, whose forecast errors choose among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.box_cox import BoxCox, likeliest
from pdrpca._model.stats.robust import LEAST_SCALE


@dataclass(frozen=True, eq=False)
class Scales:
    rows: Floats
    """Scale x step, in units of the usual change from step to step, with a guess in each gap."""
    family: BoxCox
    origins: Floats
    units: Floats
    is_telling: Bools
    """The readings that can be forecast: all but the first at each phase."""
    log_slopes: Floats
    """For each scale, the mean over those readings."""
    profile: Floats
    """At each phase, on a middling scale."""

    @classmethod
    def of(cls, values: Floats, cycle: int) -> Scales:
        is_telling, phase = ~np.isnan(values), np.arange(len(values)) % cycle
        steps = np.flatnonzero(is_telling)
        readings = values[steps]
        family = BoxCox.family(readings.min(), float(np.ptp(readings)), is_log=True)
        logs = family.forward(readings)
        is_at = phase[steps] == np.arange(cycle)[:, None]
        counts = is_at.sum(axis=1)

        trends = uniform_filter1d(_interpolated(logs, steps, len(values)), cycle, mode="nearest").take(steps, axis=1)
        profiles = (logs - trends) @ is_at.T / np.maximum(counts, 1)
        levels = logs - profiles.take(phase[steps], axis=1)
        units = _usual_change(levels) + LEAST_SCALE * family.spread
        origins = levels[:, :1]
        rows = (_interpolated(levels - origins, steps, len(values)) + profiles.take(phase, axis=1)) / units

        is_telling[steps[is_at.argmax(axis=1)[counts > 0]]] = False
        log_slopes = family.log_slopes(values[is_telling]).mean(axis=1) - np.log(units[:, 0])
        profile = (profiles / units)[len(rows) // 2]
        return cls(rows, family, origins, units, is_telling, log_slopes, profile)

    def likeliest(self, errors: Floats) -> int:
        """Given the forecast errors on each scale."""
        return likeliest(np.abs(errors) @ self.is_telling / np.count_nonzero(self.is_telling), self.log_slopes)

    def restored(self, values: Floats, scale: int) -> Floats:
        return self.family[scale].back(values * self.units[scale] + self.origins[scale])


def _interpolated(rows: Floats, steps: Ints, size: int) -> Floats:
    every_step = np.arange(size, dtype=float)
    return np.array([np.interp(every_step, every_step[steps], row) for row in rows])


def _usual_change(rows: Floats) -> Floats:
    """As a standard deviation, in a column."""
    count = rows.shape[1] - 1
    changes = rows[:, 1:] - rows[:, :-1] - (rows[:, -1:] - rows[:, :1]) / count
    usual: Floats = np.abs(changes).sum(axis=1, keepdims=True) * (np.sqrt(np.pi / 2) / count)
    return usual
