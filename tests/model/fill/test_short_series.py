"""Daily, weekly and monthly series, and those with few cycles or a weak season."""

import numpy as np
import pandas as pd
import pytest
from explained import rows, shop, varied
from planted import assert_same_numbers, autoregressive, blocks, error, hourly, hours, noisy, weekly_pattern

MONTHS = pd.date_range("2008", periods=144, freq="MS")
SEASON = np.array([0.8, 0.75, 0.9, 0.95, 1, 1.15, 1.35, 1.3, 1.05, 0.9, 0.8, 1.05])
GROWING = pd.Series(100 * np.exp(np.arange(144) / 60) * SEASON[MONTHS.month - 1], MONTHS)


def fill_error(truth, given, hidden, period=None):
    return error(given.mask(hidden).rpca.impute(period), truth, hidden)


def test_a_season_that_grows_with_the_level():
    hidden = np.arange(144) % 11 == 5
    filled = varied(GROWING, 0.01).mask(hidden).rpca.impute()
    assert (filled / GROWING - 1)[hidden].abs().mean() < 0.012


@pytest.mark.parametrize("years", [3, 4])
def test_a_few_years_of_months(years):
    truth, hidden = GROWING[: 12 * years], np.arange(12 * years) % 11 == 6
    given = varied(truth, 0.02)
    assert fill_error(truth, given, hidden, "1Y") < 0.5 * error(given.mask(hidden).interpolate(), truth, hidden)


@pytest.mark.parametrize("stamp", ["MS", "ME"])
def test_a_month_s_count_of_working_days_informs_its_fill(stamp):
    truth = shop(4383, [100] * 5 + [0] * 2, "2008-01-01").resample(stamp).sum()
    hidden = np.arange(144) % 11 == 5
    by_month = truth.groupby(truth.index.month).transform("mean")
    assert fill_error(truth, noisy(truth, 10), hidden, "1Y") < 0.25 * error(by_month, truth, hidden)


@pytest.mark.parametrize("step", ["D", "7D"])
def test_a_long_gap_follows_the_year(step):
    index = pd.date_range("2018", "2023", freq=step)
    truth = pd.Series(100 + 40 * np.cos(2 * np.pi * index.day_of_year / 365.25) ** 3, index)
    hidden = (index >= "2020-11") & (index < "2021-03")
    assert fill_error(truth, noisy(truth), hidden) < 2


def test_a_vacation_empties_the_weekdays_and_spares_the_weekends():
    ordinary = shop(728, [1000] * 5 + [300] * 2)
    truth = 300 + (ordinary - 300) * (1 + 0.25 * autoregressive(728, 0.97))
    hidden = (np.arange(728) % 5 == 0) & (truth.index.day_of_week >= 5)
    assert fill_error(truth, noisy(truth, 5, seed=1), hidden) < 6


def test_a_spike_is_not_carried_into_a_gap_nor_a_step_smeared():
    truth = shop(364) + 600 * rows(shop(364), (200, None))
    given, hidden = noisy(truth, 15), rows(truth, (100, 103), (196, 199), (202, 205))
    given.iloc[99] += 900
    assert (given.mask(hidden).rpca.impute() - truth)[hidden].abs().max() < 50


@pytest.mark.parametrize(("step", "size"), [("D", 70), ("MS", 60), ("h", 96)])
def test_with_a_weak_season_a_straight_line_is_beaten(step, size):
    index, cycle = pd.date_range("2020", periods=size, freq=step), {"D": 7, "MS": 12, "h": 24}[step]
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(size, 40)).cumsum(axis=0) + rng.normal(0, 0.7, (size, 40))
    truth = pd.DataFrame(walks + 1.0 * np.sin(2 * np.pi * np.arange(size) / cycle)[:, None], index)
    hidden = np.column_stack([blocks(size, 3, 0.15, seed) for seed in range(40)])
    given = truth.mask(hidden)
    straight = given.interpolate(limit_direction="both")
    assert error(given.rpca.impute(cycle, estimate="median"), truth, hidden) < error(straight, truth, hidden)


@pytest.mark.parametrize("length", [1, 10])
def test_daily_intervals_cover(length):
    truth = pd.DataFrame(
        {seed: varied(shop(400), seed=seed) + 60 * autoregressive(400, 0.9, 9 + seed) for seed in range(6)}
    )
    hidden = np.column_stack([blocks(400, length, 0.15, seed) for seed in range(6)])
    low, high = truth.mask(hidden).rpca.decompose("7D").interval(0.9)
    assert 0.84 < ((low <= truth) & (truth <= high)).to_numpy()[hidden].mean() < 0.96


def test_units_do_not_matter():
    given = varied(GROWING).mask(np.arange(144) % 11 == 5)
    assert_same_numbers((1e-7 * given - 3).rpca.impute() * 1e7 + 3e7, given.rpca.impute(), 1e-5)


@pytest.mark.parametrize("stretches", [[(672, 972)], [(504, 600), (672, 792)], [(1032, 1150)]], ids=str)
def test_a_weekend_beside_a_gap_is_no_collapse(stretches):
    series = hourly(8)
    hidden = rows(series, *stretches)
    assert fill_error(weekly_pattern(series.index), series, hidden, "7D") < 1.1


def test_gaps_after_a_collapse_are_filled_at_its_size():
    truth = weekly_pattern(hours(16)) * np.where(np.arange(2688) < 1500, 1, 0.03)
    hidden = rows(truth, (1600, 1630), (2100, 2200))
    assert fill_error(truth, varied(truth), hidden, "7D") < 0.03 * truth[hidden].mean()


def test_a_long_gap_in_a_steep_trend():
    truth = weekly_pattern(hours(20)) + np.arange(3360) / 5
    assert fill_error(truth, noisy(truth), rows(truth, (2700, 3000)), "7D") < 5


@pytest.mark.parametrize(("memory", "most"), [(0.0, 0.05), (0.6, 0.8)], ids=["a noisy sensor", "passing clouds"])
def test_a_rough_stretch_informs_its_gaps_only_if_it_has_memory(memory, most):
    smooth = weekly_pattern(hours(12))
    is_rough, hidden = rows(smooth, (800, 1000)), rows(smooth, (810, 990)) & (np.arange(2016) % 6 == 0)
    roughness = 25 * autoregressive(2016, memory, 3) * is_rough
    given = noisy(smooth, 0.5) + roughness
    assert (given.mask(hidden).rpca.decompose("7D").kind[is_rough & ~hidden] == "noisy").mean() > 0.8
    assert fill_error(given if memory else smooth, given, hidden, "7D") < most * np.abs(roughness[hidden]).mean()
