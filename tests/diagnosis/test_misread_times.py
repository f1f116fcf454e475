"""Times that do not mean what they seem to are refused, and the line in the error mends them."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from planted import assert_same_numbers


def load(days=8, step="h", start="2024-03-01", level=100.0, seed=0):
    index = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left")
    shape = 1 + 0.7 * np.sin(2 * np.pi * (index.hour + index.minute / 60 - 9) / 24)
    return pd.Series(level * shape * np.random.default_rng(seed).normal(1, 0.03, len(index)), index)


def followed(message, data):
    """The result of the line that ends the message."""
    return eval(re.split(r": (?=data|pd)", str(message))[-1].removesuffix("."), {"pd": pd, "data": data})


def mended(data, match, **options):
    with pytest.raises(ValueError, match=match) as refusal:
        data.rpca.clean(**options)
    return followed(refusal.value, data)


CLOCKS = {
    "hour": ("h", lambda t: {"Hour": t.hour}),
    "hour ending": ("h", lambda t: {"HE": t.hour + 1}),
    "an unknown name": ("h", lambda t: {"Tunti": t.hour}),
    "text": ("30min", lambda t: {"Uhrzeit": t.strftime("%H:%M")}),
    "seconds": ("h", lambda t: {"at": t.strftime("%H:%M:%S")}),
    "AM and PM": ("h", lambda t: {"Time": t.strftime("%I:%M %p")}),
    "ranges": ("h", lambda t: {"Slot": t.strftime("%H:%M - %H:59")}),
    "objects": ("h", lambda t: {"when": t.time}),
    "durations": ("h", lambda t: {"offset": t - t.normalize()}),
    "digits": ("30min", lambda t: {"Time": 100 * t.hour + t.minute}),
    "share of a day": ("h", lambda t: {"Time": t.hour / 24}),
    "half hours": ("30min", lambda t: {"SettlementPeriod": 2 * t.hour + t.minute // 30 + 1}),
    "hour and minute": ("15min", lambda t: {"Hour": t.hour, "Minute": t.minute}),
    "hour and quarter": ("15min", lambda t: {"Delivery Hour": t.hour + 1, "Delivery Interval": t.minute // 15 + 1}),
    "labels": ("h", lambda t: {"Tunti": [f"HE{hour + 1}" for hour in t.hour]}),
    "hours AM and PM": ("h", lambda t: {"Hour": t.strftime("%I %p")}),
    "categories": ("h", lambda t: {"Hour": pd.Categorical(t.hour)}),
    "lost": ("h", lambda t: {}),
}


@pytest.mark.parametrize("is_index", [True, False], ids=["index", "column"])
@pytest.mark.parametrize("name", CLOCKS)
def test_a_time_of_day_apart_from_its_date(name, is_index):
    step, clock = CLOCKS[name]
    series = load(step=step)
    table = pd.DataFrame({"Date": series.index.normalize(), **clock(series.index), "MW": series.to_numpy()})
    table = mended(table.set_index("Date") if is_index else table.astype({"Date": str}), "time of day")
    assert list(table.index) == list(series.index)
    assert_same_numbers(table.rpca.clean("1D").MW, series.rpca.clean("1D"))


def test_a_time_of_day_in_other_guises():
    series = load()
    dates, hours = series.index.normalize(), series.index.hour
    on_one_date = pd.DataFrame({"Time": pd.Timestamp("1900") + (series.index - dates), "MW": series}).set_axis(dates)
    assert list(mended(on_one_date, "'Time'").index) == list(series.index)
    some = pd.DataFrame({"Tunti": hours, "MW": series}).sample(frac=0.8, random_state=0)
    assert list(mended(some.set_axis(some.index.normalize()), "'Tunti'").index) == list(some.index)
    without_pm = series.set_axis(pd.to_datetime(series.index.strftime("%Y-%m-%d %I:%M")))
    assert list(mended(without_pm, "12-hour clock").index) == list(series.index)


def test_a_day_apart_from_its_month():
    series = load(200, "D")
    table = pd.DataFrame({"Day": series.index.day, "MW": series}).set_axis(series.index.to_period("M").to_timestamp())
    assert list(mended(table, "'Day'").index) == list(series.index)


def test_a_time_of_day_beside_stations_or_in_xarray():
    series = load()
    table = pd.DataFrame({"date": series.index.normalize(), "hour": series.index.hour, "MW": series.to_numpy()})
    both = pd.concat([table.assign(site="a"), table.assign(site="b")])
    assert list(mended(both, "'hour'", by="site").index) == 2 * list(series.index)
    with pytest.raises(ValueError, match="time of day is kept apart, in 'hour'"):
        table.to_xarray().rpca.clean()


def test_hours_as_a_level_are_stations_with_a_warning():
    series = load(21)
    data = series.set_axis(
        pd.MultiIndex.from_arrays([series.index.normalize(), series.index.hour], names=["d", "hour"])
    )
    with pytest.warns(UserWarning, match="'hour' is the time of day") as caught:
        data.rpca.impute("7D")
    assert list(followed(caught[0].message, data).index) == list(series.index)
    assert_same_numbers(data.rpca.impute("7D", by="hour"), series)


@pytest.mark.parametrize("count", [3, 24])
def test_replicates_are_modelled_together(count):
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=28).repeat(count)
    table = pd.DataFrame({"yield": rng.normal(50 + dates.day_of_week, 1)}, dates)
    table["hours_dried"] = rng.integers(1, 4, len(table))
    with pytest.warns(UserWarning, match="times repeat"):
        assert table.rpca.anomalies("7D")["yield"].mean() < 0.05


@pytest.mark.parametrize(
    ("step", "label"),
    [
        ("h", "HR{}".format),
        ("h", int),
        ("h", lambda n: f"{n - 1}-{n}"),
        ("h", lambda n: f"{n % 12}{'ap'[n > 12]}m"),
        ("30min", "v{}".format),
        ("30min", lambda n: f"{n // 2:02}:{n % 2 * 30:02}"),
    ],
)
def test_a_row_for_each_day(step, label):
    series = load(21, step)
    values = series.to_numpy().reshape(21, -1)
    table = pd.DataFrame(values, series.index[:: values.shape[1]], [label(n + 1) for n in range(values.shape[1])])
    table = table.assign(Total=table.sum(axis=1))
    with pytest.warns(UserWarning, match="Stack them") as caught:
        table.rpca.fold("7D")
    assert followed(caught[0].message, table).to_dict() == series.to_dict()


def test_two_dozen_stations_are_no_hours():
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=21)
    table = pd.DataFrame(rng.normal(10 * np.arange(24), 1, (21, 24)), dates)
    assert table.rpca.fold("7D").shape == (7, 3 * 24)


def swapped(times):
    return times.map(lambda time: time.replace(month=time.day, day=time.month) if time.day <= 12 else time)


MONTHLY = pd.Series(np.random.default_rng(0).normal(size=60), pd.date_range("2019", periods=60, freq="MS"))
SWAPPED = {
    "twelve days": load(12),
    "a year": load(366, "D", "2024-01-01"),
    "newest first": load(60)[::-1],
    "weekdays": load(90, "B"),
    "weeks": load(700, "7D"),
    "months": MONTHLY,
    "a zone": load(12).tz_localize("Asia/Tokyo"),
}


@pytest.mark.parametrize("name", SWAPPED)
def test_swapped_days_and_months(name):
    series = SWAPPED[name]
    assert list(mended(series.set_axis(swapped(series.index)), "swapped")) == list(series.index)
    assert series.rpca.fold(4).count().sum() == len(series)


def test_swapped_dates_that_were_then_sorted():
    series = load(60)
    data = series.set_axis(swapped(series.index)).sort_index()
    assert sorted(mended(data, "swapped")) == list(series.index)
    with pytest.raises(ValueError, match="swapped"):
        xr.DataArray(data).rpca.clean()


@pytest.mark.parametrize(
    "series",
    [
        MONTHLY[:12],
        load(200, "D").sample(frac=1, random_state=0),
        load(300, "D").drop(load(90, "D", "2024-05-01").index),
    ],
    ids=["one year of months", "shuffled", "an outage"],
)
def test_true_dates_are_not_taken_for_swapped_ones(series):
    assert series.rpca.fold(4).count().sum() == len(series)


def two_steps(first, second, levels):
    return pd.concat([load(14, first, level=levels[0]), load(7, second, "2024-03-15", levels[1], seed=1)])


@pytest.mark.parametrize(
    ("first", "second", "levels"), [("h", "15min", (4, 1)), ("15min", "30min", (1, 2)), ("15min", "10min", (3, 2))]
)
def test_amounts_whose_step_changes(first, second, levels):
    series = two_steps(first, second, levels)
    even = mended(series, f"changes from 1?{first} to {second} around 2024-03-15")
    assert even.sum() == pytest.approx(series.sum())
    assert even.rpca.anomalies("1D").mean() < 0.01


def test_a_step_that_changes_in_one_column_or_for_a_while():
    table = pd.DataFrame({"old": two_steps("h", "15min", (4, 1)), "new": load(21, "15min")})
    with pytest.raises(ValueError, match="readings of 'old' changes"):
        table.rpca.impute()
    with pytest.raises(ValueError, match="step of the readings changes"):
        pd.concat([two_steps("h", "15min", (4, 1))[:-400], load(60, start="2024-03-19", level=4)]).rpca.clean()


def test_a_step_that_changes_among_lost_rows_unless_it_is_excluded():
    series = two_steps("h", "15min", (4, 1))
    series = series[np.random.default_rng(0).random(len(series)) > 0.3]
    with pytest.raises(ValueError, match="changes from 1h to 15min"):
        series.rpca.clean()
    assert series.rpca.anomalies("1D", exclude=series.index >= "2024-03-15").mean() < 0.01


def test_a_rate_whose_step_changes_is_modelled():
    series = two_steps("h", "15min", (4, 4))
    assert series.rpca.anomalies("1D").mean() < 0.01
    with pytest.warns(UserWarning, match="changes from 1h to 15min"):
        assert series.rpca.impute("1D", reindex=True).mean() == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("strays", [["1970-01-01"], ["2044-05-01"], pd.date_range("2000", periods=50, freq="h")])
def test_strays_that_would_multiply_the_cost_are_refused(strays):
    series = load(400)
    data = pd.concat([series, pd.Series(1.0, pd.DatetimeIndex(strays))])
    with pytest.raises(ValueError, match=re.escape(f"stray time makes {len(data):,} rows")) as refusal:
        data.rpca.clean()
    line = str(refusal.value).rpartition(": ")[2][:-1]
    assert_same_numbers(eval(line, {"data": data, "times": data.index}), series)
