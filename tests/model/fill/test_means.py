"""Fills are expected values, so they add up; and they stay within what the readings show to be possible."""

import numpy as np
import pandas as pd
import pytest
from planted import autoregressive, error, hourly, hours, weekly_pattern

from pdrpca._model.fill.limits import plain_range, silent_slots
from pdrpca._model.fill.mean import expected_value, mean_by_slot


def home(weeks=20, chance=0.08, seed=0):
    """A small base load, and an oven that runs by day."""
    rng, index = np.random.default_rng(seed), hours(weeks)
    is_on = rng.random(len(index)) < chance * ((index.hour >= 8) & (index.hour < 20)) * 2
    return pd.Series(rng.gamma(9, 0.012, len(index)) + is_on * rng.uniform(0.6, 1.2, len(index)), index)


def every_fourth_day(series):
    return np.arange(len(series)) // 24 % 4 == 1


def share_held(truth, lost, **keywords):
    """Of what the lost steps hold on average, which leaves out their own luck."""
    usual = truth[~lost].groupby(truth.index[~lost].hour).mean()[truth.index[lost].hour].sum()
    return truth.mask(lost).rpca.impute("7D", **keywords)[lost].sum() / usual


@pytest.mark.parametrize("keywords", [{}, {"refine": False}, {"method": "pcp"}])
@pytest.mark.parametrize("chance", [0.025, 0.15], ids=["rare bursts", "frequent bursts"])
def test_a_homes_lost_days_keep_their_energy(keywords, chance):
    truth = home(chance=chance)
    assert share_held(truth, every_fourth_day(truth), **keywords) == pytest.approx(1, abs=0.05)
    assert share_held(truth, every_fourth_day(truth), estimate="median", **keywords) < 0.9


def test_rare_bursts_are_expected_at_their_own_hours():
    truth = home(chance=0.025)
    fills = truth.mask(every_fourth_day(truth)).rpca.impute("7D")[every_fourth_day(truth)]
    assert fills.between_time("09:00", "19:00").mean() > 1.2 * fills.between_time("21:00", "07:00").mean()


def test_the_median_has_the_least_absolute_error_and_the_mean_the_least_squared():
    truth = home()
    given = truth.mask(every_fourth_day(truth))
    mean, median = given.rpca.impute("7D") - truth, given.rpca.impute("7D", estimate="median") - truth
    assert median.abs().sum() < 0.9 * mean.abs().sum()
    assert mean.pow(2).sum() < median.pow(2).sum()


def test_an_interval_is_built_around_the_median():
    truth = home()
    lost = every_fourth_day(truth)
    result = truth.mask(lost).rpca.decompose("7D")
    low, high = result.interval(0.5)
    assert truth.between(low, high)[lost].mean() > 0.45
    assert result.imputed.between(low, high).all()


@pytest.mark.parametrize("freq", ["D", "W"])
def test_skewed_days_and_weeks_add_up(freq):
    truth = pd.Series(np.random.default_rng(0).lognormal(size=900), pd.date_range("2000", periods=900, freq=freq))
    lost = np.arange(900) // 3 % 5 == 2
    given, period = truth.mask(lost), "7D" if freq == "D" else "1Y"
    assert given.rpca.impute(period)[lost].mean() == pytest.approx(given.mean(), rel=0.1)
    assert given.rpca.impute(period, estimate="median")[lost].mean() < 0.8 * given.mean()


def test_means_pass_through_a_covariates_curved_scale():
    air = pd.Series(autoregressive(168 * 20, 0.98), hours(20), name="air")
    truth = np.exp(0.5 * air + np.random.default_rng(1).normal(0, 0.7, len(air)))
    lost, expected = every_fourth_day(truth), np.exp(0.5 * air + 0.7**2 / 2)
    mean, median = (truth.mask(lost).rpca.impute("1D", covariates=air, estimate=own) for own in ("mean", "median"))
    assert mean[lost].sum() == pytest.approx(expected[lost].sum(), rel=0.06)
    assert median[lost].sum() < 0.88 * expected[lost].sum()


