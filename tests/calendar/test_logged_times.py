"""Times as meters, billing systems and climate models write them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import assert_same_numbers, autoregressive, hourly
from tabular import daily

from pdrpca._calendar.stamps import read_stamps
from pdrpca._calendar.steps import infer_grid


def bills(shortest, longest, count, seed):
    rng = np.random.default_rng(seed)
    days = rng.integers(shortest, longest + 1, count).cumsum()
    index = pd.Timestamp("2015-01-01") + pd.to_timedelta(days + rng.integers(30), unit="D")
    return pd.Series(500 + 300 * np.cos(2 * np.pi * days / 365.25) + rng.normal(0, 10, count), index)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("shortest", "longest", "count"), [(27, 33, 72), (25, 36, 60), (56, 66, 48), (84, 98, 40)])
def test_each_bill_is_one_step(shortest, longest, count, seed):
    truth = bills(shortest, longest, count, seed)
    filled = truth.drop(truth.index[[11, 30]]).rpca.impute("1Y", reindex=True)
    assert len(filled) == count
    assert np.abs((filled.index - truth.index).days).max() <= (longest - shortest) / 2 + 1
    assert np.abs(filled.to_numpy() - truth.to_numpy()).max() < 100


def test_the_next_bill_gets_the_next_slot():
    for seed in range(10):
        dates = bills(27, 33, 61, seed).index
        grid = infer_grid(read_stamps(dates[:-1]), "local")
        assert (np.diff(grid.slots(read_stamps(dates).wall)) == 1).all()


def test_four_weekly_readings_are_not_months():
    index = pd.date_range("2015", periods=60, freq="28D") + pd.to_timedelta(np.arange(60) % 3, unit="D")
    assert not infer_grid(read_stamps(index), "local").monthly


def summers(freq, years, shifts=(0, 0, 0, 0)):
    index = pd.date_range("2020", f"{2019 + years}-12-31", freq=freq)
    day = index.day_of_year + np.take(shifts, index.year - 2020)
    index = index[(day >= 120) & (day < 270)]
    usual = 300 + 100 * np.sin(np.pi * (index.day_of_year - 120) / 150)
    return pd.Series(usual * np.random.default_rng(0).normal(1, 0.02, len(index)), index)


@pytest.mark.parametrize(
    ("freq", "period", "shifts"),
    [("D", "7D", (0, 0, 0)), ("B", "7D", (0, 14, -9)), ("W", "1Y", (0, 0, 0, 0)), ("MS", "1Y", (0, 0, 0, 0))],
)
def test_closed_seasons_get_no_rows(freq, period, shifts):
    series = summers(freq, len(shifts), shifts)
    filled = series.drop(series.index[7]).rpca.impute(period, reindex=True)
    assert filled.index.equals(series.index)
    assert filled.iloc[7] == pytest.approx(series.iloc[7], rel=0.15)


def test_a_single_closed_season_gets_advice_that_works():
    series = summers("D", 2)
    with pytest.warns(UserWarning, match="no rows for 216 days.*max_gap='30D'"):
        series.rpca.impute("7D", reindex=True)
    assert series.rpca.impute("7D", reindex=True, max_gap="30D").dropna().index.equals(series.index)


def test_long_outages_at_other_times_of_year_are_gaps():
    series = daily(days=1100)
    given = series.drop(series.index[np.r_[100:170, 600:670]])
    assert given.rpca.impute("7D", reindex=True).index.equals(series.index)


def thermostat():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.integers(17, 23, 300), rng.geometric(0.3, 300)).astype(float)
    return pd.Series(values, pd.date_range("2024", periods=len(values), freq="h"))


@pytest.mark.parametrize("heartbeat", [10**6, 6])
def test_rows_that_are_written_on_change(heartbeat):
    series = thermostat()
    age = series.groupby(series.diff().ne(0).cumsum()).cumcount()
    with pytest.warns(UserWarning, match="only on a change.*ffill"):
        series[age % heartbeat == 0].rpca.impute("1D", reindex=True)


@pytest.mark.parametrize("series", [thermostat(), hourly(4).round()], ids=["steady", "counts"])
def test_rows_that_are_lost_get_no_such_warning(series):
    given = series[np.random.default_rng(0).random(len(series)) < 0.6]
    assert given.rpca.impute("1D", reindex=True).notna().all()


def test_changes_at_any_moment_get_the_same_advice():
    seconds = np.random.default_rng(0).exponential(3600, 500).cumsum().round()
    with pytest.raises(ValueError, match=r"only when the value changes.*ffill\(\)"):
        pd.Series(np.arange(500) % 2, pd.to_datetime(seconds, unit="s")).rpca.impute()


@pytest.mark.parametrize("calendar", ["julian", "standard", "proleptic_gregorian", "noleap", "all_leap", "360_day"])
@pytest.mark.parametrize("start", ["0099-12-01", "1499-12-01", "1582-08-02", "1899-12-01", "2099-12-01"])
def test_days_and_months_agree_with_cftime(calendar, start):
    times = xr.date_range(start, periods=400, calendar=calendar, use_cftime=True)
    stamps = read_stamps(times)
    assert (np.diff(stamps.wall) == stamps.calendar.day).all()
    np.testing.assert_array_equal(stamps.calendar.month_of(stamps.wall), (times.year - 1970) * 12 + times.month - 1)


def test_reindex_across_the_reform_of_1582():
    times = xr.date_range("1582-08-31", periods=84, calendar="standard", use_cftime=True)
    full = xr.DataArray(daily().shift(15).to_numpy(), {"time": times})[15:]
    assert full.time[20].item().day == 15
    filled = full.dropna("time").rpca.clean("7D", reindex=True)
    assert filled.indexes["time"].equals(full.indexes["time"])
    assert_same_numbers(filled, full.rpca.clean("7D"))


@pytest.mark.parametrize("years", [3, 5])
def test_closed_seasons_that_have_empty_rows_stay_empty(years):
    days = pd.date_range("2020-05-01", f"{2019 + years}-09-30")
    is_open = (days.month >= 5) & (days.month <= 9)
    series = daily(days=len(days)).set_axis(days).where(is_open)
    assert series.rpca.impute("7D").notna().tolist() == is_open.tolist()


def test_a_switch_that_is_logged_when_it_is_thrown():
    minutes = pd.date_range("2024", periods=14 * 1440, freq="min")
    flutter = 0.15 * autoregressive(len(minutes), 0.98)
    state = pd.Series(np.sin(2 * np.pi * np.arange(len(minutes)) / 1440) + flutter > 0, minutes).astype(float)
    with pytest.warns(UserWarning, match="ffill"):
        state[state.diff() != 0].rpca.impute("1D")


def test_intervals_are_read_by_their_starts():
    series = daily()
    intervals = pd.IntervalIndex.from_arrays(series.index, series.index + pd.Timedelta("1D"), closed="left")
    pd.testing.assert_series_equal(series.set_axis(intervals).rpca.clean(), series.rpca.clean().set_axis(intervals))
    assert series.set_axis(intervals).dropna().rpca.impute(reindex=True).index.equals(intervals)
