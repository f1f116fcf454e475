"""Repairs that use what a faulty reading still says: undoing a shift, smoothing noise, and spreading a catch-up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.linalg import solveh_banded
from scipy.special import softmax

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, without_faults
from pdrpca._model.faults.scatter import white_noise_scale
from pdrpca._model.stats.robust import half_normal_quantile


@dataclass(frozen=True)
class RepairThresholds:
    # In standard errors of the fill. A stretch that is farther off on average had more wrong with it, and is filled.
    max_mean_error: float = 2.5
    # A reading this far off has a fault of its own, or lies beyond the stretch's true edge.
    max_error: float = 6.0
    # However smooth the errors, the inside of a stretch keeps this share of an end's weight.
    min_inner_weight: float = 0.002
    # Under noise, the share of the fill's error variance that lasts, and the autocorrelations that are tried for it.
    lasting_share: float = 0.5
    autocorrelations: tuple[float, ...] = (0.0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.995)


_LIMITS = RepairThresholds()


def undo_faults(faults: list[Fault], values: Floats, fills: Floats, widths: Floats, is_hidden: Bools) -> Floats:
    """The fills, improved by what the faulty `values` still say. `is_hidden` marks the steps to be replaced."""
    repaired = fills.copy()
    is_replaced = np.isnan(without_faults(faults, values))
    for fault in faults:
        if fault.kind == Kind.SHIFT:
            repaired[fault.steps] = unshifted(values[fault.steps], fills[fault.steps], widths[fault.steps])
        elif fault.kind == Kind.NOISY and fault.strength:
            repaired[fault.steps] = denoised(values[fault.steps], fills[fault.steps], widths[fault.steps])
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
    errors = _standard_errors(fills, widths)
    is_reversed = np.sign(readings) @ np.sign(fills) < 0
    by_gain = (-readings, 1.0) if is_reversed else _less_gain(readings, fills, errors)
    candidates = [(_less_offset(readings, fills, errors), 1.0), by_gain]
    # Laplace likelihoods, with the Jacobian: dividing by a gain shrinks every error, which is no better fit.
    costs = [np.mean(np.abs(undone - fills) / errors) + np.log(gain) for undone, gain in candidates]
    return _if_plausible(candidates[int(np.argmin(costs))][0], fills, errors)


def denoised(readings: Floats, fills: Floats, widths: Floats) -> Floats:
    """The Kalman smoother's estimate, if the truth departs from the fills by an AR(1) and the noise is white."""
    errors, departures = _standard_errors(fills, widths), readings - fills
    noise = white_noise_scale(departures)
    if not 0 < noise < np.inf or not np.isfinite(departures + errors).all():
        return fills
    sizes = np.sqrt(_LIMITS.lasting_share) * errors
    ratios, departures = sizes / noise, departures / noise
    # Each autocorrelation is weighted by its Whittle likelihood.
    tried, cosines = np.array(_LIMITS.autocorrelations)[:, None], np.cos(np.linspace(0, np.pi, len(fills), False))
    spectra = np.mean(ratios**2) * (1 - tried**2) / (1 + tried**2 - 2 * tried * cosines) + 1
    weights = softmax(-(np.log(spectra) + dct(departures, norm="ortho") ** 2 / spectra).sum(axis=1) / 2)
    signal = weights @ np.array([_smoothed(departures, ratios, memory) for memory in _LIMITS.autocorrelations])
    return _if_plausible(fills + sizes * signal, fills, errors)


def _smoothed(observed: Floats, sizes: Floats, memory: float) -> Floats:
    """The posterior mean of a standard AR(1), observed at these `sizes` in white noise of unit variance."""
    precision = np.tile([[-memory], [1 + memory**2]], len(observed))
    precision[1, [0, -1]] = 1
    precision /= 1 - memory**2
    precision[1] += sizes**2
    signal: Floats = solveh_banded(precision, sizes * observed)
    return signal


def spread_back(amount: float, fills: Floats) -> Floats:
    """`amount`, shared out in proportion to the fills."""
    shares = np.maximum(fills, 0)
    if not shares.sum():
        shares = np.ones(len(fills))
    spread: Floats = amount * (shares / shares.sum())
    return spread


def _standard_errors(fills: Floats, widths: Floats) -> Floats:
    least = np.finfo(float).tiny + 1e-9 * np.abs(fills).max()
    errors: Floats = np.maximum(widths / (2 * half_normal_quantile(0.9)), least)
    return errors


def _if_plausible(undone: Floats, fills: Floats, errors: Floats) -> Floats:
    sizes = np.abs(undone - fills) / errors
    return np.where(sizes < _LIMITS.max_error, undone, fills) if sizes.mean() < _LIMITS.max_mean_error else fills


def _less_offset(readings: Floats, fills: Floats, errors: Floats) -> Floats:
    differences = readings - fills
    weights = _weights(differences - np.median(differences), errors)
    undone: Floats = readings - weights @ differences
    return undone


def _less_gain(readings: Floats, fills: Floats, errors: Floats) -> tuple[Floats, float]:
    """With the gain; the readings as they are if no positive gain fits."""
    sizes = np.abs(readings), np.abs(fills)
    if not sizes[0].any() or not sizes[1].any():
        return readings, 1.0
    rough = sizes[0].sum() / sizes[1].sum()
    weights = _weights(readings / rough - fills, errors) * sizes[1] / sizes[1].max()
    gain = float(weights @ sizes[0] / (weights @ sizes[1])) or rough
    return readings / gain, gain


def _weights(residuals: Floats, errors: Floats) -> Floats:
    """Generalised least squares for the mean of an AR(1): the longer its memory, the more the two ends count."""
    relative = residuals / errors
    memory = max(float(relative[1:] @ relative[:-1] / (relative @ relative or 1.0)), 0.0)
    weights = np.full(len(residuals), max(1 - memory, _LIMITS.min_inner_weight))
    weights[[0, -1]] = 1
    weights *= np.square(errors.min() / errors)
    shares: Floats = weights / weights.sum()
    return shares
