"""Awkward values and dtypes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import (
    GAPS,
    SPIKES,
    assert_same_numbers,
    dirty,
    error,
    flagged_rows,
    hourly,
    hours,
    noisy,
    table,
    weekly_pattern,
)

WHOLE = dirty().round()
TRUTH = weekly_pattern(WHOLE.index)
METHODS = [{}, {"method": "online", "burn_in": 4}, {"method": "pcp"}, {"refine": False}]


@pytest.mark.parametrize(
    ("given", "returned"),
    [
        ("float32", "float32"),
        ("Int64", "Float64"),
        ("UInt16", "Float64"),
        ("Float32", "Float32"),
        ("int32[pyarrow]", "double[pyarrow]"),
        ("float[pyarrow]", "float[pyarrow]"),
        ("object", "float64"),
        ("string", "float64"),
    ],
)
def test_dtypes(given, returned):
    result = WHOLE.astype(given).rpca.decompose("7D")
    assert result.cleaned.dtype == returned
    assert result.mask.dtype == bool
    assert_same_numbers(result.cleaned, WHOLE.rpca.clean("7D"), 1e-6)
    assert result.imputed.iloc[GAPS].astype(float).mod(1).gt(0).all()


def test_integers_come_back_as_floats():
    counts = WHOLE.dropna().astype(int)
    assert_same_numbers(counts.rpca.clean("7D", reindex=True), WHOLE.rpca.clean("7D"))
    assert_same_numbers(xr.DataArray(counts).rpca.clean("7D", reindex=True), WHOLE.rpca.clean("7D"))


@pytest.mark.parametrize(
    ("text", "argument"),
    [
        ("1,5", "decimal=','"),
        ("n/a", r"na_values=\['n/a', 'later'\]"),
        ("1,234.5", "thousands=','"),
        ("1.234,5", "thousands='.'"),
    ],
)
@pytest.mark.parametrize("wrap", [lambda s: s, pd.Series.to_frame, xr.DataArray])
def test_text_is_quoted(text, argument, wrap):
    series = WHOLE.astype(str).astype(object).mask(WHOLE.isna())
    series.iloc[[7, 9]] = [text, "later"]
    with pytest.raises(ValueError, match=f"'{text}' in 'flow'.*read_csv.*{argument}"):
        wrap(series).rpca.impute("7D")


@pytest.mark.parametrize("wrap", [lambda s: s, pd.Series.to_frame])
def test_whole_numbers_beyond_any_float_are_infinite(wrap):
    series, blanked = WHOLE.astype(object), WHOLE.copy()
    series.iloc[0], series.iloc[9], blanked.iloc[[0, 9]] = 10**400, -(10**400), np.nan
    with pytest.warns(UserWarning, match="2 infinite values"):
        filled = wrap(series).rpca.impute("7D")
    assert_same_numbers(np.ravel(filled), blanked.rpca.impute("7D"))


def test_infinities_are_gaps():
    series = WHOLE.fillna(np.inf)
    series.iloc[5] = -np.inf
    with pytest.warns(UserWarning, match="34 infinite values"):
        result = series.rpca.decompose("7D")
    assert_same_numbers(result.imputed, WHOLE.rpca.impute("7D"))
    assert_same_numbers(result.interval()[0], WHOLE.rpca.decompose("7D").interval()[0])
    assert flagged_rows(result.mask) == SPIKES


@pytest.mark.parametrize("codes", [[-9999], [1e300], [1e300, -1.7e308, -9999, 65535]], ids=str)
@pytest.mark.parametrize("rows", [[199, 531, 800, 900], list(range(760, 1100))], ids=["few", "weeks"])
@pytest.mark.parametrize("settings", METHODS[:2], ids=str)
def test_sentinels_spoil_nothing(codes, rows, settings):
    series, blanked = WHOLE.copy(), WHOLE.copy()
    series.iloc[rows], blanked.iloc[rows] = np.resize(codes, len(rows)), np.nan
    result = series.rpca.decompose("7D", **settings)
    assert flagged_rows(result.mask) == sorted(SPIKES + rows)
    assert np.isfinite(result.score.dropna()).all()
    assert error(result.cleaned, TRUTH, rows) < 2
    assert error(result.imputed, blanked.rpca.impute("7D", **settings), GAPS) < 0.5
    assert result.lower.min() >= 0


@pytest.mark.parametrize("settings", METHODS, ids=str)
@pytest.mark.parametrize("level", [0.0, 7.3, -1e9])
def test_constant_series(level, settings):
    series = (0 * WHOLE + level).rename("flat")
    result = series.rpca.decompose("7D", **settings)
    assert np.isfinite(result.score.dropna()).all()
    assert not result.mask.any()
    assert result.cleaned.to_numpy() == pytest.approx(level, abs=1e-9)
    series.iloc[900] = 2 * abs(level) + 1
    assert flagged_rows(series.rpca.anomalies("7D", **settings)) == [900]


@pytest.mark.parametrize("settings", METHODS, ids=str)
@pytest.mark.parametrize("kind", ["rare counts", "zeros at night", "no noise"])
def test_quiet_series_raise_few_alarms(kind, settings):
    rng, index = np.random.default_rng(0), hours(12)
    sun = np.maximum(np.sin(np.pi * (index.hour.to_numpy() - 6) / 12), 0).round(9)
    values = {
        "rare counts": rng.poisson(0.1, len(index)),
        "zeros at night": sun * rng.normal(100, 5, len(index)),
        "no noise": 100 * sun,
    }[kind]
    series = pd.Series(values, index).mask(rng.random(len(index)) < 0.1)
    result = series.rpca.decompose("1D", **{**settings, "burn_in": None})
    assert np.isfinite(result.score[series.notna()]).all()
    assert result.mask.mean() < 0.005
    assert result.cleaned.min() >= 0
    if kind != "rare counts":
        assert result.imputed[sun == 0].max() < 2


@pytest.mark.parametrize("change", [lambda s: s + 60, lambda s: s / 5], ids=["shift", "collapse"])
@pytest.mark.parametrize("method", ["batch", "online"])
def test_a_lasting_change_is_followed(change, method):
    before, step = weekly_pattern(hours(30)), np.arange(168 * 30)
    at = 168 * 18 + 50
    truth = before.where(step < at, change(before))
    hidden = np.isin(step // 24, [7 * 14 + 1, 7 * 22 + 1])
    result = noisy(truth, 1.0).mask(hidden).rpca.decompose("7D", method=method)
    settled = (step < at - 168) | (step > at + 3 * 168)
    assert result.mask[settled].mean() < 0.002
    assert error(result.baseline, truth, settled) < 1
    assert error(result.imputed, truth, hidden) < 2.5


@pytest.mark.parametrize("rows", [slice(0, 200), slice(-200, None), slice(336, 840)], ids=["start", "end", "cycles"])
@pytest.mark.parametrize("settings", METHODS, ids=str)
def test_long_gaps(rows, settings):
    series = hourly(12)
    series.iloc[rows] = np.nan
    assert error(series.rpca.impute("7D", **settings), weekly_pattern(series.index), rows) < 2


@pytest.mark.parametrize(("max_gap", "left"), [(0, GAPS), (2, GAPS[1:]), (3, GAPS[4:]), ("29h", GAPS[4:]), ("30h", [])])
@pytest.mark.parametrize("settings", METHODS[:2], ids=str)
def test_max_gap_leaves_longer_gaps_whole(max_gap, left, settings):
    result = WHOLE.rpca.decompose("7D", max_gap=max_gap, **settings)
    assert flagged_rows(result.imputed.isna()) == flagged_rows(result.cleaned.isna()) == left


def test_max_gap_counts_absent_rows():
    series = WHOLE.drop(WHOLE.index[500:529])
    assert series.rpca.impute("7D", max_gap="6h").isna().sum() == 1


@pytest.mark.parametrize("form", [lambda m: m, np.asarray, list, lambda m: m[m], lambda m: m[::-1]])
def test_excluded_readings_are_not_learned_flagged_or_changed(form):
    holiday = pd.Series(np.isin(np.arange(1344), [*range(480, 505), 700]), WHOLE.index)
    series = WHOLE.mask(holiday, WHOLE * 9)
    result = series.rpca.decompose("7D", exclude=form(holiday))
    assert flagged_rows(result.mask) == [300]
    assert result.cleaned[holiday].equals(series[holiday])
    assert_same_numbers(result.cleaned[~holiday], WHOLE.mask(holiday).rpca.clean("7D")[~holiday])


def test_exclude_for_one_station():
    frame = table(2)
    exclude = pd.DataFrame({"a": np.arange(1344) == 300, "b": False}, frame.index)
    expected = frame.rpca.anomalies("7D") & ~exclude
    assert frame.rpca.anomalies("7D", exclude=exclude).equals(expected)
    assert_same_numbers(xr.DataArray(frame).rpca.anomalies("7D", exclude=xr.DataArray(exclude).T), expected)


def test_other_columns_pass_through():
    frame = WHOLE.to_frame().assign(
        name="Main St", code="007", on=True, seen=WHOLE.index, kind=pd.Categorical(["x"] * 1344)
    )
    cleaned = frame.rpca.clean("7D")
    pd.testing.assert_frame_equal(cleaned, frame.assign(flow=WHOLE.rpca.clean("7D")))
    assert frame.rpca.anomalies("7D").sum().to_dict() == {**dict.fromkeys(frame, 0), "flow": 2}


def test_other_variables_pass_through():
    edges = np.arange(1344.0)[:, None] + [0, 1]
    edges[40] = np.nan
    dataset = xr.Dataset(
        {"flow": WHOLE, "edges": (("time", "side"), edges), "note": ("time", ["x"] * 1344), "height": 3}
    )
    dataset.time.attrs["bounds"] = "edges"
    xr.testing.assert_identical(dataset.rpca.clean("7D"), dataset.assign(flow=dataset.flow.rpca.clean("7D")))
    assert list(dataset.rpca.anomalies("7D")) == ["flow"]


def test_stations_with_too_little_data_are_named_once():
    frame = table(2).assign(empty=np.nan, brief=WHOLE[:100])
    with pytest.warns(UserWarning, match="too little data: 'empty', 'brief'") as caught:
        result = frame.rpca.decompose("7D")
    assert len(caught) == 1
    pd.testing.assert_frame_equal(result.cleaned, frame.assign(**table(2).rpca.clean("7D")))
    assert result.converged.tolist() == [True, True, False, False]


@pytest.mark.parametrize("encoding", [{"scale_factor": 0.5, "add_offset": 100.0}, {}])
def test_packed_encoding_does_not_corrupt_fills(encoding, tmp_path):
    packing = {"flow": {"dtype": "int16", "_FillValue": -1, **encoding}}
    WHOLE.to_xarray().to_netcdf(tmp_path / "packed.nc", encoding=packing)
    with xr.open_dataset(tmp_path / "packed.nc") as packed:
        filled = packed.rpca.impute("7D")
    filled.to_netcdf(tmp_path / "filled.nc")
    with xr.open_dataset(tmp_path / "filled.nc") as loaded:
        assert_same_numbers(loaded.flow, filled.flow)


def test_rain_is_not_an_anomaly_but_dropouts_are():
    rng, days = np.random.default_rng(0), pd.date_range("2000", "2015-12-31")
    rain = pd.Series(rng.gamma(0.8, 8, len(days)).round(1) * (rng.random(len(days)) < 0.45), days)
    rain.iloc[1000] = 300
    mask = rain.rpca.anomalies("1Y")
    assert mask.iloc[1000]
    assert mask.mean() < 0.025
    dropped = rng.random(1344) < 0.12
    assert hourly().mask(dropped, 0).rpca.anomalies("7D")[dropped].mean() > 0.9


@pytest.mark.parametrize("share", [0.5, 0.8, 0.97])
def test_chance_gaps_in_a_sparse_series_are_all_filled(share):
    series = hourly(160)
    assert series.mask(np.random.default_rng(0).random(len(series)) < share).rpca.impute("7D").notna().all()


@pytest.mark.parametrize(("constant", "sentinel"), [(3.0, -9999), (3.0, 1e300), (0.0, 1e300)])
def test_a_sentinel_does_not_spoil_a_constant(constant, sentinel):
    series = pd.Series(constant, hourly().index)
    series.iloc[[100, 700]], series.iloc[101:130] = sentinel, np.nan
    result = series.rpca.decompose("1D")
    assert flagged_rows(result.mask) == [100, 700]
    assert result.cleaned.to_numpy() == pytest.approx(constant, abs=1e-6)
    assert result.imputed.iloc[101:130].to_numpy() == pytest.approx(constant, abs=1e-6)
