"""Alarms worth keeping on: young streams, habits, and scores that mean the same at every station."""

import numpy as np
import pandas as pd
import pytest
from feeds import WEEK
from planted import autoregressive, flagged_rows, hours, noisy, weekly_pattern

FAST = pd.date_range("2024-01-01", periods=288 * 14, freq="5min")
SERIES = noisy(weekly_pattern(hours(20)))


def followed(series, start, period="1D", **settings):
    return series[:start].rpca.stream(period, **settings).update(series[start:])


def test_a_young_stream_does_not_trust_a_week_that_it_has_seen_once():
    series = pd.Series(np.random.default_rng(0).uniform(8, 19, 288 * 6), FAST[: 288 * 6])
    series.iloc[1000] = 60
    assert flagged_rows(followed(series, 600).mask) == [400]


def server(rng, sizes, length):
    load = rng.normal(3, 0.2, len(FAST))
    for start, size in zip(rng.integers(len(FAST), size=len(sizes)), sizes, strict=True):
        load[start : start + length] += size
    return pd.Series(load, FAST)


@pytest.mark.parametrize("bursts", ["lasting", "of all sizes"])
def test_bursts_become_a_habit_and_a_record_is_still_flagged(bursts):
    rng = np.random.default_rng(0)
    sizes, length = (rng.uniform(40, 60, 50), 6) if bursts == "lasting" else (60 * rng.random(300) ** 2, 1)
    series = server(rng, sizes, length)
    series.iloc[-100] = 2 * series.max()
    answer = followed(series, 288 * 4)
    assert answer.mask.mean() < 0.01
    assert answer.score.idxmax() == series.index[-100]
    assert answer.mask.iloc[-100]


@pytest.mark.parametrize("factor", [0, 5], ids=["dropouts", "spikes"])
def test_faults_that_are_common_do_not_become_a_habit(factor):
    is_fault = np.random.default_rng(1).random(len(SERIES)) < 0.05
    answer = followed(SERIES.mask(is_fault, factor * SERIES), 8 * WEEK, "7D")
    assert (answer.status == "mended")[is_fault[8 * WEEK :]].mean() > 0.95


def test_a_new_nightly_job_becomes_a_habit():
    has_job = (SERIES.index.hour == 2) & (np.arange(len(SERIES)) > 11 * WEEK)
    mask = followed(SERIES + 80 * has_job, 11 * WEEK).mask
    assert mask[has_job[11 * WEEK :]][:5].all()
    assert not mask[3 * WEEK :].any()


def test_a_job_that_starts_a_few_minutes_late_is_a_habit():
    rng = np.random.default_rng(0)
    series = pd.Series(rng.normal(50, 1, len(FAST)) + 15 * np.sin(np.arange(len(FAST)) * np.pi / 144), FAST)
    for start in 288 * np.arange(14) + 30 + rng.integers(5, size=14):
        series.iloc[start : start + 3] += 30
    assert followed(series, 288 * 8).mask.sum() <= 2


def test_fast_readings_have_a_new_level_after_192():
    series = pd.Series(np.random.default_rng(0).normal(6, 0.2, len(FAST)), FAST)
    series[288 * 10 + 20 :] += 9
    series.iloc[288 * 10 + 260] += 5
    assert flagged_rows(followed(series, 288 * 10).mask) == [*range(20, 212), 260]


def test_long_runs_of_zeros_are_no_fault_in_fast_intermittent_readings():
    rng = np.random.default_rng(0)
    is_on = autoregressive(len(FAST), 0.9) > 0.5
    series = pd.Series(is_on * rng.exponential(5, len(FAST)), FAST)
    assert not (followed(series, 288 * 3).kind == "dead").any()


def test_scores_mean_the_same_at_every_station():
    """Each has had an error of 200. One of 400 then scores alike, whatever the noise, and above one of 100."""
    truth = weekly_pattern(SERIES.index[: 10 * WEEK])
    frame = pd.DataFrame({noise: noisy(truth, noise) for noise in (0.001, 5)})
    frame.iloc[[500, 9 * WEEK + 10, 9 * WEEK + 60]] += np.array([[200], [100], [400]])
    scores = followed(frame, 9 * WEEK, "7D").score
    assert scores.iloc[10].between(6, 7).all()
    assert scores.iloc[60].between(10, 11).all()
