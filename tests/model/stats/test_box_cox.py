"""The one variance-stabilising transform, against SciPy's and against noise of a known law."""

import numpy as np
import pytest
from scipy.special import boxcox

from pdrpca._model.stats.box_cox import BoxCox

LEVELS = np.linspace(5, 400, 24)[:, None] * np.ones(300)


@pytest.mark.parametrize(("is_log", "power"), [(True, 0), (False, 0.5)])
def test_it_is_scipys_transform_up_to_its_unit(is_log, power):
    values, transform = np.linspace(3, 13, 50), BoxCox(3.0, 10.0, 0.1, is_log)
    theirs = boxcox(values - 3 + 1, power)
    np.testing.assert_allclose(transform.forward(values), 10 * (theirs - theirs[0]) / np.ptp(theirs), atol=1e-12)
    slopes = (transform.forward(values + 1e-7) - transform.forward(values)) / 1e-7
    np.testing.assert_allclose(transform.log_slopes(values), np.log(slopes), atol=1e-5)


@pytest.mark.parametrize("is_log", [True, False])
def test_it_runs_straight_far_from_the_readings_and_comes_back(is_log):
    values, transform = np.array([-1e6, -2e3, -1e3, 0, 4, 1e3, 2e3, 3e3, 1e6]), BoxCox(3.0, 10.0, 0.01, is_log)
    stable = transform.forward(values)
    np.testing.assert_allclose(transform.back(stable), values, atol=1e-6)
    assert stable[6] - stable[5] == pytest.approx(stable[7] - stable[6])


@pytest.mark.parametrize("law", ["counts", "even"])
def test_the_noise_comes_out_even(law):
    rng = np.random.default_rng(0)
    matrix = 1.0 * rng.poisson(LEVELS) if law == "counts" else rng.normal(LEVELS, 3)
    noise = BoxCox.of(matrix).forward(matrix).std(axis=1)
    assert noise.max() < 1.5 * noise.min()


def test_closed_days_do_not_straighten_the_scale():
    rng = np.random.default_rng(0)
    matrix = np.array([[300], [700], *[[1000]] * 5]) * rng.normal(1, 0.04, (7, 156)) * (rng.random((7, 156)) > 0.035)
    assert BoxCox.of(matrix).shift < 1
