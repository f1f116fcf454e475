"""A call says when it finds too much to be believed, and when it hands back codes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tabular import daily


@pytest.mark.parametrize("call", ["anomalies", "score", "clean", "repair", "decompose"])
def test_a_model_that_fits_few_readings_says_so(call):
    stacked = pd.concat([daily(10, 0), daily(100, 1), daily(1000, 2)])
    with pytest.warns(UserWarning, match="times repeat|does not fit|moves the total") as caught:
        getattr(stacked.rpca, call)("7D")
    (said,) = [str(own.message) for own in caught if "does not fit" in str(own.message)]
    assert "'load': it finds 6" in said
    assert "by=" in said


def test_many_spikes_are_no_misfit():
    series = daily(days=280)
    is_spike = np.random.default_rng(0).random(len(series)) < 0.12
    assert series.mask(is_spike, 2 * series).rpca.anomalies("7D").mean() > 0.1


@pytest.mark.parametrize("code", [-9999, -999.9, -1, 65535])
def test_impute_names_the_codes_that_it_hands_back(code):
    data = daily().mask(np.arange(84) % 9 == 4, code)
    with pytest.warns(UserWarning, match=f"'load' are codes for a missing value .{code}") as caught:
        assert (data.rpca.impute("7D") == code).sum() == 9
    line = str(caught[0].message).partition("first: ")[2].partition(" in pandas")[0]
    assert eval(line).rpca.impute("7D").between(50, 301).all()


def test_lazy_data_names_them_when_it_is_computed():
    filled = xr.DataArray(daily().mask(np.arange(84) == 4, -9999)).chunk().rpca.impute("7D")
    with pytest.warns(UserWarning, match="-9999"):
        filled.compute()


def test_a_reading_just_past_the_bounds_is_no_code():
    series = daily().clip(upper=103.5)
    assert series.rpca.impute("7D", bounds=(0, 103)).max() == 103.5


@pytest.mark.parametrize(("code", "is_cumulative"), [(-99, False), (-9999, True)])
def test_a_code_is_named_even_if_it_could_be_a_spike(code, is_cumulative):
    series = daily(1000).cumsum() if is_cumulative else daily(1000)
    with pytest.warns(UserWarning, match=f"codes for a missing value .{code}"):
        series.mask(np.arange(84) % 9 == 4, code).rpca.impute("7D", cumulative=is_cumulative)
