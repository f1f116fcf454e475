import naive
import numpy as np
import pytest

from pdrpca.solvers import solve_batch, solve_online
from pdrpca.solvers._online import Tracker, update_basis
from pdrpca.solvers._problem import Penalties
from pdrpca.solvers._proximal import solve_proximal

LAMBDA1, LAMBDA2, LAGS = 0.8, 0.4, {1: 0.2, 3: 0.1}
PENALTIES = Penalties(LAMBDA1, LAMBDA2, LAGS)


def cycles(rng, phases, count, rank=2):
    truth = rng.normal(size=(phases, rank)) @ rng.normal(size=(rank, count))
    data = truth + rng.normal(0, 0.1, truth.shape) + (rng.random(truth.shape) < 0.03) * 8
    return np.where(rng.random(truth.shape) < 0.1, np.nan, data), truth


def started(data, penalties, rank, window=None):
    solution = solve_proximal(data, penalties, rank)
    return Tracker.start(data, solution, penalties, rank, window), solution


def test_projection_minimises_the_loss_of_one_cycle():
    data, _ = cycles(np.random.default_rng(0), 20, 16)
    tracker, _ = started(data[:, :10], PENALTIES, 3)
    for cycle in [*data[:, 10:].T, np.full(20, np.nan)]:
        expected = naive.projection(cycle, tracker.basis[0], tracker.coefficients[0], LAMBDA1, LAMBDA2, LAGS)
        projection = tracker.project(cycle[None, None])
        np.testing.assert_allclose(projection.coefficients[0, 0], expected, atol=1e-3)
        tracker = tracker.learn(projection)


def test_cycles_projected_together_each_minimise_their_loss():
    data, _ = cycles(np.random.default_rng(5), 20, 15)
    tracker, _ = started(data[:, :10], PENALTIES, 3)
    earlier = list(tracker.coefficients[0])
    for cycle, found in zip(data[:, 10:].T, tracker.project(data[:, 10:].T[None]).coefficients[0], strict=True):
        expected = naive.projection(cycle, tracker.basis[0], np.array(earlier), LAMBDA1, LAMBDA2, LAGS)
        np.testing.assert_allclose(found, expected, atol=1e-3)
        earlier.append(found)


@pytest.mark.parametrize("window", [None, 6])
def test_basis_update_minimises_the_surrogate(window):
    data, _ = cycles(np.random.default_rng(1), 12, 22)
    tracker, start = started(data[:, :3], PENALTIES, 3, window)
    inliers, coefficients = list((data[:, :3] - start.sparse).T), list(tracker.coefficients[0, -3:])
    for cycle in data[:, 3:].T:
        projection = tracker.project(cycle[None, None])
        tracker = tracker.learn(projection)
        inliers.append(projection.inliers[0, 0])
        coefficients.append(projection.coefficients[0, 0])
    expected = naive.best_basis(inliers, coefficients, 22 - (window or 22), LAMBDA1, LAGS)
    found = update_basis(tracker.basis, tracker.gram, tracker.cross, tracker.lambda1, sweeps=500)
    np.testing.assert_allclose(found[0], expected, atol=1e-5)


def test_burn_in_is_the_batch_solution_and_the_past_is_never_rewritten():
    data, _ = cycles(np.random.default_rng(2), 20, 60)
    settings = {"lambda1": LAMBDA1, "lambda2": LAMBDA2, "lags": LAGS}
    whole, part = (solve_online(data[:, :stop], burn_in=15, **settings) for stop in (60, 40))
    np.testing.assert_array_equal(whole.low_rank[:, :40], part.low_rank)
    np.testing.assert_allclose(whole.low_rank[:, :15], solve_batch(data[:, :15], **settings).low_rank)
    assert not whole.sparse[np.isnan(data)].any()


def test_a_window_recovers_from_a_change_of_subspace():
    rng = np.random.default_rng(3)
    data, truth = map(np.hstack, zip(cycles(rng, 40, 200), cycles(rng, 40, 100), strict=True))
    windowed, unlimited = (
        np.abs(solve_online(data, lambda1=0.5, lambda2=0.3, rank=3, window=window).low_rank - truth)[:, -40:].mean()
        for window in (30, None)
    )
    assert windowed < unlimited / 2


def test_window_sums_do_not_drift():
    rng = np.random.default_rng(4)
    tracker, _ = started(rng.normal(size=(2, 5)), Penalties(1.0, 1.0, {1: 0.25}), 1, 4)
    # Huge early cycles would leave round-off behind in any sum kept by subtraction.
    sizes = np.geomspace(1e8, 1, 10_000)[:, None]
    coefficients, inliers = rng.normal(size=(10_000, 1)) * sizes, rng.normal(size=(10_000, 2)) * sizes
    for row in range(10_000):
        tracker = tracker.with_cycles(coefficients[row, None, None], inliers[row, None, None])
    expected = np.sum(coefficients[-4:] ** 2) + 0.5 * np.sum(np.diff(coefficients[-5:, 0]) ** 2)
    np.testing.assert_allclose(tracker.gram[0], np.full((2, 1, 1), expected), rtol=1e-12)
    np.testing.assert_allclose(tracker.cross[0], inliers[-4:].T @ coefficients[-4:], rtol=1e-12)


def test_an_empty_burn_in_is_refused():
    with pytest.raises(ValueError, match="Raise burn_in"):
        solve_online(np.c_[np.full((3, 2), np.nan), np.ones((3, 4))], lambda1=1.0, lambda2=1.0, burn_in=2)
