"""A holiday is modelled, not excluded."""

import numpy as np
import pandas as pd
import pytest
from explained import on_dates, public_holidays, resting, shop, varied
from planted import error, flagged_rows, hours, noisy, weekly_pattern

from pdrpca._model.effects import holidays, pooling

DATES = ["2024-01-17", "2024-02-06", "2024-02-22", "2024-03-08", "2024-03-25"]
ORDINARY = weekly_pattern(hours(14))
IS_OFF = on_dates(ORDINARY.index, DATES)
IS_THIRD = on_dates(ORDINARY.index, DATES[2:3])
HOURLY = {
    "like Sundays": resting(ORDINARY, IS_OFF),
    "halfway": (ORDINARY + resting(ORDINARY, IS_OFF)) / 2,
    "busier": ORDINARY.mask(IS_OFF, 1.6 * ORDINARY),
    "an evening crowd": resting(ORDINARY, IS_OFF) + 60 * IS_OFF * np.exp(-((ORDINARY.index.hour - 20) ** 2) / 3),
}
SHOP = shop(1092)
IS_PUBLIC = public_holidays(SHOP.index)
FRIDAYS_OFF = shop(1092, [1000, 1000, 1050, 1100, 300, 700, 1000])
DAILY = {
    "like Sundays": resting(SHOP, IS_PUBLIC),
    "like Fridays": resting(FRIDAYS_OFF, IS_PUBLIC, weekday=4),
    "closed": SHOP.mask(IS_PUBLIC, 0.0),
    "busier": SHOP.mask(IS_PUBLIC, 1.7 * SHOP),
    "no week": SHOP * 0 + np.where(IS_PUBLIC, 400, 1000),
}


@pytest.mark.parametrize("period", ["7D", "1D"])
@pytest.mark.parametrize("name", HOURLY)
def test_hourly_holidays_have_their_own_baseline_and_fills(name, period):
    truth = HOURLY[name]
    result = noisy(truth).mask(IS_THIRD).rpca.decompose(period, holidays=DATES)
    effect = error(ORDINARY, truth, IS_OFF)
    assert result.mask[IS_OFF].mean() < 0.03
    assert error(result.baseline, truth, IS_OFF) < 0.3 * effect
    assert error(result.imputed, truth, IS_THIRD) < 0.3 * effect


@pytest.mark.filterwarnings("ignore:.*no season")
@pytest.mark.parametrize("name", DAILY)
def test_daily_holidays_have_their_own_baseline_and_fills(name):
    truth, hidden = DAILY[name], IS_PUBLIC & (SHOP.index.year == 2022) & (SHOP.index.month > 6)
    result = varied(truth).mask(hidden).rpca.decompose("7D", holidays="US")
    assert result.mask[IS_PUBLIC].sum() <= 1
    assert error(result.imputed, truth, hidden) < 80


def test_without_the_option_a_holiday_is_an_anomaly():
    assert noisy(HOURLY["like Sundays"]).rpca.anomalies("7D")[IS_OFF].mean() > 0.25


def test_each_holiday_is_like_its_namesakes():
    ordinary = shop(1092, start="2017-01-02")
    days = ordinary.index.strftime("%m-%d")
    truth = ordinary.mask(days == "12-25", 0.0).mask(days == "07-04", 2 * ordinary)
    hidden = on_dates(ordinary.index, ["2019-12-25", "2019-07-04", "2019-10-14"])
    filled = varied(truth).mask(hidden).rpca.impute(holidays="US")
    np.testing.assert_allclose(filled[hidden], truth[hidden], atol=250)


@pytest.mark.parametrize("size", [-25, 40, 400])
def test_a_spike_on_a_holiday_is_found_and_replaced_as_a_holiday(size):
    truth = HOURLY["like Sundays"]
    series, row = noisy(truth), truth.index.get_loc("2024-02-22 08:00")
    series.iloc[row] += size
    result = series.rpca.decompose(holidays=DATES)
    assert flagged_rows(result.mask & IS_OFF) == [row]
    assert result.cleaned.iloc[row] == pytest.approx(truth.iloc[row], abs=6)


def test_a_wild_day_among_daily_holidays_is_found():
    series = varied(DAILY["like Sundays"])
    series["2022-07-04"] = 1500
    result = series.rpca.decompose(holidays="US")
    assert result.mask["2022-07-04"]
    assert result.mask[IS_PUBLIC].sum() == 1
    assert result.cleaned["2022-07-04"] == pytest.approx(300, abs=120)


