"""Each kind of fault is found, named and repaired, at every pace."""

import numpy as np
import pandas as pd
import pytest
from faulty import FAULTS, NOISE, PACES, healthy, planted, with_catch_up, with_every_kind, with_one
from planted import autoregressive, error, flagged_rows

import pdrpca

every_pace = pytest.mark.parametrize("pace", PACES)


@every_pace
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("seed", range(2))
def test_a_lasting_fault_is_named_and_repaired_as_well_as_a_gap(fault, pace, seed):
    (truth, given, rows), period = with_one(fault, pace, seed), PACES[pace].period
    result = given.rpca.decompose(period)
    assert (result.kind[rows] == FAULTS[fault][0]).mean() > 0.85
    assert result.mask[~rows].sum() <= 4
    assert error(result.cleaned, truth, rows) < 1.2 * error(truth.mask(rows).rpca.impute(period), truth, rows)


@every_pace
@pytest.mark.parametrize("fault", ["gain", "offset"])
def test_undoing_a_shift_keeps_what_a_fill_cannot_know(fault, pace):
    (truth, given, rows), period = with_one(fault, pace), PACES[pace].period
    cleaned, filled = given.rpca.clean(period), truth.mask(rows).rpca.impute(period)
    assert (cleaned - truth)[rows].std() < 0.4 * (filled - truth)[rows].std()


@every_pace
@pytest.mark.parametrize("silence", [np.nan, 0.0], ids=["gaps", "zeros"])
@pytest.mark.parametrize("length", [1, 4, 20])
def test_a_catch_up_is_spread_back_and_keeps_the_total(length, silence, pace):
    truth, rows = healthy(pace), slice(400, 401 + length)
    result = with_catch_up(truth, 400, length, silence).rpca.decompose(PACES[pace].period)
    assert result.kind.iloc[400 + length] == "catch_up"
    assert result.cleaned.iloc[rows].sum() == pytest.approx(truth.iloc[rows].sum(), rel=1e-9)
    assert error(result.cleaned, truth, rows) < 1.5 * NOISE


def test_a_spike_after_a_gap_is_no_catch_up_unless_the_amount_fits():
    truth = healthy()
    given = with_catch_up(truth, 400, 20, np.nan)
    given.iloc[420] = truth.iloc[420] + 90
    result = given.rpca.decompose("7D")
    assert result.kind.iloc[420] == "spike"
    assert error(result.cleaned, truth, slice(400, 421)) < 1.5 * NOISE


@every_pace
@pytest.mark.parametrize(("length", "kind"), [(1, "spike"), (2, "spike"), (3, "departure")])
def test_a_spike_is_at_most_two_readings(length, kind, pace):
    truth = healthy(pace)
    given, rows = truth.copy(), list(range(400, 400 + length))
    given.iloc[rows] += [45, 70, 55][:length]
    result = given.rpca.decompose(PACES[pace].period)
    assert result.kind.iloc[398 : 402 + length].tolist() == ["ok", "ok", *[kind] * length, "ok", "ok"]
    assert error(result.cleaned, truth, rows) < 2 * NOISE


@every_pace
def test_a_gradual_excursion_is_one_departure(pace):
    given, length = healthy(pace), PACES[pace].fault
    bump = 60 * np.hanning(length)
    given.iloc[400 : 400 + length] += bump
    events = given.rpca.decompose(PACES[pace].period).events().query("points > 2")
    assert events.kind.tolist() == ["departure"]
    assert events.points.item() >= (bump > 10 * NOISE).sum()


@every_pace
@pytest.mark.parametrize("fault", ["stuck", "dead"])
@pytest.mark.parametrize(("start", "share"), [(0.97, 0.03), (0.3, 0.7), (0.2, 0.6)])
def test_a_frozen_sensor_is_found_however_long_and_wherever(fault, pace, start, share):
    truth = healthy(pace)
    given, rows = planted(truth, fault, int(np.ceil(start * len(truth))), int(np.ceil(share * len(truth))))
    result = given.rpca.decompose(PACES[pace].period)
    assert (result.kind[rows] == fault).all()
    assert result.mask[~rows].mean() < 0.005
    assert error(result.cleaned, truth, rows) < 1.5 * NOISE


def test_the_last_true_reading_before_a_sensor_sticks_is_kept():
    given, _ = planted(healthy(), "stuck", 500, 30)
    assert flagged_rows(given.rpca.decompose("7D").kind == "stuck") == list(range(500, 530))


