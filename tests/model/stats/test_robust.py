"""The lean array helpers agree with NumPy and SciPy."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from pdrpca._model.stats.robust import quantile
from pdrpca._model.stats.sequences import median_of_five


@pytest.mark.parametrize("axis", [0, 1, 2, -1])
@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
def test_a_quantile_skips_gaps_along_any_axis(axis, share):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((7, 8, 9)) < 0.1, np.nan, rng.normal(size=(7, 8, 9)))
    assert quantile(values, share, axis) == pytest.approx(np.nanquantile(values, share, axis))


@pytest.mark.parametrize("size", [50, 70_000])
def test_despiking_is_a_running_median_of_five(size):
    values = np.random.default_rng(0).normal(size=size)
    assert np.array_equal(median_of_five(values), median_filter(values, 5, mode="mirror"))
