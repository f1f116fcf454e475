"""Totals by period: they add up `repaired`, count absent rows, and their intervals hold the truth."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import autoregressive, blocks, hourly, hours, weekly_pattern

from pdrpca._model.fill.sums import reach_of_sums, reach_of_use, variogram
from pdrpca._model.series.layout import Layout

TRUTH = hourly(8)
LOST = (np.arange(len(TRUTH)) // 30) % 9 == 4
COLUMNS = ["total", "low", "high", "measured"]


def assert_holds(totals, truth, slack=2):
    reach = slack * (totals.high - totals.low) / 2 + 1e-9 * truth.abs()
    assert totals.index.equals(truth.index)
    assert ((totals.total - truth).abs() <= reach).all()


@pytest.fixture(scope="module")
def result():
    return TRUTH.mask(LOST).rpca.decompose("7D")


@pytest.mark.parametrize("freq", ["D", "W", "MS", "6h", pd.Timedelta("36h")])
def test_totals_are_those_of_resample(result, freq):
    totals, resampled = result.totals(freq), result.repaired.resample(freq)
    assert list(totals) == COLUMNS
    pd.testing.assert_series_equal(totals.total, resampled.sum(), check_names=False)
    pd.testing.assert_series_equal(result.totals(freq, how="mean").total, resampled.mean(), check_names=False)
    measured = pd.Series(~LOST, TRUTH.index).resample(freq).mean()
    assert totals.measured.to_numpy() == pytest.approx(measured.to_numpy())
    assert ((totals.low < totals.total) & (totals.total < totals.high)).equals(measured < 1)
    assert_holds(totals, TRUTH.resample(freq).sum(), slack=3)


def test_the_interval_follows_its_level(result):
    widths = [(own.high - own.low).item() for own in (result.totals(level=level) for level in (0.5, 0.9, 0.99))]
    assert widths[0] / widths[1] == pytest.approx(0.41, abs=0.03)
    assert widths[2] / widths[1] == pytest.approx(1.57, abs=0.08)


@pytest.mark.parametrize("memory", [0, 0.98])
def test_daily_intervals_hold_nine_totals_in_ten(memory):
    truth = weekly_pattern(hours(70)) + 50 + 5 * autoregressive(70 * 168, memory)
    totals = truth.mask(blocks(len(truth), 18, 0.25)).rpca.decompose("7D").totals("D")
    is_held = truth.resample("D").sum().between(totals.low, totals.high)
    assert is_held[totals.measured < 1].mean() == pytest.approx(0.91, abs=0.06)


def test_a_sum_in_a_random_walks_gap_has_the_brownian_bridges_variance():
    walk, length = np.random.default_rng(0).normal(size=100_000).cumsum(), 40
    depth = np.arange(length + 2)
    deviations = np.sqrt(depth * (length + 1 - depth) / (length + 1))
    exact = (np.minimum.outer(depth, depth) - np.outer(depth, depth) / (length + 1)).sum()
    gamma = variogram(walk, Layout.regular(len(walk), 1))
    assert reach_of_sums(deviations, deviations > 0, 0 * depth, 1, gamma) == pytest.approx(np.sqrt(exact), rel=0.3)
    white = variogram(np.diff(walk), Layout.regular(len(walk) - 1, 1))
    assert reach_of_sums(np.ones(40), np.ones(40, bool), np.zeros(40, int), 1, white) == pytest.approx(40**0.5, rel=0.2)


def test_use_between_two_times_in_one_gap_has_the_brownian_bridges_variance():
    depth = np.arange(41)
    reach = reach_of_use(np.sqrt(depth * (40 - depth) / 40), np.zeros(41), np.repeat([0, 1, 2], [11, 5, 25]), 3)
    assert reach**2 == pytest.approx([10 * 30 / 40, 5 * 35 / 40, 15 * 25 / 40])


@pytest.mark.parametrize("keywords", [{}, {"refine": False}, {"method": "online"}])
def test_absent_rows_count_as_gaps(keywords):
    totals = TRUTH[~LOST].sample(frac=1, random_state=0).rpca.decompose("7D", **keywords).totals("W")
    assert totals.measured.to_numpy() == pytest.approx(pd.Series(~LOST, TRUTH.index).resample("W").mean().to_numpy())
    assert totals.total.to_numpy() == pytest.approx(TRUTH.resample("W").sum().to_numpy(), rel=0.02)
    assert (totals.high > totals.low).equals(totals.measured < 1)


def test_a_mended_reading_is_in_doubt_too():
    stuck = TRUTH.copy()
    stuck.iloc[500:540] = stuck.iloc[500]
    totals = stuck.rpca.decompose("7D").totals()
    assert totals.index.tolist() == [TRUTH.name]
    assert totals.measured.item() < 0.98
    assert totals.low.item() < TRUTH.sum() < totals.high.item()


@pytest.mark.parametrize("drop", [False, True])
def test_an_open_gap_voids_its_period_and_closing_times_do_not(drop):
    shop = TRUTH.where((TRUTH.index.hour >= 8) & (TRUTH.index.hour < 20))
    given = shop.mask(TRUTH.index.normalize() == TRUTH.index[24 * 17])
    given.iloc[24 * 30 + 10] = np.nan
    totals = (given.dropna() if drop else given).rpca.decompose("7D", max_gap=5).totals("W")
    is_open = np.arange(len(totals)) == 2
    assert totals[is_open].iloc[0, :3].isna().all()
    assert totals.total[~is_open].to_numpy() == pytest.approx(shop.resample("W").sum()[~is_open].to_numpy(), rel=0.005)
    assert totals.measured.iloc[0] == 1


@pytest.mark.parametrize("method", ["batch", "online"])
def test_a_registers_total_is_its_use_across_a_reset(method):
    register = 5000 + TRUTH.cumsum()
    register.iloc[900:] -= register.iloc[899]
    totals = register.mask(LOST).rpca.decompose("7D", cumulative=True, method=method).totals("D").iloc[1:]
    use = TRUTH.resample("D").sum().iloc[1:]
    assert totals.total.to_numpy() == pytest.approx(use.to_numpy(), rel=0.1)
    is_exact = ~(LOST[23::24][1:] | LOST[23::24][:-1])
    assert totals.total[is_exact].to_numpy() == pytest.approx(use[is_exact].to_numpy(), rel=0.03)
    assert (totals.high > totals.low)[~is_exact].all()
    assert (totals.high == totals.low)[is_exact].mean() > 0.95


def test_every_container_gives_the_same_totals():
    table = pd.DataFrame({"a": TRUTH.mask(LOST), "b": 2 * TRUTH.mask(LOST[::-1])}).iloc[:700].rename_axis("time")
    expected = table.rpca.decompose("7D").totals("W")
    assert expected.index.names == ["station", "time"]
    pd.testing.assert_frame_equal(expected.loc["b"], table.b.rpca.decompose("7D").totals("W"), check_freq=False)
    array = xr.DataArray(table, dims=["time", "site"])
    long = table.melt(ignore_index=False, var_name="site").dropna().reset_index()
    others = [
        array.rpca.decompose("7D"),
        xr.Dataset(table).rpca.decompose("7D"),
        long.rpca.decompose("7D", dim="time", by="site"),
    ]
    for other in others:
        assert other.totals("W").index.tolist() == expected.index.tolist()
        assert other.totals("W").to_numpy() == pytest.approx(expected.to_numpy())
    pytest.importorskip("dask")
    pd.testing.assert_frame_equal(array.chunk(site=1).rpca.decompose("7D").totals("W"), others[0].totals("W"))


def test_a_repeated_hour_counts_twice():
    index = pd.date_range("2023-10-02", "2023-11-05 23:00", freq="h", tz="Europe/Paris")
    series = pd.Series(TRUTH.to_numpy()[: len(index)], index)
    totals = series.drop(index[640:660]).rpca.decompose("7D").totals("D")
    assert totals.measured["2023-10-29"] == pytest.approx(13 / 25)
    assert_holds(totals.drop(totals.index[26:28]), series.resample("D").sum().drop(totals.index[26:28]))


@pytest.mark.parametrize("relabel", [lambda times: times.astype(str), lambda times: times.to_period("h")])
def test_other_kinds_of_time_label(result, relabel):
    totals = TRUTH.set_axis(relabel(TRUTH.index))[~LOST].rpca.decompose("7D").totals("D")
    assert totals.to_numpy() == pytest.approx(result.totals("D").to_numpy())


def test_a_models_own_calendar():
    pytest.importorskip("cftime")
    times = xr.date_range("2001-01-01", periods=24 * 50, freq="h", calendar="360_day", use_cftime=True)
    array = xr.DataArray(TRUTH.mask(LOST).to_numpy()[: len(times)], {"time": times})
    result = array.rpca.decompose("7D")
    assert result.totals("MS").total.to_numpy() == pytest.approx(result.repaired.resample(time="MS").sum().to_numpy())


@pytest.mark.parametrize("rows", [1, 200])
def test_a_streams_answer_has_totals(rows):
    start = 34 * 30 - 5
    answer = TRUTH.iloc[:start].rpca.stream("7D").update(TRUTH.mask(LOST).iloc[start : start + rows])
    totals = answer.totals("D")
    assert totals.total.to_numpy() == pytest.approx(answer.repaired.resample("D").sum().to_numpy())
    assert (totals.high > totals.low).equals(totals.measured < 1)


def test_bad_arguments_are_refused(result):
    with pytest.raises(ValueError, match="level must be"):
        result.totals(level=90)
    with pytest.raises(ValueError, match="how must be one of 'sum', 'mean'"):
        result.totals(how="max")
    counted = TRUTH.mask(LOST).reset_index(drop=True).rpca.decompose(168)
    assert counted.totals().total.item() == pytest.approx(counted.repaired.sum())
    with pytest.raises(TypeError, match="need a time index"):
        counted.totals("D")


def test_a_streams_register_has_its_use():
    register = 5000 + TRUTH.cumsum()
    answer = register.iloc[:1000].rpca.stream("7D", cumulative=True).update(register.iloc[1000:1100])
    assert answer.totals().total.item() == pytest.approx(TRUTH.iloc[1001:1100].sum())
