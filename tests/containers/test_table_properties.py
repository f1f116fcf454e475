"""What holds for any long table, and for any way that a file stores its readings."""

import io
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import assert_same_numbers

quick = settings(max_examples=8, deadline=None, derandomize=True, database=None)
KEYS = [["a", "b", "c"], [3, 1, 2], ["007", "2024-01", ""], [0.5, -1.0, 2.0]]


@st.composite
def stations(draw, freq=None):
    """Days of 6 or 12 readings, with a spike, gaps and absent rows, from a start of its own."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    freq = freq or draw(st.sampled_from(["2h", "4h"]))
    start = pd.Timestamp("2024-03-18") + pd.Timedelta(days=draw(st.integers(0, 20)))
    index = pd.date_range(start, periods=draw(st.integers(72, 108)), freq=freq, name="time")
    values = 10 ** rng.uniform(0, 2) * (3 + np.sin(2 * np.pi * index.hour / 24) + rng.normal(0, 0.1, len(index)))
    series = pd.Series(values, index, name="load")
    series.iloc[rng.integers(len(index))] *= 2
    return series.mask(rng.random(len(index)) < 0.05)[rng.random(len(index)) > 0.05]


@st.composite
def long_tables(draw):
    """The stations' series, and one table of them all: shuffled, with a column of text, and under any index."""
    zone = draw(st.sampled_from([None, "Asia/Kolkata"]))
    keys = draw(st.sampled_from(KEYS))[: draw(st.integers(1, 3))]
    series = {key: draw(stations()).tz_localize(zone) for key in keys}
    table = pd.concat(series, names=["site"]).reset_index().sample(frac=1, random_state=draw(st.integers(0, 9)))
    table = table.assign(note=table.index.astype(str) + "th")[draw(st.permutations(["site", "time", "load", "note"]))]
    levels = draw(st.sampled_from([[], ["time"], ["site"], ["time", "site"], ["note"]]))
    return series, table.set_index(levels) if levels else table


@quick
@given(long_tables(), st.sampled_from([{}, {"reindex": True}, {"max_gap": "4h"}, {"method": "pcp"}]))
def test_each_station_gets_the_result_of_its_own_series(case, keywords):
    series, table = case
    result = table.rpca.clean("1D", by="site", **keywords).reset_index()
    for key, own in series.items():
        rows = result[result.site == key].set_index("time").load.sort_index()
        pd.testing.assert_series_equal(rows, own.rpca.clean("1D", **keywords), check_exact=True, check_freq=False)


@quick
@given(long_tables())
def test_only_the_readings_of_a_long_table_change(case):
    _, table = case
    result = table.rpca.decompose("1D", by="site")
    pd.testing.assert_frame_equal(result.cleaned.drop(columns="load"), table.drop(columns="load"))
    is_kept = (table.load.notna() & ~result.mask.load).to_numpy()
    assert_same_numbers(result.cleaned.load[is_kept], table.load[is_kept])
    assert result.events().points.sum() == result.mask.to_numpy().sum()


@quick
@given(long_tables(), st.sampled_from(["csv", "parquet"]))
def test_a_long_table_gives_the_same_after_a_file(case, form):
    table = case[1].reset_index()[["time", "site", "load"]].astype({"site": str})
    if form == "csv":
        text = io.StringIO(table.to_csv(index=False))
        loaded = pd.read_csv(text, dtype={"site": str})
    else:
        loaded = pd.read_parquet(io.BytesIO(table.to_parquet()), dtype_backend="pyarrow")
    expected = table.rpca.clean("1D", by="site").load
    assert_same_numbers(loaded.rpca.clean("1D", by="site").load.to_numpy(float), expected, rtol=1e-6)


PACKED = {"dtype": "int16", "scale_factor": 0.05, "add_offset": 400.0, "_FillValue": -32768}
STORAGE = [
    ({}, {}),
    ({"dtype": "float32", "_FillValue": -999.0}, {"valid_min": np.float32(0)}),
    ({"dtype": "uint16", "_FillValue": 65535}, {"valid_range": np.array([0, 2000], "uint16")}),
    (PACKED, {"valid_range": np.array([-8000, 30000], "int16")}),
]


def through(dataset, form, path, is_lazy=False, **keywords):
    if form == "zarr":
        dataset.to_zarr(path, consolidated=False, **keywords)
        loaded = xr.open_zarr(path, consolidated=False)
        return loaded if is_lazy else loaded.load()
    dataset.to_netcdf(path, **keywords)
    loaded = xr.load_dataset(path)
    return loaded.chunk(time=50) if is_lazy else loaded


@pytest.mark.filterwarnings("ignore:.*Zarr (V3|format 3) specification")
@quick
@given(
    st.lists(stations("4h"), min_size=1, max_size=2),
    st.sampled_from(STORAGE),
    st.lists(st.sampled_from(["netcdf", "zarr"]), min_size=2, max_size=2),
    st.booleans(),
    st.booleans(),
)
def test_what_is_read_from_one_file_is_saved_whole_to_another(series, storage, forms, is_lazy, reindex):
    encoding, attrs = storage
    table = pd.concat(series, axis=1, keys=range(len(series)), sort=True).rename_axis(columns="site")
    given = xr.DataArray(table, attrs=attrs).to_dataset(name="power")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        opened = through(given, forms[0], folder / "in", is_lazy, encoding={"power": encoding})
        result = opened.rpca.decompose("1D", reindex=reindex)
        for path, part in ((folder / "cleaned", result.cleaned), (folder / "parts", result.to_dataset().compute())):
            xr.testing.assert_equal(through(part, forms[1], path), part)
        if forms[1] == "netcdf":
            with netCDF4.Dataset(folder / "cleaned") as file:
                assert np.ma.count_masked(file["power"][:]) == result.cleaned.power.isnull().sum()
