"""Days of the month in a stream of daily readings."""

import numpy as np
import pandas as pd
import pytest
from feeds import assert_same_answers, reloaded, saved
from planted import error, noisy

from pdrpca._model.live import months

INDEX = pd.date_range("2021-01-04", periods=700, freq="D")
USUAL = pd.Series(np.array([100.0, 104, 108, 106, 112, 70, 55])[INDEX.day_of_week], INDEX)
NOISE = 3.0
START = 300
FIFTEENTHS = INDEX[INDEX.day == 15]
DAYS = {
    "last": INDEX.is_month_end,
    "first": INDEX.is_month_start,
    "last three": INDEX.days_in_month - INDEX.day < 3,
    "last working": INDEX.isin(pd.date_range(INDEX[0], INDEX[-1], freq=pd.offsets.BMonthEnd())),
    "first working": INDEX.isin(pd.date_range(INDEX[0], INDEX[-1], freq=pd.offsets.BMonthBegin())),
    "payday": INDEX.isin([pd.offsets.BDay().rollback(day) for day in FIFTEENTHS]),
    "last working, Sunday to Thursday": INDEX.isin(
        pd.date_range(INDEX[0], INDEX[-1], freq=pd.offsets.CustomBusinessMonthEnd(weekmask="Sun Mon Tue Wed Thu"))
    ),
}
PEAKED = USUAL + 60 * DAYS["last"]


def answers_to(series, **settings):
    return series[:START].rpca.stream("7D", **settings).update(series[START:])


@pytest.mark.parametrize("name", DAYS)
@pytest.mark.parametrize(("share", "added"), [(0, 50), (1, 0), (-0.6, 0)])
def test_the_day_is_expected_and_filled(name, share, added):
    truth, days = USUAL + DAYS[name] * (share * USUAL + added), DAYS[name][START:]
    series = noisy(truth, NOISE)
    assert not answers_to(series).mask.any()
    asked = series[:START].rpca.stream("7D").update(series[START:] * np.nan).imputed
    assert error(asked, truth[START:], days) < 1.5 * NOISE
    assert error(asked, truth[START:], ~days) < NOISE


def test_a_missing_peak_and_a_spike_on_the_day_are_found():
    series = noisy(PEAKED, NOISE)
    series["2022-03-31"] -= 60
    series["2022-06-30"] += 60
    mask = answers_to(series).mask
    assert list(mask.index[mask].strftime("%F")) == ["2022-03-31", "2022-06-30"]


def test_an_effect_that_varies_gets_a_wider_band():
    effects = np.random.default_rng(3).normal(90, 20, len(INDEX))
    assert not answers_to(noisy(USUAL, NOISE) + effects * DAYS["last"]).mask.any()


def test_an_effect_is_learned_when_it_begins_and_forgotten_when_it_ends():
    is_early = np.arange(len(INDEX)) < START
    for is_on in (is_early, ~is_early):
        flags = answers_to(noisy(USUAL + 60 * (DAYS["last"] & is_on), NOISE)).mask[DAYS["last"][START:]]
        assert flags[:3].all()
        assert not flags[8:].any()


def test_nothing_is_invented(monkeypatch):
    noise = NOISE * np.random.default_rng(0).standard_t(4, (len(INDEX), 20))
    frame = pd.DataFrame(USUAL.to_numpy()[:, None] + noise, INDEX)
    frame.loc[INDEX.is_month_start & INDEX.month.isin([1, 5, 11])] -= 50
    answer = answers_to(frame)
    monkeypatch.setattr(months, "LIVE_MONTHS", months.LiveMonthSettings(least_z=np.inf))
    assert_same_answers(answer, answers_to(frame))


def test_a_total_expects_the_day_too():
    assert not answers_to(noisy(PEAKED, NOISE).cumsum(), cumulative=True).mask.any()


def test_a_day_named_as_a_holiday_counts_once():
    holidays = dict.fromkeys(INDEX[DAYS["last"]][::2], "month end")
    series = noisy(USUAL * (1 + 0.5 * DAYS["last"]), NOISE)
    asked = series[:600].rpca.stream("7D", holidays=holidays).update(series[600:] * np.nan).imputed
    assert error(asked, 1.5 * USUAL[600:], DAYS["last"][600:]) < 15


def test_the_promises_are_kept():
    frame = pd.DataFrame({"peaked": noisy(PEAKED, NOISE), "plain": noisy(USUAL, NOISE)}).tz_localize("Asia/Tokyo")
    frame.iloc[7::23] = np.nan
    whole, split = (frame[:stop].rpca.stream("7D") for stop in (START, START - 100))
    answer = whole.update(frame[START:])
    for start in range(START - 100, len(frame), 37):
        split = reloaded(split)
        split.update(frame[start : start + 37].tz_convert("UTC"))
    assert saved(split) == saved(whole)
    assert answer.cleaned.peaked.equals(answers_to(frame.peaked).cleaned)
    backtest, shorter = (frame[:stop].rpca.decompose("7D", method="online") for stop in (None, 490))
    assert answer.cleaned.equals(backtest.cleaned[START:])
    assert shorter.baseline.equals(backtest.baseline[:490])
    assert not answer.mask.any(axis=None)
