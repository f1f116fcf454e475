"""`bounds` and `threshold` for each station."""

import pickle

import pandas as pd
import pytest
import xarray as xr
from planted import assert_same_numbers, table

import pdrpca

TABLE = table()
OWN = {"a": {"bounds": (None, 100)}, "b": {"threshold": 1000}, "c": {}}
MAPPINGS = {"bounds": {"a": (None, 100)}, "threshold": {"b": 1000}}


@pytest.mark.parametrize("options", [{}, {"method": "online", "burn_in": 3}, {"n_jobs": 2}])
def test_each_station_gets_what_it_would_alone(options):
    result = TABLE.rpca.decompose("7D", **MAPPINGS, **options)
    for name, own in OWN.items():
        alone = TABLE[name].rpca.decompose("7D", **own, **options)
        assert result.cleaned[name].equals(alone.cleaned)
        assert result.interval(0.999)[1][name].equals(alone.interval(0.999)[1])
    assert result.mask.sum().tolist()[1] == 0 < result.mask.c.sum() < result.mask.a.sum()


def test_keys_may_be_stations_columns_or_variables():
    wanted = TABLE.rpca.clean("7D", **MAPPINGS)
    array = xr.DataArray(TABLE, dims=("time", "site"), name="flow")
    assert_same_numbers(array.chunk(site=1).rpca.clean("7D", **MAPPINGS), wanted)
    assert_same_numbers(array.to_dataset("site").rpca.clean("7D", **MAPPINGS).to_dataframe(), wanted)
    long = TABLE.reset_index().melt("time", var_name="site")
    assert_same_numbers(long.rpca.clean("7D", by="site", dim="time", **MAPPINGS).value, wanted.to_numpy().T.ravel())
    assert not array.rpca.anomalies("7D", threshold={"flow": 1000}).any()


def test_a_stations_own_key_goes_before_its_variables():
    dataset = xr.DataArray(TABLE, dims=("time", "site")).to_dataset(name="flow")
    mask = dataset.rpca.anomalies("7D", threshold={"flow": 1000, "b": 4}).flow
    assert mask.any("time").values.tolist() == [False, True, False]


def test_with_joint_hours_that_always_pass_a_bound_are_flagged_and_gaps_are_filled():
    result = TABLE.rpca.decompose("7D", bounds={"a": (None, 90)}, joint=True)
    assert (result.kind.a[TABLE.a > 90] == "invalid").all()
    assert result.repaired.notna().all().all()
    assert result.repaired.a.max() <= 90 < result.repaired.b.max()


def test_a_mapping_is_kept_in_the_options():
    options = pdrpca.Options(threshold=pd.Series({"b": 1000}), bounds={"a": [0, 5]})
    assert pickle.loads(pickle.dumps(options)) == pdrpca.Options(threshold={"b": 1000}, bounds={"a": (0, 5)})
    assert TABLE.rpca.decompose("7D", threshold=options.threshold).options.threshold == {"b": 1000}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"aa": (0, 1)}}, "got 'aa'. Did you mean 'a'"),
        ({"threshold": {"z": 5}}, "threshold must name a station"),
        ({"threshold": {"a": -1}}, r"threshold\['a'\]"),
        ({"bounds": {"a": (2, 1)}}, r"bounds\['a'\]"),
    ],
)
def test_bad_mappings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        TABLE.rpca.clean("7D", **options)
