"""The fills' interval at any level, from the one at 90% that the model gives."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._containers.shell import Array
from pdrpca._model.parts import Parts
from pdrpca._model.stats.robust import half_normal_quantile


def interval_at(level: float, observed: Array, parts: Parts, tail: Array, groups: Ints | None) -> tuple[Array, Array]:
    """For one block. `tail` is each station's `Fill.tail`."""
    power = tail[..., None] if groups is None else tail[..., groups]
    stretch = (half_normal_quantile(level) / half_normal_quantile(0.9)) ** power
    low, high = (_interval_end(end, stretch, observed, parts) for end in (parts.low90, parts.high90))
    return np.minimum(low, parts.imputed), np.maximum(high, parts.imputed)


def _interval_end(end90: Array, stretch: Array, observed: Array, parts: Parts) -> Array:
    """One end of the 90% interval, moved `stretch` times as far from the median."""
    is_filled = ~np.isfinite(observed) & np.isfinite(parts.imputed)
    reach = end90 - np.where(is_filled, parts.median, 0)
    end = np.minimum(np.maximum(parts.median + stretch * reach, parts.floor), parts.ceiling)
    return np.where(is_filled, end, parts.imputed)
