"""Taking out what the user's covariates and holidays explain, so that a gain keeps its size."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.changes.daily import DayGrid
from pdrpca._model.effects.known import Known
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.sequences import interpolate_gaps, moving_mean

# Where next to nothing is expected, a ratio would be all noise.
_MOST_RESCALING = 4.0


def without_known(values: Floats, undone: Floats, known: Known, layout: Layout) -> Floats:
    """Holidays become gaps. The covariates' effect is learned from `undone`, the values less any known steps."""
    if known.covariates is not None and (effect := known.effect_on(undone, layout)) is not None:
        ordinary = effect.transform(undone)
        usual, added = profile(layout.fold(ordinary))[layout.phase, 0], undone - ordinary
        values = usual + (values - added - usual) * _rescaling(usual, added, layout)
    return values if known.special_steps is None else np.where(known.special_steps, np.nan, values)


def _rescaling(usual: Floats, added: Floats, layout: Layout) -> Floats | float:
    """A gain adds more on a day when more is expected. This brings it to what it would add on an ordinary day."""
    day = DayGrid.of(layout).length
    ordinary, extra = (moving_mean(interpolate_gaps(own), day) for own in (usual, added))
    if ordinary.min() <= 0:
        return 1.0
    ratios: Floats = ordinary / np.maximum(ordinary + extra, ordinary / _MOST_RESCALING)
    return ratios
