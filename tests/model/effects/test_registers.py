"""A running total is modelled by its increments, and comes back as readings of the register."""

import warnings

import numpy as np
import pandas as pd
import pytest
from explained import register, rows, shop, use, varied
from planted import autoregressive, blocks, error, flagged_rows, hourly

from pdrpca._model.effects.register.use_pattern import UsePattern
from pdrpca._model.series.layout import Layout

USE, TOTAL = use(), register()
GAPS = blocks(len(TOTAL), 14, 0.1)
RNG = np.random.default_rng(0)
METERS = {
    "smooth": TOTAL,
    "coarse": np.floor(TOTAL),
    "huge": TOTAL + 1e11,
    "below zero": TOTAL - 5300,
    "idle at night": (USE * USE.index.hour.isin(range(7, 19))).cumsum(),
    "bursts": (RNG.exponential(1, len(USE)) * (RNG.random(len(USE)) < USE**2)).astype(float).cumsum() + USE * 0,
    "daily": varied(shop(400)).cumsum(),
}
SEASONS = pd.Series(np.arange(96), pd.date_range("2015", periods=96, freq="MS"))
METERS["monthly"] = varied(100 + 70 * np.cos(2 * np.pi * SEASONS / 12)).cumsum()
LONG_USE, DAILY_USE = use(26), varied(shop(1900))
RESTARTS = {
    "every day": USE.groupby(USE.index.date).cumsum(),
    "every day at six": USE.groupby((USE.index - pd.Timedelta("6h")).date).cumsum(),
    "every week": USE.groupby(np.arange(len(USE)) // 168).cumsum(),
    "every month": LONG_USE.groupby(LONG_USE.index.month).cumsum(),
    "every year": DAILY_USE.groupby(DAILY_USE.index.year).cumsum(),
    "once": TOTAL.mask(rows(TOTAL, (700, None)), TOTAL - TOTAL.iloc[699]),
    "rollover": (TOTAL + 4700) % 10_000,
    "rollovers": TOTAL % 100,
    "16 bits": (TOTAL * 100).round() % 2**16,
    "a lower meter": TOTAL - 3000 * rows(TOTAL, (700, None)),
    "a higher meter": TOTAL + 30_000 * rows(TOTAL, (700, None)),
}


def decomposed(series, **settings):
    return series.rpca.decompose(cumulative=True, **settings)


@pytest.mark.parametrize("name", METERS)
def test_fills_never_fall_and_beat_a_straight_line(name):
    truth = METERS[name]
    hidden = blocks(len(truth), {"daily": 5, "monthly": 3}.get(name, 14), 0.15)
    given = truth.mask(hidden)
    result = decomposed(given)
    assert result.imputed.is_monotonic_increasing
    assert result.cleaned.is_monotonic_increasing
    assert result.imputed[~hidden].equals(truth[~hidden])
    assert result.mask.mean() < 0.005
    most = 0.95 if name in ("bursts", "coarse") else 0.4
    assert error(result.imputed, truth, hidden) < most * error(given.interpolate(), truth, hidden)


@pytest.mark.parametrize("factor", [0.0, 0.3, 3.0])
def test_a_fill_meets_the_next_reading_whatever_was_used(factor):
    hidden = rows(USE, (500, 530))
    truth = USE.mask(rows(USE, (500, 531)), factor * USE).cumsum()
    filled = truth.mask(hidden).rpca.impute(cumulative=True)
    np.testing.assert_allclose(filled.diff()[500:531], truth.diff()[500:531], rtol=0.35, atol=1e-12)


def test_the_ends_are_carried_on_at_the_usual_pace():
    hidden = rows(TOTAL, (0, 30), (-30, None))
    filled = TOTAL.mask(hidden).rpca.impute(cumulative=True)
    assert filled.is_monotonic_increasing
    assert error(filled, TOTAL, hidden) < 0.3


def test_intervals_cover_and_stay_between_the_readings():
    given = TOTAL.mask(GAPS | blocks(len(TOTAL), 5, 0.1, seed=1))
    low, high = decomposed(given).interval(0.9)
    assert 0.8 < TOTAL.between(low, high)[given.isna()].mean() < 0.99
    assert not ((low < given.ffill()) | (high > given.bfill())).any()


@pytest.mark.parametrize("name", [name for name in RESTARTS if name != "a higher meter"])
def test_a_new_start_is_no_anomaly(name):
    truth = RESTARTS[name]
    hidden = (np.arange(len(truth)) % 97 < 5) & (np.arange(len(truth)) > 5)
    result = decomposed(truth.mask(hidden))
    assert not result.mask.any()
    assert error(result.cleaned, truth, hidden) < 0.2 * truth.diff().median()


@pytest.mark.parametrize("name", [name for name in RESTARTS if name.startswith(("every", "rollover", "16"))])
def test_a_new_start_inside_a_gap_is_put_in_its_place(name):
    truth = RESTARTS[name]
    fall = np.flatnonzero(truth.diff() < 0)[-1:][0]
    hidden = rows(truth, (fall - 5, fall + 4))
    filled = truth.mask(hidden).rpca.impute(cumulative=True)
    assert flagged_rows(filled.diff() < 0) == flagged_rows(truth.diff() < 0)
    assert error(filled, truth, hidden) < 0.3 * truth.diff().median()


@pytest.mark.parametrize("name", ["once", "a lower meter", "a higher meter"])
def test_a_gap_in_which_the_meter_was_replaced_holds_one_leap(name):
    truth = RESTARTS[name]
    changes = truth.mask(rows(truth, (690, 712))).rpca.impute(cumulative=True).diff().dropna()
    assert (~changes.between(0, 1.5)).sum() == 1


GLITCHES = {
    "zero": lambda true: 0 * true,
    "tenfold": lambda true: 10 * true,
    "a tenth": lambda true: true / 10,
    "a digit too high": lambda true: true + 100,
    "a digit too low": lambda true: true - 100,
    "a code": lambda true: 0 * true + 2**32 - 1,
    "minus one": lambda true: 0 * true - 1,
}


@pytest.mark.parametrize("length", [1, 3, 60])
@pytest.mark.parametrize("name", GLITCHES)
def test_readings_that_leave_and_come_back_are_invalid(name, length):
    is_wrong = rows(TOTAL, (600, 600 + length))
    result = decomposed(TOTAL.mask(is_wrong, GLITCHES[name](TOTAL)), period="7D")
    assert flagged_rows(result.mask) == flagged_rows(result.kind == "invalid") == flagged_rows(is_wrong)
    assert result.cleaned.is_monotonic_increasing
    assert error(result.cleaned, TOTAL, is_wrong) < 0.2


@pytest.mark.parametrize("share", [0.08, 0.3])
def test_a_logger_that_often_writes_zero(share):
    is_wrong = (np.random.default_rng(1).random(len(TOTAL)) < share) & rows(TOTAL, (5, -5))
    result = decomposed(TOTAL.mask(is_wrong, 0), period="7D")
    assert flagged_rows(result.kind == "invalid") == flagged_rows(is_wrong)
    assert error(result.cleaned, TOTAL, is_wrong) < 0.05


@pytest.mark.parametrize("row", [0, 1, 499, 510, len(TOTAL) - 1])
@pytest.mark.parametrize("name", ["zero", "tenfold"])
def test_a_glitch_at_an_end_or_beside_a_gap(name, row):
    given = TOTAL.mask(rows(TOTAL, (row, row + 1)), GLITCHES[name](TOTAL)).mask(rows(TOTAL, (500, 510)))
    result = decomposed(given, period="7D")
    assert flagged_rows(result.mask) == [row]
    assert (result.cleaned - TOTAL).abs().max() < 0.3
    assert (result.imputed - TOTAL)[500:510].abs().max() < 0.3


@pytest.mark.parametrize("name", ["every day", "every month", "rollovers", "a lower meter"])
def test_a_glitch_is_told_from_a_new_start(name):
    truth, wrong = RESTARTS[name], [302, 303, 903]
    given = truth.copy()
    given.iloc[wrong] *= [0, 0, 10]
    result = decomposed(given)
    assert flagged_rows(result.mask) == wrong
    assert error(result.cleaned, truth, wrong) < 0.2


@pytest.mark.parametrize("length", [1, 4, 12, 100])
def test_a_standstill_that_catches_up_is_spread_back(length):
    is_still = rows(TOTAL, (607, 607 + length))
    result = decomposed(TOTAL.mask(is_still).ffill())
    assert (result.kind[is_still] == "stuck").all()
    assert result.kind.iloc[607 + length] == "catch_up"
    assert result.cleaned[~is_still].equals(TOTAL[~is_still])
    assert error(result.cleaned, TOTAL, is_still) < 0.3


def test_a_standstill_that_does_not_catch_up_is_flagged_and_kept():
    is_still = rows(USE, (607, 650))
    given = USE.mask(is_still, 0).cumsum()
    result = decomposed(given)
    assert flagged_rows(result.mask) == flagged_rows(is_still)
    assert result.cleaned.equals(given)


def test_a_line_drawn_across_a_gap_is_redrawn():
    is_drawn = rows(TOTAL, (600, 640))
    given = TOTAL.mask(is_drawn).interpolate()
    result = decomposed(given)
    assert (result.kind[is_drawn] == "interpolated").mean() > 0.9
    assert error(result.cleaned, TOTAL, is_drawn) < 0.3 * error(given, TOTAL, is_drawn)


def test_a_burst_of_real_use_is_flagged_and_kept():
    given = TOTAL + 4 * rows(TOTAL, (600, None))
    result = decomposed(given)
    assert flagged_rows(result.mask) == [600]
    assert result.cleaned.equals(given)


@pytest.mark.parametrize("name", ["smooth", "bursts", "idle at night", "every month"])
@pytest.mark.parametrize("shares", [[1], [0.4, 1]], ids=["at once", "in two steps"])
def test_a_leap_that_stays_is_flagged_and_kept(name, shares):
    given = (METERS | RESTARTS)[name][:744].copy()
    given[600:] += 30_000 * np.r_[shares, np.ones(144 - len(shares))]
    result = decomposed(given)
    assert flagged_rows(result.mask) == flagged_rows(result.kind == "shift") == list(range(600, 600 + len(shares)))
    assert result.repaired.equals(given)
    assert result.events().cause.tolist() == ["instrument"]


@pytest.mark.parametrize("name", ["smooth", "bursts"])
@pytest.mark.parametrize("factor", [10, 300])
@pytest.mark.parametrize("start", [0, 900, len(USE) - 24], ids=["first", "late", "last"])
def test_a_day_of_heavy_use_is_the_world_s(name, factor, start):
    is_heavy, used = rows(USE, (start, start + 24)), METERS[name].diff().fillna(0)
    truth = used.mask(is_heavy, factor * (used + USE)).cumsum()
    hidden = rows(USE, (1100, 1120))
    result = decomposed(truth.mask(hidden), period="7D")
    assert result.mask[is_heavy].any()
    assert set(result.kind[is_heavy]) <= {"ok", "spike", "departure"}
    assert not (result.kind == "invalid").any()
    assert result.cleaned[is_heavy].equals(truth[is_heavy])
    assert result.repaired.is_monotonic_increasing


@pytest.mark.parametrize("row", [700, len(USE) - 1])
def test_heavy_use_does_not_hide_behind_a_later_glitch_or_reset(row):
    used = USE.mask(np.arange(len(USE)) % 168 // 24 == 3, 30 * USE).where(rows(USE, (400, 700)), USE)
    used[610:660:4] *= 25
    for truth in (5000 + used.cumsum(), used.groupby(np.arange(len(USE)) // 168).cumsum()):
        result = decomposed(truth.mask(rows(USE, (row, row + 1)), -1), period="7D")
        assert flagged_rows(result.kind == "invalid") == [row]


@pytest.mark.parametrize("name", ["every day", "every week", "once", "rollovers", "a lower meter", "a higher meter"])
def test_totals_are_the_use_across_a_new_start(name):
    hidden = rows(USE, (300, 320), (695, 705))
    found = decomposed(RESTARTS[name].mask(hidden), period="7D").totals("7D")
    true = USE.mask(rows(USE, (0, 1)), 0).resample("7D").sum()
    np.testing.assert_allclose(found.total, true, rtol=0.01)


@pytest.mark.parametrize(("added", "is_leap"), [(150, False), (1500, True)], ids=["ten days' use", "a hundred"])
def test_a_gap_may_hold_heavy_use_or_a_leap(added, is_leap):
    given = (TOTAL + added * rows(TOTAL, (700, None))).mask(rows(TOTAL, (690, 720)))
    result = decomposed(given, period="7D")
    assert flagged_rows(result.kind == "shift") == [720] * is_leap
    assert result.totals().total.item() == pytest.approx(USE.sum() + added * (not is_leap), rel=0.01)


def test_a_bursty_meter_gets_a_wider_band():
    used = USE * np.random.default_rng(0).pareto(1.5, len(USE)).clip(max=40) ** 1.5
    assert decomposed(used.cumsum(), period="7D").mask.mean() < 0.002


def test_a_burst_in_a_day_of_heavy_use_is_no_leap():
    used = USE.copy()
    used[600:612] *= 20
    used.iloc[618] = 300
    assert not (decomposed(used.cumsum(), period="7D").kind == "shift").any()


def test_a_lone_fill_does_not_take_a_gap_s_whole_advance():
    expected = UsePattern(USE.to_numpy(), Layout.regular(len(USE), 168)).expected(0.5 * rows(USE, (510, 511)))
    assert expected[510] < 0.5 * expected[500:524].sum()


def test_a_small_drop_that_comes_back_is_a_glitch():
    """Its way back is no faster than ordinary use."""
    given = TOTAL.mask(rows(TOTAL, (600, 603)), TOTAL.iloc[599] - 1)
    assert flagged_rows(decomposed(given, period="7D").kind == "invalid") == [600, 601, 602]


def test_a_habit_of_bursts_is_no_leap():
    """A charger on standby, which charges every few days and at the last reading."""
    given = (USE + 400 * (np.arange(len(USE))[::-1] % 61 == 0)).cumsum()
    result = decomposed(given, period="7D")
    assert set(result.kind) <= {"ok", "spike"}
    assert result.cleaned.equals(given)


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("is_drawn", [False, True], ids=["standstill", "line"])
def test_the_course_passes_through_an_excluded_reading(is_drawn, refine):
    given = TOTAL.mask(rows(TOTAL, (600, 640)))
    given, excluded = given.interpolate() if is_drawn else given.ffill(), rows(TOTAL, (606, 607), (620, 621))
    result = decomposed(given, period="7D", exclude=excluded, refine=refine)
    assert result.mask.any() or not refine
    assert result.cleaned[excluded].equals(given[excluded])
    assert result.cleaned.is_monotonic_increasing
    assert result.repaired.is_monotonic_increasing


def test_the_interval_grows_with_the_advance():
    hidden, used = rows(USE, (340, 364), (676, 700)), METERS["bursts"].diff().fillna(0)
    truth = used.mask(rows(USE, (676, 701)), 6 * used).cumsum()
    low, high = decomposed(truth.mask(hidden), period="7D").interval(0.9)
    assert (high - low)[676:700].mean() > 3 * (high - low)[340:364].mean()


@pytest.mark.parametrize("stretches", [[(700, 760), (200, 230)], [(0, 48), (-48, None)]], ids=["inside", "ends"])
def test_intervals_cover_where_use_wanders(stretches):
    truth = pd.DataFrame(
        {seed: (USE * np.exp(0.3 * autoregressive(len(USE), 0.9, seed))).cumsum() for seed in range(20)}
    )
    hidden = rows(USE, *stretches)
    given = 100 + truth
    given[hidden] = np.nan
    low, high = decomposed(given, period="7D").interval(0.9)
    assert 0.8 < ((low <= 100 + truth) & (100 + truth <= high))[hidden].mean(axis=None) < 0.97


def test_absent_rows_are_gaps():
    filled = TOTAL[~GAPS].rpca.impute(cumulative=True, reindex=True)
    np.testing.assert_array_equal(filled, TOTAL.mask(GAPS).rpca.impute(cumulative=True))


def test_a_daily_yield_across_a_change_of_the_clocks():
    local = use(start="2024-09-30", tz="Europe/Paris")
    truth = local.groupby(local.index.date).cumsum()
    hidden = np.arange(len(truth)) % 120 // 15 == 3
    result = decomposed(truth.mask(hidden))
    assert result.mask.sum() <= 1
    assert error(result.imputed, truth, hidden) < 0.1


@pytest.mark.parametrize("name", ["smooth", "coarse", "bursts", "daily", "monthly", "every day", "rollover"])
def test_a_plain_total_is_named_in_a_warning(name):
    series = (METERS | RESTARTS)[name].copy()
    series.iloc[40], series.iloc[50:53] = 0, np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series.rpca.clean()
    assert any("cumulative=True" in str(warning.message) for warning in caught)


def test_steep_growth_is_no_total():
    assert not (hourly() + 3 * np.arange(1344)).rpca.impute("7D").isna().any()


@pytest.mark.parametrize("series", [hourly(), -TOTAL], ids=["a flow", "a countdown"])
def test_what_is_no_total_is_refused(series):
    with pytest.raises(ValueError, match="no running total"):
        decomposed(series, period="7D")
