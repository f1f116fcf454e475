"""Straight lines that some earlier tool drew across gaps."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, strength_of
from pdrpca._model.faults.repeats import LEAST_SURPRISE, Hits, is_fine, limit_among
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import mean, nearest_quantile

# A line stays straight to this share of its values when it is stored in single precision.
_STORED_PRECISION = 2.0**-23
# Three readings without a bend, and one at each end.
_FEWEST_READINGS = 5
# So many like lines are a habit, as in a series that was resampled.
_HABIT = 30
# Readings are rounded if this share of the steps between their sorted values are multiples of the smallest.
_ON_THE_LATTICE = 0.9
_LATTICE_TOLERANCE = 0.01
# The smallest step is taken at this quantile, so that a few unrounded readings do not set it.
_QUANTUM_SHARE = 0.1
# A rounded line is told from a smooth curve only if ordinary bends are so many times the rounding.
_CLEAR_OF_ROUNDING = 4


def line_faults(values: Floats, layout: Layout) -> list[Fault]:
    steps = (~np.isnan(values)).nonzero()[0]
    if len(steps) < _FEWEST_READINGS:
        return []
    readings = values[steps]
    bends = _bends(readings, steps)
    rounding = _rounding(readings, bends)
    tolerance = np.maximum(_STORED_PRECISION * np.abs(readings), rounding)
    is_straight = bends <= tolerance
    if not (is_straight[2:] & is_straight[1:-1] & is_straight[:-2]).any():
        return []
    # Flat stretches are straight too, and have had a test of their own.
    moving = _is_moving(readings)
    straight = Hits(is_straight & moving, moving, steps, layout)
    starts, stops = straight.runs
    if not len(starts):
        return []
    surprises = straight.surprises(straight.rates)
    surprises *= surprises > limit_among(surprises, _HABIT)
    if not rounding and is_fine(readings):
        surprises = np.maximum(surprises, straight.of_dropouts())
    faults = []
    for run in np.flatnonzero(surprises > LEAST_SURPRISE):
        own = slice(starts[run], stops[run])
        chord = np.interp(steps[own], steps[[own.start - 1, own.stop]], readings[[own.start - 1, own.stop]])
        # Bends too small to see one by one add up in a curve.
        if np.abs(readings[own] - chord).max() <= 2 * tolerance[own].max():
            faults.append(Fault(Kind.INTERPOLATED, steps[own], strength_of(surprises[run])))
    return faults


def _bends(readings: Floats, steps: Ints) -> Floats:
    """Each reading's distance from the line through its two neighbours; infinite at the ends."""
    share = (steps[1:-1] - steps[:-2]) / (steps[2:] - steps[:-2])
    between = readings[:-2] + share * (readings[2:] - readings[:-2])
    return np.concatenate([[np.inf], np.abs(readings[1:-1] - between), [np.inf]])


def _is_moving(readings: Floats) -> Bools:
    return np.concatenate([[False], readings[2:] != readings[:-2], [False]])


def _rounding(readings: Floats, bends: Floats) -> float:
    """The most that rounding can bend a line; 0 if the readings are not rounded, or bend little more themselves."""
    ordered = np.sort(readings)
    spacings = ordered[1:] - ordered[:-1]
    spacings = spacings[spacings > 0]
    quantum = nearest_quantile(spacings, _QUANTUM_SHARE)
    if not 0 < _CLEAR_OF_ROUNDING * quantum < nearest_quantile(bends, 0.5):
        return 0.0
    multiples = spacings / quantum
    is_rounded = mean(np.abs(multiples - np.rint(multiples)) < _LATTICE_TOLERANCE) > _ON_THE_LATTICE
    # A line's bend is then none or half a quantum, and anything else is a whole one.
    return 0.75 * quantum if is_rounded else 0.0