def test_means_pass_through_the_other_stations():
    weather = np.exp(0.3 * autoregressive(168 * 12, 0.98))
    table = pd.DataFrame({name: home(12, 0.15, seed) * weather for seed, name in enumerate("abc")})
    lost = every_fourth_day(table)
    filled = table.assign(a=table.a.mask(lost)).rpca.impute("7D", joint=True).a
    assert filled[lost].sum() == pytest.approx((table.a / weather)[~lost].mean() * weather[lost].sum(), rel=0.08)


@pytest.mark.filterwarnings("ignore:.*codes for a missing value")
def test_garbage_does_not_reach_the_means():
    truth = hourly(12)
    lost, given = every_fourth_day(truth), truth.copy()
    given.iloc[5::97] = np.random.default_rng(0).uniform(1e5, 1e6, len(given.iloc[5::97]))
    given.iloc[[60, 1000]] = 900
    lost &= given == truth
    assert error(given.mask(lost).rpca.impute("7D"), truth, lost) < 2.2


def test_the_three_point_mean_of_a_lognormal():
    median, low, high = np.exp([0, -1.645 * 0.5, 1.645 * 0.5])
    assert expected_value(median, low, high) == pytest.approx(np.exp(0.5**2 / 2), rel=0.003)


def test_slots_differ_only_beyond_chance():
    errors, slot = np.random.default_rng(0).normal(size=2400), np.arange(2400) % 24
    assert np.ptp(mean_by_slot(errors, slot)) < 0.1
    assert mean_by_slot(errors + 3 * (slot == 5), slot)[5] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("keywords", [{}, {"estimate": "median"}, {"refine": False}])
def test_hours_that_are_always_zero_stay_zero(keywords):
    truth = home(8, 0.15)
    is_shut = (truth.index.hour < 6) | (truth.index.day_of_week == 6)
    result = truth.mask(is_shut, 0).mask(np.arange(len(truth)) // 24 % 5 == 1).rpca.decompose("1D", **keywords)
    for part in (result.imputed, result.repaired, *result.interval(0.99)):
        assert (part[is_shut] == 0).all()


def test_a_dry_hour_in_a_dry_month_is_chance():
    is_wet, slot = np.random.default_rng(0).random(24 * 30) < 0.05, np.arange(24 * 30) % 24
    assert (np.bincount(slot, is_wet) == 0).any()
    assert not silent_slots(1.0 * is_wet, slot).any()


@pytest.mark.parametrize("sign", [1, -1], ids=["ceiling", "floor"])
def test_a_plain_limit_holds(sign):
    truth = (weekly_pattern(hours(8)) + 15 * autoregressive(1344, 0.9)).clip(upper=55).round()
    result = (sign * truth.mask(np.arange(1344) % 59 < 8)).rpca.decompose("7D")
    for part in (result.imputed, result.repaired, result.cleaned, *result.interval(0.99)):
        assert (sign * part).max() == 55


def test_a_record_or_one_plateau_is_no_limit():
    values = np.r_[np.arange(100.0), np.full(20, 100)]
    assert plain_range(values) == (-np.inf, np.inf)


@pytest.mark.parametrize(("freq", "period", "lost"), [("h", "7D", 48), ("D", "7D", 5), ("D", "1Y", 5)])
def test_days_that_are_lost_each_year_are_no_closed_season(freq, period, lost):
    index = pd.date_range("2021-01-01", "2023-12-31" if period == "1Y" else "2022-12-31", freq=freq)
    series = pd.Series(10 + autoregressive(len(index), 0.5), index)
    year = 365 if period == "1Y" else 364 * (24 if freq == "h" else 1)
    assert series.mask((np.arange(len(index)) - 100) % year < lost).rpca.impute(period).notna().all()
