"""`validate` hides sound readings, learns nothing from them, and reports what the fills would be on real gaps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import autoregressive, hourly, hours, noisy, weekly_pattern

import pdrpca
from pdrpca._execution import call
from pdrpca._model.stats.sequences import runs
from pdrpca._model.validation import hidden_rows

SERIES = noisy(weekly_pattern(hours(8)), 2.0).rename("flow")


def test_the_figures_are_those_of_a_trial_by_hand(monkeypatch):
    """The period is looked for in what is left, which also shows which readings were hidden."""
    seen, detect = [], call.detected_period
    monkeypatch.setattr(call, "detected_period", lambda times, own: seen.append(own[0].values) or detect(times, own))
    report = pdrpca.validate(SERIES, gaps="6h").loc["flow"].loc[pd.Timedelta("6h")]
    hidden = np.isnan(seen[-1])
    assert set(np.diff(runs(hidden), axis=0)[0]) == {6}
    given = SERIES.mask(hidden)
    result = given.rpca.decompose()
    assert report.readings == hidden.sum() == pytest.approx(0.15 * len(SERIES), rel=0.05)
    assert report.error == pytest.approx((result.imputed - SERIES)[hidden].abs().mean())
    assert report.bias == pytest.approx(result.imputed[hidden].sum() / SERIES[hidden].sum() - 1)
    assert report.coverage == pytest.approx(SERIES.between(*result.interval())[hidden].mean())
    assert report.linear == pytest.approx((given.interpolate() - SERIES)[hidden].abs().mean())
    medians = given.groupby([given.index.day_of_week, given.index.hour]).transform("median")
    assert report.seasonal == pytest.approx((medians - SERIES)[hidden].abs().mean())


def test_faulty_readings_are_not_taken_for_the_truth():
    faulty = SERIES.copy()
    faulty.iloc[300:500], faulty.iloc[700::37] = faulty.iloc[300], -9999
    assert faulty.rpca.validate("7D", gaps=1).error.item() < 2.2


def test_gaps_avoid_faults_and_never_touch():
    steps, is_read = np.arange(5000), np.ones(5000, bool)
    hidden = hidden_rows(steps, is_read, steps % 50 != 7, 12, np.random.default_rng(0))
    assert set(np.diff(runs(hidden), axis=0)[0]) == {12}


def test_it_is_seeded():
    first, again, other = (SERIES.rpca.validate("7D", gaps=3, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (SERIES, ["1h", "6h", "1D"]),
        (SERIES.mask(np.arange(len(SERIES)) // 96 == 5), ["1h", "6h", "1D", "4D"]),
        (SERIES.iloc[:300].set_axis(pd.date_range("2020", periods=300)), ["1D", "7D"]),
    ],
)
def test_the_default_gaps_suit_the_step_and_the_datas_own(series, expected):
    assert series.rpca.validate(24).loc["flow"].index.equals(pd.to_timedelta(expected))


def test_months_and_plain_rows_have_defaults_too():
    months = SERIES.iloc[:120].set_axis(pd.date_range("2010", periods=120, freq="MS"))
    assert months.rpca.validate("1Y").loc["flow"].index.tolist() == ["1M", "3M"]
    assert months.reset_index(drop=True).rpca.validate(24).loc["flow"].index.tolist() == [1, 3]


def test_every_container_gives_the_same_report():
    table = pd.DataFrame({"a": SERIES, "b": hourly(8).to_numpy()}).iloc[:700].rename_axis("time")
    expected = table.rpca.validate("7D", gaps="3h")
    assert expected.index.names == ["station", "gap"]
    assert list(expected) == ["error", "bias", "coverage", "linear", "seasonal", "readings"]
    long = table.melt(ignore_index=False, var_name="site").reset_index()
    pd.testing.assert_frame_equal(long.rpca.validate("7D", gaps="3h", dim="time", by="site"), expected)
    pd.testing.assert_frame_equal(xr.Dataset(table).rpca.validate("7D", gaps="3h"), expected)
    pytest.importorskip("dask")
    lazy = xr.DataArray(table, dims=["time", "site"]).chunk(site=1)
    pd.testing.assert_frame_equal(lazy.rpca.validate("7D", gaps="3h"), expected)


def test_the_stations_of_a_network_lose_different_times():
    weather = 20 * autoregressive(len(SERIES), 0.9)
    table = pd.DataFrame({name: noisy(SERIES + weather + 100, 1.0, seed) for seed, name in enumerate("abc")})
    alone, joint = (table.rpca.validate("7D", gaps="1D", joint=joint).error.mean() for joint in (False, True))
    assert joint < 0.4 * alone


def test_a_registers_rivals_are_fair_and_its_bias_is_that_of_the_use():
    report = (1e6 + SERIES.cumsum()).rpca.validate("7D", gaps="12h", cumulative=True).iloc[0]
    assert report.error < 1.3 * report.seasonal < 0.5 * report.linear
    assert 1e-5 < abs(report.bias) < 0.03


def test_the_causal_method_is_tried_as_it_is():
    batch, online = (SERIES.rpca.validate("1D", gaps="6h", method=method).iloc[0] for method in ("batch", "online"))
    assert online.linear == pytest.approx(batch.linear)
    assert batch.error != online.error < online.linear


def test_a_station_with_too_little_data_gets_an_empty_row():
    table = pd.DataFrame({"a": SERIES, "b": np.nan})
    with pytest.warns(UserWarning, match="too little data"):
        report = table.rpca.validate("7D", gaps=2)
    assert report.readings["b"].item() == 0
    assert report.error.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("gaps", "message"),
    [([], "at least one"), ("soon", "must be a duration"), ("1min", "at least one step"), ("30D", "at most a third")],
)
def test_bad_gaps_are_refused(gaps, message):
    with pytest.raises(ValueError, match=message):
        SERIES.rpca.validate(gaps=gaps)
