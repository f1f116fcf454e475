"""Floors for the noise of readings that mostly tie, where a quantile of the residual would be zero."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.stats.robust import LEAST_SCALE, median, nearest_quantile

# A series that moves more rarely than this is a constant with faults.
_RAREST_MOVES = 0.05
# With fewer ties the readings are not coarse, and their smallest move may be a trend's.
_RAREST_TIES = 0.01
# The floor as a share of one step, so that a move of one or two steps is no anomaly.
_SHARE_OF_STEP = 0.6
# The more ties, the higher the quantile of the moves that counts as a step; this is the highest.
_HIGHEST_STEP_QUANTILE = 0.6


def resolution(matrix: Floats) -> float:
    """The least scale that makes sense for readings that move in steps, such as rare counts."""
    changes = np.abs(matrix[:, 1:] - matrix[:, :-1])
    changes = changes[~np.isnan(changes)]
    moves = changes[changes > LEAST_SCALE]
    ties = 1 - len(moves) / max(len(changes), 1)
    if not _RAREST_TIES < ties < 1 - _RAREST_MOVES:
        return LEAST_SCALE
    step = nearest_quantile(moves, _HIGHEST_STEP_QUANTILE * ties**2)
    return max(_SHARE_OF_STEP * step, LEAST_SCALE)


# Bursts switch on or off at more than this share of the steps.
_LEAST_SWITCHING = 0.15
_USUAL_BURST_QUANTILE = 0.7
# Small bursts are this much smaller than usual ones. Dropouts switch too, but lie far below all other readings.
_SMALL_BURST_QUANTILE = 0.1
_SMALL_BURST_SHARE = 0.25


def burst_size(matrix: Floats) -> float:
    """For readings that come in bursts at any phase, as rain does, the size of a usual burst; otherwise 0."""
    above = matrix - np.fmin.reduce(matrix, axis=None)
    bursts = above[above > 0]
    n_off = np.count_nonzero(above == 0)
    # Each reading at the lowest value makes two switches at most.
    if not len(bursts) or 2 * n_off <= _LEAST_SWITCHING * len(bursts):
        return 0.0
    # Nights switch off within a cycle only, and a dead sensor between cycles only.
    between = np.nansum(np.abs(np.diff(np.sign(above), axis=1)))
    within = np.nansum(np.abs(np.diff(np.sign(above), axis=0))) if len(above) > 1 else between
    if n_off > len(bursts) and between > _MOSTLY_SWITCHING * len(bursts) and within > _FEWEST_SWITCHES:
        # A job that runs at the same hour each day is a pattern, and says nothing of the bursts at other hours.
        unplanned = above[median(above) == 0]
        return _size_of(unplanned[unplanned > 0], 0.5)
    usual = nearest_quantile(bursts, _USUAL_BURST_QUANTILE)
    has_small_bursts = nearest_quantile(bursts, _SMALL_BURST_QUANTILE) < _SMALL_BURST_SHARE * usual
    is_switching = min(between, within) > _LEAST_SWITCHING * (n_off + len(bursts))
    return _size_of(bursts, _USUAL_BURST_QUANTILE) if is_switching and has_small_bursts else 0.0


# Where most readings are off, as with intermittent sales, a burst seldom comes again in the next cycle.
_MOSTLY_SWITCHING = 0.4
_FEWEST_SWITCHES = 40
# The largest of so many bursts show their tail, and not only their faults.
_MANY_BURSTS = 40
_LARGE_BURST_QUANTILE = 0.9
_SHARE_OF_LARGE = 0.7


def _size_of(bursts: Floats, usual_quantile: float) -> float:
    large = nearest_quantile(bursts, _LARGE_BURST_QUANTILE) if len(bursts) >= _MANY_BURSTS else 0.0
    return max(nearest_quantile(bursts, usual_quantile), _SHARE_OF_LARGE * large)
