"""Each rule of the fills on a series that needs it: the error is smaller with the rule than without."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from explained import rows, shop, varied
from planted import autoregressive, blocks, error, hours, noisy, weekly_pattern

import pdrpca
from pdrpca._model.fill import analogues, blend, filler, holdout, regimes, smoother, standardise, steady, structural
from pdrpca._model.fill.components import DEPARTURE, SEASON, SLOPE, SMOOTH_SEASON
from pdrpca._model.pattern import gaussian_process, spectrum
from pdrpca._model.stats.box_cox import BoxCox

WEEKS = weekly_pattern(hours(16))
STEPS = np.arange(len(WEEKS))
DAY, HOUR = np.divmod(STEPS, 24)
MONTHS = pd.date_range("2008", periods=180, freq="MS")
rng = np.random.default_rng


def fill_error(truth, given, hidden, period="7D"):
    return error(given.mask(hidden).rpca.impute(period, estimate="median"), truth, hidden)


def of_stations(make, length, period, count=6):
    """The mean error over several seeds of a short series, whose noise counts as truth."""
    table = pd.DataFrame({seed: make(seed) for seed in range(count)})
    hidden = np.column_stack([blocks(len(table), length, 0.1, seed) for seed in range(count)])
    return fill_error(table, table, hidden, period)


def busy_and_quiet_spells():
    truth = (WEEKS - 28) * np.exp(0.5 * autoregressive(len(WEEKS), 0.99))
    return fill_error(truth, varied(truth), blocks(len(WEEKS), 8, 0.1))


def a_steep_trend():
    truth = WEEKS + STEPS / 5
    return fill_error(truth, noisy(truth), rows(truth, (2400, None)))


def few_noisy_weeks():
    truth = 100 + 30 * np.sin(2 * np.pi * pd.Series(HOUR, WEEKS.index)[:840] / 24)
    return fill_error(truth, noisy(truth, 10), blocks(840, 30, 0.15))


def a_wild_reading_before_each_gap():
    truth = WEEKS + 10 * autoregressive(len(WEEKS), 0.95)
    return fill_error(truth, truth + 60 * (STEPS % 600 == 299), STEPS % 600 == 300)


def days_that_differ_in_shape():
    peaks = np.exp(-((HOUR - np.array([[6], [14], [20]])) ** 2) / 8)
    truth = WEEKS + 15 * sum(autoregressive(112, 0.9, seed)[DAY] * peak for seed, peak in enumerate(peaks))
    return fill_error(truth, noisy(truth, 1), blocks(len(WEEKS), 24, 0.1))


def jumps_at_one_hour():
    truth = WEEKS + np.cumsum(rng(0).normal(0, np.where(HOUR == 7, 8, 0.3)))
    return fill_error(truth, truth, (HOUR >= 6) & (HOUR < 8) & (DAY % 4 == 0))


def hours_that_move_together():
    truth = WEEKS + (rng(0).normal(0, 10, (112, 6)) @ rng(1).normal(size=(6, 24))).ravel()
    return fill_error(truth, noisy(truth, 1), rng(2).random(len(WEEKS)) < 0.05)


def calm_and_gusty_hours():
    truth = WEEKS + np.cumsum(rng(0).normal(size=len(WEEKS)) * np.exp(1.5 * autoregressive(len(WEEKS), 0.9, 1)))
    return fill_error(truth, truth, rng(2).random(len(WEEKS)) < 0.2)


def frequent_bursts():
    bursts = 60 * (rng(0).random(len(WEEKS)) < 0.15) * rng(1).exponential(size=len(WEEKS))
    return fill_error(WEEKS, noisy(WEEKS + bursts, 1), blocks(len(WEEKS), 12, 0.15))


def real_counts():
    truth = pdrpca.datasets.load_pedestrians().loc["2019":"2020", "45 Queen Street"].astype(float)
    return fill_error(truth, truth, blocks(len(truth), 100, 0.1) & truth.notna().to_numpy())


def a_collapse(at=1500, gaps=((1600, 1630), (2100, 2200))):
    truth = WEEKS * np.where(at > STEPS, 1, 0.03)
    return fill_error(truth, varied(truth), rows(truth, *gaps))


def a_collapse_at_noon():
    return a_collapse(1500, [(1490, 1493), (1504, 1507)])


def a_weekend_beside_a_gap():
    truth = WEEKS[:1344]
    return sum(fill_error(truth, noisy(truth), rows(truth, gap)) for gap in [(672, 972), (1032, 1150), (504, 800)])


def a_lockdown_that_ends_by_degrees():
    truth = WEEKS * np.where(STEPS < 900, 1, np.minimum(0.3 * np.exp((STEPS - 900) / 400), 1))
    return fill_error(truth, varied(truth), rows(truth, (500, 560), (940, 970), (1200, 1260), (2300, 2400)))


def weather_that_moves_the_swing():
    truth = 30 + (WEEKS - 30) * np.exp(0.7 * autoregressive(112, 0.8))[DAY]
    return fill_error(truth, noisy(truth), blocks(len(WEEKS), 12, 0.1))


def four_days_that_wander():
    def walk(seed):
        return pd.Series(rng(seed).normal(size=96).cumsum() + rng(seed + 50).normal(0, 0.7, 96), WEEKS.index[:96])

    return of_stations(walk, 3, "1D", 30)


def months(seed, level=0.0, noise=1.0):
    season = 10 * np.sin(2 * np.pi * MONTHS.month / 12)
    return pd.Series(100 + season + level + rng(seed).normal(0, noise, 180), MONTHS)


def a_season_that_multiplies():
    return of_stations(lambda seed: months(seed) * np.exp(np.arange(180) / 50), 2, "1Y")


def a_level_with_momentum():
    return of_stations(lambda seed: months(seed, 3 * autoregressive(180, 0.9, seed + 9).cumsum(), 0.3), 4, "1Y")


def spells_that_pass():
    return of_stations(
        lambda seed: shop(700) + 100 * np.convolve(autoregressive(700, 0.6, seed), [0.75, 0.25])[:700], 2, "7D"
    )


def each_month_drifts():
    return of_stations(
        lambda seed: months(seed, rng(seed + 9).normal(size=(15, 12)).cumsum(axis=0).ravel(), 0.3), 2, "1Y"
    )


def the_season_swells_and_fades():
    wave = np.sin(2 * np.pi * MONTHS.month / 12).to_numpy()
    return of_stations(lambda seed: months(seed, 8 * autoregressive(180, 0.99, seed + 9) * wave), 3, "1Y")


def months_without_a_season():
    return of_stations(lambda seed: pd.Series(rng(seed).normal(size=48), MONTHS[:48]), 1, "1Y", 40)


def days_with_spikes():
    truth = shop(728)
    return fill_error(truth, noisy(truth, 10) + 500 * (rng(1).random(728) < 0.03), blocks(728, 2, 0.1))


def a_rough_month_in_calm_years():
    truth = shop(728)
    noise = rng(0).normal(0, np.where(np.arange(728) % 120 < 20, 100, 3))
    return fill_error(truth, truth + noise, (np.arange(728) % 120 < 20) & (np.arange(728) % 3 == 0))


def a_vacation():
    truth = 300 + (shop(728, [1000] * 5 + [300] * 2) - 300) * (1 + 0.25 * autoregressive(728, 0.97))
    return fill_error(truth, noisy(truth, 5, seed=1), (np.arange(728) % 5 == 0) & (truth.index.day_of_week >= 5))


def a_lost_winter():
    ordinary = shop(1826)
    truth = ordinary * (1 + 0.3 * np.cos(2 * np.pi * ordinary.index.day_of_year / 365.25) ** 3)
    return fill_error(truth, noisy(truth, 10), rows(truth, (1040, 1150)))


def working_days_by_month():
    truth = shop(4383, [100] * 5 + [0] * 2, "2008-01-01").resample("MS").sum()
    return fill_error(truth, noisy(truth, 10), np.arange(144) % 11 == 5, "1Y")


def setting(module, record="_SETTINGS", **changes):
    return module, record, replace(getattr(module, record), **changes)


def without_component(number):
    return smoother, "_FIRST_VARIANCES", np.where(np.arange(7) == number, 1e-9, smoother._FIRST_VARIANCES)


STRAIGHT = SimpleNamespace(of=lambda *_, **__: BoxCox.straight())
PROCESS, TERMS = gaussian_process.GaussianProcess, structural._terms
RULES = {
    "square root": (busy_and_quiet_spells, blend, "BoxCox", STRAIGHT),
    "trend": (a_steep_trend, steady, "linear_trend", lambda values: 0 * values),
    "Wiener filter": (few_noisy_weeks, *setting(steady, min_cycles=10**6)),
    "Hampel filter": (a_wild_reading_before_each_gap, *setting(blend, spike_ratio=1e9)),
    "combs": (days_that_differ_in_shape, spectrum, "_rhythms", lambda _: []),
    "errors by hour": (jumps_at_one_hour, PROCESS, "heteroscedastic", lambda self: (self.values, 1 + 0 * self.values)),
    "errors' correlation": (hours_that_move_together, *setting(gaussian_process, max_day=0)),
    "nearest errors": (calm_and_gusty_hours, *setting(gaussian_process, week_weight=1e9)),
    "similar days": (frequent_bursts, blend, "likeliest_days", lambda _, wanted, __: np.full(wanted.sum(), np.nan)),
    "likeness": (real_counts, *setting(analogues, "ANALOGUES", power=0)),
    "learned weights": (frequent_bursts, *setting(holdout, prior_evidence=1e6)),
    "regimes": (a_collapse, regimes.Regimes, "of", lambda *_: None),
    "exact break": (a_collapse_at_noon, regimes, "_exact_break", lambda _, rough, __: rough),
    "weekdays of a break": (a_weekend_beside_a_gap, regimes, "_by_weekday", lambda logs, *_: 0 * logs),
    "a regime lasts": (a_lockdown_that_ends_by_degrees, regimes, "_lasts", lambda *_: True),
    "a break beats the scatter": (weather_that_moves_the_swing, *setting(regimes, "_LIMITS", times_scatter=0)),
    "faint cycle": (four_days_that_wander, filler, "has_faint_cycle", lambda *_: False),
    "smoother": (each_month_drifts, filler, "short_cycle", lambda _: None),
    "logarithm": (a_season_that_multiplies, standardise, "BoxCox", STRAIGHT),
    "slope": (a_level_with_momentum, *without_component(SLOPE)),
    "departure": (spells_that_pass, *without_component(DEPARTURE)),
    "drifting season": (each_month_drifts, *without_component(SEASON)),
    "smooth season": (the_season_swells_and_fades, *without_component(SMOOTH_SEASON)),
    "shrunk profile": (months_without_a_season, *setting(smoother, start_change=(1, 1))),
    "Student's t": (days_with_spikes, smoother.Smoother, "_reweighted", lambda self, *_: self.weights),
    "volatility": (a_rough_month_in_calm_years, *setting(smoother, volatility_steps=1457)),
    "swing": (a_vacation, structural, "_WEEKS", ()),
    "harmonics": (a_lost_winter, *setting(structural, min_repeats=1e9)),
    "trading days": (working_days_by_month, structural, "_terms", lambda *given: TERMS(*given[:3], None)),
}


@pytest.mark.parametrize("rule", RULES)
def test_rule(rule, monkeypatch):
    measure, *off = RULES[rule]
    with_rule = measure()
    monkeypatch.setattr(*off)
    spectrum._shared.cache_clear()
    without = measure()
    spectrum._shared.cache_clear()
    assert with_rule < 0.98 * without
