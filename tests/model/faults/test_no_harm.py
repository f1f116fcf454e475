"""Healthy series that look like faults are left alone, and hard backgrounds hide no fault."""

import numpy as np
import pandas as pd
import pytest
from faulty import NOISE, PACES, healthy, planted
from planted import autoregressive, error, hours

import pdrpca
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault

INDEX = hours(16)
SIZE, HOUR = len(INDEX), INDEX.hour.to_numpy()
SUN = np.maximum(np.sin(np.pi * (HOUR - 6) / 12), 0).round(9)
WAVE = np.sin(2 * np.pi * (HOUR - 9) / 24)
ONLY_AN_INSTRUMENTS = ["stuck", "dead", "interpolated", "shift", "noisy", "invalid", "catch_up"]


def slow(rng, memory):
    return autoregressive(SIZE, memory, rng.integers(1000))


def street_lights(rng):
    return (SUN == 0) * rng.normal(40, 1, SIZE)


def shop_shut_on_sundays(rng):
    return rng.poisson(60 * SUN * (INDEX.day_of_week < 6))


def coarse_thermometer(rng):
    return np.round(18 + 1.2 * WAVE + 1.5 * slow(rng, 0.99))


def humidity_that_saturates(rng):
    return np.minimum(85 - 12 * WAVE + 9 * slow(rng, 0.97), 100).round(1)


def inverter_at_its_limit(rng):
    return np.minimum(SUN * (100 + 10 * slow(rng, 0.95)), 70).round(2)


def thermostat(rng):
    return np.where((HOUR > 6) & (HOUR < 22), 21.0, np.round(17 + 0.5 * slow(rng, 0.8), 1))


