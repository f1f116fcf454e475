"""Every kind of index gives the result of its tidy equivalent."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import GAPS, SPIKES, assert_same_numbers, dirty, error, flagged_rows, hourly, noisy, weekly_pattern

TIDY = dirty()
CLEANED = TIDY.rpca.clean("7D")
CHANGES = [
    ("Europe/Paris", "2024-03-04"),
    ("Europe/Paris", "2024-09-30"),
    ("America/Santiago", "2024-03-11"),
    ("America/Santiago", "2024-08-12"),
    ("Australia/Lord_Howe", "2024-03-11"),
    ("Australia/Lord_Howe", "2024-09-09"),
]


@pytest.mark.parametrize(
    "index",
    [
        *(TIDY.index.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        pd.DatetimeIndex(TIDY.index.to_numpy()),
        TIDY.index.to_period(),
        TIDY.index - TIDY.index[0],
        TIDY.index.astype(str),
        TIDY.index.strftime("%Y-%m-%dT%H:%MZ"),
        TIDY.index.astype(object),
        TIDY.index.astype("timestamp[s][pyarrow]"),
        pd.CategoricalIndex(TIDY.index),
        TIDY.index.tz_localize("Asia/Kolkata"),
        TIDY.index + pd.Timedelta("30min"),
        TIDY.index + pd.to_timedelta(np.random.default_rng(0).integers(-600, 600, len(TIDY)), "s"),
        TIDY.index + pd.to_timedelta(np.random.default_rng(0).integers(-2, 3, len(TIDY)), "min"),
        TIDY.index + pd.to_timedelta(np.arange(len(TIDY)) % 7 * 13, "ms"),
    ],
    ids=lambda index: f"{index.dtype}-{index[1]}",
)
def test_kinds_of_index(index):
    result = TIDY.set_axis(index).rpca.clean("7D")
    assert result.index.equals(index)
    assert_same_numbers(result, CLEANED)
    assert TIDY.set_axis(index).rpca.period() == "7D"


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1344),
        pd.RangeIndex(10, 10 + 3 * 1344, 3),
        pd.Index(np.arange(1344) / 7),
        pd.Index([f"row {number}" for number in range(1344)]),
        pd.Index(np.arange(1344) % 24),
    ],
    ids=lambda index: repr(index[1]),
)
def test_any_index_with_a_whole_period(index):
    result = TIDY.set_axis(index).rpca.decompose(168)
    assert flagged_rows(result.mask) == SPIKES
    assert error(result.cleaned, weekly_pattern(TIDY.index), GAPS) < 2


def test_absent_row_numbers_are_gaps():
    numbered = TIDY.reset_index(drop=True)
    assert_same_numbers(numbered.dropna().rpca.clean(168, reindex=True), numbered.rpca.clean(168))


def test_steps_finer_than_a_microsecond():
    fast = TIDY.set_axis(pd.to_timedelta(np.arange(1344) * 250, "ns"))
    assert flagged_rows(fast.rpca.anomalies("42us")) == SPIKES


@pytest.mark.parametrize(("zone", "start"), CHANGES)
def test_a_peak_stays_in_its_row_across_a_clock_change(zone, start):
    index = pd.date_range(start, periods=1344, freq="h", tz=zone)
    truth = weekly_pattern(index.tz_localize(None).floor("h")).set_axis(index)
    series = noisy(truth).mask(np.isin(np.arange(1344), GAPS))
    result = series.rpca.decompose("7D")
    assert len({stamp.utcoffset() for stamp in index}) == 2
    assert set(series.rpca.fold("7D").iloc[:24, :8].dropna(axis=1).reset_index(drop=True).idxmax()) == {8}
    assert result.cleaned.index.equals(index)
    assert result.score.notna().equals(series.notna())
    assert result.mask.sum() <= 1
    assert error(result.imputed, truth, GAPS) < 2


@pytest.mark.parametrize(("zone", "start"), CHANGES[:4])
def test_naive_and_text_times_match_zone_aware_ones(zone, start):
    aware = dirty(start=start, tz=zone)
    mixed = pd.Index([datetime.datetime.fromisoformat(str(stamp)) for stamp in aware.index], dtype=object)
    for index in (aware.index.tz_localize(None), aware.index.astype(str), mixed):
        assert_same_numbers(aware.set_axis(index).rpca.clean("7D"), aware.rpca.clean("7D"))


def test_elapsed_clock_follows_the_sun():
    utc = dirty(start="2024-03-04", tz="UTC")
    local = utc.tz_convert("Europe/Paris")
    assert_same_numbers(local.rpca.clean("1D", clock="elapsed"), utc.rpca.clean("1D"))
    assert local.rpca.fold("1D").mean(axis=1).max() < 0.95 * local.rpca.fold("1D", clock="elapsed").mean(axis=1).max()


def test_weeks_start_on_monday_and_partial_cycles_are_padded():
    series = hourly(4, start="2024-01-03 10:00")
    weeks, days = series.rpca.fold("7D"), series.rpca.fold("1D")
    assert weeks.shape == (168, 5)
    assert weeks.columns[0] == pd.Timestamp("2024-01-01")
    assert weeks.iloc[:, 0].first_valid_index() == pd.Timedelta("2D 10h")
    assert weeks.count().sum() == len(series)
    assert days.loc[pd.Timedelta("8h"), pd.Timestamp("2024-01-10")] == series["2024-01-10 08:00"]


def test_unsorted_and_absent_rows():
    shuffled = TIDY.dropna().sample(frac=1, random_state=0)
    pd.testing.assert_series_equal(shuffled.rpca.clean("7D"), CLEANED[shuffled.index], check_exact=True)


def test_duplicates_share_a_cell_and_are_judged_apart():
    twins = pd.Series([TIDY.iloc[100] + 150, np.nan], TIDY.index[[100, 101]], name="flow")
    result = pd.concat([TIDY, twins]).rpca.decompose("7D")
    assert flagged_rows(result.mask) == [*SPIKES, 1344]
    assert result.cleaned.iloc[-2:].to_numpy() == pytest.approx(TIDY.iloc[[100, 101]].to_numpy())


@pytest.mark.parametrize("as_text", [False, True])
def test_rows_without_a_time_pass_through(as_text):
    series = pd.concat([TIDY[:50], pd.Series([np.nan, 1e6], pd.DatetimeIndex([pd.NaT, pd.NaT])), TIDY[50:]])
    timed = series.index.notna()
    if as_text:
        series.index = np.where(timed, series.index.astype(str), "")
    result = series.rpca.decompose("7D")
    assert_same_numbers(result.cleaned[timed], CLEANED)
    assert_same_numbers(result.cleaned[~timed], [np.nan, 1e6])
    assert not result.mask[~timed].any()


def test_ambiguous_text_is_refused():
    with pytest.raises(ValueError, match=r"'01/01/2024 00:00'.*ambiguous.*pd.to_datetime.*format"):
        TIDY.set_axis(TIDY.index.strftime("%d/%m/%Y %H:%M")).rpca.impute("7D")
    with pytest.raises(ValueError, match="Some times have a UTC offset"):
        TIDY.set_axis(["2024-01-01 00:00+01:00", *TIDY.index[1:].astype(str)]).rpca.impute("7D")


def test_irregular_times_are_refused():
    times = pd.Timestamp("2024") + pd.to_timedelta(
        np.random.default_rng(0).exponential(3600, 1344).cumsum().round(), "s"
    )
    with pytest.raises(ValueError, match=r"too irregular.*resample\('2h'\)"):
        TIDY.set_axis(times).rpca.impute("7D")


def test_a_stray_timestamp_is_quoted():
    index = pd.date_range("2024", periods=1343, freq="s").insert(700, pd.Timestamp("1970-01-01 00:00:07"))
    with pytest.raises(ValueError, match=r"stray time.*1970-01-01 00:00:07"):
        TIDY.set_axis(index).rpca.impute("1min")


@pytest.mark.parametrize("period", ["7D", "1D", None])
@pytest.mark.parametrize("method", ["batch", "online"])
def test_closed_hours_are_not_gaps(period, method):
    is_open = (TIDY.index.day_of_week < 5) & (TIDY.index.hour >= 7) & (TIDY.index.hour < 19)
    hidden = TIDY[is_open].mask(np.arange(is_open.sum()) % 41 == 20)
    filled = hidden.dropna().rpca.impute(period, method=method, reindex=True)
    assert filled.index.equals(hidden.index)
    assert error(filled, weekly_pattern(filled.index), hidden.isna()) < 3
    assert len(hidden.rpca.fold("7D")) == 5 * 12
    with_empty_rows = hidden.asfreq("h").rpca.impute(period, method=method)
    assert with_empty_rows.dropna().index.equals(hidden.index)
    assert_same_numbers(with_empty_rows.dropna(), filled)


def test_a_phase_missing_by_chance_is_filled():
    series = hourly(3).mask(np.random.default_rng(0).random(504) < 0.3)
    assert series.rpca.fold("7D").isna().all(axis=1).any()
    assert series.rpca.impute("7D").notna().all()


@pytest.mark.parametrize(
    ("freq", "steps"), [("MS", 12), ("ME", 12), ("BME", 12), ("QS", 4), ("QE", 4), ("W", 53), ("D", 366)]
)
def test_yearly_cycles(freq, steps):
    index = pd.date_range("2005-03-01", "2020-12-31", freq=freq)
    truth = pd.Series(
        50 + 20 * np.cos(2 * np.pi * (index.day_of_year - 30) / 365.25) + 0.5 * (index.year - 2005), index
    )
    hidden = (index.year == 2016) & (index.month <= 6)
    series = noisy(truth, 0.5).mask(hidden)
    assert series.rpca.period() == "1Y"
    assert series.rpca.fold("1Y").shape == (steps, 16)
    assert error(series.rpca.impute("1Y"), truth, hidden) < 1.5
    assert series.dropna().rpca.impute("1Y", reindex=True).index.equals(index) or freq == "BME"


def test_a_date_keeps_its_phase_in_leap_years():
    index = pd.date_range("2015", "2021-12-31")
    folded = pd.Series(index.month * 100.0 + index.day, index).rpca.fold("1Y")
    assert (folded.nunique(axis=1) == 1).all()
    assert folded.iloc[59].dropna().to_dict() == {pd.Timestamp("2016"): 229, pd.Timestamp("2020"): 229}


def test_date_objects_and_business_days():
    index = pd.bdate_range("2023-01-02", periods=200)
    truth = pd.Series(10.0 + 5 * index.day_of_week, index.date)
    filled = noisy(truth, 0.2).drop(truth.index[[17, 90]]).rpca.impute("7D", reindex=True)
    assert filled.index.equals(truth.index)
    assert error(filled, truth, [17, 90]) < 0.5


@pytest.mark.parametrize(
    ("calendar", "freq", "steps"), [("noleap", "D", 365), ("360_day", "D", 360), ("360_day", "MS", 12)]
)
def test_cftime_calendars(calendar, freq, steps):
    times = xr.date_range("1850-01-01", periods=6 * steps, freq=freq, calendar=calendar, use_cftime=True)
    truth = xr.DataArray(10 * np.cos(2 * np.pi * np.arange(len(times)) / steps), {"time": times})
    kept = np.arange(len(times)) // 3 != steps
    given = noisy(truth, 0.3)[kept]
    filled = given.rpca.impute(reindex=True)
    assert given.rpca.period() == "1Y"
    assert given.rpca.fold("1Y").shape == (steps, 6)
    assert filled.indexes["time"].equals(times)
    assert error(filled, truth, ~kept) < 0.6


@pytest.mark.parametrize(("zone", "start"), [(None, "2024-01-01"), *CHANGES[:4]])
def test_reindex_gives_back_the_absent_rows(zone, start):
    series = dirty(start=start, tz=zone)
    series.iloc[[648, 649, 650, 651]] = np.nan
    expected = series.rpca.impute("7D")
    pd.testing.assert_series_equal(series.dropna().rpca.impute("7D", reindex=True), expected, check_freq=False)
    pd.testing.assert_series_equal(
        series.dropna()[::-1].rpca.impute("7D", reindex=True), expected[::-1], check_freq=False
    )
    text = series.dropna().set_axis(series.dropna().index.astype(str))
    assert len(text.rpca.impute("7D", reindex=True)) == len(series)


def test_reindex_keeps_row_order_and_other_columns():
    frame = TIDY.dropna().to_frame().assign(note="ok").sample(frac=1, random_state=0)
    result = frame.rpca.impute("7D", reindex=True, exclude=frame.flow > 120)
    assert result[result.note.notna()].index.equals(frame.index)
    assert result[result.note.isna()].index.sort_values().equals(TIDY.index[GAPS])
    assert result.flow.notna().all()


def test_reindex_on_a_dataset():
    full = xr.Dataset({"flow": TIDY, "height": 3.0})
    xr.testing.assert_identical(full.dropna("time").rpca.clean("7D", reindex=True), full.rpca.clean("7D"))


def test_long_tables():
    stations = {"north": TIDY, "south": dirty(seed=1)[170:].dropna()}
    long = pd.concat(stations, names=["station"]).sample(frac=1, random_state=0)
    expected = pd.concat({name: series.rpca.clean("7D") for name, series in stations.items()}, names=["station"])
    pd.testing.assert_series_equal(long.rpca.clean("7D"), expected[long.index])
    pd.testing.assert_series_equal(long.swaplevel().to_frame().rpca.clean("7D").flow, expected[long.index].swaplevel())
    grouped = long.reset_index("station").groupby("station").flow.transform(lambda series: series.rpca.clean("7D"))
    assert_same_numbers(grouped, expected[long.index])
    assert_same_numbers(long.groupby("station").transform(lambda series: series.rpca.clean("7D")), expected[long.index])
    assert set(long.rpca.decompose("7D").events().station) == set(stations)
    assert long.rpca.decompose("7D").converged.to_dict() == {"north": True, "south": True}
    assert long.rpca.impute("7D", reindex=True).groupby("station").count().to_dict() == {"north": 1344, "south": 1174}
