"""What the user knows reaches the model, beside the right rows of the right station."""

import datetime
import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import assert_same_numbers, hourly
from tabular import daily, sites, stacked

import pdrpca
from pdrpca._execution.engine import Cut

WIDE = pd.DataFrame(sites()).rename_axis(columns="site")
ARRAY = xr.DataArray(WIDE, name="load")
AIR = pd.DataFrame(np.random.default_rng(0).normal(size=WIDE.shape), WIDE.index, WIDE.columns)
LONG = stacked(sites())
LONG_AIR = stacked({name: own.rename("load") for name, own in AIR.items()}).rename(columns={"load": "air"})
CONTAINERS = {
    "wide": (WIDE, {}),
    "joint": (WIDE, {"joint": True}),
    "long": (LONG, {"by": "site"}),
    "long and joint": (LONG, {"by": "site", "joint": True}),
    "MultiIndex": (LONG.set_index(["site", "time"]).load, {}),
    "DataArray": (ARRAY, {}),
    "Dataset": (ARRAY.to_dataset(), {}),
    "variables": (ARRAY.to_dataset("site"), {}),
    "stacked": (ARRAY.stack(row=("time", "site")), {}),
    "lazy": (ARRAY.chunk(site=2, time=50), {}),
    "lazy and joint": (ARRAY.chunk(site=1), {"joint": True}),
}


@pytest.fixture
def contexts(monkeypatch):
    """Gives the context of each station of a call, in time order, and the stations from the smallest up."""
    seen, on = [], Cut.on
    monkeypatch.setattr(Cut, "on", lambda *arguments: seen.append(on(*arguments)) or seen[-1])

    def contexts(data, period="7D", **keywords):
        seen.clear()
        getattr(data.rpca.anomalies(period, **keywords), "compute", dict)()
        return [own[np.argsort(own.steps)].context for own in sorted(seen, key=lambda own: np.nanmean(own.values))]

    return contexts


@pytest.mark.parametrize("name", CONTAINERS)
def test_everything_reaches_each_station(name, contexts):
    data, settings = CONTAINERS[name]
    found = contexts(data, covariates=[AIR.mean(axis=1)[::-1], AIR.iloc[:, ::-1]], holidays="US", **settings)
    for context, (_, air) in zip(found, AIR.items(), strict=True):
        assert_same_numbers(context.covariates, [AIR.mean(axis=1), air])
        assert np.flatnonzero(context.days.holiday).tolist() == [0, 14, 49]
        np.testing.assert_array_equal(context.days.left_in_month, WIDE.index.days_in_month - WIDE.index.day)


@pytest.mark.parametrize("container", ["wide", "long", "DataArray"])
@pytest.mark.parametrize(
    "covariates",
    [
        dict(AIR.items()),
        xr.DataArray(AIR).T,
        xr.DataArray(AIR).chunk(),
        xr.Dataset({"air": xr.DataArray(AIR)}),
        pd.concat({"air": AIR}, axis=1),
        LONG_AIR.set_index(["site", "time"]),
        LONG_AIR,
    ],
    ids=["dict", "DataArray", "lazy", "Dataset", "two levels", "MultiIndex", "long"],
)
def test_forms_of_a_set_for_each_station(covariates, container, contexts):
    data, settings = CONTAINERS[container]
    found = contexts(data, covariates=covariates, **settings)
    assert_same_numbers([context.covariates[0] for context in found], AIR.T)


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1)], ids=["row for row", "reversed"])
@pytest.mark.parametrize("dtypes", [{}, {"air": "Float64"}, {"staff": object}], ids=str)
def test_a_table_of_covariates_is_read_alike_and_left_alone(rows, dtypes, contexts):
    expected = pd.DataFrame({"air": AIR.north.mask(AIR.north > 1), "staff": np.arange(len(AIR)) % 5 * 1.0})
    given = expected.fillna(np.inf).astype(dtypes)[rows]
    before = given.copy()
    (context,) = contexts(WIDE.north, covariates=given)
    assert_same_numbers(context.covariates, expected.T)
    pd.testing.assert_frame_equal(given, before)


def test_own_columns_inform_and_come_back_unchanged(contexts):
    table = LONG.merge(LONG_AIR).assign(air=lambda own: own.air.mask(own.air > 1), is_fair=lambda own: own.air < 0)
    settings = {"by": "site", "covariates": ["air", "is_fair"]}
    assert_same_numbers(contexts(table, **settings)[2].covariates, [AIR.west.mask(AIR.west > 1), AIR.west < 0])
    pd.testing.assert_frame_equal(table.rpca.clean(**settings).drop(columns="load"), table.drop(columns="load"))


def test_own_variables_inform_and_come_back_unchanged(contexts):
    data = xr.Dataset({"load": ARRAY, "air": xr.DataArray(AIR.mask(AIR > 1))}).chunk(site=1)
    assert_same_numbers(contexts(data, covariates="air")[1].covariates, [data.air[:, 1]])
    xr.testing.assert_identical(data.rpca.clean("7D", covariates="air").air, data.air)


