"""Repairs that use what a faulty reading still says: undoing a shift, and spreading a catch-up."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, without_faults
from pdrpca._model.stats.robust import half_normal_quantile

# Errors as shares of the fill's own. A stretch that is farther off on average was more than shifted.
_WORST_MEAN_ERROR = 2.5
# A reading this far off has a fault of its own, or lies beyond the shift's true edge.
_WORST_ERROR = 6.0
# However smooth the errors, the inside of a stretch keeps this share of an end's weight.
_LEAST_INNER_WEIGHT = 0.002


def undo_faults(faults: list[Fault], values: Floats, fills: Floats, widths: Floats, is_hidden: Bools) -> Floats:
    """The fills, improved by what the faulty `values` still say. `is_hidden` marks the steps to be replaced."""
    repaired = fills.copy()
    is_replaced = np.isnan(without_faults(faults, values))
    for fault in faults:
        if fault.kind == Kind.SHIFT:
            repaired[fault.steps] = unshifted(values[fault.steps], fills[fault.steps], widths[fault.steps])
        # A catch-up that the user keeps must not be counted twice.
        elif fault.kind == Kind.CATCH_UP and is_hidden[fault.steps[0]]:
            stretch = np.arange(fault.silent_from, fault.steps[0] + 1)
            steps = stretch[is_replaced[stretch] & ~np.isnan(fills[stretch])]
            repaired[steps] = spread_back(values[fault.steps[0]], fills[steps])
    return repaired


def unshifted(readings: Floats, fills: Floats, widths: Floats) -> Floats:
    """The readings with their gain or offset undone; the fills where that would be worse.

    `widths` are those of the fills' 90% intervals.
    """
    noise = np.maximum(widths / (2 * half_normal_quantile(0.9)), np.finfo(float).tiny + 1e-9 * np.abs(fills).max())
    candidates = [(_less_offset(readings, fills, noise), 1.0), _less_gain(readings, fills, noise)]
    if np.sign(readings) @ np.sign(fills) < 0:
        candidates[1] = -readings, 1.0
    # Dividing by a gain shrinks every error, which the likelihood must not count as a better fit.
    costs = [np.mean(np.abs(undone - fills) / noise) + np.log(gain) for undone, gain in candidates]
    undone = candidates[int(np.argmin(costs))][0]
    errors = np.abs(undone - fills) / noise
    return np.where(errors < _WORST_ERROR, undone, fills) if errors.mean() < _WORST_MEAN_ERROR else fills


def spread_back(amount: float, fills: Floats) -> Floats:
    """`amount`, shared out in proportion to the fills."""
    shares = np.maximum(fills, 0)
    if not shares.sum():
        shares = np.ones(len(fills))
    spread: Floats = amount * shares / shares.sum()
    return spread


def _less_offset(readings: Floats, fills: Floats, noise: Floats) -> Floats:
    differences = readings - fills
    weights = _weights(differences - np.median(differences), noise)
    undone: Floats = readings - weights @ differences
    return undone


def _less_gain(readings: Floats, fills: Floats, noise: Floats) -> tuple[Floats, float]:
    """With the gain; the readings as they are if no positive gain fits."""
    sizes = np.abs(readings), np.abs(fills)
    if not sizes[0].any() or not sizes[1].any():
        return readings, 1.0
    rough = sizes[0].sum() / sizes[1].sum()
    weights = _weights(readings / rough - fills, noise) * sizes[1] / sizes[1].max()
    gain = float(weights @ sizes[0] / (weights @ sizes[1])) or rough
    return readings / gain, gain


def _weights(errors: Floats, noise: Floats) -> Floats:
    """For the mean of errors that each resemble the last: the more they do, the more the two ends count."""
    relative = errors / noise
    memory = max(float(relative[1:] @ relative[:-1] / (relative @ relative or 1.0)), 0.0)
    weights = np.full(len(errors), max(1 - memory, _LEAST_INNER_WEIGHT))
    weights[[0, -1]] = 1
    weights *= np.square(noise.min() / noise)
    shares: Floats = weights / weights.sum()
    return shares
