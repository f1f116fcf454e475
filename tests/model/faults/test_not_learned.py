"""No stage learns from a fault."""

import numpy as np
import pandas as pd
import pytest
from faulty import FAULTS, NOISE, PACES, healthy, planted, with_every_kind, with_one
from planted import autoregressive, error, noisy

every_fault = pytest.mark.parametrize("fault", FAULTS)
keeps_codes = pytest.mark.filterwarnings("ignore:.*codes for a missing value")


@every_fault
@keeps_codes
@pytest.mark.parametrize("pace", PACES)
def test_a_fault_is_not_copied_into_the_gaps_beside_it(fault, pace):
    (truth, given, rows), period = with_one(fault, pace), PACES[pace].period
    # A line's ends are true readings, and are left.
    margin = int(fault == "line")
    gaps = (np.roll(rows, 6) | np.roll(rows, -6)) & ~(np.roll(rows, margin) | np.roll(rows, -margin))
    filled, ideal = given.mask(gaps).rpca.impute(period), truth.mask(gaps | rows).rpca.impute(period)
    assert error(filled, truth, gaps) < 1.25 * error(ideal, truth, gaps)


@keeps_codes
def test_impute_returns_faulty_readings_bit_for_bit():
    given = with_every_kind()[1] * np.pi
    seen = given.notna()
    assert given.rpca.impute()[seen].to_numpy().tobytes() == given[seen].to_numpy().tobytes()


def often(fault, pace="hourly"):
    """The fault takes a quarter of the series, in three stretches."""
    truth = given = healthy(pace)
    rows = np.zeros(len(truth), bool)
    for start in (0.13, 0.41, 0.72):
        given, own = planted(given, fault, int(start * len(truth)), len(truth) // 12)
        rows |= own
    return truth, given, rows


@every_fault
def test_the_baseline_and_the_band_are_as_if_the_faults_were_gaps(fault):
    truth, given, rows = often(fault)
    result, ideal = given.rpca.decompose("7D"), truth.mask(rows).rpca.decompose("7D")
    assert error(result.baseline, ideal.baseline, ~rows) < 0.1 * NOISE
    widths = (result.upper - result.lower) / (ideal.upper - ideal.lower)
    assert widths[~rows].between(0.85, 1.2).mean() > 0.9


@every_fault
def test_a_spike_just_after_a_fault_is_found(fault):
    _, given, rows = with_one(fault)
    spike = np.flatnonzero(rows)[-1] + 12
    given.iloc[spike] += 10 * NOISE
    assert given.rpca.anomalies("7D").iloc[spike]


@every_fault
@pytest.mark.parametrize("pace", PACES)
def test_faults_do_not_change_the_detected_period(fault, pace):
    assert often(fault, pace)[1].rpca.period() == PACES[pace].period


@pytest.mark.parametrize("fault", ["stuck", "dead"])
@pytest.mark.parametrize("pace", PACES)
def test_the_period_is_detected_when_most_of_the_series_is_frozen(fault, pace):
    truth = healthy(pace)
    given, _ = planted(truth, fault, int(0.4 * len(truth)), len(truth))
    assert given.rpca.period() == PACES[pace].period


def network(count=5):
    """Stations under the same weather, which their own past cannot tell."""
    common = healthy() + 6 * autoregressive(PACES["hourly"].size, 0.95, seed=7)
    return noisy(pd.DataFrame({f"s{number}": common * (1 + number / 10) for number in range(count)}), 1.5).round(2)


@every_fault
def test_a_stations_fault_reaches_no_other_station(fault):
    truth = network(3)
    faulty, rows = planted(truth.s0, fault, 900, 72)
    given = truth.assign(s0=faulty, s1=truth.s1.mask(rows))
    result = given.rpca.decompose("7D", joint=True)
    ideal = given.assign(s0=truth.s0.mask(rows)).rpca.impute("7D", joint=True)
    assert (result.kind.s0[rows] == FAULTS[fault][0]).mean() > 0.85
    assert result.mask.s2[rows].sum() <= 1
    assert error(result.imputed.s1, truth.s1, rows) < 1.15 * error(ideal.s1, truth.s1, rows)
    assert error(result.cleaned.s0, truth.s0, rows) < 1.25 * error(ideal.s0, truth.s0, rows)


@pytest.mark.parametrize(("sharing", "share"), [(1, 1), (2, 1), (4, 0), (5, 0)])
def test_a_shift_that_most_stations_share_is_no_fault(sharing, share):
    given, rows = network(), slice(900, 972)
    given.iloc[rows, :sharing] *= 0.5
    is_shift = given.rpca.decompose("7D", joint=True).kind.iloc[rows] == "shift"
    assert is_shift.mean().tolist() == pytest.approx([share] * sharing + [0] * (5 - sharing), abs=0.05)


def test_stations_that_die_together_are_still_dead():
    given = network(3)
    given.iloc[900:950] = 0.0
    assert (given.rpca.decompose("7D", joint=True).kind.iloc[900:950] == "dead").all(axis=None)
