"""The one variance-stabilising transform, against SciPy's and against noise of a known law."""

import numpy as np
import pytest
from explained import heating
from planted import noisy, weekly_pattern
from scipy.special import boxcox

from pdrpca._model.stats import box_cox
from pdrpca._model.stats.box_cox import BoxCox

LEVELS = np.linspace(5, 400, 24)[:, None] * np.ones(300)


@pytest.mark.parametrize(("is_log", "power"), [(True, 0), (False, 0.5)])
def test_it_is_scipys_transform_up_to_its_unit(is_log, power):
    values, transform = np.linspace(3, 13, 50), BoxCox(3.0, 10.0, 0.1, is_log)
    theirs = boxcox(values - 3 + 1, power)
    np.testing.assert_allclose(transform.forward(values), 10 * (theirs - theirs[0]) / np.ptp(theirs), atol=1e-12)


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
    noise = BoxCox.of(matrix.T.ravel(), 24).forward(matrix).std(axis=1)
    assert noise.max() < 1.5 * noise.min()


@pytest.mark.parametrize("multiplies", [True, False])
def test_a_season_that_grows_with_the_level_gets_a_logarithm(multiplies):
    rng, months = np.random.default_rng(0), np.arange(120)
    level, season = 50 + 5.0 * months, 0.3 * np.sin(months * np.pi / 6) + rng.normal(0, 0.02, 120)
    values = level * (1 + season) if multiplies else level + 100 * season
    assert (BoxCox.of(values, 12, lag=1, is_log=True).shift < 1) == multiplies


def test_closed_days_do_not_straighten_the_scale():
    rng = np.random.default_rng(0)
    matrix = np.array([[300], [700], *[[1000]] * 5]) * rng.normal(1, 0.04, (7, 156)) * (rng.random((7, 156)) > 0.035)
    assert BoxCox.of(matrix.T.ravel(), 7).shift < 1


def test_weather_that_only_adds_does_not_bend_the_scale(monkeypatch):
    _, air, snap = heating()
    values = noisy(weekly_pattern(air.index) + 90 - 5 * air.ewm(halflife=12).mean()).mask(snap).to_numpy()
    assert BoxCox.of(values, 168).shift == BoxCox.straight().shift
    monkeypatch.setattr(box_cox, "_SETTINGS", box_cox.BoxCoxSettings(min_gain=0))
    assert BoxCox.of(values, 168).shift < BoxCox.straight().shift
