"""Each kind of knowledge works with tuning, saved options, every method, lazy data, and the other kinds."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from explained import on_dates, resting, rows, weather
from planted import assert_same_numbers, error, hours, noisy, weekly_pattern

PATTERN = weekly_pattern(hours(12))
DATES = ["2024-01-17", "2024-02-06", "2024-02-22", "2024-03-14"]
AIR = weather(PATTERN.index, 0.95)
RESTING = resting(PATTERN, on_dates(PATTERN.index, DATES))
HIDDEN = on_dates(PATTERN.index, DATES[-1:])
CASES = {
    "holidays": (noisy(RESTING), {"holidays": DATES}),
    "covariates": (noisy(PATTERN + 4 * AIR), {"covariates": AIR}),
    "cumulative": (noisy(PATTERN * (1 + weather(PATTERN.index, 0.995) / 20)).cumsum(), {"cumulative": True}),
    "all": (noisy(RESTING + 4 * AIR).cumsum(), {"holidays": DATES, "covariates": AIR, "cumulative": True}),
}
each_case = pytest.mark.parametrize(("truth", "known"), CASES.values(), ids=CASES)


@pytest.mark.filterwarnings("ignore:.*only ever rise")
@pytest.mark.parametrize(
    "settings", [{}, {"method": "online"}, {"method": "pcp"}, {"refine": False}, {"joint": True}], ids=str
)
@each_case
def test_every_method_gains(truth, known, settings):
    given = pd.DataFrame({"a": truth.mask(HIDDEN), "b": noisy(PATTERN, seed=1)})
    given = given.assign(b=given.b.cumsum()) if "cumulative" in known else given
    informed, plain = (given.rpca.impute("7D", **own, **settings).a for own in (known, {}))
    assert error(informed, truth, HIDDEN) < 0.6 * error(plain, truth, HIDDEN)


@each_case
def test_the_options_of_a_result_reproduce_it(truth, known):
    given = truth.mask(HIDDEN)
    result = given.rpca.decompose(limit_area="inside", **known)
    again = given.rpca.decompose(options=pickle.loads(pickle.dumps(result.options)))
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame(), check_exact=True)


@each_case
def test_a_result_keeps_its_promises(truth, known):
    given = truth.mask(HIDDEN)
    given.iloc[[400, 876]] *= 3
    result, is_read = given.rpca.decompose("7D", **known), ~HIDDEN
    assert result.mask.iloc[[400, 876]].all()
    assert_same_numbers((result.baseline + result.anomaly + result.noise)[is_read], given[is_read], 1e-9)
    assert result.mask.equals((given < result.lower) | (given > result.upper))
    assert result.mask.equals(result.score.abs() > 4)
    assert result.imputed[is_read].equals(given[is_read])
    assert result.cleaned[is_read & ~result.mask].equals(given[is_read & ~result.mask])
    assert result.imputed.between(*result.interval(0.9)).all()
    assert given.rpca.clean("7D", **known).equals(result.cleaned)


@pytest.mark.filterwarnings("ignore:.*only ever rise")
@each_case
def test_tuning_scores_with_what_is_known_and_hands_it_on(truth, known):
    given = truth.mask(HIDDEN)
    settings = {"n_calls": 2, "n_subsets": 1, "subsets": "gaps", "share": 0.3}
    informed, plain = (given.rpca.tune("7D", **settings, **own) for own in (known, {}))
    assert informed.trials.loss.min() < 0.95 * plain.trials.loss.min()
    tuned, untuned = given.rpca.impute(options=informed), given.rpca.impute("7D", **known)
    assert error(tuned, truth, HIDDEN) < 1.3 * error(untuned, truth, HIDDEN)


@pytest.mark.parametrize("method", ["batch", "online"])
@each_case
def test_lazy_data_gives_the_same_numbers(truth, known, method):
    table = pd.DataFrame({"a": truth.mask(HIDDEN), "b": 2 * truth.mask(rows(truth, (0, 9), (500, 520)))})
    array, settings = xr.DataArray(table.rename_axis(columns="site")), {"method": method, "limit_area": "inside"}
    lazy_known = known | ({"covariates": xr.DataArray(AIR).chunk(500)} if "covariates" in known else {})
    lazy = array.chunk(site=1, time=700).rpca.clean("7D", **lazy_known, **settings)
    assert lazy.chunks is not None
    assert_same_numbers(lazy, table.rpca.clean("7D", **known, **settings), 1e-9)


@pytest.mark.parametrize("method", ["batch", "online"])
@pytest.mark.parametrize("area", ["inside", "outside"])
@pytest.mark.parametrize("known", [{}, {"cumulative": True}], ids=str)
def test_limit_area_leaves_what_pandas_leaves(known, area, method):
    truth = CASES["cumulative" if known else "covariates"][0]
    gaps = {"a": [(0, 30), (500, 510), (-30, None)], "b": [(0, 3), (1900, 1905)], "c": [(-200, None)]}
    given = pd.DataFrame({name: truth.mask(rows(truth, *own)) for name, own in gaps.items()})
    left = given.interpolate(limit_area=area, limit_direction="both").isna()
    result = given.rpca.decompose("7D", limit_area=area, method=method, **known)
    for filled in (result.imputed, result.cleaned, *result.interval(0.9)):
        assert filled.isna().equals(left)


def test_limit_area_changes_no_fill_that_it_allows():
    given = noisy(PATTERN).mask(rows(PATTERN, (0, 30), (500, 510)))
    inside, outside = (given.rpca.impute(limit_area=area) for area in ("inside", "outside"))
    assert inside.fillna(outside).equals(given.rpca.impute())


def test_limit_area_still_replaces_a_wrong_first_reading():
    given = noisy(PATTERN).mask(rows(PATTERN, (0, 30)))
    given.iloc[30] = 500
    cleaned = given.rpca.clean(limit_area="inside")
    assert cleaned.iloc[30] == pytest.approx(PATTERN.iloc[30], abs=8)
    assert np.isnan(cleaned.iloc[:30]).all()
