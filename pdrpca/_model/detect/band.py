"""What each reading should have been, and how far from that is ordinary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import Floats, Ints, interpolated
from pdrpca._kinds import Kinds
from pdrpca._model.detect.least_noise import burst_size, resolution
from pdrpca._model.detect.noise import noise_scale, rough_scale
from pdrpca._model.pattern.bridge import Bridge
from pdrpca._model.pattern.low_rank import Report
from pdrpca._model.series.prepared import Prepared

# A first look follows most of any departure that lasts longer than half of this many steps.
_SLOW_STEPS = 49
_DOUBTFUL = 1.9


@dataclass(frozen=True, eq=False)
class Band:
    """At each step, the expected reading and the size of ordinary noise."""

    centre: Floats
    scale: Floats
    report: Report
    tails: tuple[float, float] = (1.0, 1.0)
    """How many times wider the noise is below the centre, and above it."""
    least_score: Floats | None = None
    """Where a reading is suspect for more than its own size, the band narrows until its score is this."""
    kinds: Kinds | None = None
    """The kinds that were found on evidence of their own; OK elsewhere."""

    def scales_at(self, steps: Ints, values: Floats, centre: Floats) -> tuple[Floats, Floats]:
        """For each row, the scale below its centre and the scale above."""
        below, above = (tail * self.scale[steps] for tail in self.tails)
        if self.least_score is None:
            return below, above
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            narrowed = np.abs(values - centre) / self.least_score[steps]
        narrowed[narrowed == 0] = np.nan
        return np.where(narrowed < below, narrowed, below), np.where(narrowed < above, narrowed, above)


def refined_band(series: Prepared, usual: Floats, low_rank: Floats) -> tuple[Floats, Floats]:
    """The centre and scale of each step's band.

    The low-rank part alone catches abnormal days but blurs small spikes; a prediction from the neighbouring
    readings does the opposite. The centre is their mean.
    """
    values, layout, least = series.values, series.layout, max(resolution(series.matrix), burst_size(series.matrix))
    slow = median_filter(interpolated(values - low_rank), min(_SLOW_STEPS, len(values)), mode="mirror")
    rough = low_rank + 0.8 * slow
    # Doubtful readings are hidden, so that a fault cannot vouch for itself or accuse its neighbours.
    trusted = np.abs(values - rough) < _DOUBTFUL * np.maximum(rough_scale(values - rough, rough), least)
    nearby = usual + Bridge.across(np.where(trusted, values - usual, np.nan), layout, iterations=10).left_out()
    centre = (nearby + low_rank) / 2
    return centre, np.maximum(noise_scale(values - centre, centre, layout), least)
