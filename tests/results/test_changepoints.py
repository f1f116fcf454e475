import numpy as np
import pandas as pd
import pytest
import xarray as xr
from changed import box, counters, counts
from planted import autoregressive, hours

import pdrpca

COLUMNS = ["station", "start", "end", "kind", "gain", "offset", "delay", "reason"]
TIMES = hours(7)
START = pd.Timestamp("2024-01-25 10:00")


def stepped(gain=0.7):
    return pd.Series(counts(49) * np.where(TIMES < START, 1, gain), TIMES, name="flow")


def assert_the_step(result, station="flow"):
    (row,) = result.changepoints().itertuples()
    assert (row.station, row.kind, row.start, row.end) == (station, "step", START, TIMES[-1])
    assert (row.gain, row.offset, row.delay) == (pytest.approx(0.7, abs=0.02), 0, pd.Timedelta(0))
    return row


def test_a_step_is_reported_and_mended_only_on_request():
    result = stepped().rpca.decompose()
    assert assert_the_step(result).reason == "The level is 30% lower than before, and stays there."
    assert result.repaired.sum() == pytest.approx(stepped().sum(), rel=0.002)
    mended = result.review(mend=result.changepoints())
    assert mended.repaired.sum() == pytest.approx(stepped(1).sum(), rel=0.01)
    assert mended.changepoints().empty


@pytest.mark.parametrize("joint", [False, True])
def test_every_container_gives_the_same_row(joint):
    wide = pd.DataFrame({"a": counts(49, 1), "b": stepped(), "c": counts(49, 2)}).rename_axis(columns="site")
    long = wide.melt(ignore_index=False).reset_index().sample(frac=1, random_state=0)
    array, options = xr.DataArray(wide), {"period": "7D", "joint": joint, "refine": False}
    assert_the_step(long.rpca.decompose(by="site", **options), "b")
    assert_the_step(array.chunk(site=1).rpca.decompose(**options), "b")
    assert_the_step(xr.Dataset(wide).chunk().rpca.decompose(**options), "b")


def test_stations_on_grids_of_their_own():
    daily = pd.Series(np.random.default_rng(0).normal(50, 1, 49), TIMES[::24])
    rows = pd.concat({"b": stepped(), "daily": daily, "once": daily[:1]}, names=["site"]).reset_index()
    with pytest.warns(UserWarning, match="once|No season"):
        result = rows.rpca.decompose(by="site")
    assert_the_step(result, "b")


def test_a_registers_step_is_one_of_its_use():
    assert_the_step((5e4 + stepped().cumsum()).rpca.decompose("7D", cumulative=True))


def test_online():
    assert_the_step(stepped().rpca.decompose("1D", method="online"))


def test_rows_that_are_only_counted():
    (row,) = stepped().reset_index(drop=True).rpca.decompose(24).changepoints().itertuples()
    assert (row.start, row.end) == (TIMES.get_loc(START), len(TIMES) - 1)


def test_monthly_data():
    months = pd.date_range("2010", periods=96, freq="MS")
    sales = (100 + 30 * np.sin(np.arange(96) * np.pi / 6)) * np.random.default_rng(0).normal(1, 0.02, 96)
    (row,) = pd.Series(sales * box(96, 60, 96, 0.8, day=1), months).rpca.decompose().changepoints().itertuples()
    assert (row.start, row.gain) == (months[60], pytest.approx(0.8, abs=0.03))


def test_holidays_and_excluded_rows_are_no_change():
    is_off = box(len(TIMES), 21, 31, True, False)
    series = stepped(1) * np.where(is_off, 0.85, 1)
    assert len(series.rpca.decompose("7D", refine=False).changepoints()) == 1
    for known in ({"holidays": list(TIMES[is_off][::24].date)}, {"exclude": is_off}):
        assert series.rpca.decompose("7D", refine=False, **known).changepoints().empty


def test_what_a_covariate_explains_is_no_change_and_does_not_bend_a_step():
    cold = pd.Series(autoregressive(len(TIMES), 0.95) + box(len(TIMES), 14, 49, 6, 0), TIMES)
    heat = stepped(1) + 8 * (3 + cold)
    assert len(heat.rpca.decompose("7D").changepoints()) == 1
    assert heat.rpca.decompose("7D", covariates=cold).changepoints().empty
    cold[:] = autoregressive(len(TIMES), 0.98)
    heat = (stepped(1) + 15 * (3 + cold)) * stepped() / stepped(1)
    assert_the_step(heat.rename("flow").rpca.decompose("7D", covariates=cold))


@pytest.mark.parametrize(("first_day", "is_daylight_saving"), [("2024-03-31", True), ("2024-04-17", False)])
def test_a_clock_that_jumps_with_daylight_saving_gets_advice(first_day, is_daylight_saving):
    series = pd.Series(counts(70), hours(10, "2024-03-04"))
    series[first_day:] = series.shift(-1)[first_day:]
    (row,) = series.rpca.decompose("7D").changepoints().itertuples()
    assert (row.kind, row.delay, row.gain, row.offset) == ("clock", pd.Timedelta("-1h"), 1, 0)
    assert row.reason.startswith("The daily pattern runs 1 hour early")
    assert ("tz_convert" in row.reason) == is_daylight_saving


def test_an_empty_table_has_the_same_columns_and_types():
    table = pd.DataFrame(counters(21, 2).T, TIMES[:504])
    full, stream = stepped().rpca.decompose("7D").changepoints(), table[:-1].rpca.stream("1D")
    for result in (
        table.rpca.decompose("1D"),
        pdrpca.decompose(table[:96], "1D", joint=True),
        stream.update(table[-1:]),
    ):
        empty = result.changepoints()
        assert (len(empty), list(empty)) == (0, COLUMNS)
        assert empty.dtypes[1:].equals(full.dtypes[1:])
