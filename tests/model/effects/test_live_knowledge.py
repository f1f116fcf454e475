"""Holidays, covariates and running totals in a stream."""

import numpy as np
import pandas as pd
import pytest
from feeds import WEEK, assert_same_answers, one_by_one, reloaded, saved
from planted import autoregressive, error, flagged_rows, hours, noisy, weekly_pattern

INDEX = hours(14)
TRUTH = weekly_pattern(INDEX)
START = 12 * WEEK
HOLIDAYS = ["2024-01-17", "2024-02-06", "2024-03-07", "2024-03-27"]
WEATHER = pd.Series(10 + 5 * autoregressive(len(INDEX), 0.95, seed=7), INDEX, name="weather")
HEATED = TRUTH + 4 * np.maximum(15 - WEATHER, 0)
TOTAL = 5000 + noisy(TRUTH).cumsum()


def test_a_holiday_is_expected_and_filled_as_a_day_of_rest():
    is_holiday = INDEX.normalize().isin(pd.to_datetime(HOLIDAYS))
    truth = TRUTH.where(~is_holiday, np.tile(TRUTH[144:WEEK], len(INDEX) // 24))
    series = noisy(truth)
    stream = reloaded(series[:START].rpca.stream("7D", holidays=HOLIDAYS))
    asked = stream.update(series[START : START + WEEK] * np.nan)
    assert error(asked.imputed, truth[asked.imputed.index], is_holiday[START : START + WEEK]) < 2
    assert not stream.update(series[START:]).mask.any()
    assert series[:START].rpca.stream("7D").update(series[START:]).mask["2024-03-27"].any()


def test_covariates_guide_the_fills():
    series, asked = noisy(HEATED), HEATED[START:] * np.nan
    stream = reloaded(series[:START].rpca.stream("7D", covariates=WEATHER))
    informed = stream.update(asked, covariates=WEATHER[START:]).imputed
    plain = series[:START].rpca.stream("7D").update(asked).imputed
    assert error(informed, HEATED[START:], slice(None)) < 0.3 * error(plain, HEATED[START:], slice(None))


@pytest.mark.parametrize("code", [-9999.0, 1e308])
def test_a_code_in_a_covariate_counts_as_a_gap(code):
    series, is_broken = noisy(HEATED), np.isin(np.arange(len(INDEX)), [START - 100, START + 10])
    coded, blank = (
        series[:START].rpca.stream("7D", covariates=weather).update(series[START:], covariates=weather)
        for weather in (WEATHER.mask(is_broken, code), WEATHER.mask(is_broken))
    )
    assert_same_answers(coded, blank)


def test_covariates_may_be_columns_of_the_table():
    frame = pd.DataFrame({"load": noisy(HEATED), "weather": WEATHER})
    frame.iloc[START + 20 : START + 40, 0] = np.nan
    own = reloaded(frame[:START].rpca.stream("7D", covariates="weather")).update(frame[START:])
    given = frame.load[:START].rpca.stream("7D", covariates=WEATHER).update(frame.load[START:], covariates=WEATHER)
    assert own.cleaned.load.equals(given.cleaned)
    assert own.cleaned.weather.equals(WEATHER[START:])


def test_covariates_that_are_missing_or_unknown():
    series = noisy(HEATED)
    stream = series[:START].rpca.stream("7D", covariates=WEATHER.to_frame().assign(wind=WEATHER[::-1].to_numpy()))
    before = saved(stream)
    with pytest.raises(ValueError, match=r"covariates are.*wind.*got.*rain"):
        stream.update(series[START:], covariates=WEATHER.to_frame().assign(rain=1.0))
    assert saved(stream) == before
    with pytest.warns(UserWarning, match="have not come"):
        assert stream.update(series[START:]).score.notna().all()
    with pytest.raises(ValueError, match="started without covariates"):
        series[:START].rpca.stream("7D").update(series[START:], covariates=WEATHER)


def test_a_gap_in_a_total_is_closed_by_the_reading_that_ends_it():
    later, gap = TOTAL[START:].copy(), slice(28, 44)
    later[gap] = np.nan
    answer = TOTAL[:START].rpca.stream("7D", cumulative=True).update(later)
    assert answer.imputed.is_monotonic_increasing
    assert not answer.mask.any()
    assert error(answer.imputed, TOTAL[START:], gap) < 0.2 * error(later.interpolate(), TOTAL[START:], gap)


def test_a_total_is_carried_on_reading_by_reading():
    later = TOTAL[START : START + 30].copy()
    later.iloc[5], later[12:16] = 0.0, np.nan
    answers = one_by_one(reloaded(TOTAL[:START].rpca.stream("7D", cumulative=True)), later)
    assert answers.kind[answers["mask"]].to_dict() == {later.index[5]: "invalid"}
    assert (answers.cleaned - TOTAL[later.index]).abs().max() < 12


@pytest.mark.parametrize(
    "total",
    [
        TOTAL % (TOTAL.iloc[START + 50] - 7),
        noisy(TRUTH).groupby(INDEX.date).cumsum(),
        noisy(TRUTH).groupby((np.arange(len(INDEX)) - 39) // WEEK).cumsum(),
    ],
    ids=["rollover", "daily reset", "weekly reset"],
)
def test_a_register_that_starts_again_is_no_fault(total):
    later = total[START:].mask(np.arange(len(total) - START) % 31 == 9)
    answer = total[:START].rpca.stream("7D", cumulative=True).update(later)
    assert not answer.mask.any()
    assert error(answer.imputed, total[START:], later.isna()) < 3


def test_a_register_that_stands_and_catches_up():
    later = TOTAL[START:].copy()
    later[30:42] = later.iloc[29]
    answer = TOTAL[:START].rpca.stream("7D", cumulative=True).update(later)
    assert flagged_rows(answer.mask) == list(range(30, 43))
    assert answer.kind.iloc[42] == "catch_up"
    assert answer.cleaned[42:].equals(later[42:])
    assert error(answer.cleaned, TOTAL[START:], slice(33, 42)) < 10


def test_only_the_named_columns_are_totals():
    frame = pd.DataFrame({"meter": TOTAL, "flow": noisy(TRUTH)}).mask(
        lambda own: own.index.to_series().dt.day == 27, axis=0
    )
    mixed = frame[:START].rpca.stream("7D", cumulative=["meter"]).update(frame[START:])
    for name, is_total in (("meter", True), ("flow", False)):
        alone = frame[name][:START].rpca.stream("7D", cumulative=is_total).update(frame[name][START:])
        assert mixed.cleaned[name].equals(alone.cleaned)


@pytest.mark.parametrize(
    ("series", "settings"),
    [(noisy(TRUTH), {"holidays": HOLIDAYS}), (noisy(HEATED), {"covariates": WEATHER}), (TOTAL, {"cumulative": True})],
    ids=["holidays", "covariates", "cumulative"],
)
def test_knowledge_keeps_the_promises(series, settings):
    series, given = series.mask(np.arange(len(series)) % 50 == 7), {"covariates": settings.get("covariates")}
    whole, split = (series[:stop].rpca.stream("7D", **settings) for stop in (START, START - 100))
    answer = whole.update(series[START:], **given)
    for start in range(START - 100, len(series), 77):
        split.update(series[start : start + 77], **given)
    assert saved(split) == saved(whole)
    backtest = series.rpca.decompose("7D", method="online", **settings)
    pd.testing.assert_frame_equal(answer.to_frame(), backtest.to_frame()[START:], check_exact=True, check_freq=False)
    assert_same_answers(*(own.update(series[-5:] * np.nan, **given) for own in (whole, reloaded(whole))))


@pytest.mark.parametrize("factor", [10, 300])
def test_a_stream_keeps_a_day_of_heavy_use(factor):
    """Use beyond all reach passes for a glitch, until the next two readings build on it."""
    used = noisy(TRUTH)
    used.iloc[START + 30 : START + 54] *= factor
    total = used.cumsum()
    answer = total[:START].rpca.stream("7D", cumulative=True).update(total[START:])
    assert answer.mask[32:54].any()
    assert flagged_rows(answer.cleaned != total[START:]) == flagged_rows(answer.kind == "invalid")
    assert flagged_rows(answer.kind == "invalid") == ([30, 31] if factor > 10 else [])
    assert answer.cleaned.is_monotonic_increasing


def test_a_stream_flags_a_leap_and_carries_on_from_it():
    later = TOTAL[START:].copy()
    later[40:] += 1e6
    answer = TOTAL[:START].rpca.stream("7D", cumulative=True).update(later)
    assert flagged_rows(answer.mask) == [40, 41]
    assert answer.cleaned[42:].equals(later[42:])
    assert answer.cleaned.is_monotonic_increasing
    backtest = pd.concat([TOTAL[:START], later]).rpca.decompose("7D", cumulative=True, method="online")
    assert backtest.totals().total.item() == pytest.approx(TOTAL.iloc[-1] - TOTAL.iloc[0], rel=0.001)


def test_a_stream_waits_for_a_slipped_decimal_point_to_come_back():
    later = TOTAL[START:].copy()
    later[40:52] *= 10
    answer = TOTAL[:START].rpca.stream("7D", cumulative=True).update(later)
    assert flagged_rows(answer.mask) == list(range(40, 52))
    assert answer.repaired.is_monotonic_increasing


@pytest.mark.parametrize("is_still", [False, True], ids=["gap", "standstill"])
def test_a_stream_s_fills_pass_through_an_excluded_reading(is_still):
    later = TOTAL[START:].copy()
    later[30:50] = later.iloc[29] if is_still else np.nan
    later.iloc[[33, 44]] = later.iloc[29] + np.array([0, 0] if is_still else [5, 6])
    stream = TOTAL[:START].rpca.stream("7D", cumulative=True)
    answer = stream.update(later, exclude=np.isin(np.arange(len(later)), [33, 44]))
    assert answer.cleaned.iloc[[33, 44]].equals(later.iloc[[33, 44]])
    assert answer.cleaned.is_monotonic_increasing


@pytest.mark.parametrize("method", ["batch", "online"])
def test_an_open_gap_in_a_total_of_skewed_use_grows_at_the_mean(method):
    used = np.random.default_rng(0).lognormal(-0.5, 1, (len(INDEX), 4)) * TRUTH.to_numpy()[:, None]
    total = pd.DataFrame(used, INDEX).cumsum()
    given = total[np.arange(len(INDEX)) % 100 < 92][: INDEX[-WEEK // 2 - 1]].reindex(INDEX)
    mean, median = (
        given.rpca.decompose("7D", cumulative=True, method=method, estimate=own) for own in ("mean", "median")
    )
    of_mean, of_median = ((own.imputed.iloc[-1] - given.max()).mean() for own in (mean, median))
    assert of_mean == pytest.approx(TRUTH[-WEEK // 2 :].sum(), rel=0.12)
    assert of_median < 0.9 * of_mean if method == "batch" else of_median != of_mean
    low, high = mean.interval(0.9)
    assert ((low <= total) & (total <= high))[-WEEK // 2 :].mean(axis=None) > 0.75
