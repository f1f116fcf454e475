"""Faults that come often, and stuck sensors that do not quite repeat themselves."""

import numpy as np
import pytest
from faulty import NOISE, healthy
from planted import error

import pdrpca  # noqa: F401

TRUTH = healthy()
FILLERS = {
    "last reading": ("stuck", lambda gappy: gappy.ffill()),
    "default": ("stuck", lambda gappy: gappy.fillna(100.0)),
    "zero": ("dead", lambda gappy: gappy.fillna(0)),
    "line": ("interpolated", lambda gappy: gappy.interpolate()),
}


@pytest.mark.parametrize("filler", FILLERS)
def test_many_gaps_that_another_tool_filled_are_all_found(filler):
    kind, fill = FILLERS[filler]
    rng, rows = np.random.default_rng(0), np.zeros(len(TRUTH), bool)
    for start in np.arange(20, len(TRUTH) - 50, 45) + rng.integers(0, 24, 44):
        rows[start : start + 6] = True
    result = fill(TRUTH.mask(rows)).rpca.decompose("7D")
    assert (result.kind[rows] == kind).mean() > 0.8
    assert result.mask[~rows].mean() < 0.005
    assert error(result.cleaned, TRUTH, rows) < 1.5 * NOISE


def test_a_standby_level_is_no_fault():
    given, rng = TRUTH.copy(), np.random.default_rng(0)
    for start in rng.integers(0, len(TRUTH) - 6, 40):
        given.iloc[start : start + 5] = 40.0
    assert not (given.rpca.decompose("7D").kind == "stuck").any()


@pytest.mark.parametrize("flicker", [0.01, 0.1])
def test_a_stuck_sensor_whose_last_digit_flickers_is_found(flicker):
    given, rows = TRUTH.copy(), slice(700, 760)
    given.iloc[rows] = 101 + flicker * np.random.default_rng(0).integers(-1, 2, 60)
    result = given.rpca.decompose("7D")
    assert (result.kind.iloc[rows] == "stuck").all()
    assert error(result.cleaned, TRUTH, rows) < 1.5 * NOISE


def test_minus_one_is_a_code_only_far_below_all_other_readings():
    given = TRUTH.copy()
    given.iloc[[100, 900, 901]] = -1
    assert list(given.rpca.decompose("7D").kind.iloc[[100, 900, 901]]) == ["invalid"] * 3
    coarse = ((TRUTH - TRUTH.min()) / 20).round() - 1
    assert not (coarse.rpca.decompose("7D").kind == "invalid").any()


def test_a_series_of_nothing_but_holidays_is_cleaned():
    given = TRUTH.iloc[: 24 * 21]
    assert given.rpca.clean("1D", holidays=list(given.index.date)).notna().all()
