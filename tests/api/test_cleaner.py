"""The scikit-learn transformer."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from feeds import WEEK
from planted import assert_same_numbers, autoregressive, hourly
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pdrpca import Options
from pdrpca._api.cleaner import Cleaner

START = 4 * WEEK - 20
TRUTH = pd.DataFrame({"a": hourly(5), "b": hourly(5, seed=1)})[: START + 60]
TRUTH["b"] += 20 * autoregressive(len(TRUTH), 0.98)
FRAME = TRUTH.copy()
FRAME.iloc[[100, 101, START + 5, START + 6, START + 20, START + 21], 0] = np.nan
FRAME.iloc[[200, START + 30], 1] += 150
TRAIN, TEST = FRAME[:START], FRAME[START:]


@pytest.fixture(scope="module")
def fitted():
    return Cleaner("7D").fit(TRAIN)


@pytest.mark.parametrize(
    ("output", "options"), [("repaired", {}), ("cleaned", {"max_gap": 1}), ("imputed", {"refine": False})]
)
def test_a_later_row_gets_what_a_stream_says_on_its_arrival(output, options):
    stream, test = TRAIN.rpca.stream("7D", **options), TEST[:35]
    expected = pd.concat([getattr(stream.update(test[row : row + 1]), output) for row in range(len(test))])
    assert_same_numbers(Cleaner("7D", output, options).fit(TRAIN).transform(test), expected)


def test_no_row_depends_on_a_later_one(fitted):
    whole = fitted.transform(TEST)
    assert (whole - TRUTH[START:]).abs().max(axis=None) < 20
    for cut in (6, 21, 31):
        assert whole[:cut].equals(fitted.transform(pd.concat([TEST[:cut], 3 * TEST[cut:]]))[:cut])
        assert whole[:cut].equals(fitted.transform(TEST[:cut]))


def test_rows_within_the_fitted_span_get_the_batch_answer(fitted):
    batch = TRAIN.rpca.repair("7D")
    assert fitted.transform(TRAIN).equals(batch)
    rows = np.random.default_rng(0).permutation(np.arange(90, len(FRAME)))
    assert_same_numbers(fitted.transform(FRAME.iloc[rows]), pd.concat([batch, fitted.transform(TEST)]).iloc[rows])


def test_a_row_that_has_changed_since_the_fit_is_answered_as_it_is_now(fitted):
    changed = TRAIN[300:303] + 1
    changed.iloc[1, 0] = np.nan
    answer = fitted.transform(changed)
    assert answer.b.equals(changed.b)
    assert answer.a.iloc[1] == pytest.approx(TRUTH.a.iloc[301], abs=6)


def test_transform_changes_no_state(fitted):
    first = fitted.transform(TEST)
    answer = fitted.transform(TRAIN)
    answer.iloc[0] = 0
    fitted.transform(TEST.shift(30, "D"))
    assert pickle.loads(pickle.dumps(fitted)).transform(TEST).equals(first)
    assert fitted.transform(TRAIN).iloc[0].equals(TRAIN.iloc[0])


def test_it_works_with_scikit_learns_tools():
    cleaner = clone(Cleaner("1D", options=Options(threshold=5))).set_params(output="cleaned")
    assert cleaner.get_params() == {"period": "1D", "output": "cleaned", "options": Options(threshold=5)}
    scores = cross_val_score(
        make_pipeline(cleaner, Ridge()), FRAME, TRUTH.sum(axis=1), cv=TimeSeriesSplit(2, test_size=40)
    )
    assert scores.min() > 0.95
    pipeline = make_pipeline(cleaner, StandardScaler()).set_output(transform="pandas").fit(TRAIN)
    assert list(pipeline.get_feature_names_out()) == ["a", "b"]
    assert pipeline.transform(TEST).index.equals(TEST.index)


def test_other_containers(fitted):
    expected, both = fitted.transform(FRAME[START - 5 :]), slice(START - 5, None)
    assert_same_numbers(Cleaner("7D").fit(TRAIN.a).transform(FRAME.a[both]), expected.a)
    dataset = xr.Dataset(FRAME.rename_axis("time")).assign(height=3.0)
    answer = Cleaner("7D").fit(dataset.isel(time=slice(START))).transform(dataset.isel(time=both))
    assert_same_numbers(answer.b, expected.b)
    assert answer.height.equals(dataset.height)
    rows = FRAME.rename_axis(index="time", columns="site").melt(ignore_index=False).reset_index()
    cleaner = Cleaner("7D", options={"by": "site", "dim": "time"}).fit(rows[rows.time < TEST.index[0]])
    answer = cleaner.transform(rows[rows.time >= expected.index[0]])
    assert_same_numbers(answer.pivot(index="time", columns="site", values="value"), expected)


def test_covariates_and_other_columns():
    frame = FRAME.assign(note="x")
    for covariates in ("b", TRUTH.b.rename("weather")):
        answer = Cleaner("7D", options={"covariates": covariates}).fit(frame[:START]).transform(frame[START:][:10])
        assert answer.a.notna().all()
        assert (answer.note == "x").all()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda _: Cleaner().fit(TRAIN.to_numpy()), TypeError, "no times"),
        (lambda _: Cleaner(output="mask").fit(TRAIN), ValueError, "output must be"),
        (lambda _: Cleaner(options={"reindex": True}).fit(TRAIN), ValueError, "reindex"),
        (lambda _: Cleaner().transform(TEST), NotFittedError, "not fitted"),
        (lambda fitted: fitted.transform(TEST.to_numpy()), TypeError, "no times"),
        (lambda fitted: fitted.transform(TEST[["b", "a"]]), ValueError, "fitted on the columns"),
        (lambda fitted: fitted.transform(TEST.tz_localize("UTC")), ValueError, "zone"),
        (lambda fitted: fitted.transform(TEST.reset_index(drop=True)), ValueError, "times"),
    ],
)
def test_bad_input_is_named(fitted, call, error, message):
    with pytest.raises(error, match=message):
        call(fitted)