def clouds_over_a_panel(rng):
    cover = np.clip(np.repeat(rng.uniform(-0.6, 1, SIZE // 24), 24), 0, None)
    return (500 * SUN * (1 - cover * rng.beta(2, 1.5, SIZE)) * rng.normal(1, 0.02, SIZE)).round(1)


def intermittent_sales(rng):
    return (rng.random(SIZE) < 0.25 * SUN) * rng.geometric(0.35, SIZE)


def rare_counts(rng):
    return rng.poisson(0.04 * (1.5 + WAVE))


def one_home(rng):
    """A fridge all the time, and an oven or a kettle in some of the waking hours."""
    chance = 0.03 + 0.15 * (abs(HOUR - 7.5) < 1) + 0.35 * (abs(HOUR - 19) < 2)
    appliances = (rng.random(SIZE) < chance * (HOUR > 5)) * rng.gamma(3, 0.4, SIZE)
    return (0.25 * (1.3 + 0.5 * WAVE) * rng.lognormal(0, 0.3, SIZE) + appliances).round(3)


# For each: the largest share of the readings that may be flagged, and of the total that cleaning may move.
HEALTHY = {
    street_lights: (0.002, 0.001),
    shop_shut_on_sundays: (0.002, 0.002),
    coarse_thermometer: (0.002, 0.001),
    humidity_that_saturates: (0.005, 0.001),
    inverter_at_its_limit: (0.005, 0.002),
    thermostat: (0.002, 0.001),
    clouds_over_a_panel: (0.01, 0.02),
    intermittent_sales: (0.005, 0.06),
    rare_counts: (0.002, 0.03),
    one_home: (0.01, 0.06),
}


def in_batch(given):
    return given.rpca.decompose()


def in_a_stream(given):
    """It starts on four weeks, and answers for the rest."""
    return given[:672].rpca.stream("1D").update(given[672:])


on_both = pytest.mark.parametrize("answer", [in_batch, in_a_stream])


@on_both
@pytest.mark.parametrize("make", HEALTHY)
@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_series_is_left_alone(make, seed, answer):
    given = pd.Series(make(np.random.default_rng(seed)), INDEX, float)
    result, (most_flagged, most_moved) = answer(given), HEALTHY[make]
    assert not result.kind.isin(ONLY_AN_INSTRUMENTS).any()
    assert result.mask.mean() <= most_flagged
    assert result.cleaned.sum() == pytest.approx(result.observed.sum(), rel=most_moved)


@on_both
@pytest.mark.parametrize("make", [street_lights, shop_shut_on_sundays, coarse_thermometer, clouds_over_a_panel])
def test_a_dead_week_is_still_found_in_such_a_series(make, answer):
    truth = pd.Series(make(np.random.default_rng(0)), INDEX, float)
    given, rows = planted(truth, "dead", 1000, 168)
    assert (answer(given).kind[truth.index[rows & (truth > 0)]] == "dead").mean() > 0.95


def test_a_daily_shop_is_shut_on_sundays_and_dead_for_a_week():
    truth = healthy("daily").round()
    truth[truth.index.day_of_week == 6] = 0
    given, rows = planted(truth, "dead", 7 * 50, 6)
    result = given.rpca.decompose()
    assert (result.kind == "dead").tolist() == rows.tolist()
    assert (result.cleaned[truth == 0] == 0).all()


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("change", [lambda s: s + 70, lambda s: s * 0.4], ids=["rise", "fall"])
@pytest.mark.parametrize("share", [0.25, 0.8])
def test_a_change_of_level_for_good_is_no_shift(change, pace, share):
    given = healthy(pace)
    at, settled = int(share * len(given)), int((share + 0.1) * len(given))
    given.iloc[at:] = change(given.iloc[at:])
    result = given.rpca.decompose(PACES[pace].period)
    assert not result.kind.isin(ONLY_AN_INSTRUMENTS).any()
    assert result.mask.sum() <= 4 * max(pd.Timedelta("1D") / (given.index[1] - given.index[0]), 2)
    assert error(result.baseline, given, slice(settled, None)) < 1.5 * NOISE


def test_two_steps_the_same_way_are_no_shift():
    given = healthy()
    given.iloc[700:] += 60
    given.iloc[1000:] += 60
    assert not (given.rpca.decompose("7D").kind == "shift").any()


def test_what_is_ordinary_by_day_is_a_spike_in_a_quiet_night():
    given = pd.Series(np.random.default_rng(0).normal(5 + 400 * SUN, 0.5 + 50 * SUN), INDEX)
    nights, noons = 24 * np.array([20, 50, 90]) + 2, 24 * np.array([30, 60, 100]) + 12
    given.iloc[nights] += 40
    given.iloc[noons] = 405 + 40
    kinds = given.rpca.decompose().kind
    assert kinds.iloc[nights].tolist() == ["spike"] * 3
    assert kinds.iloc[noons].tolist() == ["ok"] * 3


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("growth", [lambda t: 3000 * t, lambda t: 3000 * (1 - t), lambda t: 2000 * t**2])
def test_a_steep_trend_does_not_blind_the_detector(growth, pace):
    truth = healthy(pace)
    truth += growth(np.linspace(0, 1, len(truth)))
    spikes = (np.array([0.1, 0.35, 0.9]) * len(truth)).astype(int)
    given, rows = truth.copy(), slice(len(truth) // 2, len(truth) // 2 + 20)
    given.iloc[spikes] += np.array([15, -15, 15]) * NOISE
    given.iloc[rows] = given.iloc[rows.start - 1]
    result = given.rpca.decompose(PACES[pace].period)
    assert result.mask.iloc[spikes].all()
    assert (result.kind.iloc[rows] == "stuck").all()
    assert result.mask.sum() <= 23 + 0.003 * len(truth)


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("call", ["impute", "clean"])
def test_fills_after_a_collapse_lie_near_their_neighbours(call, pace):
    truth, length = healthy(pace), PACES[pace].fault
    at = int(0.75 * len(truth))
    truth.iloc[at:] *= 0.05
    gap = np.isin(np.arange(len(truth)), at + 2 * length + np.arange(length // 2))
    filled = getattr(truth.mask(gap).rpca, call)(PACES[pace].period)
    assert error(filled, truth, gap) < 0.2 * truth[gap].mean()


@pytest.mark.parametrize("station", ["30 Queen Street", "261 Queen Street"])
def test_a_short_lockdown_is_no_shift(station):
    counts = pdrpca.datasets.load_pedestrians().loc["2021-01":"2021-07", station]
    lockdown = slice("2021-03-01", "2021-03-06")
    assert counts[lockdown].mean() < 0.5 * counts.mean()
    assert not (counts.rpca.decompose("7D").kind[lockdown] == "shift").any()


@pytest.mark.parametrize("gain", [3, 0.1])
def test_a_gain_that_begins_and_ends_at_night_is_mostly_found_under_clouds(gain):
    truth = pd.DataFrame({seed: clouds_over_a_panel(np.random.default_rng(seed)) for seed in range(10)}, INDEX)
    rows = slice(40 * 24, 52 * 24)
    given = truth.copy()
    given.iloc[rows] *= gain
    result = given.rpca.decompose("1D")
    is_found = (result.kind == "shift").iloc[rows].sum() > 0.85 * (truth.iloc[rows] > 0).sum()
    kept = result.cleaned.iloc[rows].sum() / truth.iloc[rows].sum()
    assert is_found.mean() >= 0.7
    assert kept[is_found].median() == pytest.approx(1, abs=0.1)


def test_a_dip_in_the_last_whole_week_does_not_set_that_weeks_swing():
    days = pd.date_range("2022-01-03", periods=7 * 100 + 4)
    given = pd.Series(np.where(days.day_of_week == 6, 300, 1000) * np.random.default_rng(0).normal(1, 0.03, 704), days)
    given.iloc[699] = 60
    assert given.rpca.anomalies("7D").iloc[699]


def test_an_offset_that_the_rush_hours_hide_is_found_by_the_nights():
    truth = pdrpca.datasets.load_pedestrians().loc["2019", "45 Queen Street"]
    rows = slice("2019-06-11 08:00", "2019-06-16 07:00")
    given = truth.copy()
    given[rows] += round(0.5 * truth.std())
    result = given.rpca.decompose("7D")
    assert (result.kind[rows] == "shift").mean() > 0.9
    assert (result.cleaned - truth)[rows].abs().mean() < 0.15 * truth.std()


def test_a_shift_that_may_be_real_is_kept_from_the_fills_but_not_from_the_band(monkeypatch):
    """A band that never saw the clouds would be made for clear days."""
    given = pd.Series(100 + 40 * SUN + 3 * autoregressive(SIZE, 0.8), INDEX)
    given.iloc[1000:1008] += 8
    given.iloc[1008:1011] = np.nan
    results = []
    for faults in ([], [Fault.doubtful(Kind.OK, np.arange(1000, 1008))]):
        monkeypatch.setattr("pdrpca._model.screen.find_faults", lambda *_, faults=faults: faults)
        results.append(given.rpca.decompose("1D"))
    plain, doubted = results
    elsewhere = np.r_[:1000, 1011:SIZE]
    pd.testing.assert_series_equal(doubted.score.iloc[elsewhere], plain.score.iloc[elsewhere])
    assert doubted.imputed.iloc[1008] < plain.imputed.iloc[1008] - 3
