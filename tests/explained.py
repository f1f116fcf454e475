"""Series with a known truth that follow holidays or the weather, or that count up."""

import holidays
import numpy as np
import pandas as pd
from planted import autoregressive, hours, noisy, weekly_pattern

SHOP_WEEK = np.array([1000, 950, 1000, 1050, 1150, 1200, 300.0])


def shop(days=728, week=SHOP_WEEK, start="2021-01-04"):
    """Daily takings, without noise."""
    index = pd.date_range(start, periods=days, name="time")
    return pd.Series(np.asarray(week, float)[index.day_of_week], index, name="takings")


def varied(truth, share=0.04, seed=0):
    return truth * np.random.default_rng(seed).normal(1, share, len(truth))


def on_dates(index, dates):
    return index.tz_localize(None).normalize().isin(pd.to_datetime(list(dates)))


def public_holidays(index, country="US"):
    return on_dates(index, holidays.country_holidays(country, years=set(index.year)))


def resting(truth, is_off, weekday=6):
    """With the days `is_off` made like that weekday."""
    of_rest = truth[truth.index.day_of_week == weekday]
    return truth.mask(is_off, of_rest.groupby(of_rest.index.hour).first()[truth.index.hour].to_numpy())


def weather(index, memory=0.98, seed=7):
    return pd.Series(10 + 5 * autoregressive(len(index), memory, seed), index, name="air")


def heating(weeks=12, seed=7):
    """Hourly demand without noise, the temperature that drives it, and the rows of a cold snap."""
    index = hours(weeks)
    place = (np.arange(len(index)) - 1000) / 50
    air = weather(index, seed=seed) - 9 * np.exp(-(place**4))
    return weekly_pattern(index) + 5 * np.maximum(14 - air, 0), air, np.abs(place) < 1.4


def use(weeks=8, seed=0, **keywords):
    """Between about 0.2 and 1.2 an hour."""
    return noisy(weekly_pattern(hours(weeks, **keywords)), seed=seed) / 100


def register(weeks=8, seed=0, **keywords):
    return 5000 + use(weeks, seed, **keywords).cumsum()


def rows(series, *stretches):
    """A mask of the (start, stop) stretches."""
    mask = np.zeros(len(series), bool)
    for start, stop in stretches:
        mask[start:stop] = True
    return mask
