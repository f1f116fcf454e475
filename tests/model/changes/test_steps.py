import numpy as np
import pytest
from changed import box, changes, counters, counts, course, only_change, thermometers
from planted import autoregressive

import pdrpca

SIZE = 24 * 140


@pytest.mark.parametrize(("gain", "offset"), [(0.7, 0), (1.5, 0), (1, 20), (1, -12)])
@pytest.mark.parametrize("unit", [1, 1e200, 1e-200])
def test_a_step_has_its_hour_and_its_size(gain, offset, unit):
    series = counts()
    series[1450:] = gain * series[1450:] + offset
    (step,) = changes(series * unit)
    assert (step.kind, step.start, step.stop, step.is_taken_back) == ("step", pytest.approx(1450, abs=1), SIZE, False)
    assert (step.gain, step.offset / unit) == pytest.approx((gain, offset), rel=0.06)


@pytest.mark.parametrize("gain", [0.5, 0.25])
def test_a_step_in_the_very_middle_is_found_though_it_splits_the_weekdays(gain):
    for _, series in pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07"].items():
        stepped = series * np.where(series.index >= "2019-06-17", gain, 1)
        assert stepped.rpca.decompose().changepoints().gain.tolist() == pytest.approx([gain], rel=0.1)


def test_each_of_two_steps_has_its_own_size():
    first, second = changes(counts() * box(SIZE, 40, 140, 0.4) * box(SIZE, 90, 140, 1.5))
    assert [(own.start, own.stop) for own in (first, second)] == [(960, SIZE), (2160, SIZE)]
    assert (first.gain, second.gain) == pytest.approx((0.4, 1.5), rel=0.03)


def test_a_level_that_returns_is_one_change():
    (step,) = changes(counts() * box(SIZE, 50, 80, 0.8))
    assert (step.start, step.stop, step.is_taken_back) == (1200, 1920, True)


@pytest.mark.parametrize(
    "spans", [[(20, 30), (60, 70)], [(30, 55), (67, 92)], [(15, 25), (40, 50), (80, 95), (110, 120)]], ids=str
)
def test_the_sound_days_between_faults_are_no_change(spans):
    found = changes(counts() * np.prod([box(SIZE, *span, 0.7) for span in spans], axis=0))
    assert [(own.start / 24, own.stop / 24) for own in found] == spans


def test_a_few_odd_days_need_more_evidence_than_weeks_do():
    noisy = daily(1) * np.random.default_rng(2).normal(1, 0.03, 364)
    assert changes(noisy * box(364, 200, 203, 0.8, day=1), day=1) == []
    assert len(changes(noisy * box(364, 200, 228, 0.8, day=1), day=1)) == 1


def test_a_short_first_level_is_the_odd_one():
    (step,) = changes(counts() * box(SIZE, 0, 12, 0.5))
    assert (step.start, step.stop, step.gain) == pytest.approx((0, 288, 0.5), rel=0.03)


def test_a_step_on_steady_growth():
    (step,) = changes(counts() * np.geomspace(1, 4, SIZE) * box(SIZE, 60, 140, 0.75))
    assert (step.start, step.gain) == pytest.approx((1440, 0.75), rel=0.03)


@pytest.mark.parametrize(
    "level",
    [
        np.linspace(1, 3, SIZE),
        1 + 0.4 * np.sin(np.arange(SIZE) / 700),
        course(SIZE, (60, 1), (75, 1.6)),
        course(SIZE, (60, 1), (60, 0.5), (80, 1)),
        box(SIZE, 134, 140, 0.5),
        box(SIZE, 60, 140, 1.04),
        np.exp(0.25 * autoregressive(SIZE, 0.99)),
    ],
    ids=["trend", "season", "gradual", "recovers", "too recent", "too small", "weather"],
)
def test_what_is_no_step(level):
    assert changes(counts(noise=0.02) * level) == []


