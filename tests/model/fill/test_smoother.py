"""The banded smoother gives what the dense formulas give."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from pdrpca._model.fill import components as parts
from pdrpca._model.fill.components import Components
from pdrpca._model.fill.smoother import Smoother, random_signs
from pdrpca._model.fill.swing import WithSwing

PROFILE = np.array([3.0, 2, 2, 3, 4, -5, -9])


def responses(cycle, size, has_swing):
    """Component x step x shock, by running each recursion."""
    shocks, total = np.eye(size), np.ones(cycle)
    box = np.ones(max(cycle // 3, 2))
    smooth = np.convolve(box, box) / np.linalg.norm(np.convolve(box, box))

    def passed(numerator, *denominators):
        result = lfilter(numerator, [1], shocks, axis=0)
        for denominator in denominators:
            result = lfilter([1], denominator, result, axis=0)
        return result

    level = passed([1], [1, -1])
    found = [shocks, level, passed(parts._SETTINGS.departure_onset, [1, -parts._SETTINGS.departure_memory])]
    found.append(passed([1], [1, -1], [1, -parts._SETTINGS.slope_memory]))
    if cycle > 1:
        found += [passed([1], total, [1, -1]), passed(smooth, total, [1, -1])]
    if has_swing:
        found.append(np.resize(PROFILE / PROFILE.std(), size)[:, None] * level)
    return np.array(found)


MODELS = pytest.mark.parametrize(
    ("cycle", "size", "has_swing"), [(1, 40, False), (7, 60, False), (12, 60, False), (7, 60, True), (7, 17, True)]
)


def smoother_of(cycle, known, has_swing):
    components = WithSwing.on(PROFILE, len(known)) if has_swing else Components.of(cycle)
    return Smoother.first(components, known, cycle, 4.0)


@MODELS
def test_fills_and_their_variances_are_those_of_kriging(cycle, size, has_swing):
    rng, known = np.random.default_rng(0), ~np.isin(np.arange(size), [0, 8, 9, 10, size - 1])
    smoother, values = smoother_of(cycle, known, has_swing), rng.normal(size=size).cumsum()
    variances = smoother.variances[:, None] + smoother.fixed
    variances[parts.NOISE] = smoother.variances[parts.NOISE]
    own = responses(cycle, size, has_swing)
    covariance = np.einsum("cik,ck,cjk->ij", own, variances, own)
    weights = np.linalg.solve(covariance[known][:, known], covariance[known][:, ~known]).T

    fills = smoother.smoothed(values)[0]
    np.testing.assert_allclose(fills, weights @ values[known], atol=2e-3)
    expected = np.diag(covariance[~known][:, ~known] - weights @ covariance[known][:, ~known])
    np.testing.assert_allclose(smoother.fill_variances(np.flatnonzero(~known)), expected, rtol=2e-3)


@MODELS
def test_pulls_are_the_transpose_of_traces(cycle, size, has_swing):
    components, rng = smoother_of(cycle, np.ones(size, bool), has_swing).components, np.random.default_rng(0)
    shocks, row = rng.normal(size=(len(components), size)), rng.normal(size=size)
    series = np.einsum("cik,ck->ci", responses(cycle, size, has_swing), shocks)
    np.testing.assert_allclose(components.traces(shocks), components.differenced(series), atol=1e-4)
    np.testing.assert_allclose((components.pulls(row[None])[0] * shocks).sum(axis=1), components.traces(shocks) @ row)


@pytest.mark.parametrize(("noise", "level"), [(1.0, 0.05), (0.2, 1.0)])
def test_the_variances_of_a_noisy_random_walk_are_recovered(noise, level):
    rng, size = np.random.default_rng(0), 6000
    values = rng.normal(0, noise**0.5, size) + rng.normal(0, level**0.5, size).cumsum()
    smoother = smoother_of(1, rng.random(size) > 0.1, False)
    for _ in range(12):
        smoother = replace(smoother.improved(values, random_signs(size, 0)), weights=smoother.weights)
    np.testing.assert_allclose(smoother.variances[[parts.NOISE, parts.LEVEL]], [noise, level], rtol=0.35)
