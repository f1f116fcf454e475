"""The robust ridge regression, against planted coefficients."""

import numpy as np
import pytest

from pdrpca._model.stats.regression import RIDGE, Basis, additive_ridge, robust_ridge

RNG = np.random.default_rng(0)
INPUTS, NOISE = RNG.normal(size=(60, 2000)), RNG.normal(size=2000)


def test_with_a_clear_signal_it_is_least_squares():
    target = np.array([5, -3, 2]) @ INPUTS[:3] + 0.1 * NOISE
    exact = np.linalg.lstsq(INPUTS[:3].T, target, rcond=None)[0]
    np.testing.assert_allclose(robust_ridge(INPUTS[:3], target, np.arange(3)), exact, atol=0.005)


def test_outliers_have_little_pull():
    target = 2 * INPUTS[0] + 0.3 * NOISE + 40 * (INPUTS[0] > 2.4)
    assert np.polyfit(INPUTS[0], target, 1)[0] > 2.6
    assert robust_ridge(INPUTS[:1], target, np.arange(1))[0] == pytest.approx(2, abs=0.15)


def test_a_coincidence_of_two_random_walks_is_shrunk():
    walks = INPUTS.cumsum(axis=1)
    walks -= walks.mean(axis=1, keepdims=True)
    pairs = list(zip(walks[:30], walks[30:], strict=True))
    plain = [abs(np.polyfit(one, other, 1)[0]) for one, other in pairs]
    ours = [abs(robust_ridge(one[None], other, np.arange(1))[0]) for one, other in pairs]
    assert np.mean(ours) < 0.7 * np.mean(plain)


def test_of_many_inputs_only_those_that_matter_are_curved():
    bases = [Basis(np.array([row, np.abs(row) - np.abs(row).mean()]), np.arange(2)) for row in INPUTS]
    assert len(bases) > RIDGE.most_curved_inputs
    weights = additive_ridge(bases, 3 * bases[41].features[1] + 2 * bases[7].features[1] + NOISE)
    assert [number for number, own in enumerate(weights) if len(own) > 1] == [7, 41]
    np.testing.assert_allclose([weights[41], weights[7]], [[0, 3], [0, 2]], atol=0.1)


def test_many_small_effects_add_up():
    bases = [Basis(np.array([row, np.abs(row)]), np.arange(2)) for row in INPUTS]
    weights = additive_ridge(bases, INPUTS.sum(axis=0) + NOISE)
    np.testing.assert_allclose([own[0] for own in weights], 1, atol=0.15)
