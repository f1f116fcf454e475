"""xarray as its ecosystem uses it: CF attributes, files, units and names."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import assert_same_numbers
from tabular import daily, sites

import pdrpca

ATTRS = {"units": "kW", "standard_name": "power", "actual_range": [0.0, 3000.0], "source": "meters"}
PARTS = ("observed", "imputed", "cleaned", "baseline", "anomaly", "noise", "score", "mask", "kind", "lower", "upper")
# zarr warns that fixed-width text is not yet in its specification.
pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr (V3|format 3) specification")


def array():
    return xr.DataArray(pd.DataFrame(sites()).rename_axis(columns="site"), name="load", attrs=ATTRS).copy()


@pytest.fixture(params=["netcdf", "zarr"])
def saved(request, tmp_path):
    def saved(dataset):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        if request.param == "zarr":
            dataset.to_zarr(path, consolidated=False)
            opened = xr.open_zarr(path, consolidated=False)
            for variable in opened.variables.values():
                # xarray 2024.7 would encode text twice when it saves what it opened, with or without cleaning.
                variable.encoding.pop("filters", None)
            return opened
        dataset.to_netcdf(path)
        return xr.load_dataset(path, engine="netcdf4")

    return saved


def test_each_part_keeps_the_attributes_that_are_true_of_it():
    result = array().rpca.decompose("7D")
    kept = {name: set(getattr(result, name).attrs) for name in PARTS}
    assert kept["observed"] == set(ATTRS)
    assert kept["cleaned"] == kept["baseline"] == kept["upper"] == {"units", "standard_name", "source"}
    assert kept["anomaly"] == kept["noise"] == {"units", "source"}
    assert kept["score"] == kept["mask"] == {"source"}
    assert kept["kind"] == {"flag_values", "flag_meanings"}


@pytest.mark.parametrize("scale", [0.1, -0.1])
def test_packed_limits_mask_the_same_readings_after_unpacking(scale, tmp_path):
    given = array().assign_attrs(valid_range=np.sort(np.array([0, 2000 / scale], "int16")))
    given.encoding = {"dtype": "int16", "scale_factor": scale, "_FillValue": -32767}
    given.to_netcdf(tmp_path / "in.nc")
    xr.load_dataset(tmp_path / "in.nc").rpca.impute("7D").to_netcdf(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as written:
        assert np.argwhere(np.ma.getmaskarray(written["load"][:])).tolist() == [[33, 2]]


def test_limits_that_a_fill_passes_are_dropped():
    cleaned = array().where(array() < 700).assign_attrs(valid_max=1.0).rpca.clean("7D")
    assert "valid_max" not in cleaned.attrs


def test_flags_pass_through():
    flags = ("time", np.where(np.arange(84) == 9, 4, 1).astype("int8"), {"flag_values": [1, 4]})
    data = array().to_dataset().assign(quality=flags)
    xr.testing.assert_identical(data.rpca.clean("7D").quality, data.quality)
    assert list(data.rpca.anomalies("7D")) == ["load"]
    with pytest.warns(UserWarning, match="CF flag variable"):
        data.quality.rpca.clean("7D")


def test_a_variable_that_is_not_decoded_gets_a_warning():
    with pytest.warns(UserWarning, match="decode_cf"):
        array().fillna(-1).assign_attrs(_FillValue=-1.0).rpca.clean("7D")


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_full_dataset_goes_through_files_with_new_rows(calendar, saved):
    edges = xr.date_range("2023-03-06", periods=85, calendar=calendar).to_numpy()
    full = array().to_dataset().assign_coords(time=("time", edges[:-1], {"bounds": "edges"}))
    full = full.assign(edges=(("time", "side"), np.c_[edges[:-1], edges[1:]]), is_open=full.time.dt.day > 3)
    full = full.assign(note=("time", ["ok"] * 84), sent=("time", edges[1:])).assign_coords(day=full.time.dt.day)
    full.time.encoding = {"units": "days since 2000-01-01", "dtype": "int32"}
    opened = saved(full.drop_isel(time=[20, 50])).load().chunk(time=30)
    cleaned = opened.rpca.clean("7D", reindex=True)
    back = saved(cleaned)
    np.testing.assert_array_equal(back.edges, full.edges)
    assert_same_numbers(back["load"], cleaned["load"])
    assert_same_numbers(back.day.drop_isel(time=[20, 50]), opened.day)
    assert back.day[[20, 50]].isnull().all()


@pytest.mark.parametrize("name", ["m3/s", " flow ", "-x", 7, "mask", "débit"], ids=repr)
def test_any_name_can_be_saved(name, saved):
    for data in (daily().rename_axis([name]), xr.Dataset({name: daily()}), array().assign_coords({name: 1})):
        parts = data.rpca.decompose("7D").to_dataset()
        xr.testing.assert_equal(saved(parts), parts)


@pytest.mark.parametrize("name", ["mask", "phase", "cycle", "cleaned", "station"])
def test_a_coordinate_gives_way_to_a_part_of_its_name(name):
    data = array().assign_coords({name: ("site", [7, 8, 9])})
    result = data.rpca.decompose("7D")
    for labelled in (result.to_dataset(), data.rpca.fold("7D")):
        assert [7, 8, 9] in [own.values.tolist() for own in labelled.coords.values()]
    assert result.to_frame()["mask"].sum() == result.mask.sum()


def test_pint_units_follow_each_part():
    pytest.importorskip("pint_xarray")
    result = array().drop_attrs().pint.quantify("degC").rpca.decompose("7D")
    assert str(result.cleaned.pint.units) == "degree_Celsius"
    assert str(result.anomaly.pint.units) == "delta_degree_Celsius"
    assert result.score.pint.units is None
    assert result.to_dataset().cleaned.attrs["units"] == "degree_Celsius"
    assert_same_numbers(result.cleaned.pint.magnitude, array().rpca.clean("7D"))


@pytest.mark.parametrize("dtype", ["Float64", "Float32", "double[pyarrow]"])
def test_nullable_floats(dtype):
    filled = daily().astype(dtype).to_frame().to_xarray().rpca.impute("7D")
    assert_same_numbers(filled["load"].to_series(), daily().rpca.impute("7D"), rtol=1e-4)


@pytest.mark.parametrize(
    "labels", [{"site": ["a", "b", "c"]}, {"time": daily().index + pd.Timedelta("1h")}], ids=["sites", "times"]
)
def test_an_exclude_that_shares_no_label_is_refused(labels):
    with pytest.raises(ValueError, match="exclude does not line up"):
        array().rpca.clean("7D", exclude=(array() > 0).assign_coords(labels))


def test_exclude_is_aligned_by_label():
    data = array()
    mask = (data == 3000).isel(site=[2, 0], time=slice(60, 10, -1)).T
    for exclude in (mask, mask.to_dataset(), mask.T.to_pandas(), mask.chunk()):
        assert (data.rpca.clean("7D", exclude=exclude)[33] == data[33]).values.tolist() == [False, False, True]


def test_results_share_no_memory_with_the_input():
    data = array().assign_coords(height=("site", [1.0, 2, 3])).to_dataset().assign(area=("site", [4.0, 5, 6]))
    before, result = data.copy(deep=True), data.rpca.decompose("7D")
    for own in (*(getattr(result, name) for name in PARTS), result.to_dataset(), data.rpca.fold("7D"), result.rank):
        for name in set(own.variables) - set(own.indexes):
            own[name].values[...] = 0
            own[name].attrs.get("actual_range", []).clear()
    xr.testing.assert_identical(data, before)
    xr.testing.assert_identical(result.observed, before)


@pytest.mark.filterwarnings("ignore:Passing a (Single)?BlockManager")  # pandas 2.2 warns of its own copy.
@pytest.mark.parametrize("data", [daily(), daily().to_frame()], ids=["Series", "DataFrame"])
def test_a_subclass_comes_back_with_its_metadata(data):
    class Metered(type(data)):
        _metadata = [*type(data)._metadata, "owner"]  # noqa: RUF012
        _constructor = property(lambda self: Metered)

    given = Metered(data.dropna())
    given.owner = "city"
    for result in (given.rpca.clean("7D"), given.rpca.clean("7D", reindex=True), given.rpca.anomalies("7D")):
        assert (type(result), result.owner) == (Metered, "city")


@pytest.mark.parametrize(
    ("on_readings", "on_codes"),
    [({}, {"standard_name": "power status_flag"}), ({"ancillary_variables": "quality"}, {})],
    ids=["named", "ancillary"],
)
def test_quality_codes_without_flag_values_pass_through(on_readings, on_codes):
    codes = xr.Variable("time", np.where(np.arange(84) == 40, 4, 1), on_codes)
    data = xr.Dataset({"load": array().assign_attrs(on_readings), "quality": codes})
    xr.testing.assert_identical(data.rpca.clean("7D").quality, data.quality)


def test_no_attribute_names_a_variable_that_was_left_out():
    data = xr.Dataset({"load": array().assign_attrs(grid_mapping="crs"), "crs": 0})
    assert "grid_mapping" not in data.rpca.score("7D")["load"].attrs
    assert data.rpca.clean("7D")["load"].grid_mapping == data["load"].grid_mapping == "crs"


def test_pint_units_on_the_stations(saved):
    pytest.importorskip("pint_xarray")
    data = array().assign_coords(site=("site", [2.0, 10.0, 50.0], {"units": "m"})).pint.quantify()
    parts = saved(data.rpca.decompose("7D").to_dataset())
    assert parts.site.units == "meter"
    assert_same_numbers(parts.cleaned, array().rpca.clean("7D"))


def test_an_exclude_with_a_misspelt_station_gets_a_warning():
    mask = (array() > 2000).assign_coords(site=["north", "south", "West"])
    with pytest.warns(UserWarning, match="has 'West', and lacks 'west'"):
        array().rpca.clean("7D", exclude=mask)


@pytest.mark.parametrize("contain", [pd.Series, xr.DataArray])
def test_an_exclude_with_a_longer_step_is_refused(contain):
    mondays = daily().index[::7]
    with pytest.raises(ValueError, match="longer step"):
        contain(daily()).rpca.clean("7D", exclude=contain(pd.Series(mondays.month == 2, mondays)))
    scores = contain(daily()).rpca.score("7D", exclude=contain(pd.Series(True, mondays)))
    assert np.isnan(scores[::7]).all()


def test_a_subclass_of_dataarray():
    class Metered(xr.DataArray):
        __slots__ = ()

    assert type(Metered(array()).rpca.clean("7D")) is Metered


def test_times_that_are_not_decoded():
    data = array().assign_coords(time=("time", np.arange(84), {"units": "days since 2024-01-01"}))
    with pytest.warns(UserWarning, match="decode_cf"):
        data.rpca.clean(7)


@pytest.mark.parametrize("kind", [xr.DataArray, pd.Series])
@pytest.mark.parametrize(
    "dates", [[], ["1999-12-25", "2099-12-25"], [daily().index[20]]], ids=["none", "far", "absent"]
)
def test_an_exclude_for_other_batches_excludes_nothing(dates, kind):
    data, mask = array().drop_isel(time=20), pd.Series(True, pd.DatetimeIndex(dates, name="time"), bool)
    xr.testing.assert_identical(data.rpca.clean("7D", exclude=kind(mask)), data.rpca.clean("7D"))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_valid_range_holds_for_fills_and_still_marks_a_reading_outside_it(is_lazy):
    peak, times = 15.5, pd.date_range("2024-01-01", periods=70)
    data = xr.DataArray(np.random.default_rng(0).normal(10 + times.day_of_week, 0.05), {"time": times})
    data = data.where(data.time != times[34]).assign_attrs(valid_max=peak)  # A Sunday, when the readings are near 16.
    filled = (data.chunk() if is_lazy else data).rpca.impute("7D").compute()
    assert filled.attrs["valid_max"] == filled.where(data.isnull()).max() == peak
    xr.testing.assert_equal(filled.where(data.notnull()), data)


ODD_LABELS = {
    "a stacked station": lambda data: data.expand_dims(height=[2]).stack(mast=["site", "height"]).isel(mast=0),
    "scalars": lambda data: data.assign_coords(
        owner=None, month=pd.Period("2024-01"), sent=pd.Timestamp("2024-01-01", tz="CET"), day=pd.Timestamp(0).date()
    ),
    "a table of objects": lambda data: data.assign_coords(note=(data.dims, np.full(data.shape, None))),
    "reserved attributes": lambda data: data.assign_attrs(
        NAME="a", CLASS="b", _NCProperties="c", _ARRAY_DIMENSIONS="d"
    ),
    "reserved names": lambda data: data.assign_coords({"zarr.json": 1, ".zattrs": 2, "n" * 300: 3, "a\\b": 4}),
    "uneven chunks": lambda data: data.assign_coords(height=("site", [1, 2, 3])).chunk(site=(1, 2)),
    "an empty chunk": lambda data: data.chunk(site=(1, 0, 2)),
}


@pytest.mark.parametrize("name", ODD_LABELS)
def test_the_parts_can_be_saved_whatever_the_input(name, saved):
    parts = ODD_LABELS[name](array()).rpca.decompose("7D").to_dataset()
    loaded = saved(parts)
    assert set(loaded.variables) == set(parts.variables)
    np.testing.assert_array_equal(loaded.cleaned, parts.cleaned)


@pytest.mark.parametrize(("call", "keywords"), [("impute", {"method": "online"}), ("clean", {}), ("fold", {})])
def test_an_empty_chunk_changes_nothing(call, keywords):
    lazy, eager = (getattr(own.rpca, call)("7D", **keywords) for own in (array().chunk(site=(0, 1, 0, 2)), array()))
    xr.testing.assert_allclose(lazy.compute(), eager)


def test_no_station_at_all_is_an_error():
    with pytest.raises(ValueError, match="no stations"):
        array().isel(site=[]).rpca.impute("7D")


@pytest.mark.parametrize(
    "attrs",
    [{"flag_values": np.array([-127, 1], "i1")}, {"flag_masks": np.array([1, 2], "u2")}],
    ids=["values", "masks"],
)
def test_flags_are_stored_in_their_own_type_after_reindex(attrs, saved):
    (codes,) = attrs.values()
    data = xr.Dataset({"load": array(), "qc": ("time", np.resize(codes, len(array())), attrs)})
    flags = saved(data.drop_isel(time=9).rpca.impute("7D", reindex=True)).qc
    assert flags.encoding["dtype"] == codes.dtype
    np.testing.assert_array_equal(flags, data.qc.where(data.time != data.time[9]))


def test_a_long_id_stays_exact_after_reindex():
    data = xr.Dataset({"load": array(), "meter_id": ("time", np.full(len(array()), 2**60 + 1))}).drop_isel(time=9)
    ids = data.rpca.impute("7D", reindex=True).meter_id
    assert ids[8:11].to_numpy().tolist() == [2**60 + 1, ids.attrs["_FillValue"], 2**60 + 1]


@pytest.mark.skipif(not hasattr(xr, "DataTree"), reason="xarray has no trees yet")
def test_the_advice_for_a_tree_works_with_empty_nodes():
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"owner": "city"}), "/east/meters": array().to_dataset()})
    with pytest.raises(TypeError, match="map_over_datasets") as refusal:
        pdrpca.impute(tree)
    filled = eval(str(refusal.value).partition("Use ")[2].partition(", or")[0])
    xr.testing.assert_identical(filled["east/meters"].dataset["load"], array().rpca.impute())
    assert filled.attrs == tree.attrs
