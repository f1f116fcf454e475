"""The default model's accuracy, against planted truth, naive versions and simple peers."""

import naive
import numpy as np
import pandas as pd
import pytest
from planted import assert_same_numbers, autoregressive, blocks, dirty, error, hourly, hours, noisy, weekly_pattern
from scipy.stats import norm

import pdrpca
from pdrpca._model.pattern import gaussian_process
from pdrpca._model.pattern.gaussian_process import GaussianProcess, ProcessSettings
from pdrpca._model.series import prepared
from pdrpca._model.series.layout import Layout


@pytest.fixture(scope="module")
def pedestrians():
    return pdrpca.datasets.load_pedestrians().loc["2019", "261 Queen Street"]


@pytest.mark.parametrize("dense_budget", [0, 1e9], ids=["by FFT", "by Cholesky"])
def test_interpolation_gives_the_gaussian_conditional_mean(monkeypatch, dense_budget):
    settings = ProcessSettings(iterations=200, tolerance=1e-4, dense_budget=dense_budget)
    monkeypatch.setattr(gaussian_process, "_SETTINGS", settings)
    values = np.where(blocks(600, 15, 0.1) | blocks(600, 1, 0.1), np.nan, autoregressive(600, 0.95))
    process = GaussianProcess.across(values, Layout.regular(600, 24))
    assert process.padded == pytest.approx(
        naive.conditional_mean(process.padded, process.known, process.spectrum), abs=0.05
    )
    others = np.arange(len(process.padded)) != 300
    expected = naive.conditional_mean(process.padded, others, process.spectrum)[300]
    assert process.left_out()[300] == pytest.approx(expected, abs=5e-3)


def test_the_fitted_spectrum_is_near_the_true_one():
    process = GaussianProcess.across(autoregressive(20_000, 0.8), Layout.regular(20_000, 24))
    truth = 0.36 / np.abs(1 - 0.8 * np.exp(-2j * np.pi * np.fft.rfftfreq(len(process.padded)))) ** 2
    assert np.abs(np.log(process.spectrum / truth)).mean() < 0.15


def test_unrefined_is_the_papers_decomposition():
    series = dirty()
    matrix = series.rpca.fold("7D").to_numpy()
    centre = np.nanmedian(matrix, axis=1, keepdims=True)
    sizes = np.abs(matrix - centre)
    scale = np.median(sizes[sizes > 0]) / norm.ppf(0.75)
    weights = {"lambda1": 6.0, "lambda2": 1.0, "lags": {1: 0.1, 2: 0.05}}
    expected = centre + scale * pdrpca.solvers.solve_batch((matrix - centre) / scale, **weights).low_rank
    result = series.rpca.decompose("7D", refine=False, **weights)
    assert result.rank > 0
    assert_same_numbers(result.baseline, expected.T.ravel(), 1e-3)
    assert series.rpca.decompose("7D", refine=False, rank=1, **weights).rank == 1


def test_pcp_scores_against_the_spread_of_each_row():
    swing = np.outer(np.random.default_rng(0).normal(size=60), np.where(np.arange(24) < 12, 20, 0)).ravel()
    series = noisy(pd.Series(swing, hours(9)[:1440]), 1.0)
    series.iloc[[24 * 30 + 3, 24 * 30 + 15]] += 30
    score = series.rpca.score("1D", method="pcp")
    assert score.iloc[24 * 30 + 3] == pytest.approx(30 / swing[3::24].std(), rel=0.25)
    assert score.iloc[24 * 30 + 15] > 5


@pytest.mark.parametrize(("length", "margin"), [(1, 0.85), (24, 0.97), (168, 1.05)])
def test_real_fills_against_simple_peers(pedestrians, length, margin):
    hidden = blocks(len(pedestrians), length, 0.12)
    given = pedestrians.mask(hidden)
    slots = given.groupby([given.index.day_of_week, given.index.hour])
    median = slots.transform(lambda slot: slot.rolling(9, center=True, min_periods=1).median())
    peers = given.interpolate(), median, median + (given - median).interpolate()
    assert error(given.rpca.impute(), pedestrians, hidden) < margin * min(
        error(p.bfill(), pedestrians, hidden) for p in peers
    )


def test_short_gaps_in_a_smooth_series_beat_a_straight_line():
    truth = weekly_pattern(hours(20)) / 10 + 20 * np.convolve(autoregressive(3360, 0.98), np.hanning(9), "same")
    hidden = blocks(3360, 2, 0.1)
    given = truth.mask(hidden)
    assert error(given.rpca.impute("7D"), truth, hidden) < 0.7 * error(given.interpolate().bfill(), truth, hidden)


