"""The regression on windows of other days, against a naive version and planted shapes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from planted import autoregressive, error, hours

from pdrpca._model.fill import blend, filler, windows
from pdrpca._model.fill.holdout import gap_shaped
from pdrpca._model.fill.structural import short_cycle
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.sequences import interpolate_gaps, runs

DAYS = 140
HOUR = np.arange(24 * DAYS) % 24
LAYOUT = Layout.regular(24 * DAYS, 24)


def ramps(seed=0):
    """Each day's morning ramp and evening peak share one size, which the hours between them do not show."""
    rng, shape = np.random.default_rng(seed), np.exp(-((HOUR - 8) ** 2) / 3) - np.exp(-((HOUR - 18) ** 2) / 3)
    return np.repeat(rng.normal(size=DAYS), 24) * shape + rng.normal(0, 0.02, len(HOUR))


def mornings(every):
    return (HOUR >= 5) & (HOUR < 12) & (np.arange(len(HOUR)) // 24 % every == 2)


def filled(truth, lost):
    return windows.window_fill(interpolate_gaps(np.where(lost, np.nan, truth)), lost, lost, LAYOUT)


def test_the_ridge_regressions_and_their_penalty_are_the_naive_ones():
    rng = np.random.default_rng(0)
    x, weights, new = rng.normal(size=(30, 12)), rng.uniform(0.2, 1, 30), rng.normal(size=12)
    y = x[:, :2] @ rng.normal(size=(2, 3)) + rng.normal(0, 0.8, (30, 3))
    shares = weights / weights.sum()
    variance = (shares @ np.square(x - shares @ x)).mean()

    def naive(shares, penalty, at):
        design = np.c_[np.ones(30), x]
        ridge = np.diag(np.r_[0, np.full(12, penalty * variance)])
        return np.r_[1, at] @ np.linalg.solve((design.T * shares) @ design + ridge, (design.T * shares) @ y)

    def left_out(penalty):
        return shares @ [np.abs(naive(shares * (np.arange(30) != i), penalty, x[i]) - y[i]).sum() for i in range(30)]

    stack = windows._Regressions.of(x[None], y[None], weights[None])
    assert stack.predicted(new[None], np.zeros(1, int), 0.1)[0] == pytest.approx(naive(shares, 0.1, new))
    assert stack.best_penalty() == min(windows._SETTINGS.penalties, key=left_out) > 1e-4


@pytest.mark.parametrize("every", [15, 5], ids=["few gaps", "many gaps"])
@pytest.mark.parametrize("gaps_to_share", [2, 0], ids=["own", "shared"])
def test_a_morning_is_filled_from_its_evening(monkeypatch, every, gaps_to_share):
    monkeypatch.setattr(windows, "_SETTINGS", replace(windows._SETTINGS, gaps_to_share=gaps_to_share))
    truth, lost = ramps(), mornings(every)
    fills = filled(truth, lost)
    assert error(fills, truth, lost) < 0.15 * np.abs(truth[lost]).mean()
    assert np.array_equal(fills[~lost], truth[~lost])


def test_gaps_at_one_time_of_day_share_a_regression(monkeypatch):
    counts, original = [], windows._Regressions.reweighted
    monkeypatch.setattr(
        windows._Regressions,
        "reweighted",
        lambda own, penalty: counts.append(len(own.shares)) or original(own, penalty),
    )
    filled(ramps(), np.arange(len(HOUR)) % 11 < 3)
    assert 24 <= sum(counts) < 30


def test_odd_days_are_weighted_down():
    truth, lost = ramps(), mornings(15)
    odd = truth + 3 * np.roll(mornings(15), 48)
    assert error(filled(odd, lost), truth, lost) < 0.3 * np.abs(truth[lost]).mean()


def test_with_few_other_days_the_first_fill_stays():
    lost = (HOUR >= 5) & (HOUR < 12) & (np.arange(len(HOUR)) > 24 * 8)
    assert np.array_equal(filled(ramps(), lost), interpolate_gaps(np.where(lost, np.nan, ramps())))


def test_the_hold_out_gives_the_windows_their_say(monkeypatch):
    truth = pd.Series(10 + np.sin(2 * np.pi * HOUR / 24) + ramps() + 0.05 * autoregressive(len(HOUR), 0.9), hours(20))
    lost = mornings(10)
    with_windows = error(truth.mask(lost).rpca.impute("1D"), truth, lost)
    monkeypatch.setattr(blend, "window_fill", lambda residual, *_: residual)
    assert with_windows < 0.8 * error(truth.mask(lost).rpca.impute("1D"), truth, lost)


def test_a_cycle_within_a_day_gets_the_blend():
    assert short_cycle(Layout.regular(5000, 12, (24, 168, 8766))) is None
    assert short_cycle(Layout.regular(5000, 12, (84, 4383))) == 12


def test_the_hold_out_skips_runs_that_teach_nothing_new():
    missing = np.arange(100_000) % 20 == 0
    missing[:100] = True
    held = gap_shaped(missing, 0.15, np.random.default_rng(0), most_alike=200)
    lengths = np.diff(runs(held), axis=0)[0]
    assert 180 < (lengths == 1).sum() < 220
    assert (lengths > 10).any()


@pytest.mark.filterwarnings("ignore:No season")
def test_hours_without_a_season_get_the_blend(monkeypatch):
    truth = pd.Series(np.convolve(autoregressive(len(HOUR), 0.8), np.hanning(9), "same"), hours(20))
    lost = np.arange(len(HOUR)) // 12 % 9 == 3
    assert truth.mask(lost).rpca.period() is None
    blended = error(truth.mask(lost).rpca.impute(), truth, lost)
    monkeypatch.setattr(filler, "_FEWEST_DAYS", 1e9)
    assert blended < 0.95 * error(truth.mask(lost).rpca.impute(), truth, lost)
