"""Series with a known truth, and checks that several test files share."""

import numpy as np
import pandas as pd


def weekly_pattern(index):
    """A peak at 08:00, a smaller one at 17:00, and quiet weekends, on the index's own clock."""
    hour = np.asarray(index.hour + index.minute / 60)
    rush = 80 * np.exp(-((hour - 8) ** 2) / 2) + 50 * np.exp(-((hour - 17) ** 2) / 6)
    return pd.Series(30 + rush * np.where(index.day_of_week < 5, 1, 0.3), index, name="flow")


def noisy(truth, noise=2.0, seed=0):
    return truth + np.random.default_rng(seed).normal(0, noise, truth.shape)


def hours(weeks=8, start="2024-01-01", **keywords):
    return pd.date_range(start, periods=168 * weeks, freq="h", name="time", **keywords)


def hourly(weeks=8, seed=0, **keywords):
    return noisy(weekly_pattern(hours(weeks, **keywords)), seed=seed)


GAPS = [5, 200, 201, 202, *range(500, 530)]
SPIKES = [300, 700]


def dirty(weeks=8, seed=0, **keywords):
    """With gaps at GAPS, and a spike of 100 at each of SPIKES."""
    series = hourly(weeks, seed, **keywords)
    series.iloc[SPIKES] += 100
    series.iloc[GAPS] = np.nan
    return series


def table(count=3, weeks=8):
    return pd.DataFrame({name: dirty(weeks, seed) * (seed + 1) for seed, name in enumerate("abcdefgh"[:count])})


def autoregressive(size, memory, seed=0):
    """Unit variance."""
    shocks = np.random.default_rng(seed).normal(0, np.sqrt(1 - memory**2), size)
    for step in range(1, size):
        shocks[step] += memory * shocks[step - 1]
    return shocks


def blocks(size, length, share, seed=0):
    hidden = np.zeros(size, bool)
    for start in np.random.default_rng(seed).integers(size - length, size=int(share * size / length)):
        hidden[start : start + length] = True
    return hidden


def flagged_rows(mask):
    return np.flatnonzero(np.asarray(mask)).tolist()


def error(filled, truth, where):
    return np.abs(np.asarray(filled, float) - np.asarray(truth, float))[where].mean()


def assert_same_numbers(left, right, rtol=0.0):
    np.testing.assert_allclose(np.asarray(left, float), np.asarray(right, float), rtol=rtol, atol=rtol)