def test_a_sensor_that_sticks_over_a_holiday_is_found():
    series = noisy(HOURLY["like Sundays"]).round(2)
    stuck = slice("2024-02-21 12:00", "2024-02-23 09:00")
    series[stuck] = series["2024-02-21 11:00"]
    assert (series.rpca.decompose(holidays=DATES).kind[stuck] == "stuck").all()


def test_days_of_closing_are_no_dead_sensor():
    truth = ORDINARY.mask(IS_OFF, 0.0)
    result = varied(truth).mask(IS_THIRD).rpca.decompose(holidays=DATES)
    assert result.mask[IS_OFF].mean() < 0.03
    assert error(result.imputed, truth, IS_THIRD) < 5


@pytest.mark.parametrize("days_later", [-1, 1, 7])
def test_a_holiday_does_not_bend_the_days_around_it(days_later):
    hidden, truth = np.roll(IS_THIRD, 24 * days_later), HOURLY["like Sundays"]
    informed = noisy(truth).mask(hidden).rpca.impute("7D", holidays=DATES)
    never_off = noisy(ORDINARY).mask(hidden).rpca.impute("7D")
    assert error(informed, truth, hidden) < error(never_off, truth, hidden) + 0.8


def test_the_eve_s_late_hours_lead_into_a_quiet_holiday():
    closeness = pd.Series(1.0 * IS_OFF, ORDINARY.index)[::-1].rolling(4, min_periods=1).mean()[::-1]
    truth, hidden = (
        ORDINARY + 60 - 50 * np.maximum(closeness, IS_OFF),
        np.roll(IS_THIRD, -24) & (ORDINARY.index.hour > 20),
    )
    assert error(noisy(truth).mask(hidden).rpca.impute("7D", holidays=DATES), truth, hidden) < 8


@pytest.mark.parametrize("without", [{"own_weight_near_a_holiday": 1}, {"noise_inflation": 1}], ids=str)
def test_weather_beside_a_holiday_informs_the_gap_next_to_it(without, monkeypatch):
    """Each holiday falls in a busy or a quiet week, and the day after it is hidden."""
    spells = sum(
        way * 0.25 * (np.abs(SHOP.index - day) < pd.Timedelta("3D"))
        for way, day in zip(np.resize([1, -1], 99), SHOP.index[IS_PUBLIC], strict=False)
    )
    truth, hidden = DAILY["like Sundays"] * (1 + spells), np.roll(IS_PUBLIC, 1) & ~IS_PUBLIC & (SHOP.index.year == 2022)
    given = varied(truth, 0.02).mask(hidden)
    ours = error(given.rpca.impute("7D", holidays="US"), truth, hidden)
    monkeypatch.setattr(holidays, "HOLIDAYS", holidays.HolidaySettings(**without))
    assert ours < error(given.rpca.impute("7D", holidays="US"), truth, hidden)


def test_holidays_that_are_all_alike_get_a_narrow_interval():
    series, hidden = varied(DAILY["like Sundays"], 0.01), IS_PUBLIC & (np.cumsum(IS_PUBLIC) % 5 == 0)
    low, high = series.mask(hidden).rpca.decompose("7D", holidays="US").interval(0.9)
    assert (high - low)[hidden].mean() < 180


def test_holidays_that_change_nothing_cost_little():
    series = noisy(ORDINARY)
    result = series.mask(IS_THIRD).rpca.decompose(holidays=DATES)
    assert not result.mask.any()
    assert error(result.imputed, ORDINARY, IS_THIRD) < 1.5


@pytest.mark.parametrize("ordinary", [ORDINARY, shop(98, start="2024-01-01")], ids=["hourly", "daily"])
def test_the_first_holiday_ever_seen_is_taken_for_a_day_of_rest(ordinary):
    is_off = on_dates(ordinary.index, DATES[2:3])
    truth = resting(ordinary, is_off)
    series = varied(truth)
    assert not series.rpca.anomalies(holidays=DATES[2:3])[is_off].any()
    filled = series.mask(is_off).rpca.impute(holidays=DATES[2:3])
    assert error(filled, truth, is_off) < 0.35 * error(ordinary, truth, is_off)


def test_a_holiday_s_own_morning_informs_its_afternoon():
    """This one is worked, unlike the others."""
    truth, hidden = HOURLY["like Sundays"].mask(IS_THIRD, ORDINARY), IS_THIRD & (ORDINARY.index.hour >= 13)
    filled = noisy(truth).mask(hidden).rpca.impute(holidays=DATES)
    assert error(filled, truth, hidden) < 0.3 * error(HOURLY["like Sundays"], truth, hidden)


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Los_Angeles"])
def test_dates_are_local_across_a_change_of_the_clocks(zone):
    ordinary = weekly_pattern(hours(16, tz=zone))
    dates = [*DATES, "2024-04-10", "2024-04-18"]
    truth, hidden = resting(ordinary, on_dates(ordinary.index, dates)), on_dates(ordinary.index, dates[-1:])
    result = noisy(truth).mask(hidden).rpca.decompose(holidays=dates)
    assert result.mask[on_dates(ordinary.index, dates)].sum() <= 1
    assert error(result.imputed, truth, hidden) < 2


