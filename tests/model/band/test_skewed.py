"""Healthy series with long tails keep their totals, and still show a fault that outdoes the tail."""

import numpy as np
import pandas as pd
import pytest
from faulty import NOISE, healthy
from planted import autoregressive, hours

import pdrpca  # noqa: F401

HOURS = hours(8)
DAYS = pd.date_range("2022-01-03", periods=728)


def overdispersed_counts(rng):
    return pd.Series(rng.negative_binomial(0.5, 0.2, len(HOURS)), HOURS)


def lognormal_load(rng):
    usual = 100 + 50 * np.sin(2 * np.pi * HOURS.hour / 24)
    return pd.Series(usual * rng.lognormal(0, 0.7, len(HOURS)), HOURS)


def rare_orders_of_any_size(rng):
    return pd.Series((rng.random(len(DAYS)) < 0.3) * rng.lognormal(3, 0.8, len(DAYS)), DAYS)


def showers(rng):
    wetness = np.maximum(autoregressive(len(HOURS), 0.8, rng.integers(1000)) - 1.2, 0)
    return pd.Series(wetness * rng.gamma(1, 3, len(HOURS)), HOURS).round(1)


def a_kitchen_every_half_hour(rng):
    index = pd.date_range("2023-01-02", periods=48 * 84, freq="30min")
    chance = 0.01 + 0.12 * (abs(index.hour - 19) <= 2) + 0.06 * (abs(index.hour - 7) <= 1)
    switched_on = (rng.random(len(index)) < chance) * rng.gamma(2, 1, len(index))
    return pd.Series(0.2 * rng.lognormal(0, 0.25, len(index)) + np.convolve(switched_on, [1, 0.5], "same"), index)


every_series = pytest.mark.parametrize(
    "make", [overdispersed_counts, lognormal_load, rare_orders_of_any_size, showers, a_kitchen_every_half_hour]
)


@every_series
def test_cleaning_keeps_the_total(make):
    given = pd.DataFrame({seed: make(np.random.default_rng(seed)) for seed in range(5)})
    result = given.rpca.decompose("7D")
    assert result.mask.mean().mean() < 0.006
    assert (result.cleaned.sum() / given.sum()).median() > 0.95


@every_series
def test_a_spike_beyond_the_tail_is_found(make):
    given = make(np.random.default_rng(0)).astype(float)
    given.iloc[400] = 4 * given.max()
    assert given.rpca.anomalies("7D").iloc[400]


def test_a_reading_among_odd_ones_ranks_above_a_like_one_alone():
    given = healthy()
    alone = given.rpca.score("7D").abs()
    given.iloc[[996, 997, 998, 1002, 1003, 1004]] += 2.5 * NOISE * np.array([1, -1, 1, -1, 1, -1])
    among = given.rpca.score("7D").abs()
    assert alone.iloc[1000] + 1 < among.iloc[1000] <= 4
