from functools import cache

import naive
import numpy as np
import pytest

from pdrpca.solvers import ConvergenceWarning, estimate_rank, solve_batch, solve_pcp


def corrupted(shape, missing, rank=3, offset=0.0, seed=0):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1])) + rng.normal(offset, 0.2, shape)
    data += (rng.random(shape) < 0.05) * rng.normal(0, 8, shape)
    return np.where(rng.random(shape) < missing, np.nan, data)


def with_empty_lines(data):
    data[3], data[:, 5] = np.nan, np.nan
    return data


CASES = {
    "tall": (corrupted((40, 12), 0.0), 1.5, 0.4, {1: 0.1}),
    "wide": (corrupted((10, 45), 0.1), 1.5, 0.4, {1: 0.3, 7: 0.2}),
    "gappy": (with_empty_lines(corrupted((24, 20), 0.4)), 1.0, 0.5, {1: 0.05, 2: 0.5, 5: 0.1}),
    "no lags": (corrupted((40, 38), 0.2), 2.0, 0.5, {}),
    "offset": (corrupted((20, 18), 0.1, offset=50.0), 0.5, 0.15, {1: 2.0}),
    "full rank": (corrupted((16, 14), 0.1, offset=100.0), 0.2, 0.5, {}),
}


@cache
def batch_optimum(case):
    return naive.batch_optimum(*CASES[case])


@cache
def pcp_optimum(case):
    data = CASES[case][0]
    return naive.pcp_optimum(data, max(data.shape) ** -0.5)


@pytest.mark.parametrize("scale", [1.0, 1e-4, 1e5])
@pytest.mark.parametrize("solver", ["proximal", "admm"])
@pytest.mark.parametrize("case", CASES)
def test_batch_reaches_the_optimum(case, solver, scale):
    data, lambda1, lambda2, lags = CASES[case]
    found = solve_batch(data * scale, lambda1=lambda1 * scale, lambda2=lambda2 * scale, lags=lags, solver=solver)
    value = naive.batch_objective(data, found.low_rank / scale, found.sparse / scale, lambda1, lambda2, lags)
    assert value == pytest.approx(batch_optimum(case), rel=1e-4)
    assert found.objective / scale**2 == pytest.approx(value, rel=1e-6)
    assert found.converged
    assert not found.sparse[np.isnan(data)].any()


@pytest.mark.parametrize("scale", [1.0, 1e-4, 1e5])
@pytest.mark.parametrize("case", CASES)
def test_pcp_reaches_the_optimum(case, scale):
    data = CASES[case][0] * scale
    found = solve_pcp(data)
    value = np.linalg.norm(found.low_rank, "nuc") + max(data.shape) ** -0.5 * np.abs(found.sparse).sum()
    assert value / scale == pytest.approx(pcp_optimum(case), rel=1e-3)
    assert found.objective == pytest.approx(value, rel=1e-6)
    np.testing.assert_allclose(np.where(np.isnan(data), np.nan, found.low_rank + found.sparse), data)


@pytest.mark.parametrize("shape", [(220, 180), (150, 400)])
def test_rank_may_outgrow_the_first_subspace(shape):
    data = corrupted(shape, 0.1, rank=60)
    expected = naive.batch_by_full_svd(data, 30.0, 5.0, n_iter=120)
    found = solve_batch(data, lambda1=30.0, lambda2=5.0)
    assert found.rank >= 60
    assert found.objective == pytest.approx(naive.batch_objective(data, *expected, 30.0, 5.0, {}), rel=1e-4)


@pytest.mark.parametrize("solver", ["proximal", "admm"])
def test_rank_is_an_upper_bound(solver):
    found = solve_batch(CASES["tall"][0], lambda1=0.5, lambda2=0.5, rank=2, solver=solver)
    assert found.rank == np.linalg.matrix_rank(found.low_rank) == 2


@pytest.mark.parametrize("solver", ["proximal", "admm"])
@pytest.mark.parametrize("data", [np.zeros((50, 40)), CASES["tall"][0]])
def test_a_zero_optimum_is_found(solver, data):
    found = solve_batch(data, lambda1=1e3, lambda2=0.5, solver=solver)
    assert found.converged
    np.testing.assert_allclose(found.low_rank, 0, atol=1e-3)


@pytest.mark.parametrize(
    "solve",
    [
        lambda data: solve_batch(data, lambda1=1.0, lambda2=0.5, max_iter=2),
        lambda data: solve_batch(data, lambda1=1.0, lambda2=0.5, max_iter=2, solver="admm"),
        lambda data: solve_pcp(data, max_iter=2),
    ],
)
def test_the_iteration_cap_warns(solve):
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        found = solve(CASES["gappy"][0])
    assert (found.converged, found.n_iter) == (False, 2)
    assert caught[0].filename == __file__


def test_rank_estimate_follows_the_share():
    data = np.diag([50.0, 30.0, 15.0, 5.0])
    assert [estimate_rank(data, share=share) for share in (0.4, 0.79, 0.9, 1.0)] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"D": np.ones(4)}, "two dimensions"),
        ({"D": np.full((2, 2), np.nan)}, "no observations"),
        ({"D": np.full((2, 2), np.inf)}, "infinities"),
        ({"lambda1": -1}, "lambda1 must be a positive"),
        ({"lags": {0: 1.0}}, "each of the lags"),
        ({"rank": 0}, "rank must"),
        ({"solver": "newton"}, "'proximal' or 'admm'"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_batch(**{"D": np.ones((3, 3)), "lambda1": 1.0, "lambda2": 1.0, **change})


@pytest.mark.parametrize("sentinel", [-9999.0, 1e20, -1e300])
def test_admm_sets_a_sentinel_aside_as_the_proximal_solver_does(sentinel):
    data, lambda1, lambda2, lags = CASES["wide"]
    data = data.copy()
    data[2, 7] = sentinel
    admm, proximal = (
        solve_batch(data, lambda1=lambda1, lambda2=lambda2, lags=lags, solver=solver) for solver in ("admm", "proximal")
    )
    np.testing.assert_allclose(admm.low_rank, proximal.low_rank, atol=0.02)
