import datetime

import numpy as np
import pandas as pd
import pytest
from planted import assert_same_numbers, autoregressive, dirty, error, hourly, hours, noisy

from pdrpca._model.pattern.proposals import partial_autocorrelation


@pytest.mark.parametrize(
    "period",
    [
        *["7D", "7d", "1W", "W", "W-MON", "168H", "168h", "7 days", "1 week", "10080min", "10080T", "6D 24h", "P7D"],
        168,
        np.int64(168),
        datetime.timedelta(weeks=1),
        pd.Timedelta(days=7),
        np.timedelta64(7, "D"),
        pd.offsets.Week(),
        pd.offsets.Day(7),
        pd.offsets.Hour(168),
        pd.DateOffset(weeks=1),
    ],
    ids=repr,
)
def test_spellings_of_a_week(period):
    series = hourly(3, start="2024-01-03")
    pd.testing.assert_frame_equal(series.rpca.fold(period), series.rpca.fold("7D"))


@pytest.mark.parametrize(
    "period",
    ["1Y", "Y", "1A", "YS", "12M", "12MS", "4Q", "1 year", "365D", 12, pd.DateOffset(years=1), pd.offsets.YearEnd()],
    ids=repr,
)
def test_spellings_of_a_year(period):
    series = pd.Series(np.arange(48.0), pd.date_range("2020-04", periods=48, freq="MS"))
    assert_same_numbers(series.rpca.fold(period)[pd.Timestamp("2021")], np.arange(9, 21))


def shaped(length, index):
    return pd.Series(np.random.default_rng(1).normal(0, 3, length)[np.arange(len(index)) % length], index)


@pytest.mark.parametrize(("length", "expected"), [(24, "1D"), (168, "7D"), (37, 37), (12, 12), (5, 5), (200, 200)])
@pytest.mark.parametrize("smooth", [False, True])
def test_detection(length, expected, smooth):
    index = hours(16)
    wave = pd.Series(3 * np.sin(2 * np.pi * np.arange(len(index)) / length), index)
    series = noisy(wave if smooth else shaped(length, index), 1.0) + np.linspace(0, 20, len(index))
    series = series.mask(np.random.default_rng(0).random(len(index)) < 0.1)
    series.iloc[::301] = -9999
    assert series.rpca.period() == expected


@pytest.mark.parametrize("memory", [0.0, 0.9, 0.999])
@pytest.mark.parametrize("method", ["batch", "online", "pcp"])
def test_no_season_is_invented(memory, method):
    truth = pd.Series(autoregressive(336, memory), hours(2))
    hidden = np.arange(336) % 10 == 5
    with pytest.warns(UserWarning, match="No season"):
        result = truth.mask(hidden).rpca.decompose(method=method)
    assert result.options.period is None
    slack = 2.2 if method == "online" else 1.15
    assert error(result.imputed, truth, hidden) < slack * error(truth.mask(hidden).interpolate(), truth, hidden)


def test_fold_needs_a_season():
    with pytest.warns(UserWarning, match="No season"), pytest.raises(ValueError, match="Pass period="):
        noisy(0 * hourly()).rpca.fold()


def test_stations_share_the_commonest_period():
    frame = pd.DataFrame({"a": dirty(), "b": dirty(seed=1), "noise": noisy(0 * hourly()), "odd": shaped(37, hours())})
    assert frame.rpca.period() == "7D"


def test_partial_autocorrelation_against_regression():
    values = autoregressive(20_000, 0.7) + 0.5 * np.roll(autoregressive(20_000, 0.7), 3)
    expected = []
    for lag in range(1, 7):
        earlier = np.column_stack([values[lag - back : -back] for back in range(1, lag + 1)])
        expected.append(np.linalg.lstsq(earlier, values[lag:], rcond=None)[0][-1])
    assert partial_autocorrelation(values, 6)[1:] == pytest.approx(expected, abs=2e-3)


def test_a_part_week_does_not_make_a_daily_series_weekly():
    index = pd.date_range("2024", periods=144 * 60, freq="10min")
    assert noisy(pd.Series(np.sin(2 * np.pi * np.arange(len(index)) / 144), index), 0.02).rpca.period() == "1D"