@pytest.mark.parametrize("is_open", [ORDINARY.index.day_of_week < 5, ORDINARY.index.hour.isin(range(6, 20))])
def test_holidays_where_rows_exist_only_while_open(is_open):
    truth = ORDINARY.mask(IS_OFF, 0.4 * ORDINARY)[is_open]
    result = noisy(truth, 1).mask(IS_THIRD[is_open]).rpca.decompose(holidays=DATES)
    assert result.mask.mean() < 0.003
    assert error(result.imputed, truth, IS_THIRD[is_open]) < 4


@pytest.mark.parametrize("method", ["batch", "online"])
@pytest.mark.parametrize(
    "ordinary", [weekly_pattern(hours(43)), shop(301, start="2024-01-01")], ids=["hourly", "daily"]
)
def test_a_sunday_that_is_worked_is_like_a_working_day(ordinary, method):
    worked = ["2024-02-04", "2024-02-18", "2024-04-07", "2024-04-28", "2024-09-29"]
    is_worked, hidden = on_dates(ordinary.index, worked), on_dates(ordinary.index, worked[-1:])
    truth = resting(resting(ordinary, public_holidays(ordinary.index, "CN")), is_worked, weekday=2)
    truth = truth.mask(on_dates(truth.index, ["2024-05-11", "2024-09-14", "2024-10-12"]), truth.shift(freq="3D"))
    result = varied(truth).mask(hidden).rpca.decompose("7D", holidays="CN", method=method)
    assert result.mask[is_worked].mean() < 0.03
    assert error(result.imputed, truth, hidden) < 0.25 * error(ordinary, truth, hidden)


def test_holidays_outside_the_series_change_nothing():
    series = noisy(ORDINARY).mask(IS_THIRD)
    assert series.rpca.clean(holidays=["1999-12-25"]).equals(series.rpca.clean())


def test_a_week_s_total_falls_with_its_holidays():
    truth = resting(shop(1820), public_holidays(shop(1820).index)).resample("7D").sum()
    hidden = (truth < truth.max() - 500).to_numpy() & (truth.index.year == 2023)
    informed, plain = (varied(truth, 0.01).mask(hidden).rpca.impute("1Y", holidays=own) for own in ("US", None))
    assert error(informed, truth, hidden) < 0.7 * error(plain, truth, hidden)


def test_the_interval_of_a_holiday_is_as_wide_as_holidays_differ():
    shares = np.random.default_rng(0).normal(0.6, 0.2, len(SHOP))
    series, hidden = varied(SHOP + shares * (DAILY["like Sundays"] - SHOP)), IS_PUBLIC & (np.cumsum(IS_PUBLIC) % 2 == 0)
    low, high = series.mask(hidden).rpca.decompose(holidays="US").interval(0.9)
    assert series.between(low, high)[hidden].mean() > 0.7


def test_pooling_is_the_gaussian_posterior_given_the_other_days(monkeypatch):
    monkeypatch.setattr(pooling, "POOLING", pooling.PoolingSettings(degrees_of_freedom=1e12, prior_evidence=1e12))
    rng, name = np.random.default_rng(0), np.array([0, 0, 1, 1, 1, 2])
    seen, noise = rng.normal(size=(6, 2)), rng.uniform(0.5, 2, 6)
    prior = pooling.Beliefs(np.eye(2)[None] / 3, np.zeros((1, 2)))
    tree = pooling.Hierarchy(name, np.zeros(3, int), prior, np.full((1, 2), 0.7), np.full((1, 2), 0.2))
    found = pooling.from_other_days(pooling.Beliefs(np.eye(2) / noise[:, None, None], seen / noise[:, None]), tree)

    covariance = 3 + 0.7 * np.equal.outer(name, name) + 0.2 * np.eye(6)
    for day in range(6):
        others = np.arange(6) != day
        weights = np.linalg.solve((covariance + np.diag(noise))[others][:, others], covariance[day, others])
        np.testing.assert_allclose(found.mean[day], weights @ seen[others])
        assert found.covariance[day, 0, 0] == pytest.approx(covariance[day, day] - weights @ covariance[day, others])
