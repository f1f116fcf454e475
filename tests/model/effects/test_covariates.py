"""Covariates inform the baseline, the band, the fills and their intervals."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from explained import heating, rows, shop, varied, weather
from planted import assert_same_numbers, autoregressive, blocks, error, hours, noisy, weekly_pattern

TRUTH, AIR, SNAP = heating()
PATTERN = weekly_pattern(TRUTH.index)
GIVEN = noisy(TRUTH).mask(SNAP)
RESPONSES = {
    "straight": PATTERN + 60 - 3 * AIR,
    "heating": TRUTH,
    "heating and cooling": PATTERN + 4 * (AIR - 9).abs(),
    "a share of the pattern": PATTERN * np.exp(-0.04 * AIR),
    "slow walls": PATTERN + 90 - 5 * AIR.ewm(halflife=12).mean(),
    "by day only": PATTERN + (60 - 3 * AIR) * (1 - np.cos(2 * np.pi * AIR.index.hour / 24)) / 2,
}


def gain(truth, hidden, covariates, noise=2.0):
    """The error with the covariates over that without."""
    given = noisy(truth, noise).mask(hidden)
    informed, plain = (given.rpca.impute("7D", covariates=own) for own in (covariates, None))
    return error(informed, truth, hidden) / error(plain, truth, hidden)


@pytest.mark.parametrize("name", RESPONSES)
def test_an_outage_in_a_cold_snap_is_filled_as_one(name):
    assert gain(RESPONSES[name], SNAP, AIR) < 0.25


def test_a_cold_snap_is_no_anomaly_and_a_small_fault_stands_out():
    truth = RESPONSES["straight"]
    series = noisy(truth)
    series.iloc[[400, 1010]] += 13
    informed, plain = (series.rpca.decompose("7D", covariates=own) for own in (AIR, None))
    assert informed.mask.iloc[[400, 1010]].all()
    assert informed.mask.sum() <= 4
    assert error(informed.baseline, truth, slice(None)) < 0.6 * error(plain.baseline, truth, slice(None))
    assert (informed.upper - informed.lower).mean() < 0.7 * (plain.upper - plain.lower).mean()


def test_intervals_narrow_and_still_cover():
    series, hidden = noisy(TRUTH), blocks(len(TRUTH), 30, 0.15)
    (low, high), (plain_low, plain_high) = (
        series.mask(hidden).rpca.decompose("7D", covariates=own).interval(0.9) for own in (AIR, None)
    )
    assert 0.82 < series.between(low, high)[hidden].mean() < 0.98
    assert (high - low)[hidden].mean() < 0.35 * (plain_high - plain_low)[hidden].mean()


def test_intervals_widen_where_the_covariate_is_missing_too():
    series = noisy(RESPONSES["straight"])
    hidden = rows(series, (300, 400), (1300, 1400))
    result = series.mask(hidden).rpca.decompose("7D", covariates=AIR.mask(rows(series, (1300, 1400))))
    low, high = result.interval(0.9)
    assert (high - low)[1320:1380].mean() > 3 * (high - low)[320:380].mean()
    assert series.between(low, high)[1300:1400].mean() > 0.7


@pytest.mark.parametrize("dtype", [bool, "boolean", int])
def test_a_promotion_is_expected_and_filled(dtype):
    ordinary = shop()
    is_on = pd.Series(blocks(728, 4, 0.1), ordinary.index)
    truth, hidden = ordinary.mask(is_on, 1.6 * ordinary), (is_on & (ordinary.index.month < 4)).to_numpy()
    result = varied(truth).mask(hidden).rpca.decompose(covariates=is_on.astype(dtype))
    assert not result.mask[is_on].any()
    assert error(result.imputed, truth, hidden) < 60


@pytest.mark.parametrize("factor", [0.0, 2.0], ids=["shutdown", "promotion"])
def test_a_stretch_with_a_known_cause_is_no_fault(factor):
    is_on = pd.Series(rows(PATTERN, (200, 260), (700, 770), (1200, 1250), (1700, 1760)), PATTERN.index)
    truth, hidden = PATTERN.mask(is_on, factor * PATTERN), rows(PATTERN, (1190, 1260))
    result = varied(truth).mask(hidden).rpca.decompose("7D", covariates=is_on)
    assert result.mask.mean() < 0.005
    assert error(result.imputed, truth, hidden) < 4
    assert varied(truth).rpca.anomalies("7D")[is_on].mean() > 0.5


def test_daily_weather_for_hourly_load():
    assert gain(TRUTH, SNAP, AIR.resample("D").mean()) < 0.6


def test_hourly_weather_for_daily_load():
    air = weather(hours(60), 0.99)
    truth = shop(420, start="2024-01-01") + 40 * np.maximum(14 - air, 0).resample("D").mean()
    assert gain(truth, blocks(420, 7, 0.15), air, noise=15) < 0.25


def test_monthly_bills_follow_the_weather():
    index = pd.date_range("2015", periods=96, freq="MS")
    air = pd.Series(10 - 8 * np.cos(2 * np.pi * np.arange(96) / 12) + 2 * autoregressive(96, 0.2, 3), index)
    truth, hidden = 900 - 30 * air, np.arange(96) % 7 == 3
    given = noisy(truth, 8).mask(hidden)
    informed, plain = given.rpca.impute(covariates=air), given.rpca.impute()
    assert error(informed, truth, hidden) < 0.3 * error(plain, truth, hidden)


@pytest.mark.parametrize(
    "air",
    [
        AIR.mask(np.arange(len(AIR)) % 5 == 0),
        AIR.mask(blocks(len(AIR), 6, 0.2)),
        AIR[500:],
        AIR.mask(np.arange(len(AIR)) % 97 == 0, -9999),
        AIR.mask(np.arange(len(AIR)) % 97 == 0, np.inf),
        AIR + 60 * (np.arange(len(AIR)) % 197 == 30),
    ],
    ids=["scattered gaps", "blocks", "a late start", "error codes", "infinities", "spikes"],
)
def test_a_covariate_with_faults_of_its_own_still_helps(air):
    assert gain(TRUTH, SNAP, air) < 0.3


def test_a_covariate_s_own_spike_flags_no_sound_reading():
    air = AIR - 60 * (np.arange(len(AIR)) % 397 == 30)
    assert not noisy(TRUTH).rpca.anomalies("7D", covariates=air).any()


def test_a_response_is_not_carried_far_beyond_what_it_was_learned_on():
    hidden = rows(AIR, (1200, 1230))
    air = AIR - 300 * np.exp(-(((np.arange(len(AIR)) - 1215) / 5) ** 2))
    filled = noisy(TRUTH).mask(hidden).rpca.impute("7D", covariates=air)
    assert filled.max() < 3 * TRUTH.max()


def test_slow_noise_does_not_hide_a_quick_response():
    """The air is made 20 degrees warmer in the gaps, which should take 20 from their fills."""
    hidden = blocks(len(AIR), 12, 0.15)
    given = noisy(PATTERN + 200 - AIR + 25 * autoregressive(len(AIR), 0.99, seed=3), 0.5).mask(hidden)
    warm, usual = (given.rpca.impute("7D", covariates=own) for own in (AIR + 20 * hidden, AIR))
    assert -25 < (warm - usual)[hidden].mean() < -5


USELESS = {
    "noise": weather(AIR.index, 0.0, seed=1),
    "slow": weather(AIR.index, 0.998, seed=2),
    "ten": pd.DataFrame({str(seed): weather(AIR.index, 0.97, seed) for seed in range(20, 30)}),
    "a clock": pd.Series(np.arange(len(AIR)), AIR.index),
    "the hour": pd.Series(AIR.index.hour, AIR.index),
    "constant": AIR * 0,
    "rare": pd.Series(rows(AIR, (5, 8), (950, 1000)), AIR.index),
}


@pytest.mark.parametrize("name", USELESS)
def test_a_useless_covariate_costs_next_to_nothing(name):
    assert gain(TRUTH, blocks(len(TRUTH), 40, 0.2) | SNAP, USELESS[name]) < 1.03


def test_the_luckiest_of_many_useless_covariates_does_not_vouch_for_itself():
    hidden, gains = blocks(len(TRUTH), 40, 0.2) | SNAP, []
    for first in range(30, 70, 10):
        useless = pd.DataFrame({str(seed): weather(AIR.index, 0.97, seed) for seed in range(first, first + 10)})
        gains.append(gain(TRUTH, hidden, useless))
    assert np.mean(gains) < 1.07


def test_useless_covariates_do_not_drown_a_useful_one():
    assert gain(TRUTH, SNAP, [USELESS["ten"], AIR, (AIR * 1.8 + 32).rename("twin")]) < 0.25


def test_a_covariate_s_units_do_not_matter():
    celsius, other = (GIVEN.rpca.impute("7D", covariates=own) for own in (AIR, 1e9 + 1e6 * AIR))
    assert_same_numbers(celsius, other, 1e-3)


def test_each_station_follows_its_own_covariate():
    other, other_air, _ = heating(seed=8)
    truth, airs = pd.DataFrame({"a": TRUTH, "b": other}), pd.DataFrame({"b": other_air, "a": AIR})
    given = noisy(truth)
    given[SNAP] = np.nan
    assert error(given.rpca.impute("7D", covariates=airs), truth, SNAP) < 3


def test_a_named_column_informs_and_keeps_its_own_gaps():
    table = pd.DataFrame({"heat": GIVEN, "air": AIR.mask(np.arange(len(AIR)) % 50 == 0)})
    cleaned = table.rpca.clean(covariates="air")
    assert cleaned.air.equals(table.air)
    assert error(cleaned.heat, TRUTH, SNAP) < 3


def test_a_hundred_covariates_need_little_memory_and_hide_no_curve():
    crowd = pd.DataFrame({str(seed): weather(AIR.index, 0.97, seed) for seed in range(100, 200)}).assign(air=AIR)
    tracemalloc.start()
    try:
        ratio, peak = gain(RESPONSES["heating and cooling"], SNAP, crowd), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert ratio < 0.25
    assert peak < 25 * crowd.to_numpy().nbytes
