"""Each rule of the band on a series that needs it: the claim holds with the rule, and fails without."""

import numpy as np
import pandas as pd
import pytest
from faulty import NOISE, healthy
from planted import autoregressive, hours

from pdrpca._model.band import departures, incidents, noise, refined
from pdrpca._model.stats import noise as floors

HOURS = hours(10)
WAVE = pd.Series(100 + 50 * np.sin(2 * np.pi * HOURS.hour / 24), HOURS)


def normal(size=None, seed=0):
    return np.random.default_rng(seed).normal(size=size or len(HOURS))


def n_flagged(series):
    return series.rpca.anomalies("1D", kinds=["spike", "departure"]).sum()


def a_small_spike_in_a_smooth_series_is_found():
    given = WAVE + 8 * autoregressive(len(HOURS), 0.98)
    given.iloc[900] += 16
    return given.rpca.anomalies("1D").iloc[900]


def a_slow_swell_is_found():
    given = healthy()
    given.iloc[900:1020] += 45 * np.hanning(120)
    return given.rpca.anomalies("7D").iloc[945:975].mean() > 0.8


def a_swell_is_flagged_with_its_shoulders():
    given = healthy()
    given.iloc[900:1020] += 60 * np.hanning(120)
    return given.rpca.anomalies("7D", kinds="departure").iloc[900:1020].sum() >= 52


def a_mild_reading_inside_a_cluster_is_found():
    given = healthy()
    given.iloc[[988, 991, 994, 1006, 1009, 1012]] += 15 * NOISE * np.array([1, -1] * 3)
    given.iloc[1000] += NOISE
    return given.rpca.anomalies("7D").iloc[1000]


def most_spikes_are_found_where_they_are_common():
    is_spike = np.random.default_rng(1).random(len(HOURS)) < 0.08
    given = WAVE + 5 * normal() + is_spike * np.random.default_rng(2).uniform(20, 60, len(HOURS))
    return given.rpca.anomalies("1D")[is_spike].mean() > 0.56


def a_rough_hour_is_allowed_for():
    return n_flagged(100 + 0 * WAVE + normal() * np.where(HOURS.hour == 7, 5, 1)) <= 8


def passing_clouds_are_allowed_for():
    return n_flagged(WAVE + normal() - 25 * np.maximum(autoregressive(len(HOURS), 0.8, 1) - 0.8, 0)) < 40


def heavy_tails_that_are_small_for_the_series_are_allowed_for():
    return n_flagged(WAVE + 0.5 * np.random.default_rng(0).standard_t(3, len(HOURS))) < 10


def a_spike_in_a_calm_month_is_found():
    given = WAVE + normal() * np.interp(np.arange(len(HOURS)), [600, 1100], [6, 12])
    given.iloc[300] += 30
    return given.rpca.anomalies("1D").iloc[300]


def a_spike_in_a_quiet_night_is_found():
    given = pd.Series(np.where(abs(HOURS.hour - 12) < 7, 900 + 150 * normal(), 30 + 3 * normal()), HOURS)
    given.iloc[721] += 90
    return given.rpca.anomalies("1D").iloc[721]


def the_reading_next_to_a_fault_ranks_just_under_the_flag():
    given = healthy()
    given.iloc[1000] += 40 * NOISE
    return 3.2 < given.rpca.score("7D").abs().iloc[[999, 1001]].min() <= 4


def lognormal_noise_is_allowed_for():
    return n_flagged(WAVE * np.exp(0.7 * normal())) < 8


def an_oven_at_dinner_time_is_allowed_for():
    is_on = (np.random.default_rng(0).random(len(HOURS)) < 0.2) & (abs(HOURS.hour - 19) <= 1)
    return n_flagged(WAVE / 10 + 0.3 * normal() + 6 * is_on) < 5


