"""A robust ridge regression in which the data chooses each group of features' penalty."""

from __future__ import annotations

import numpy as np
from scipy import fft

from pdrpca._arrays import Floats, Ints
from pdrpca._model.pattern.spectrum import periodogram
from pdrpca._model.stats.robust import LEAST_SCALE, half_normal_quantile, nearest_quantile

_FIRST_RIDGE = 0.01
# In noise sizes. Beyond this, an error pulls no harder.
_HUBER = 2
_UPDATES = 8
# The readings are cut into blocks, which are dealt out to the folds.
_FOLDS = 5
_BLOCKS = 20
_DOUBT = 1e-3
# In squared standard errors. A slope that is no surer than this counts for nothing.
_CHANCE = 4


def coefficients(features: Floats, target: Floats, groups: Ints) -> Floats:
    """`features` is feature x reading, in order of time. They are shrunk as far as they fail on unseen blocks."""
    count = len(target)
    gram = (features @ features.T).astype(float)
    ridge = _FIRST_RIDGE * np.trace(gram) / len(gram) + LEAST_SCALE
    first = np.linalg.solve(gram + ridge * np.eye(len(gram)), features @ target)
    errors = target - first.astype(features.dtype) @ features
    limit = _HUBER * nearest_quantile(np.abs(errors), 0.8) / half_normal_quantile(0.8) + LEAST_SCALE
    roots = np.sqrt(limit / np.maximum(np.abs(errors), limit)).astype(features.dtype)
    noise = np.mean(np.square(roots * errors), dtype=float) * _redundancy(roots**2 * errors) + LEAST_SCALE**2

    rows = np.vstack([features, target]) * roots
    products = np.zeros((_FOLDS, len(rows), len(rows)))
    for number, block in enumerate(np.array_split(rows, min(_BLOCKS, count), axis=1)):
        products[number % _FOLDS] += block @ block.T
    products /= noise
    grams, pulls = products[:, :-1, :-1], products[:, :-1, -1]
    gram, pull = grams.sum(axis=0), pulls.sum(axis=0)
    penalty = _penalty(gram, pull, groups, float(target.var()) + LEAST_SCALE**2)

    unseen = np.linalg.solve(gram + penalty - grams, (pull - pulls)[..., None])[..., 0]
    agreement = float(np.sum(unseen * pulls))
    if agreement <= LEAST_SCALE:
        return np.zeros(len(pull))
    # The slope of the unseen readings on their forecasts, less what chance could have given.
    slope = agreement / np.einsum("ki,kij,kj->", unseen, grams, unseen) - _CHANCE / agreement
    shrunk: Floats = np.clip(slope, 0, 1) * np.linalg.solve(gram + penalty, pull)
    return shrunk


def _redundancy(errors: Floats) -> float:
    """How many errors in a row say no more than one: the sum of their squared autocorrelations."""
    correlations = fft.irfft(periodogram(errors.astype(float)), len(errors))
    near = correlations[1 : len(errors) // _BLOCKS + 1] / (correlations[0] or 1.0)
    return max(1 + 2 * float(near @ near) - 2 * len(near) / len(errors), 1)


def _penalty(gram: Floats, pull: Floats, groups: Ints, variance: float) -> Floats:
    """By MacKay's updates of each group's prior variance."""
    # Single precision leaves the Gram matrix this far from positive.
    least = 1e-5 * np.diag(gram)
    precisions = np.full(len(pull), len(pull) / variance) + least
    for _ in range(_UPDATES):
        covariance = np.linalg.inv(gram + np.diag(precisions))
        determined = np.maximum(1 - np.diag(covariance) * precisions, 0)
        squares = np.bincount(groups, np.square(covariance @ pull)) + LEAST_SCALE**2 * variance
        precisions = ((np.bincount(groups, determined) + _DOUBT) / squares)[groups] + least
    return np.diag(precisions)