def daily(years, seed=0):
    return np.resize([10, 10, 11, 11, 12, 14, 4], 364 * years) * np.random.default_rng(seed).normal(
        1, 0.03, 364 * years
    )


def test_a_gradual_change_of_daily_data_is_no_step():
    assert changes(daily(1) * course(364, (180, 1), (200, 2), day=1), day=1) == []


@pytest.mark.parametrize("years", [2, 4])
def test_holidays_that_come_every_year_are_no_step(years):
    day = np.arange(364 * years)
    terms = daily(years) * np.where((day % 364 > 180 + 3 * (day // 364)) & (day % 364 < 240), 0.6, 1)
    assert changes(terms, day=1) == []
    (step,) = changes(terms * np.where(day < 440, 1, 0.7), day=1)
    assert (step.start, step.gain) == pytest.approx((440, 0.7), rel=0.06)


def test_a_windy_season_is_judged_by_its_own_noise():
    rng, level = np.random.default_rng(1), np.ones(364)
    level[250:] = np.exp(0.3 * rng.normal(size=114))
    assert changes(daily(1) * level, day=1) == []


def test_a_level_may_have_wandered_during_a_long_gap():
    level = np.exp(0.02 * np.cumsum(np.random.default_rng(0).normal(size=728))) * box(728, 400, 728, 1.6, day=1)
    assert len(changes(daily(2) * level, day=1)) == 1
    assert changes(daily(2) * level * box(728, 250, 450, np.nan, day=1), day=1) == []


def test_absent_rush_hours_do_not_lower_a_day():
    series = counts()
    series.reshape(-1, 24)[60:, 7:10] = np.nan
    assert changes(series) == []


@pytest.mark.parametrize("size", [2, 3, 6])
def test_only_the_station_that_steps_is_blamed(size):
    table = counters(size=size)
    table[1, 1450:] *= 0.6
    step = only_change(table, 1)
    assert (step.start, step.gain, step.n_peers) == pytest.approx((1450, 0.6, size - 1), abs=0.02)


def test_a_step_that_the_weather_hides_shows_against_the_peers():
    table = counters()
    table[2, 1450:] *= 0.8
    assert changes(table[2]) == []
    assert only_change(table, 2).gain == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("mean", [-10, 0, 15, 280])
def test_thermometers_are_compared_by_their_difference(mean):
    table = thermometers(mean=mean)
    table[0, 1450:] -= 1
    step = only_change(table, 0)
    assert (step.start, step.gain, step.offset) == pytest.approx((1450, 1, -1), abs=0.1, rel=0.001)


@pytest.mark.parametrize(
    "gains", [[0.5] * 6, [0.3, 0.4, 0.5, 0.55, 0.6, 0.75], [0.1, 0.1, 0.1, 0.1, 0.1, 0.18]], ids=str
)
def test_what_all_stations_go_through_is_no_change(gains):
    table = counters()
    table[:, 1450:] *= np.array(gains)[:, None]
    assert not any(changes(table))


def test_a_peers_outage_does_not_move_the_reference():
    table = counters(size=3) * np.array([[1], [1], [50]])
    table[2, :2400] *= np.where(np.arange(2400) < 1000, np.nan, 1)
    assert not any(changes(table))


def test_unrelated_columns_do_not_hide_a_step():
    own = counts() * box(SIZE, 60, 140, 0.8)
    assert only_change(np.vstack([own, counters(size=3)]), 0).n_peers == 0


@pytest.mark.parametrize(
    "series",
    [
        np.zeros(SIZE),
        np.full(SIZE, 5e200),
        np.full(SIZE, np.nan),
        counts(5),
        np.where(np.arange(SIZE) % 999, np.nan, 1),
    ],
    ids=["zeros", "constant", "empty", "short", "sparse"],
)
def test_nothing_to_find(series):
    assert changes(series) == []
    assert not any(changes(np.array([series, series, counts()[: len(series)]])))
