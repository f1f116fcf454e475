"""One station's trial: which readings are hidden, and how the fills and two simple rivals compare with them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.register.register import increments
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import median, nan_to_zero
from pdrpca._model.stats.sequences import cumulative_sum, interpolate_gaps, last_true, runs

# More would test the fills on a series that is much emptier than the real one.
_HIDDEN_SHARE = 0.15
_CYCLES_A_SIDE = 8
LONGEST_SHARE = 1 / 3
"""A gap may take up this much of a station's span."""


class Scores(NamedTuple):
    """The columns of `validate`."""

    error: float = np.nan
    bias: float = np.nan
    coverage: float = np.nan
    linear: float = np.nan
    seasonal: float = np.nan
    readings: int = 0


def hidden_rows(steps: Ints, is_read: Bools, is_sound: Bools, length: int, rng: np.random.Generator) -> Bools:
    """The sound rows in gaps of `length` steps. Stratified sampling: one gap falls at random in each equal stretch.

    A gap avoids faulty readings, which would stay and cut it short, and other gaps, which would make it longer.
    """
    is_sound = is_sound & (steps >= 0)
    if not is_sound.any():
        return is_sound
    steps = steps - steps[is_sound].min()
    size = steps[is_sound].max() + 1
    if length > LONGEST_SHARE * size:
        return np.zeros(len(steps), bool)
    is_inside = (steps >= 0) & (steps < size)
    sound, faulty = (np.bincount(steps[own & is_inside], minlength=size) > 0 for own in (is_sound, is_read & ~is_sound))
    starts = np.arange(1, size - length)
    n_sound, n_faulty = (cumulative_sum(own)[starts + length] - cumulative_sum(own)[starts] for own in (sound, faulty))
    merit = 4 * (n_sound > 0) + 2 * (n_faulty == 0) + (sound[starts - 1] & sound[starts + length])

    count = max(round(_HIDDEN_SHARE * size / length), 1)
    width = len(starts) // count
    draws = (merit + rng.random(len(starts)))[: count * width].reshape(count, width)
    # The end of a stretch is kept free, so that two gaps never touch.
    chosen = starts[width * np.arange(count) + draws[:, : width - length if count > 1 else None].argmax(axis=1)]
    is_hidden: Bools = is_sound & np.isin(steps, chosen[:, None] + np.arange(length))
    return is_hidden


def scores(truth: Floats, fills: Floats, steps: Ints, left: Floats, layout: Layout, is_register: bool) -> Scores:
    """`fills` holds the hidden readings' fills and their intervals' ends. `left` is the grid without them."""
    (values, low, high), is_filled = fills, np.isfinite(fills[0])
    if not is_filled.any():
        return Scores(readings=len(truth))
    # A register's bias is that of the use since the last reading.
    origin = interpolate_gaps(left)[np.maximum(last_true(~np.isnan(left)), 0)][steps] if is_register else 0 * truth
    amount = (truth - origin)[is_filled].sum()
    seasonal = _seasonal_course(left, layout) if is_register else _seasonal(left, layout)
    error, *rivals = (
        float(np.abs(own - truth)[is_filled].mean()) for own in (values, interpolate_gaps(left)[steps], seasonal[steps])
    )
    bias = float((values - truth)[is_filled].sum() / amount) if amount else np.nan
    coverage = float(((low <= truth) & (truth <= high))[is_filled].mean())
    return Scores(error, bias, coverage, rivals[0], rivals[1], len(truth))


def usual_gap(steps: Ints, layout: Layout) -> int:
    """The length of gap that the middle missing step lies in, between these steps with readings; 0 if there is none."""
    is_read = np.bincount(steps, minlength=layout.size) > 0
    starts, stops = runs(~is_read[~layout.closed_steps(is_read)])
    lengths = np.sort((stops - starts)[starts > 0])
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]) if len(lengths) else 0


def _seasonal(values: Floats, layout: Layout) -> Floats:
    """In each gap, the median of the nearest readings at the same phase."""
    filled, gaps = values.copy(), np.isnan(values)
    matrix, phase = layout.fold(values), layout.phase[gaps]
    known = np.flatnonzero(~np.isnan(matrix))
    nearest = np.searchsorted(known, phase * layout.n_cycles + layout.cycle[gaps])
    cells = np.r_[-1, known, -1].take(nearest[:, None] + np.arange(1 - _CYCLES_A_SIDE, 1 + _CYCLES_A_SIDE), mode="clip")
    filled[gaps] = median(np.where(cells // layout.n_cycles == phase[:, None], matrix.ravel()[cells], np.nan))
    return interpolate_gaps(filled)


def _seasonal_course(totals: Floats, layout: Layout) -> Floats:
    """The same-phase median of the use, summed, and tied to the readings at both ends of each gap."""
    course = np.cumsum(nan_to_zero(_seasonal(increments(totals), layout)))
    return course + interpolate_gaps(totals - course)
