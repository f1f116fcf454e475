"""A quick estimate of the seasonal swing, which a change of level cannot bend."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import median
from pdrpca._model.stats.sequences import interpolate_gaps, moving_mean


@dataclass(frozen=True)
class BlockSettings:
    # The swing is the median over a block of at least so many cycles and steps: few enough to follow the seasons.
    cycles: int = 9
    steps: int = 150


_BLOCKS = BlockSettings()


def rough_swing(values: Floats, layout: Layout) -> Floats:
    """At each step, how far its phase usually lies from the mean of the cycle around it."""
    if layout.n_phases == 1:
        return np.zeros(layout.size)
    overall = profile(layout.fold(values))[layout.phase, 0]
    level = moving_mean(interpolate_gaps(values - overall), layout.n_phases)
    matrix = layout.fold(values - level)
    return layout.unfold(block_medians(matrix, max(_BLOCKS.cycles, _BLOCKS.steps // layout.n_phases)))


def block_medians(matrix: Floats, width: int) -> Floats:
    """Each phase's median over blocks of `width` cycles, joined by straight lines."""
    n_cycles = matrix.shape[1]
    if n_cycles < 2 * width:
        return np.broadcast_to(profile(matrix), matrix.shape)
    cycles, earlier, later_share = _blocks(n_cycles, width)
    medians = median(matrix.take(cycles, axis=1))
    if np.isnan(medians).any():
        medians = np.where(np.isnan(medians), profile(matrix), medians)
    rises = medians[:, 1:] - medians[:, :-1]
    joined: Floats = medians.take(earlier, axis=1) + rises.take(earlier, axis=1) * later_share
    return joined


@lru_cache(maxsize=4)
def _blocks(n_cycles: int, width: int) -> tuple[Ints, Ints, Floats]:
    """The cycles of each block; and for each cycle, the block before it and how far it is on the way to the next."""
    # Counted from the start, so that a new cycle moves only the last block.
    starts = np.append(np.arange(0, n_cycles - width, width), n_cycles - width)
    place = np.interp(np.arange(n_cycles), starts + (width - 1) / 2, np.arange(len(starts)))
    earlier = np.minimum(place.astype(np.int64), len(starts) - 2)
    return starts[:, None] + np.arange(width), earlier, place - earlier