def test_covariates_on_other_steps_and_clocks(contexts):
    load = hourly(3, start="2024-03-18", tz="Europe/Paris")
    by_day = pd.Series(np.arange(21.0), pd.date_range("2024-03-18", periods=21))
    by_minute = pd.Series(np.arange(504 * 6) // 6.0, pd.date_range(load.index[0], periods=504 * 6, freq="10min"))
    (context,) = contexts(load, "1D", covariates=[by_day, by_minute.tz_convert("UTC")])
    assert_same_numbers(
        context.covariates, [by_day.reindex(load.index.tz_localize(None).normalize()), range(504)], 1e-9
    )


def test_a_bill_gets_the_weather_since_the_bill_before(contexts):
    dates = pd.Timestamp("2020-01-09") + pd.to_timedelta(np.random.default_rng(0).integers(27, 34, 48).cumsum(), "D")
    air = pd.Series(np.random.default_rng(1).normal(size=1600), pd.date_range("2020", periods=1600))
    (context,) = contexts(pd.Series(np.sin(np.arange(48.0)), dates), "1Y", covariates=air)
    assert context.covariates[0, 5] == pytest.approx(air[dates[4] : dates[5]].iloc[:-1].mean())


def test_covariates_cover_the_rows_that_reindex_adds(contexts):
    (context,) = contexts(daily().dropna(), covariates=AIR.north, reindex=True)
    assert_same_numbers(context.covariates, [AIR.north])


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (AIR.north.shift(freq="999D"), "does not overlap"),
        (AIR.shift(freq="999D"), "does not overlap"),
        (xr.DataArray(AIR.shift(freq="999D")), "does not overlap"),
        (AIR.north.to_numpy(), "labelled series"),
        (AIR.north.astype(str).radd("x"), "numeric or boolean"),
        (AIR.north.reset_index(drop=True), "indexed by dates"),
        ("air", "covariates must name"),
    ],
)
@pytest.mark.parametrize("data", [WIDE, ARRAY], ids=["pandas", "xarray"])
def test_bad_covariates(data, covariates, message):
    with pytest.raises(ValueError, match=message):
        data.rpca.clean("7D", covariates=covariates)


@pytest.mark.parametrize(
    "given",
    [
        "NZ-AUK",
        holidays.country_holidays("NZ"),
        ["2024-02-06"],
        "2024-02-06",
        pd.DatetimeIndex(["2024-02-06"], tz="Pacific/Auckland"),
        np.array(["2024-02-06"], "datetime64[D]"),
        {datetime.date(2024, 2, 6): "Waitangi Day"},
    ],
    ids=lambda given: type(given).__name__,
)
@pytest.mark.parametrize("clock", ["local", "elapsed"])
def test_holidays_are_local_dates(given, clock, contexts):
    series = hourly(1, start="2024-02-03", tz="Pacific/Auckland")
    (context,) = contexts(series, "1D", holidays=given, clock=clock)
    np.testing.assert_array_equal(context.days.holiday > 0, series.index.day == 6)


def test_a_week_gets_the_count_of_its_holidays(contexts):
    series = pd.Series(np.sin(np.arange(60.0)), pd.date_range("2024-01-01", periods=60, freq="7D"))
    (context,) = contexts(series, 4, holidays=["2024-01-08", "2024-01-14", "2024-01-15"])
    assert context.covariates[0, :4].tolist() == [0, 2, 1, 0]


@pytest.mark.parametrize(("code", "near"), [("Frnace", "'FR'"), ("US-NYC", "'US-NY'"), ("us_ny", "'US-NY'")])
def test_an_unknown_code_gets_the_nearest(code, near):
    with pytest.raises(ValueError, match=f"nearest are {near}"):
        pdrpca.Options(holidays=code)


def test_running_totals_by_name(contexts):
    table = WIDE.assign(west=WIDE.west.cumsum())
    for data in (table, table.to_xarray(), table.to_xarray().chunk()):
        assert [context.is_cumulative for context in contexts(data, cumulative="west")] == [False, False, True]
    with pytest.raises(ValueError, match="Did you mean 'west'"):
        table.rpca.clean(cumulative="West")
    with pytest.warns(UserWarning, match="of 'west' only ever rise.*cumulative=True"):
        table.rpca.impute("7D")


def test_the_period_of_a_total_is_that_of_its_increments():
    assert daily().cumsum().rpca.period(cumulative=True) == "7D"


def test_options_compare_print_and_come_back():
    settings = {"holidays": "FR", "covariates": AIR.north, "limit_area": "inside", "kinds": "spike", "by": "site"}
    options = pdrpca.Options(**settings)
    assert options == pickle.loads(pickle.dumps(options)) != pdrpca.Options(**settings | {"covariates": AIR.west})
    assert hash(options) == hash(pdrpca.Options(**settings))
    assert "holidays='FR', covariates=<Series>" in repr(options)
    result = LONG.rpca.decompose(options=options)
    assert LONG.rpca.clean(options=result.options).equals(result.cleaned)
