"""Faults, found and named from the readings so far."""

import numpy as np
import pandas as pd
import pytest
from feeds import WEEK, one_by_one
from planted import autoregressive, error, flagged_rows, hours, noisy, weekly_pattern

TRUTH = weekly_pattern(hours(28))
SERIES = noisy(TRUTH)
SUN = np.maximum(np.sin(np.pi * (TRUTH.index.hour.to_numpy() - 6) / 12), 0).round(9)
SOLAR = (SERIES - TRUTH + 100) * SUN
START = 10 * WEEK


def started(series=SERIES, **settings):
    return series[:START].rpca.stream("7D", **settings)


@pytest.mark.parametrize(("value", "kind"), [(31.0, "stuck"), (0.0, "dead"), (-9999.0, "invalid")])
def test_a_frozen_sensor_is_named_within_three_readings(value, kind):
    later = SERIES[START : START + 12].copy()
    later[2:10] = value
    answers = one_by_one(started(), later)
    assert (answers.kind[4:10] == kind).all()
    assert not answers["mask"][:2].any()
    assert not answers["mask"][10:].any()


@pytest.mark.parametrize(("value", "kind"), [(31.0, "stuck"), (0.0, "dead"), (-9999.0, "invalid")])
def test_a_fault_that_outlasts_memory_stays_flagged_and_is_not_learned(value, kind):
    stream, fault = started(), slice(START, 25 * WEEK)
    during = stream.update(0 * SERIES[fault] + value)
    assert (during.kind[3:] == kind).all()
    assert error(during.cleaned, TRUTH[fault], slice(3, None)) < 1.5
    after = stream.update(SERIES[fault.stop :])
    assert not after.mask.any()
    assert error(after.baseline, TRUTH[fault.stop :], slice(None)) < 1.2


@pytest.mark.parametrize(("value", "kind"), [(31.0, "stuck"), (0.0, "dead")])
def test_a_fault_in_a_short_history_is_not_learned(value, kind):
    series = SERIES[: 7 * WEEK].copy()
    series[4 * WEEK : 6 * WEEK + 24] = value
    answer = series[: 6 * WEEK].rpca.stream("7D").update(series[6 * WEEK :])
    assert flagged_rows(answer.mask) == list(range(24))
    assert (answer.kind[:24] == kind).all()
    assert error(answer.baseline, TRUTH[answer.mask.index], slice(None)) < 1.2


def test_the_nights_of_a_dead_sensor_do_not_push_out_its_days():
    stream, fault = started(SOLAR), slice(START, 25 * WEEK)
    assert stream.update(0 * SOLAR[fault]).mask[SOLAR[fault] > 0].all()
    assert not stream.update(SOLAR[fault.stop :]).mask.any()


def test_a_change_that_shows_by_day_only_is_accepted_after_two_days():
    mask = started(SOLAR).update(3 * SOLAR[START : START + WEEK]).mask
    assert mask[:48].equals(SOLAR[START : START + 48] > 0)
    assert not mask[56:].any()


def test_nights_at_zero_are_no_fault_and_a_day_at_zero_is():
    series = SOLAR.copy()
    dark = np.arange(START + 48, START + 72)
    series.iloc[dark] = 0
    answer = started(series).update(series[START : START + WEEK])
    assert flagged_rows(answer.mask) == (dark[SUN[dark] > 0] - START).tolist()
    assert (answer.kind[answer.mask][3:] == "dead").all()


@pytest.mark.parametrize("change", [lambda s: s + 60, lambda s: s * 3, lambda s: s / 5], ids=["up", "gain", "collapse"])
def test_a_change_of_level_is_accepted_after_two_days(change):
    at = 30
    truth = pd.concat([TRUTH[START : START + at], change(TRUTH[START + at :])])
    answer = started().update(noisy(truth, seed=1))
    assert flagged_rows(answer.mask) == list(range(at, at + 48))
    assert error(answer.baseline, truth, slice(at + WEEK, None)) < 1.5


def test_a_change_in_daily_readings_is_accepted_after_fourteen():
    index = pd.date_range("2022-01-03", periods=700)
    series = noisy(pd.Series(np.where(index.day_of_week < 5, 100.0, 60.0), index))
    series[400:] += 50
    assert flagged_rows(series[:350].rpca.stream("7D").update(series[350:]).mask) == list(range(50, 64))


def test_the_end_of_a_fault_is_no_fault():
    series = SERIES + 8 * autoregressive(len(SERIES), 0.98)
    later = series[START : START + 60].copy()
    later[20:30] += 40
    answers = one_by_one(started(series), later)
    assert flagged_rows(answers["mask"]) == list(range(20, 30))
    assert answers.kind.iloc[[20, 29]].tolist() == ["spike", "departure"]


def test_a_spike_that_passed_is_found_once_the_next_reading_has_come():
    series = noisy(0 * TRUTH + 100, 0.05) + 10 * autoregressive(len(SERIES), 0.99)
    later = series[START : START + 40].copy()
    later.iloc[30] += 9
    assert not started(series).update(later[:31]).mask.any()
    assert flagged_rows(started(series).update(later).mask) == [30]


def test_kinds_that_were_not_asked_for_come_back_as_they_are():
    later = SERIES[START : START + 40].copy()
    later[5:15], later.iloc[30] = 0.0, 200.0
    answer = started(kinds=["dead"]).update(later)
    assert set(answer.kind) == {"ok", "dead"}
    assert answer.cleaned.iloc[30] == 200
    assert (answer.score.abs() > 4).equals(answer.mask)
    assert ((later < answer.lower) | (later > answer.upper)).equals(answer.mask)


def test_readings_outside_the_bounds_are_invalid():
    later = SERIES[START : START + 24]
    answer = started(bounds=(0, 100)).update(later)
    assert (answer.kind == "invalid").equals(later > 100)
    assert answer.cleaned.max() <= 100


def test_intervals_hold_their_share_of_the_truth():
    series = SERIES + 5 * autoregressive(len(SERIES), 0.9, seed=3)
    hidden = np.arange(len(series)) % 23 < 4
    low, high = started(series).update(series.mask(hidden)[START:]).interval(0.9)
    assert 0.86 < series[START:].between(low, high)[hidden[START:]].mean() < 0.97
