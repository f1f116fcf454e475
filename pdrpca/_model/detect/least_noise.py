"""Floors for the noise of readings that mostly tie, where a quantile of the residual would be zero."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import LEAST_SCALE, Floats, median, typical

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
    step = typical(moves, _HIGHEST_STEP_QUANTILE * ties**2)
    return max(_SHARE_OF_STEP * step, LEAST_SCALE)


# Bursts switch on or off at more than this share of the steps.
_LEAST_SWITCHING = 0.15
# Where most readings are off, as with intermittent sales, this share is enough, if most bursts switch.
_MOSTLY_SWITCHING = 0.7
_LEAST_SWITCHING_ON = 0.05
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
    if len(matrix) < 2 or not len(bursts) or 2 * n_off <= _LEAST_SWITCHING * len(bursts):
        return 0.0
    # Nights switch off within a cycle only, and a dead sensor between cycles only.
    switches = min(np.nansum(np.abs(np.diff(np.sign(above), axis=axis))) for axis in (0, 1))
    switching = switches / (n_off + len(bursts))
    share_on = len(bursts) / (n_off + len(bursts))
    if share_on < 0.5 and switching > max(_LEAST_SWITCHING_ON, _MOSTLY_SWITCHING * share_on):
        # A job that runs at the same hour each day is a pattern, and says nothing of the bursts at other hours.
        unplanned = above[median(above) == 0]
        return typical(unplanned[unplanned > 0], 0.5)
    usual = typical(bursts, _USUAL_BURST_QUANTILE)
    has_small_bursts = typical(bursts, _SMALL_BURST_QUANTILE) < _SMALL_BURST_SHARE * usual
    return usual if switching > _LEAST_SWITCHING and has_small_bursts else 0.0
