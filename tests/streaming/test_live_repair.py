"""Causes, repairs, mean fills and each station's own options, from the readings so far."""

import numpy as np
import pandas as pd
import pytest
from feeds import WEEK, assert_same_answers, reloaded
from planted import error, flagged_rows, hours, noisy, weekly_pattern

TRUTH = weekly_pattern(hours(12))
SERIES, HOUR = noisy(TRUTH), TRUTH.index.hour.to_numpy()
START = 9 * WEEK


def with_a_wave_and_a_spike():
    given = SERIES[: 10 * WEEK].copy()
    given[START + 20 : START + 80] += 70 * np.hanning(60)
    given.iloc[START + 50], given.iloc[START + 120] = np.nan, 400
    return given


def test_a_spike_is_mended_on_arrival_and_a_wave_is_kept():
    given, stream = with_a_wave_and_a_spike(), SERIES[:START].rpca.stream("7D")
    answers = [stream.update(given[row : row + 1]) for row in range(START, START + 125)]
    repaired, mask = (pd.concat([getattr(answer, part) for answer in answers]) for part in ("repaired", "mask"))
    assert mask.sum() > 20
    assert flagged_rows(repaired != given[repaired.index]) == [50, 120]
    assert repaired.iloc[120] == pytest.approx(TRUTH.iloc[START + 120], abs=4)
    assert repaired.iloc[50] == pytest.approx(TRUTH.iloc[START + 50] + 70, abs=8)


def test_an_answer_has_its_reasons_and_its_record():
    given = with_a_wave_and_a_spike()
    answer = SERIES[:START].rpca.stream("7D").update(given[START:])
    assert answer.repaired.equals(given.rpca.repair("7D", method="online")[START:])
    events, audit = answer.events(), answer.audit()
    assert events.cause.iloc[[0, -1]].tolist() == ["world", "instrument"]
    assert events.reason.str.len().min() > 10
    assert audit.status.tolist() == ["filled", "mended"] == answer.status.iloc[[50, 120]].tolist()
    assert ((audit.low < audit.value) & (audit.value < audit.high)).all()


def test_a_spike_on_top_of_a_wave_is_mended_alone():
    given = with_a_wave_and_a_spike()[START:]
    given.iloc[45] += 250
    assert flagged_rows(SERIES[:START].rpca.stream("7D").update(given).status == "mended") == [45, 120]


def test_a_jump_that_the_series_often_makes_is_the_worlds():
    """Days are noisy and nights calm, so a step that is flagged at night is an everyday one."""
    given = pd.Series(
        np.random.default_rng(0).normal(100, np.where(HOUR > 7, 1, 0.05) * (1 + 9 * (HOUR > 20))), TRUTH.index
    )
    given.iloc[[START + 27, START + 99]] += [25, 90]
    answer = given[:START].rpca.stream("1D").update(given[START:])
    assert answer.mask.iloc[[27, 99]].all()
    assert answer.status.iloc[[27, 99]].tolist() == ["measured", "mended"]


def test_fills_add_up_unless_the_median_is_asked_for():
    rng = np.random.default_rng(0)
    shape = (len(HOUR), 16)
    bursts = (rng.random(shape) < 0.15) * rng.gamma(3, 0.4, shape)
    truth = pd.DataFrame(0.3 * rng.lognormal(0, 0.3, shape) + bursts, TRUTH.index)
    given = truth[START:].mask(np.broadcast_to((np.arange(3 * WEEK) % 50 < 20)[:, None], (3 * WEEK, 16)))
    sums = {}
    for estimate in ("mean", "median"):
        stream = reloaded(truth[:START].rpca.stream("1D", estimate=estimate))
        sums[estimate] = stream.update(given).imputed[given.isna()].mean(axis=None) / truth.mean(axis=None)
    assert sums["mean"] == pytest.approx(1, abs=0.05)
    assert sums["median"] < 0.9


def test_fills_are_zero_at_night_and_keep_under_a_ceiling():
    sun = np.maximum(np.sin(np.pi * (HOUR - 6) / 12), 0).round(9)
    power = np.minimum(sun * noisy(0 * TRUTH + 100, 8), 80) - 0.5 * (HOUR == 6)
    hidden = np.arange(3 * WEEK) % 31 < 9
    fills = power[:START].rpca.stream("1D").update(power[START:].mask(hidden)).imputed[hidden]
    assert (fills[fills.index.hour < 6] == 0).all()
    assert fills.max() == 80


def test_a_ceiling_gives_way_to_readings_that_pass_it():
    level = np.minimum(noisy(0 * TRUTH + 100, 3), 101)
    later = level[START : START + 100] + np.minimum(np.arange(100), 50) / 5
    later[80:84] = np.nan
    assert level[:START].rpca.stream("1D").update(later).imputed[80:84].min() > 103


def test_each_station_has_its_own_threshold_and_bounds():
    frame = pd.DataFrame({"a": SERIES, 7: SERIES, "c": SERIES})[: 10 * WEEK]
    frame.iloc[START + 3] += 15
    settings = {"threshold": {"a": 50}, "bounds": {7: (0, 100)}}
    stream = frame[:START].rpca.stream("7D", **settings)
    resumed = reloaded(stream)
    answer = resumed.update(frame[START:])
    assert resumed.options == stream.options
    assert_same_answers(answer, stream.update(frame[START:]))
    for name, own in (("a", {"threshold": 50}), (7, {"bounds": (0, 100)}), ("c", {})):
        alone = frame[name][:START].rpca.stream("7D", **own).update(frame[name][START:])
        assert answer.upper[name].equals(alone.upper)
        assert answer.repaired[name].equals(alone.repaired)
    assert answer.mask.iloc[3].tolist() == [False, True, True]
    with pytest.raises(ValueError, match="'z'"):
        frame[:START].rpca.stream("7D", threshold={"z": 5})


def test_the_totals_of_a_registers_answer_are_its_use():
    meter = SERIES.cumsum()
    answer = meter[:START].rpca.stream("7D", cumulative=True).update(meter[START:][:49])
    assert answer.totals().total.item() == pytest.approx(SERIES[START + 1 :][:48].sum())
    assert error(answer.repaired, meter[START:][:49], slice(None)) == 0