def a_daily_job_may_be_a_few_minutes_late():
    index, rng = pd.date_range("2024-01-01", periods=288 * 21, freq="5min"), np.random.default_rng(0)
    load = 30 + 10 * np.sin(2 * np.pi * np.arange(len(index)) / 288) + rng.normal(size=len(index))
    for start in 288 * np.arange(21) + 40 + rng.integers(-3, 4, 21):
        load[start : start + 4] += 50
    load[288 * 9 + 200] += 50
    return np.flatnonzero(pd.Series(load, index).rpca.anomalies("1D")).tolist() == [288 * 9 + 200]


def rare_counts_are_no_spikes():
    return n_flagged(pd.Series(np.random.default_rng(0).poisson(0.2, len(HOURS)), HOURS)) < 3


def a_few_levels_with_a_flickering_digit_are_no_spikes():
    rng = np.random.default_rng(0)
    levels = rng.choice([5.0, 10, 15], len(HOURS), p=[0.15, 0.8, 0.05])
    return n_flagged(pd.Series(levels + 0.1 * rng.integers(2, size=len(HOURS)), HOURS)) < 10


def a_cloudy_day_is_no_departure():
    cover = np.repeat(np.maximum(np.random.default_rng(0).standard_t(4, 70), 0), 24)
    return n_flagged(WAVE + normal() - 60 * cover * np.sin(np.pi * HOURS.hour.to_numpy() / 24)) < 50


def a_new_level_may_begin_in_the_middle_of_a_week():
    given = healthy()
    given.iloc[168 * 6 + 30 :] += 120
    return given.rpca.anomalies("7D").sum() < 10


RULES = [
    (a_small_spike_in_a_smooth_series_is_found, refined, "_blended", lambda values, low_rank, *_: low_rank),
    (a_slow_swell_is_found, refined, "departure_scores", lambda distances, *_: 0 * distances),
    (a_swell_is_flagged_with_its_shoulders, departures, "_whole_excursions", lambda strayed, _: 0 * strayed),
    (a_mild_reading_inside_a_cluster_is_found, refined, "raised_by_scan", lambda scores: scores),
    (the_reading_next_to_a_fault_ranks_just_under_the_flag, incidents, "SCAN", incidents.ScanLimits(adjacent_score=0)),
    (most_spikes_are_found_where_they_are_common, refined, "_prior_discount", lambda _: 1.0),
    (a_rough_hour_is_allowed_for, noise, "_by_hour", lambda *_: 1.0),
    (a_spike_in_a_calm_month_is_found, noise, "_by_time", lambda *_: 1.0),
    (passing_clouds_are_allowed_for, noise, "tail_of", lambda *_: 1.0),
    (heavy_tails_that_are_small_for_the_series_are_allowed_for, noise, "tail_widening", lambda *_: 1.0),
    (a_spike_in_a_quiet_night_is_found, noise, "_ceiling", lambda *_: np.inf),
    (lognormal_noise_is_allowed_for, noise, "skewed_scale", lambda *_: 0.0),
    (an_oven_at_dinner_time_is_allowed_for, noise, "habitual_peaks", lambda *_: np.zeros(1)),
    (a_daily_job_may_be_a_few_minutes_late, noise, "job_scale", lambda _, __, day, ___: np.zeros((1, day))),
    (a_cloudy_day_is_no_departure, refined, "CENTRE", refined.CentreLimits(skew_power=0)),
    (a_new_level_may_begin_in_the_middle_of_a_week, refined, "across_steps", lambda _, pattern, __: 0 * pattern),
    (rare_counts_are_no_spikes, refined, "noise_floor", lambda *_: [1e-6]),
    (a_few_levels_with_a_flickering_digit_are_no_spikes, floors, "_n_ties", lambda _, n_exact: n_exact),
]


@pytest.mark.filterwarnings("ignore:.*does not fit")
@pytest.mark.parametrize(("claim", "module", "name", "off"), RULES, ids=[rule[0].__name__ for rule in RULES])
def test_rule(claim, module, name, off, monkeypatch):
    assert claim()
    monkeypatch.setattr(module, name, off)
    assert not claim()
