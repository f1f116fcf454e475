"""The options that choose what is flagged and replaced, and the same kinds in every container."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from faulty import FAULTS, NOISE, healthy, planted, with_catch_up, with_every_kind, with_one
from planted import assert_same_numbers, error

KINDS = ["spike", "departure", "stuck", "dead", "interpolated", "shift", "noisy", "invalid", "catch_up"]
TRUTH, GIVEN, PLANTED = with_every_kind()
SEEN = GIVEN.notna()


@pytest.fixture(scope="module")
def whole():
    return GIVEN.rpca.decompose("7D")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"threshold": 2.5},
        {"threshold": 6.5},
        {"threshold": 12},
        {"direction": "up"},
        {"direction": "down"},
        {"kinds": ["dead", "spike"]},
        {"kinds": "shift", "direction": "down"},
        {"bounds": (50, 150)},
        {"max_gap": 10},
        {"refine": False},
        {"method": "pcp"},
    ],
    ids=str,
)
def test_the_mask_the_band_the_score_and_the_kind_agree(settings):
    result = GIVEN.rpca.decompose("7D", **settings)
    mask, score = result.mask, result.score
    watched = {"up": score, "down": -score}.get(settings.get("direction"), score.abs())
    assert mask.any()
    assert mask.equals((result.lower > GIVEN) | (result.upper < GIVEN))
    assert mask.equals(watched > result.options.threshold)
    assert mask.equals(result.kind != "ok")
    assert mask.equals(GIVEN.rpca.anomalies("7D", **settings))
    assert result.cleaned.equals(GIVEN.rpca.clean("7D", **settings))
    assert result.cleaned[SEEN & ~mask].equals(GIVEN[SEEN & ~mask])
    assert_same_numbers(result.baseline + result.anomaly + result.noise, GIVEN, 1e-9)
    assert result.events().points.sum() == mask.sum()


def test_a_stuck_reading_that_happens_to_be_right_lies_outside_its_band():
    truth = healthy()
    given, rows = planted(truth, "stuck", 501, 400)
    result = given.rpca.decompose("7D")
    assert (given - truth)[rows].abs().min() < 0.2 * NOISE
    assert not given.between(result.lower, result.upper)[rows].any()


@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), ["stuck", "dead", "invalid"]], ids=str)
def test_only_the_chosen_kinds_are_flagged_and_replaced(whole, kinds):
    result, chosen = GIVEN.rpca.decompose("7D", kinds=kinds), whole.kind.isin(kinds)
    assert chosen.any()
    assert result.kind.equals(whole.kind.where(chosen, "ok"))
    assert result.cleaned[SEEN & ~chosen].equals(GIVEN[SEEN & ~chosen])
    assert error(result.cleaned, TRUTH, chosen) < 2 * NOISE


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_is_kept_is_still_not_learned(fault):
    truth, given, rows = with_one(fault)
    gap = np.roll(rows, 6) & ~rows
    assert error(given.mask(gap).rpca.clean("7D", kinds="spike"), truth, gap) < 2 * NOISE


def test_a_catch_up_that_is_kept_is_not_spread_back():
    truth = healthy()
    given = with_catch_up(truth, 400, 6, np.nan)
    given.iloc[406] *= 1.1
    result = given.rpca.decompose("7D", kinds="spike")
    assert given.rpca.decompose("7D").kind.iloc[406] == "catch_up"
    assert result.cleaned.iloc[406] == given.iloc[406]
    assert error(result.cleaned, result.imputed, slice(400, 406)) < 0.5


@pytest.mark.parametrize(("direction", "side"), [("up", 1), ("down", -1)])
def test_a_direction_flags_one_side_of_a_fault(whole, direction, side):
    result, stuck = GIVEN.rpca.decompose("7D", direction=direction), PLANTED == "stuck"
    assert 0.2 < result.mask[stuck].mean() < 0.8
    assert result.mask.equals(whole.mask & (side * (GIVEN - whole.baseline) > 0))
    assert (result.kind[stuck & result.mask] == "stuck").all()


def test_a_higher_threshold_flags_a_subset(whole):
    masks = [whole.mask, *(GIVEN.rpca.anomalies("7D", threshold=threshold) for threshold in (6, 8))]
    assert (masks[0] >= masks[1]).all()
    assert (masks[1] >= masks[2]).all()
    assert masks[2][PLANTED.isin(["dead", "invalid"])].all()
    assert not masks[2][PLANTED == "stuck"].all()


@pytest.mark.parametrize("fault", ["stuck", "dead", "gain", "offset", "code"])
@pytest.mark.parametrize(("max_gap", "is_replaced"), [(30, True), (29, False), ("2D", True), ("1D", False)])
def test_a_fault_longer_than_max_gap_is_flagged_and_left_empty(fault, max_gap, is_replaced):
    given, rows = planted(healthy(), fault, 500, 30)
    result = given.rpca.decompose("7D", max_gap=max_gap)
    assert (result.kind[rows] == FAULTS[fault][0]).all()
    assert result.cleaned.isna().tolist() == (rows & (not is_replaced)).tolist()
    assert result.imputed.equals(given)


def test_gaps_inside_a_fault_count_towards_max_gap():
    given, rows = planted(healthy(), "stuck", 500, 30)
    given.iloc[[510, 520]] = np.nan
    assert given.rpca.clean("7D", max_gap=20)[rows & given.notna()].isna().all()


@pytest.mark.parametrize("silence", [np.nan, 0.0], ids=["gaps", "zeros"])
def test_max_gap_loses_nothing_of_a_catch_up_that_it_allows(silence):
    truth = healthy()
    cleaned = with_catch_up(truth, 400, 6, silence).rpca.clean("7D", max_gap=7)
    assert cleaned.iloc[400:407].sum(skipna=False) == pytest.approx(truth.iloc[400:407].sum())


@pytest.mark.parametrize("method", ["batch", "pcp"])
def test_the_papers_decomposition_knows_three_kinds(method):
    kinds = GIVEN.rpca.decompose("7D", method=method, refine=False).kind
    assert set(kinds) == {"ok", "spike", "departure", "invalid"}
    assert (kinds == "invalid").equals(PLANTED == "invalid")


def test_a_reading_outside_the_bounds_is_invalid_however_ordinary():
    given = healthy()
    ceiling = given.quantile(0.99)
    assert (given.rpca.decompose("7D", bounds=(None, ceiling)).kind == "invalid").equals(given > ceiling)


def test_an_excluded_fault_is_neither_flagged_nor_changed():
    rows = PLANTED.isin(["dead", "shift"])
    result = GIVEN.rpca.decompose("7D", exclude=rows)
    assert (result.kind[rows] == "ok").all()
    assert result.cleaned[rows].equals(GIVEN[rows])


def test_kinds_in_pandas_are_categories(whole):
    frame = pd.DataFrame({"faulty": GIVEN, "sound": TRUTH})
    kinds = frame.rpca.decompose("7D").kind
    assert whole.kind.cat.categories.tolist() == ["ok", *KINDS, "drift", "clock", "reported"]
    assert (kinds.dtypes == whole.kind.dtype).all()
    assert kinds.faulty.equals(whole.kind)
    assert (kinds.sound == "ok").mean() > 0.998


@pytest.mark.parametrize("container", ["DataArray", "Dataset"])
@pytest.mark.parametrize("is_lazy", [False, True], ids=["in memory", "dask"])
def test_kinds_in_xarray_are_cf_flags(whole, container, is_lazy):
    data = xr.DataArray(pd.DataFrame({"sound": TRUTH, "faulty": GIVEN}).rename_axis(columns="station"), name="load")
    data = data.chunk(station=1) if is_lazy else data
    result = (data.to_dataset() if container == "Dataset" else data).rpca.decompose("7D")
    kind, cleaned = (part["load"] if container == "Dataset" else part for part in (result.kind, result.cleaned))
    meanings = dict(zip(kind.attrs["flag_values"], kind.attrs["flag_meanings"].split(), strict=True))
    assert (kind.dtype, kind.dims, kind.chunks is not None) == (np.int8, data.dims, is_lazy)
    assert kind.sel(station="faulty").to_series().map(meanings).tolist() == whole.kind.tolist()
    assert_same_numbers(cleaned.sel(station="faulty"), whole.cleaned)


def test_the_order_of_the_rows_does_not_change_the_kinds(whole):
    shuffled = GIVEN.sample(frac=1, random_state=0)
    assert shuffled.rpca.decompose("7D").kind.sort_index().tolist() == whole.kind.tolist()
