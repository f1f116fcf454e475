"""A series on several scales, from one where its effects multiply to one where they add.

As in Box and Cox's method, the likelihood chooses among them. Each is a logarithm whose zero lies some way below the
lowest reading, so the data's own zero and unit do not matter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.robust import LEAST_SCALE

# In ranges of the series. The last scale is all but straight.
_OFFSETS = np.array([0.01, 0.03, 0.1, 0.3, 1, 100])[:, None]
_MIDDLE_SCALE = 3
# In ranges above the lowest reading. Beyond this a scale runs straight, so that no fill grows without bound.
_HIGHEST_BEND = 2


@dataclass(frozen=True, eq=False)
class Scales:
    rows: Floats
    """Scale x step, in units of the usual change from step to step, with a guess in each gap."""
    lowest: float
    spread: float
    origins: Floats
    units: Floats
    is_telling: Bools
    """The readings that can be forecast: all but the first at each phase."""
    log_slopes: Floats
    """For each scale, the sum over those readings."""
    profile: Floats
    """At each phase, on a middling scale."""

    @classmethod
    def of(cls, values: Floats, cycle: int) -> Scales:
        is_telling, phase = ~np.isnan(values), np.arange(len(values)) % cycle
        steps = np.flatnonzero(is_telling)
        lowest, spread = values[steps].min(), float(np.ptp(values[steps]))
        logs = np.log((values[steps] - lowest) / spread + _OFFSETS)
        is_at = phase[steps] == np.arange(cycle)[:, None]
        counts = is_at.sum(axis=1)

        trends = uniform_filter1d(_interpolated(logs, steps, len(values)), cycle, mode="nearest").take(steps, axis=1)
        profiles = (logs - trends) @ is_at.T / np.maximum(counts, 1)
        levels = logs - profiles.take(phase[steps], axis=1)
        units = _usual_change(levels) + LEAST_SCALE / (1 + _OFFSETS)
        origins = levels[:, :1]
        rows = (_interpolated(levels - origins, steps, len(values)) + profiles.take(phase, axis=1)) / units

        is_telling[steps[is_at.argmax(axis=1)[counts > 0]]] = False
        log_slopes = -(logs + np.log(units)) @ is_telling[steps]
        profile = profiles[_MIDDLE_SCALE] / units[_MIDDLE_SCALE]
        return cls(rows, lowest, spread, origins, units, is_telling, log_slopes, profile)

    def likeliest(self, errors: Floats) -> int:
        """The scale with the highest likelihood, Jacobian included, if its forecast errors follow Laplace's law."""
        count = np.count_nonzero(self.is_telling)
        return int((self.log_slopes - count * np.log(np.abs(errors) @ self.is_telling / count + LEAST_SCALE)).argmax())

    def restored(self, values: Floats, scale: int) -> Floats:
        logs, top = values * self.units[scale] + self.origins[scale], np.log(_HIGHEST_BEND + _OFFSETS[scale])
        shares: Floats = np.exp(np.minimum(logs, top)) * (1 + np.maximum(logs - top, 0)) - _OFFSETS[scale]
        return self.lowest + self.spread * shares


def _interpolated(rows: Floats, steps: Ints, size: int) -> Floats:
    every_step = np.arange(size, dtype=float)
    return np.array([np.interp(every_step, every_step[steps], row) for row in rows])


def _usual_change(rows: Floats) -> Floats:
    """As a standard deviation, in a column."""
    count = rows.shape[1] - 1
    changes = rows[:, 1:] - rows[:, :-1] - (rows[:, -1:] - rows[:, :1]) / count
    usual: Floats = np.abs(changes).sum(axis=1, keepdims=True) * (np.sqrt(np.pi / 2) / count)
    return usual