@pytest.mark.parametrize("start", [0, 500])
def test_a_sensor_stuck_at_a_value_of_its_own_leaves_no_trace(start):
    truth, rows = healthy(), slice(start, start + 300)
    given = truth.copy()
    given.iloc[rows] = 104.5
    result = given.rpca.decompose("7D")
    # The first of the equal readings could be a true one.
    repeats = slice(start + 1, rows.stop)
    assert (result.kind.iloc[repeats] == "stuck").all()
    assert error(result.cleaned, truth, repeats) < 1.5 * NOISE


@pytest.mark.parametrize("fault", FAULTS)
def test_gaps_inside_a_fault_do_not_hide_it(fault):
    truth, given, rows = with_one(fault)
    gaps = np.random.default_rng(0).random(len(truth)) < 0.1
    result = given.mask(gaps).rpca.decompose("7D")
    assert (result.kind[rows & ~gaps] == FAULTS[fault][0]).mean() > 0.8
    assert (result.kind[gaps] == "ok").all()
    assert error(result.cleaned, truth, rows) < 1.5 * NOISE


@pytest.mark.parametrize("fault", ["stuck", "dead", "line", "offset", "noise"])
def test_faults_are_named_in_real_counts(fault):
    truth = pdrpca.datasets.load_pedestrians().loc["2019-03":"2019-10", "210 Queen Street"]
    unit = truth.std() / 24
    given, rows = planted(truth / unit, fault, 3010, 53)
    assert ((given * unit).round().rpca.decompose("7D").kind[rows] == FAULTS[fault][0]).mean() > 0.8


def test_a_dead_solar_panel_is_one_event_through_its_nights():
    index = healthy().index
    sun = np.maximum(np.sin(np.pi * (index.hour - 6) / 12), 0).round(9)
    truth = pd.Series(sun * np.random.default_rng(0).normal(100, 5, len(index)), index)
    given, _ = planted(truth, "dead", 24 * 40, 24 * 3)
    events = given.rpca.decompose("1D").events().query("kind == 'dead'")
    assert list(zip(events.start, events.end, strict=True)) == [(index[24 * 40 + 7], index[24 * 42 + 17])]


def test_every_kind_in_one_series():
    truth, given, kinds = with_every_kind()
    result = given.rpca.decompose()
    for kind, found in result.kind.groupby(kinds):
        assert (found == kind).mean() > (0.995 if kind == "ok" else 0.75), kind
    assert error(result.cleaned, truth, kinds != "ok") < NOISE


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_change_the_kinds(unit):
    _, given, _ = with_every_kind()
    given = given.mask(given == -9999)
    assert ((given * unit).rpca.decompose("7D").kind != given.rpca.decompose("7D").kind).sum() <= 2


def test_an_event_ends_where_the_kind_changes():
    given, _ = planted(planted(healthy(), "stuck", 500, 30)[0], "dead", 530, 20)
    events = given.rpca.decompose("7D").events().query("points > 2")
    assert events[["kind", "points"]].to_numpy().tolist() == [["stuck", 30], ["dead", 20]]


def test_the_score_ranks_faults_above_sound_readings():
    _, given, kinds = with_every_kind()
    sizes = given.rpca.score("7D").abs()
    assert (sizes[kinds != "ok"] > sizes[kinds == "ok"].quantile(0.995)).mean() > 0.95


@pytest.mark.parametrize("pace", PACES)
def test_a_reversed_sign_is_undone_exactly(pace):
    truth = healthy(pace)
    given = truth.copy()
    given.iloc[400 : 400 + 2 * PACES[pace].fault] *= -1
    assert given.rpca.repair(PACES[pace].period).equals(truth)


def test_mending_noise_keeps_the_weather_under_it():
    truth = healthy() + 10 * autoregressive(PACES["hourly"].size, 0.99, seed=3)
    rows = slice(800, 1100)
    given = truth.copy()
    given.iloc[rows] += np.random.default_rng(0).normal(0, 15, 300)
    gappy = truth.copy()
    gappy.iloc[rows] = np.nan
    assert error(given.rpca.repair("7D"), truth, rows) < 0.85 * error(gappy.rpca.impute("7D"), truth, rows)


def test_a_catch_up_in_huge_units_is_spread_back_without_overflow():
    given = with_catch_up(healthy(), 900, 5, np.nan)
    np.testing.assert_allclose((1e200 * given).rpca.repair("7D") / 1e200, given.rpca.repair("7D"), rtol=1e-3)
