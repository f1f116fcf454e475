"""Robust ridge regression, in which the data chooses the penalties.

One step of Huber's reweighting limits the pull of outliers. Each group of features gets its own penalty by evidence
maximisation (MacKay's updates). The fit is then shrunk as far as it fails in blocked cross-validation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtri

from pdrpca._arrays import Floats, Ints
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile


@dataclass(frozen=True)
class RidgeSettings:
    # The penalty of the pilot fit, as a share of the features' mean sum of squares.
    pilot_penalty: float = 0.01
    # Huber's constant, in standard deviations of the noise.
    huber_limit: float = 2.0
    evidence_updates: int = 8
    # The shape of the gamma prior on each group's precision.
    precision_shape: float = 1e-3
    # The readings are cut into blocks of time, which are dealt out to the folds.
    n_blocks: int = 20
    n_folds: int = 5
    # A cross-validated slope with no more than this squared z-score counts for nothing.
    chance_z_squared: float = 2.0
    # Of more inputs than this, only so many get all their features. Each must pass a Bonferroni test at this level.
    most_curved_inputs: int = 12
    selection_level: float = 0.05


RIDGE = RidgeSettings()


class Basis(NamedTuple):
    """The features that are made of one input."""

    features: Floats
    """Feature x reading. The first is the input itself."""
    groups: Ints
    """Features that share a number share a penalty."""


def additive_ridge(bases: Sequence[Basis], target: Floats) -> list[Floats]:
    """The coefficients of each basis in an additive model.

    Of many inputs, those that forward selection leaves out enter as straight lines under one penalty, and get a single
    coefficient. The cost then grows about in proportion to their number.
    """
    curved = range(len(bases)) if len(bases) <= RIDGE.most_curved_inputs else _forward_selection(bases, target)
    stride = max(len(basis.groups) for basis in bases) + max(basis.groups.max() for basis in bases)
    used = [
        Basis(features, groups + number * stride) if number in curved else Basis(features[:1], np.array([-1]))
        for number, (features, groups) in enumerate(bases)
    ]
    groups = np.unique(np.concatenate([basis.groups for basis in used]), return_inverse=True)[1]
    weights = robust_ridge(np.vstack([basis.features for basis in used]), target, groups)
    return np.split(weights, np.cumsum([len(basis.groups) for basis in used])[:-1])


def robust_ridge(features: Floats, target: Floats, groups: Ints) -> Floats:
    """The coefficients of `features`, which is feature x reading, in order of time. `groups` count from zero."""
    errors = target - (_pilot_inverse(features) @ (features @ target)).astype(features.dtype) @ features
    limit = RIDGE.huber_limit * nearest_quantile(np.abs(errors), 0.8) / half_normal_quantile(0.8) + LEAST_SCALE
    roots = np.sqrt(limit / np.maximum(np.abs(errors), limit)).astype(features.dtype)
    noise = np.mean(np.square(roots * errors), dtype=float) * _variance_inflation(roots**2 * errors) + LEAST_SCALE**2

    rows = np.vstack([features, target]) * roots
    products = np.zeros((RIDGE.n_folds, len(rows), len(rows)))
    for number, block in enumerate(np.array_split(rows, min(RIDGE.n_blocks, len(target)), axis=1)):
        products[number % RIDGE.n_folds] += block @ block.T
    products /= noise
    grams, moments = products[:, :-1, :-1], products[:, :-1, -1]
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)
    variance = float(target.var()) + LEAST_SCALE**2

    # Each fold's penalties are chosen without it, or the luckiest of many useless inputs would vouch for itself.
    others = zip(gram - grams, moment - moments, strict=True)
    held_out = np.array([_ridge(*own, groups, variance) for own in others])[..., None]
    agreement = float(np.sum(held_out[..., 0] * moments))
    if agreement <= LEAST_SCALE:
        return np.zeros(len(moment))
    # The slope of the held-out readings on their forecasts, less what chance could have given.
    slope = agreement / np.sum(held_out * (grams @ held_out)) - RIDGE.chance_z_squared / agreement
    shrunk: Floats = np.clip(slope, 0, 1) * _ridge(gram, moment, groups, variance)
    return shrunk


def _forward_selection(bases: Sequence[Basis], target: Floats) -> list[int]:
    """Group orthogonal matching pursuit: each time, the basis that best fits what those before it leave."""
    inverses = [_pilot_inverse(basis.features) for basis in bases]
    chosen: list[int] = []
    left = target = target.astype(bases[0].features.dtype)
    while len(chosen) < RIDGE.most_curved_inputs:
        moments = [basis.features @ left for basis in bases]
        gains = np.array([own @ inverse @ own for own, inverse in zip(moments, inverses, strict=True)])
        gains[chosen] = -1
        best = int(gains.argmax())
        noise = np.mean(np.square(left), dtype=float) * _variance_inflation(left)
        if gains[best] <= noise * chdtri(len(moments[best]), RIDGE.selection_level / len(bases)):
            break
        chosen.append(best)
        features = np.vstack([bases[number].features for number in chosen])
        left = target - (_pilot_inverse(features) @ (features @ target)).astype(features.dtype) @ features
    return chosen


def _pilot_inverse(features: Floats) -> Floats:
    gram = (features @ features.T).astype(float)
    penalty = RIDGE.pilot_penalty * np.trace(gram) / len(gram) + LEAST_SCALE
    return np.linalg.inv(gram + penalty * np.eye(len(gram)))


def _variance_inflation(errors: Floats) -> float:
    """How many errors in a row say no more than one: by Bartlett's formula, the sum of squared autocorrelations."""
    length = fft.next_fast_len(len(errors), real=True)
    covariances = fft.irfft(np.abs(fft.rfft(errors.astype(float), length)) ** 2, length)
    near = covariances[1 : len(errors) // RIDGE.n_blocks + 1] / (covariances[0] or 1.0)
    return max(1 + 2 * float(near @ near) - 2 * len(near) / len(errors), 1)


def _ridge(gram: Floats, moment: Floats, groups: Ints, variance: float) -> Floats:
    """The coefficients, under the penalties that maximise the evidence."""
    # Single precision leaves the Gram matrix this far from positive.
    least = 1e-5 * np.diag(gram)
    precisions = np.full(len(moment), len(moment) / variance) + least
    for _ in range(RIDGE.evidence_updates):
        covariance = np.linalg.inv(gram + np.diag(precisions))
        determined = np.maximum(1 - np.diag(covariance) * precisions, 0)
        squares = np.bincount(groups, np.square(covariance @ moment)) + LEAST_SCALE**2 * variance
        precisions = ((np.bincount(groups, determined) + RIDGE.precision_shape) / squares)[groups] + least
    return np.linalg.solve(gram + np.diag(precisions), moment)
