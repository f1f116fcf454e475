"""What holds on every container, for every method."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import GAPS, SPIKES, assert_same_numbers, dirty, error, flagged_rows, table, weekly_pattern

import pdrpca

PARTS = ["observed", "baseline", "anomaly", "noise", "score", "mask", "lower", "upper", "imputed", "cleaned"]
CALLS = {"impute": "imputed", "anomalies": "mask", "repair": "repaired", "clean": "cleaned", "score": "score"}
SETTINGS = [
    {},
    {"refine": False},
    {"method": "pcp"},
    {"method": "pcp", "refine": False},
    {"method": "online", "burn_in": 4},
    {"method": "online", "burn_in": 4, "window": 3, "refine": False},
]


def contained(kind):
    frame = table(2).rename_axis(columns="station")
    array = xr.DataArray(frame, name="flow", attrs={"units": "people"}).T.assign_coords(height=("station", [1, 2]))
    data = {"Series": frame["a"], "DataFrame": frame, "DataArray": array, "Dataset": array.to_dataset()}[kind]
    data.attrs = {"source": "test"}
    return data


def first_station(data):
    if isinstance(data, xr.Dataset):
        data = data["flow"]
    return np.asarray(data.sel(station="a") if isinstance(data, xr.DataArray) else pd.DataFrame(data)["a"])


def assert_labelled_like(result, data):
    assert type(result) is type(data)
    assert result.attrs == data.attrs
    if isinstance(data, pd.Series | pd.DataFrame):
        pd.testing.assert_frame_equal(pd.DataFrame(result).isna() & False, pd.DataFrame(data).isna() & False)
    else:
        xr.testing.assert_equal(xr.zeros_like(result, float), xr.zeros_like(data, float))
        assert getattr(result, "name", None) == getattr(data, "name", None)


@pytest.fixture(params=["Series", "DataFrame", "DataArray", "Dataset"])
def data(request):
    return contained(request.param)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_contract(data, settings):
    before = copy.deepcopy(data)
    result, reference = data.rpca.decompose("7D", **settings), dirty().rpca.decompose("7D", **settings)
    for name in PARTS:
        assert_labelled_like(getattr(result, name), data)
        assert_same_numbers(first_station(getattr(result, name)), getattr(reference, name))
    for call, name in CALLS.items():
        answer = getattr(data.rpca, call)("7D", **settings)
        assert_labelled_like(answer, data)
        assert answer.equals(getattr(result, name))
    assert data.equals(before)


@pytest.mark.parametrize(
    "settings", [*SETTINGS, {"bounds": (28, 100)}, {"direction": "up"}, {"direction": "down"}], ids=str
)
def test_parts_agree(settings):
    series = dirty()
    series.iloc[900] = 1.0
    result = series.rpca.decompose("7D", **settings)
    seen, mask = series.notna(), result.mask
    assert mask.dtype == bool
    assert mask.any()
    assert result.imputed[seen].equals(series[seen])
    assert result.cleaned[seen & ~mask].equals(series[seen & ~mask])
    assert result.imputed.notna().all()
    assert result.cleaned.notna().all()
    assert_same_numbers((result.baseline + result.anomaly + result.noise)[seen], series[seen], 1e-12)
    assert (result.anomaly[~mask] == 0).all()
    assert result.score.isna().equals(~seen)
    assert mask.equals((series < result.lower) | (series > result.upper))
    watched = {"up": result.score, "down": -result.score}.get(settings.get("direction"), result.score.abs())
    assert mask.equals(watched > result.options.threshold)
    assert ((result.lower <= result.baseline) & (result.baseline <= result.upper)).all()


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_planted_gaps_and_spikes(settings):
    series = dirty()
    result, truth = series.rpca.decompose("7D", **settings), weekly_pattern(series.index)
    assert result.mask.iloc[SPIKES].all()
    assert result.mask.mean() < 0.02
    assert error(result.cleaned, truth, GAPS + SPIKES) < 2
    assert result.converged is True


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_resolved_options_reproduce_the_result(settings):
    series = dirty()
    result = series.rpca.decompose(**settings)
    again = series.rpca.decompose(options=pickle.loads(pickle.dumps(result.options)))
    assert result.options.period == "7D"
    assert result.options.lambda2 > 0
    assert again.options == result.options
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame(), check_exact=True)


def test_functions_match_the_accessor(data):
    for call in CALLS:
        assert getattr(pdrpca, call)(data, "1D", threshold=6).equals(getattr(data.rpca, call)("1D", threshold=6))
    assert pdrpca.decompose(data, "7D").cleaned.equals(data.rpca.clean("7D"))


def test_fold_and_period(data):
    assert data.rpca.period() == "7D"
    folded = data.rpca.fold()
    if isinstance(data, xr.Dataset | xr.DataArray):
        folded = (folded["flow"] if isinstance(data, xr.Dataset) else folded).sel(station="a").to_pandas()
    matrix = folded["a"] if isinstance(data, pd.DataFrame) else folded
    assert_same_numbers(matrix, dirty().to_numpy().reshape(8, 168).T)
    assert matrix.index[25] == pd.Timedelta("25h")
    assert matrix.columns[1] == pd.Timestamp("2024-01-08")


def test_results_export(data, tmp_path):
    result = data.rpca.decompose("7D")
    result.to_dataset().to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as loaded:
        xr.testing.assert_equal(loaded, result.to_dataset())
        assert len(loaded.data_vars) == len([*PARTS, "kind", "repaired", "status"])
    assert result.to_frame().size >= len(PARTS) * 168 * 8
    assert "7D" in repr(result)
    assert len(result.events()) == (2 if isinstance(data, pd.Series) else 4)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda s: s.tz_localize("Asia/Tokyo"),
        lambda s: s.to_period(),
        lambda s: s.set_axis(s.index.astype(str)),
        lambda s: pd.concat({"north": s, "south": s}, names=["station"]),
        lambda s: pd.concat({("x", 1): s, ("y", 2): s}, axis=1),
    ],
)
def test_awkward_labels_and_attrs_save_to_netcdf(relabel, tmp_path):
    data = relabel(dirty())
    data.attrs = {"nested": {"a": None}, "flag": True}
    result = data.rpca.decompose("7D")
    result.to_dataset().to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as loaded:
        assert_same_numbers(loaded.cleaned, result.cleaned)


def test_events_describe_each_run():
    series = dirty()
    series.iloc[1000:1004] -= [20, 25, 28, 20]
    events = series.rpca.decompose("7D").events()
    assert list(events) == ["station", "start", "end", "points", "peak_score", "excess", "kind", "cause", "reason"]
    assert events.start.tolist() == series.index[[300, 700, 1000]].tolist()
    assert events.end.tolist() == series.index[[300, 700, 1003]].tolist()
    assert events.points.tolist() == [1, 1, 4]
    assert set(events.station) == {"flow"}
    assert np.sign(events.peak_score).tolist() == [1, 1, -1]
    assert events.excess.to_numpy() == pytest.approx([100, 100, -93], abs=10)
    quiet = series.rpca.decompose("7D", threshold=1000).events()
    assert quiet.empty
    assert list(quiet) == list(events)


def test_direction_and_threshold():
    series = dirty()
    series.iloc[1016] -= 60
    assert flagged_rows(series.rpca.anomalies("7D", direction="up")) == SPIKES
    assert flagged_rows(series.rpca.anomalies("7D", direction="down")) == [1016]
    assert series.rpca.anomalies("7D", threshold=1.5).sum() > 20


def test_bounds_hold_fills_replacements_bands_and_intervals():
    series = dirty()
    result = series.rpca.decompose("7D", bounds=(31, 60))
    for part in (result.cleaned, result.lower, result.upper, *(end.iloc[GAPS] for end in result.interval(0.99))):
        assert part.between(31, 60).all()


def test_a_result_is_not_tied_to_its_input_or_its_parts():
    series = dirty()
    result = series.rpca.decompose("7D")
    expected = result.to_frame()
    series.iloc[:] = 0.0
    for name in PARTS:
        part = getattr(result, name)
        part.iloc[:] = part.iloc[0]
    pd.testing.assert_frame_equal(result.to_frame(), expected)
