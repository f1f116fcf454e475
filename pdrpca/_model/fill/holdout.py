"""Learning from readings that are hidden in the shape of the series' own gaps."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from pdrpca._arrays import Bools, Floats, normal_size, runs, typical

# What is learned varies with the depth in a gap, linearly in its logarithm between these knots.
_DEPTHS = 0.5 * 4.0 ** np.arange(6)
# The prior weighs as much as this many independent errors.
_PRIOR_EVIDENCE = 5


def gap_shaped(missing: Bools, share: float, rng: np.random.Generator) -> Bools:
    """About `share` of the known steps, in runs as long as the gaps are. Single steps if there are no gaps."""
    starts, stops = runs(missing)
    size, wanted = len(missing), share * (~missing).sum()
    lengths = np.minimum(stops - starts, max(int(wanted / 3), 1)) if len(starts) else np.ones(1, int)
    drawn = rng.choice(lengths, int(2 * share * size / lengths.mean()) + 8)
    first = rng.integers(0, size - drawn + 1)
    known_before = np.concatenate([[0], np.cumsum(~missing)])
    count = np.searchsorted(np.cumsum(known_before[first + drawn] - known_before[first]), wanted) + 1
    edges = np.bincount(first[:count], minlength=size + 1) - np.bincount((first + drawn)[:count], minlength=size + 1)
    return (np.cumsum(edges[:size]) > 0) & ~missing


def depth_in_gap(missing: Bools) -> Floats:
    """For each missing step, left x right / (left + right) of its distances to the nearest readings."""
    known = np.concatenate([[-1e15], np.flatnonzero(~missing), [1e15]])
    places = np.flatnonzero(missing)
    after = np.searchsorted(known, places)
    depth: Floats = 1 / (1 / (places - known[after - 1]) + 1 / (known[after] - places))
    return depth


def knot_shares(depth: Floats) -> Floats:
    """Knot x step: how much each step belongs to each knot."""
    place = np.clip(np.log(depth / _DEPTHS[0]) / np.log(4), 0, len(_DEPTHS) - 1)
    shares: Floats = np.maximum(1 - np.abs(place - np.arange(len(_DEPTHS))[:, None]), 0)
    return shares


def _evidence(shares: Floats) -> Floats:
    """About how many independent errors each knot has: errors deep in one gap move together."""
    evidence: Floats = shares.sum(axis=1) / (2 * _DEPTHS)
    return evidence


def blend_weights(errors: Floats, depth: Floats, deep_prior: Floats, day: int) -> Floats:
    """Knot x candidate: the convex weights with the least absolute error, shrunk towards a prior.

    The prior is the first candidate alone near a gap's edge, and `deep_prior` many days into it.
    """
    shares = knot_shares(depth)
    deep = (_DEPTHS / (_DEPTHS + day / 2))[:, None]
    weights: Floats = (1 - deep) * np.eye(len(deep_prior))[0] + deep * deep_prior
    for knot, evidence in enumerate(_evidence(shares)):
        if evidence > 0:
            used = shares[knot] > 0
            weights[knot] = _least_absolute(
                errors[:, used], shares[knot, used], weights[knot], _PRIOR_EVIDENCE / evidence
            )
    return weights


def _least_absolute(errors: Floats, shares: Floats, prior: Floats, pull: float) -> Floats:
    shares = shares / shares.sum()
    errors = errors / (shares @ np.abs(prior @ errors) + 1e-9 + 1e-4 * np.abs(errors).max())
    weights, sum_to_one = prior, 1e4
    for _ in range(6):
        gram = (errors * (shares / np.maximum(np.abs(weights @ errors), 0.1))) @ errors.T
        root = np.linalg.cholesky(gram + (pull + 1e-6 * np.trace(gram)) * np.eye(len(prior)) + sum_to_one)
        weights = nnls(root.T, np.linalg.solve(root, pull * prior + sum_to_one))[0]
        weights = weights / weights.sum()
    return weights


def error_widths(errors: Floats, depth: Floats) -> tuple[Floats, float]:
    """For each knot, the size that 90% of errors stay within; and the power that extends it to other levels."""
    shares, sizes = knot_shares(depth), np.abs(errors)
    order = np.argsort(sizes)
    widths, previous = np.zeros(len(_DEPTHS)), 0.0
    for knot, evidence in enumerate(_evidence(shares)):
        if evidence > 0:
            # Few errors understate the spread of the next one, as in conformal prediction.
            level = min(0.9 * (1 + 0.25 / evidence), 0.99)
            own = sizes[order][np.searchsorted(np.cumsum(shares[knot, order]), level * shares[knot].sum())]
            widths[knot] = max(own, previous)
        else:
            widths[knot] = 1.1 * previous
        previous = widths[knot]
    widths = np.maximum(widths, widths[widths > 0].min(initial=widths.max()))
    relative = sizes / (widths @ shares + 1e-12)
    tail = np.log((typical(relative, 0.9) + 1e-9) / (typical(relative, 0.5) + 1e-9)) / np.log(
        normal_size(0.9) / normal_size(0.5)
    )
    return widths, float(np.clip(tail, 1, 2))
