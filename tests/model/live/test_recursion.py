"""A rule gives the same bits on arrays, on traced floats and when it is called step by step."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from pdrpca._model.live.recursion import run


class Level(NamedTuple):
    mean: float
    n_outliers: float


class Reading(NamedTuple):
    value: float


class Smoothing(NamedTuple):
    rate: float


def robust_mean(state, step, params, arithmetic):
    where, least, most, sqrt = arithmetic
    error, is_read = step.value - state.mean, step.value == step.value
    is_outlier = is_read & ~(abs(error) <= sqrt(2 + params.rate))
    pull = least(most(error, -1), 1) * params.rate
    return Level(where(is_read, state.mean + pull, state.mean), state.n_outliers + is_outlier)


def by_hand(values, rate):
    mean = n_outliers = 0.0
    for value in values:
        if not math.isnan(value):
            n_outliers += abs(value - mean) > math.sqrt(2 + rate)
            mean += min(max(value - mean, -1), 1) * rate
        yield [mean, n_outliers]


@pytest.mark.parametrize("count", [2, 100])
def test_a_rule_equals_a_plain_loop(count):
    rng = np.random.default_rng(0)
    values, rates = rng.normal(size=(count, 50)), rng.random(count)
    values[rng.random(values.shape) < 0.2] = np.nan
    states = run(robust_mean, Level(*np.zeros((2, count))), Reading(values), Smoothing(rates))
    assert states.tolist() == [list(by_hand(own, rate)) for own, rate in zip(values, rates, strict=True)]


def test_a_rule_that_branches_is_refused():
    def branching(state, step, params, arithmetic):
        return state if step.value > 0 else Level(0.0, 0.0)

    with pytest.raises(TypeError, match="where"):
        run(branching, Level(*np.zeros((2, 1))), Reading(np.ones((1, 3))), Smoothing(np.ones(1)))
