"""The segmentation and the broken-stick fit, against slow and obvious versions."""

import itertools

import numpy as np
import pytest

from pdrpca._model.changes.drifts import Ramp
from pdrpca._model.stats.partition import cuts_of, partition


@pytest.mark.parametrize("penalty", [0.1, 0.6, 5])
def test_no_path_costs_less_than_the_partition(penalty):
    costs = np.random.default_rng(0).random((7, 4, 3))
    for station, states in enumerate(partition(costs, penalty)):
        paths = np.array([states, *itertools.product(range(3), repeat=7)])
        totals = costs[np.arange(7), station, paths].sum(axis=1) + penalty * (np.diff(paths) != 0).sum(axis=1)
        assert totals[0] == pytest.approx(totals.min())


def test_cuts_are_the_first_places_of_segments():
    assert cuts_of(np.array([4, 4, 1, 1, 1, 4])).tolist() == [2, 5]


@pytest.mark.parametrize("last", [39, 30])
def test_the_broken_stick_is_the_best_by_least_squares(last):
    rng = np.random.default_rng(0)
    days = np.sort(rng.choice(60, 40, replace=False))
    values = np.clip(days - 25, 0, 20) / 10 + rng.normal(0, 0.3, 40)
    shapes = [np.interp(days, days[[start, last]], [0, 1]) for start in range(last)]
    fits = [np.polyfit(shape, values, 1, full=True)[:2] for shape in shapes]
    start = np.argmin([squares[0] for _, squares in fits])
    ramp = Ramp.fit(days, values, last)
    assert (ramp.start, ramp.size, ramp.base) == pytest.approx((start, *fits[start][0]))
