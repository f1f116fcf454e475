import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import assert_same_numbers, autoregressive, blocks, dirty, error, hours, noisy, weekly_pattern

import pdrpca


def network(count=6, weeks=10, weather=0.2):
    """Stations of different sizes under the same weather."""
    index = hours(weeks)
    common = weekly_pattern(index) * np.exp(weather * autoregressive(len(index), 0.97))
    return noisy(pd.DataFrame({f"s{number}": common * (1 + number / 3) for number in range(count)}), 1.5)


def outages(frame, length=48):
    return np.column_stack([blocks(len(frame), length, 0.1, seed) for seed in range(frame.shape[1])])


def joint_ratio(truth, hidden, period="7D"):
    together, alone = (
        error(truth.mask(hidden).rpca.impute(period, joint=joint), truth, hidden) for joint in (True, False)
    )
    return together / alone


@pytest.mark.parametrize(("count", "weeks", "most"), [(2, 10, 0.6), (6, 10, 0.4), (30, 4, 0.5)])
def test_neighbours_fill_an_outage(count, weeks, most):
    truth = network(count, weeks)
    assert joint_ratio(truth, outages(truth)) < most


def test_real_neighbours_help():
    truth = pdrpca.datasets.load_pedestrians()["2019-07":"2019-12"]
    assert joint_ratio(truth, outages(truth)) < 0.9


def test_unrelated_stations_do_little_harm():
    truth = pd.DataFrame({seed: weekly_pattern(hours(20)) + 5 * autoregressive(3360, 0.9, seed) for seed in range(6)})
    assert joint_ratio(truth, outages(truth)) < 1.06


def test_all_stations_out_at_once():
    truth = network()
    assert joint_ratio(truth, outages(truth)[:, [0] * 6]) < 1.1


def test_a_rainy_day_is_told_from_a_faulty_counter():
    frame = network(weeks=12, weather=0.0)
    rain, fault = slice(24 * 30, 24 * 31), slice(24 * 51, 24 * 52)
    frame.iloc[rain] *= 0.6
    frame.iloc[fault, 2] *= 0.6
    alone, together = (frame.rpca.anomalies("7D", joint=joint).to_numpy() for joint in (False, True))
    assert alone[rain].mean() > 0.8
    assert together[rain].mean() < 0.1
    assert together[fault, 2].mean() > 0.9
    assert np.delete(together[fault], 2, axis=1).mean() < 0.02


def test_a_fault_is_not_copied_into_a_neighbours_gap():
    truth = network()
    given = truth.copy()
    given.iloc[800:812, 0], given.iloc[800:806, 1], given.iloc[806:812, 2] = np.nan, -9999, 4 * truth.iloc[806:812, 2]
    with pytest.warns(UserWarning, match="codes for a missing value"):
        filled = given.rpca.impute("7D", joint=True)
    assert error(filled.s0, truth.s0, slice(800, 812)) < 3


def test_dead_stations_change_nothing():
    given = network(3).mask(outages(network(3)))
    with pytest.warns(UserWarning, match="too little data: 'empty'"):
        result = given.assign(empty=np.nan, zero=0.0).rpca.clean("7D", joint=True)
    assert result[list(given)].equals(given.rpca.clean("7D", joint=True))
    assert (result.zero == 0).all()


def test_one_station_is_as_without_joint():
    assert dirty().rpca.clean(joint=True).equals(dirty().rpca.clean())


def test_a_stations_own_closing_hours_stay_empty():
    given = network(3)
    given.loc[given.index.day_of_week == 6, "s0"] = np.nan
    assert given.rpca.impute("7D", joint=True).isna().equals(given.isna())


@pytest.mark.parametrize("settings", [{}, {"refine": False}, {"method": "pcp"}], ids=str)
def test_the_contract_holds(settings):
    given = network(3).mask(outages(network(3)))
    given.iloc[100, 0] = 500
    result, seen = given.rpca.decompose("7D", joint=True, **settings), given.notna()
    assert result.imputed.where(seen).equals(given)
    assert result.mask.equals((given < result.lower) | (given > result.upper))
    assert_same_numbers(result.baseline + result.anomaly + result.noise, given, 1e-9)
    assert_same_numbers(xr.Dataset(given).rpca.clean("7D", joint=True, **settings).to_dataframe(), result.cleaned)
    assert_same_numbers(
        (given * [1, 1e3, 1e-3]).rpca.clean("7D", joint=True, **settings) / [1, 1e3, 1e-3], result.cleaned, 1e-6
    )