@pytest.mark.parametrize("length", [3, 100])
def test_a_steep_trend_hardly_costs_anything(length):
    flat, hidden = hourly(30), blocks(5040, length, 0.1)
    errors = [
        error(truth.mask(hidden).rpca.impute("7D"), truth, hidden) for truth in (flat + np.arange(5040) / 5, flat)
    ]
    assert errors[0] < 1.4 * errors[1]


def test_a_series_cut_into_pieces_gets_as_good_a_result(monkeypatch):
    truth = weekly_pattern(hours(180)) + 5 * autoregressive(30_240, 0.9)
    hidden = blocks(30_240, 12, 0.1) | np.isin(np.arange(30_240), [0, 30_239])
    given = truth.mask(hidden) + 80 * (np.arange(30_240) % 997 == 500)
    whole = given.rpca.decompose("1D")
    monkeypatch.setattr(prepared, "_PIECES", prepared.PieceSettings(readings=7500))
    cut = given.rpca.decompose("1D")
    assert not cut.imputed.equals(whole.imputed)
    assert error(cut.imputed, truth, hidden) < 1.05 * error(whole.imputed, truth, hidden)
    assert (cut.mask != whole.mask).mean() < 0.005
    assert given.rpca.impute(options=cut.options).equals(cut.imputed)


def test_a_wild_reading_is_not_carried_into_the_next_gap():
    series = weekly_pattern(hours(12)) + 10 * autoregressive(2016, 0.95)
    series.iloc[[300, 900, 1500]] = np.nan
    wild = series.copy()
    wild.iloc[[299, 899, 1499]] += [250, 300, 350]
    assert error(wild.rpca.impute("7D"), series.rpca.impute("7D"), [300, 900, 1500]) < 4


@pytest.mark.parametrize(
    ("period", "size"), [(168, 168 * 6), (168, 168 * 50), (24, 24 * 60), (7, 7 * 300), (12, 12 * 30)]
)
@pytest.mark.parametrize("swing", [2, 50])
def test_gaussian_noise_is_hardly_ever_flagged(period, size, swing):
    wave = pd.Series(swing * np.sin(2 * np.pi * np.arange(size) / period))
    assert np.mean([noisy(wave, 1.0, seed).rpca.anomalies(period) for seed in range(20_000 // size + 1)]) < 0.001


def test_noise_that_follows_the_hour_or_the_level_is_allowed_for():
    truth = weekly_pattern(hours(30))
    shocks = np.random.default_rng(0).normal(size=len(truth))
    for sizes in (np.where(truth.index.hour % 12 == 2, 3.0, 1.0), truth / 20):
        assert (truth + sizes * shocks).rpca.anomalies("7D").mean() < 0.003


@pytest.mark.parametrize("period", ["7D", "1D"])
@pytest.mark.parametrize("length", [1, 6, 24])
def test_spikes_faults_and_whole_days_are_found(period, length):
    index = hours(20)
    series = noisy(pd.Series(50 + 20 * np.sin(2 * np.pi * index.hour / 24), index))
    faults = np.zeros(len(series), bool)
    for day, shift in ((20, 18), (61, -18), (100, 25)):
        faults[24 * day : 24 * day + length] = True
        series.iloc[24 * day : 24 * day + length] += shift
    mask = series.rpca.anomalies(period)
    assert mask[faults].mean() > 0.9
    assert mask[~faults].mean() < 0.002


@pytest.mark.parametrize("level", [0.5, 0.9])
@pytest.mark.parametrize("length", [1, 24])
def test_intervals_cover_what_they_claim(pedestrians, level, length):
    hidden = blocks(len(pedestrians), length, 0.15)
    low, high = pedestrians.mask(hidden).rpca.decompose("7D").interval(level)
    assert pedestrians.between(low, high)[hidden].mean() == pytest.approx(level, abs=0.07)
    assert low[~hidden].equals(pedestrians[~hidden])
    assert low.min() >= 0


def test_intervals_widen_into_a_gap():
    series = weekly_pattern(hours(20)) + 10 * autoregressive(3360, 0.98)
    series.iloc[1000:1100] = np.nan
    result = series.rpca.decompose("7D")
    low, high = result.interval()
    assert ((low <= result.imputed) & (result.imputed <= high)).all()
    assert (high - low).iloc[1048] > 1.5 * (high - low).iloc[[1000, 1099]].max()
    with pytest.raises(ValueError, match="level must be a number between 0 and 1"):
        result.interval(90)


def test_the_seed_decides_the_held_out_readings():
    series = hourly().mask(blocks(1344, 12, 0.1))
    assert series.rpca.impute("7D", seed=3).equals(series.rpca.impute("7D", seed=3))
    assert not series.rpca.impute("7D", seed=3).equals(series.rpca.impute("7D", seed=4))
