"""With no option, an effect of the day of the month is learned where there is one, and only there."""

import numpy as np
import pandas as pd
import pytest
from explained import shop, varied
from planted import autoregressive, error, hours, noisy, weekly_pattern

from pdrpca._model.effects import known

SHOP = shop(1096)
DAY = SHOP.index.day
EFFECTS = {
    "last day": SHOP + 1500 * SHOP.index.is_month_end,
    "first day": SHOP * np.where(DAY == 1, 2, 1),
    "a dip on the first": SHOP * np.where(DAY == 1, 0.4, 1),
    "paydays": SHOP + 600 * ((DAY == 15) | SHOP.index.is_month_end),
    "first three days": SHOP * (1 + np.maximum(4 - DAY, 0) * 0.3),
    "last working day": SHOP + 900 * SHOP.index.isin(pd.date_range("2021", "2025", freq="BME")),
    "first working day": SHOP + 900 * SHOP.index.isin(pd.date_range("2021", "2025", freq="BMS")),
    "payday, or the Friday before": SHOP
    + 900 * SHOP.index.isin([pd.offsets.BDay().rollback(day) for day in SHOP.index[DAY == 25]]),
}


@pytest.mark.parametrize("name", EFFECTS)
def test_an_effect_is_expected_and_filled(name):
    truth = EFFECTS[name]
    is_marked = (truth != SHOP).to_numpy()
    hidden = is_marked & (np.cumsum(is_marked) % 5 == 2)
    result = varied(truth).mask(hidden).rpca.decompose()
    assert result.mask[is_marked].mean() < 0.1
    assert result.mask[~is_marked].mean() < 0.005
    assert error(result.imputed, truth, hidden) < 0.2 * error(SHOP, truth, hidden)


def test_the_last_working_day_follows_the_country_s_weekend():
    month_end = pd.offsets.CustomBusinessMonthEnd(weekmask="Sun Mon Tue Wed Thu")
    is_last = SHOP.index.isin(pd.date_range("2021", "2024", freq=month_end))
    truth, hidden = SHOP + 900 * is_last, SHOP.index == "2022-12-29"
    result = varied(truth).mask(hidden).rpca.decompose(holidays="EG")
    assert result.mask[is_last].mean() < 0.1
    assert result.imputed[hidden].item() == pytest.approx(1950, rel=0.1)


@pytest.mark.parametrize("days", [200, 365])
def test_a_few_months_are_enough(days):
    truth = EFFECTS["last day"][:days]
    result = varied(truth).mask(truth.index == "2021-04-30").rpca.decompose()
    assert not result.mask[truth.index.is_month_end].any()
    assert result.imputed["2021-04-30"] == pytest.approx(truth["2021-04-30"], rel=0.2)


@pytest.mark.parametrize("at", [range(24), [2]], ids=["all day", "a nightly job"])
def test_an_effect_in_hourly_data(at):
    ordinary = weekly_pattern(hours(44))
    is_marked = (ordinary.index.day == 1) & ordinary.index.hour.isin(at)
    truth, hidden = ordinary + 40 * is_marked, is_marked & (ordinary.index.month == 5)
    result = noisy(truth).mask(hidden).rpca.decompose()
    assert result.mask[is_marked].mean() < 0.1
    assert error(result.imputed, truth, hidden) < 6


def test_a_missing_or_a_doubled_peak_is_an_anomaly():
    series = varied(EFFECTS["last day"])
    series["2022-03-31"] -= 1500
    series["2023-05-31"] += 2500
    is_flagged = series.rpca.anomalies() & series.index.is_month_end
    assert series.index[is_flagged].strftime("%F").tolist() == ["2022-03-31", "2023-05-31"]


def test_online_such_days_can_be_named_as_holidays():
    truth = EFFECTS["last day"]
    is_end, hidden = truth.index.is_month_end, truth.index == "2023-08-31"
    named = dict.fromkeys(truth.index[is_end], "month end")
    result = varied(truth).mask(hidden).rpca.decompose("7D", method="online", holidays=named)
    assert result.mask[is_end].mean() < 0.2
    assert result.imputed["2023-08-31"] == pytest.approx(truth["2023-08-31"], rel=0.2)


@pytest.fixture
def marks(monkeypatch):
    found, marked_days = [], known.marked_days
    monkeypatch.setattr(known, "marked_days", lambda *given: found.append(marked_days(*given)) or found[-1])
    return found


@pytest.mark.parametrize("days", [130, 400, 1096])
def test_no_effect_is_invented(days, marks):
    rng, truth = np.random.default_rng(0), SHOP[:days]
    noises = [autoregressive(days, 0.8, seed) for seed in range(8)] + list(rng.standard_t(2, (8, days)))
    pd.DataFrame({number: truth + 40 * own for number, own in enumerate(noises)}).rpca.anomalies("7D")
    assert marks == [None] * 16


@pytest.mark.parametrize(
    "dates",
    [["01-01", "05-01", "11-01"], ["01-01", "05-01", "08-01", "11-01"], ["10-31"]],
    ids=["three firsts", "four firsts", "one last"],
)
def test_a_few_holidays_a_year_are_no_effect(dates, marks):
    is_off = SHOP.index.strftime("%m-%d").isin(dates)
    assert varied(SHOP.mask(is_off, 0.2 * SHOP)).rpca.anomalies("7D")[is_off].all()
    assert marks == [None]
