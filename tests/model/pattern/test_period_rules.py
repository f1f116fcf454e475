"""Each rule of the search for a period: the answer is right with the rule, and wrong without."""

import numpy as np
import pandas as pd
import pytest
from planted import autoregressive, hours

from pdrpca._model import season
from pdrpca._model.pattern import fold_test, period, proposals
from pdrpca._model.series.units import Units

HOURS = hours(12)
DAYS = pd.date_range("2000", periods=4400)
MONTHS = pd.date_range("2000", periods=240, freq="MS")
rng = np.random.default_rng


def wave(length, index=HOURS):
    return pd.Series(np.sin(2 * np.pi * np.arange(len(index)) / length), index)


def ragged(length, index=HOURS):
    return pd.Series(rng(1).normal(size=length)[np.arange(len(index)) % length], index)


def noise(size, index=HOURS, seed=0):
    return pd.Series(rng(seed).normal(0, size, len(index)), index)


def with_dropouts():
    series = 100 + wave(24) + noise(0.5)
    for start in rng(97).integers(0, 1990, 25):
        series.iloc[start : start + 5] = 0
    return series


def limits(**changes):
    return period, "_LIMITS", period.PeriodThresholds(**changes)


LONG = hours(400)
OUTDOES, PEAKS = period._outdoes, proposals._spectral_peaks
RULES = {
    "wild readings are pulled in": (
        lambda: wave(24) + noise(0.5) + rng(2).uniform(50, 300, len(HOURS)) * (rng(3).random(len(HOURS)) < 0.004),
        "1D",
        (period, "tamed", lambda values: Units.of(values).removed(values)),
    ),
    "the trend is taken out": (
        lambda: wave(24) + noise(0.3) + np.arange(len(HOURS)) / 50,
        "1D",
        (fold_test, "_trend", lambda *_: 0),
    ),
    "faults are left out": (with_dropouts, "1D", (season, "_HARMLESS_SHARE", 1e9)),
    "a week must add enough": (
        lambda: wave(24, LONG) + 0.2 * wave(168, LONG) + noise(1, LONG),
        "1D",
        limits(min_added_share=0),
    ),
    "a trace is no season": (
        lambda: 0.04 * wave(24, LONG) + noise(1, LONG),
        None,
        (fold_test, "_FAINTEST_SEASON", 0),
    ),
    "the shortest good length wins": (lambda: wave(37) + 0.1 * wave(74) + noise(0.3), 37, limits(min_power_share=1)),
    "months keep their year": (
        lambda: wave(4, MONTHS) + 0.5 * wave(12, MONTHS) + noise(0.3, MONTHS),
        "1Y",
        limits(coarse_year_steps=0),
    ),
    "the calendar wins a near tie": (lambda: wave(24) + 1.2 * wave(37) + noise(0.3), "1D", limits(min_power_ratio=1)),
    "a length near the year is the year": (
        lambda: wave(365.25, DAYS) + noise(0.3, DAYS),
        "1Y",
        (period, "_is_harmonic", lambda *_: False),
    ),
    "a search needs more evidence": (
        lambda: 0.2 * wave(37) + noise(1),
        None,
        limits(search_risk=3e-4),
    ),
    "a part of the day may be the period": (
        lambda: wave(12) + noise(0.3),
        12,
        (period, "_outdoes", lambda other, own: own.layout.n_phases % other.layout.n_phases and OUTDOES(other, own)),
    ),
    "the partial autocorrelation proposes": (
        lambda: ragged(53) + noise(1),
        53,
        (proposals, "partial_autocorrelation", lambda *_: np.zeros(2)),
    ),
    "the spectrum proposes": (lambda: wave(101) + noise(1), 101, (proposals, "_spectral_peaks", lambda *_: [])),
    "the most prominent peak is tried": (
        lambda: 0.5 * wave(41) + noise(0.5) + np.sin(np.cumsum(rng(5).normal(2 * np.pi / 230, 0.15, len(HOURS)))),
        41,
        (proposals, "_spectral_peaks", lambda *given: PEAKS(*given)[1:]),
    ),
    "the highest plain peak is tried": (
        lambda: 0.3 * wave(7) + noise(0.05) + wave(101) + 0.7 * autoregressive(len(HOURS), 0.9),
        101,
        (proposals, "_spectral_peaks", lambda *given: PEAKS(*given)[:1]),
    ),
    "a peak may be a harmonic": (
        lambda: wave(100) + 0.8 * wave(200) + noise(1),
        200,
        (proposals, "MULTIPLES", (1,)),
    ),
}


@pytest.mark.filterwarnings("ignore:No season")
@pytest.mark.parametrize("rule", RULES)
def test_rule(rule, monkeypatch):
    make, expected, off = RULES[rule]
    assert make().rpca.period() == expected
    monkeypatch.setattr(*off)
    assert make().rpca.period() != expected


def test_a_plain_calendar_period_spares_the_search(monkeypatch):
    monkeypatch.delattr(period, "_best_off_calendar")
    assert (wave(24) + noise(0.1)).rpca.period() == "1D"
