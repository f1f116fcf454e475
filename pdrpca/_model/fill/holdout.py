"""Learning from readings that are hidden in the shape of the series' own gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.robust import half_normal_quantile, nearest_quantile
from pdrpca._model.stats.sequences import runs


@dataclass(frozen=True)
class HoldoutSettings:
    # Fewer runs than this would test the fills at one or two places only.
    min_runs: int = 3
    # Runs overlap each other and the gaps, so more are drawn than will be needed.
    spare_runs: int = 8
    # The prior weighs as much as this many independent errors.
    prior_evidence: int = 5
    reweightings: int = 6
    # As a share of the mean error. Smaller errors count as squares, or one exact fill would take all the weight.
    min_error: float = 0.1
    max_coverage: float = 0.99
    # Few errors understate the spread of the next one, as in conformal prediction.
    small_sample_allowance: float = 0.25
    # At depths that the hold-out did not reach, each knot is this much wider than the last.
    growth_with_depth: float = 1.1
    # From a normal distribution's tail to one that is heavier than an exponential's.
    tail_powers: tuple[int, int] = (1, 2)


_SETTINGS = HoldoutSettings()
# Beyond the ends of the series there is no reading.
_FAR_AWAY = 1e15

# What is learned varies with the depth in a gap, linearly in its logarithm between these knots.
_KNOT_RATIO = 4.0
_DEPTHS = 0.5 * _KNOT_RATIO ** np.arange(6)

# The weight of the constraint that the weights sum to one.
_SUM_TO_ONE = 1e4

_COVERAGE = 0.9


def gap_shaped(missing: Bools, share: float, rng: np.random.Generator, most_alike: int | None = None) -> Bools:
    """About `share` of the known steps, in runs as long as the gaps are. Single steps if there are no gaps.

    Runs beyond the first `most_alike` of their length are left out, since they would teach nothing new.
    """
    size, wanted = len(missing), share * (~missing).sum()
    lengths = _gap_lengths(missing, longest=max(int(wanted / _SETTINGS.min_runs), 1))
    drawn = rng.choice(lengths, int(2 * share * size / lengths.mean()) + _SETTINGS.spare_runs)
    starts = rng.integers(0, size - drawn + 1)
    stops = starts + drawn
    known_before = np.concatenate([[0], np.cumsum(~missing)])
    hidden_so_far = np.cumsum(known_before[stops] - known_before[starts])
    count = np.searchsorted(hidden_so_far, wanted) + 1
    order = np.argsort(drawn[:count], kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(drawn[order], drawn[order])
    used = order[rank < (most_alike or count)]
    return _covered(starts[used], stops[used], size) & ~missing


def _gap_lengths(missing: Bools, longest: int) -> Ints:
    starts, stops = runs(missing)
    return np.minimum(stops - starts, longest) if len(starts) else np.ones(1, int)


def _covered(starts: Ints, stops: Ints, size: int) -> Bools:
    edges = np.bincount(starts, minlength=size + 1) - np.bincount(stops, minlength=size + 1)
    return np.cumsum(edges[:size]) > 0


def depth_in_gap(missing: Bools) -> Floats:
    """For each missing step, left x right / (left + right) of its distances to the nearest readings."""
    known = np.concatenate([[-_FAR_AWAY], (~missing).nonzero()[0], [_FAR_AWAY]])
    places = missing.nonzero()[0]
    after = known.searchsorted(places)
    left, right = places - known[after - 1], known[after] - places
    depth: Floats = 1 / (1 / left + 1 / right)
    return depth


def knot_shares(depth: Floats) -> Floats:
    """Knot x step: how much each step belongs to each knot."""
    place = np.clip(np.log(depth / _DEPTHS[0]) / np.log(_KNOT_RATIO), 0, len(_DEPTHS) - 1)
    shares: Floats = np.maximum(1 - np.abs(place - np.arange(len(_DEPTHS))[:, None]), 0)
    return shares


def _evidence(shares: Floats) -> Floats:
    """About how many independent errors each knot has: errors deep in one gap move together."""
    evidence: Floats = shares.sum(axis=1) / (2 * _DEPTHS)
    return evidence


def blend_weights(errors: Floats, shares: Floats, priors: Floats, day: int) -> Floats:
    """Knot x candidate: the convex weights with the least absolute error, shrunk towards a prior.

    `priors` holds the one for a gap's edge, and the one for many days into it.
    """
    deep = (_DEPTHS / (_DEPTHS + day / 2))[:, None]
    weights: Floats = (1 - deep) * priors[0] + deep * priors[1]
    for knot, evidence in enumerate(_evidence(shares)):
        if evidence > 0:
            used, pull = shares[knot] > 0, _SETTINGS.prior_evidence / evidence
            weights[knot] = _least_absolute(errors[:, used], shares[knot, used], weights[knot], pull)
    return weights


def _least_absolute(errors: Floats, shares: Floats, prior: Floats, pull: float) -> Floats:
    """Minimise the blend's mean absolute error plus `pull` x its squared distance from `prior`, by reweighting."""
    shares = shares / shares.sum()
    # The two small terms keep the problem finite when the prior's blend is exact.
    errors = errors / (shares @ np.abs(prior @ errors) + 1e-9 + 1e-4 * np.abs(errors).max())
    weights = prior
    for _ in range(_SETTINGS.reweightings):
        sizes = np.maximum(np.abs(weights @ errors), _SETTINGS.min_error)
        gram = (errors * (shares / sizes)) @ errors.T
        ridge = (pull + 1e-6 * np.trace(gram)) * np.eye(len(prior))
        root = np.linalg.cholesky(gram + ridge + _SUM_TO_ONE)
        try:
            weights = nnls(root.T, np.linalg.solve(root, pull * prior + _SUM_TO_ONE))[0]
        except RuntimeError:  # Older SciPy cycles where the best weight is exactly zero, as in the prior.
            break
        weights = weights / weights.sum()
    return weights


def error_widths(sizes: Floats, shares: Floats) -> Floats:
    """For each knot, the size that 90% of the errors stay within. No knot is narrower than a shallower one."""
    order = np.argsort(sizes)
    widths, previous = np.zeros(len(_DEPTHS)), 0.0
    for knot, evidence in enumerate(_evidence(shares)):
        if evidence > 0:
            level = min(_COVERAGE * (1 + _SETTINGS.small_sample_allowance / evidence), _SETTINGS.max_coverage)
            rank = np.searchsorted(np.cumsum(shares[knot, order]), level * shares[knot].sum())
            widths[knot] = max(sizes[order[rank]], previous)
        else:
            widths[knot] = _SETTINGS.growth_with_depth * previous
        previous = widths[knot]
    narrowest_seen = widths[widths > 0].min(initial=widths.max())
    rising: Floats = np.maximum(widths, narrowest_seen)
    return rising


def tail_power(sizes: Floats) -> float:
    """The power of the normal distribution's quantiles that matches these sizes, from their median to 90%."""
    own = (nearest_quantile(sizes, _COVERAGE) + 1e-9) / (nearest_quantile(sizes, 0.5) + 1e-9)
    normal = half_normal_quantile(_COVERAGE) / half_normal_quantile(0.5)
    return float(np.clip(np.log(own) / np.log(normal), *_SETTINGS.tail_powers))
