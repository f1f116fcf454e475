"""Each refusal names the cause and the remedy."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import dirty, hourly, table

import pdrpca


@pytest.mark.parametrize(
    "option",
    [
        {"period": "fortnightly"},
        {"period": 0},
        {"period": 1},
        {"period": 2.5},
        {"period": True},
        {"period": "-7D"},
        {"period": ""},
        {"period": "5m"},
        {"method": "svd"},
        {"lambda1": 0},
        {"lambda2": np.nan},
        {"rank": 0},
        {"lags": 1},
        {"lags": (0,)},
        {"lags": {1: -1}},
        {"window": 1},
        {"burn_in": "8"},
        {"refine": "yes"},
        {"threshold": -1},
        {"direction": "left"},
        {"bounds": (2, 1)},
        {"bounds": 0},
        {"bounds": (np.nan, None)},
        {"max_gap": "long"},
        {"clock": "utc"},
        {"n_jobs": 0},
        {"progress": "on"},
        {"seed": -1},
    ],
    ids=str,
)
def test_a_bad_value_raises_at_once(option):
    with pytest.raises(ValueError, match=rf"{next(iter(option))}.* must be .*; got"):
        pdrpca.Options(**option)


def test_an_unknown_option_gets_a_suggestion():
    with pytest.raises(TypeError, match=r"Unknown option 'treshold'. Did you mean 'threshold'\?.*lambda1"):
        dirty().rpca.clean(treshold=3)


def test_keywords_win_over_options():
    options = pdrpca.Options(period="1D", threshold=9)
    used = dirty().rpca.decompose("7D", options=options, direction="up").options
    assert (used.period, used.threshold, used.direction) == ("7D", 9, "up")
    with pytest.raises(dataclasses.FrozenInstanceError):
        options.threshold = 1


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (hourly(2), {"period": "7D"}, "Too few cycles.*shorter period"),
        (hourly(8).where(np.arange(1344) < 200), {"period": "7D"}, "Too few cycles.*longer series"),
        (hourly(8).where(np.arange(1344) % 101 == 0), {"period": "7D"}, "Too few observations.*more data"),
        (hourly()[:1], {}, "Too few cycles"),
        (hourly()[:0], {}, "no observations"),
        (hourly() * np.nan, {}, "no observations"),
        (table() * np.nan, {"period": "7D"}, "no observations"),
        (pd.DataFrame({"name": "x"}, hourly().index), {}, "no column is numeric"),
        (hourly().reset_index(drop=True).to_frame(), {}, "no time index.*set_index"),
        (hourly().reset_index(drop=True), {"period": "7D"}, "no time index.*number of rows"),
        (xr.DataArray(np.ones((3, 99))), {}, "no time index.*dim="),
        (xr.DataArray(hourly()), {"dim": "day"}, "dim must be one of.*'time'"),
        (xr.DataArray(hourly()).expand_dims(run=hourly().index[:2].values), {}, "Several.*dim="),
        (hourly(), {"period": "90min"}, "does not fit.*step of 1h.*whole multiple"),
        (hourly(), {"period": "1h"}, "does not fit"),
        (hourly(), {"window": 5}, "method='online' only"),
        (hourly(), {"method": "online", "burn_in": 20}, "burn_in=20.*Lower it"),
        (table(), {"method": "online", "joint": True}, "not causal"),
        (hourly(), {"exclude": [True, False]}, "one entry for each row"),
    ],
)
def test_refusals(data, keywords, message):
    with pytest.raises(ValueError, match=message):
        data.rpca.clean(**keywords)


def test_wrong_types():
    with pytest.raises(TypeError, match="Expected a Series"):
        pdrpca.impute(np.ones(100), 10)
    with pytest.raises(TypeError, match="real numbers"):
        (hourly() > 40).rpca.impute()
    with pytest.raises(TypeError, match="exclude must be a boolean mask"):
        hourly().rpca.impute(exclude=hourly().index[:5])
    with pytest.raises(TypeError, match="options must be"):
        hourly().rpca.impute(options={"period": "7D"})


def test_warnings_point_at_the_caller():
    with pytest.warns(UserWarning, match="infinite") as caught:
        dirty().fillna(np.inf).rpca.impute("7D")
    assert caught[0].filename == __file__
