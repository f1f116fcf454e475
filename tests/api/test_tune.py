import copy
import pickle

import pandas as pd
import pytest
import xarray as xr
from planted import dirty, error, table

import pdrpca


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({"lags": (1, 2)}, ["lambda1", "lambda2", "eta_1", "eta_2", "loss"]),
        ({"lags": (), "subsets": "gaps"}, ["lambda1", "lambda2", "loss"]),
        ({"method": "online", "burn_in": 6}, ["lambda1", "lambda2", "eta_1", "loss"]),
        ({"method": "pcp"}, ["lambda2", "loss"]),
    ],
)
def test_the_search_starts_from_the_defaults_and_returns_its_best(settings, columns):
    series = dirty()
    options = series.rpca.tune(n_calls=7, n_subsets=1, threshold=5, **settings)
    defaults = series.rpca.decompose(**{k: v for k, v in settings.items() if k != "subsets"}).options
    trials = options.trials
    assert isinstance(options, pdrpca.Options)
    assert (list(trials), len(trials)) == (columns, 7)
    assert trials.lambda2[0] == defaults.lambda2
    assert options.lambda2 == trials.lambda2[trials.loss.idxmin()]
    assert (options.period, options.threshold) == ("7D", 5)
    assert series.rpca.clean(options=options).notna().all()


def test_tuning_helps_on_readings_it_never_saw():
    sines = pdrpca.datasets.make_sines(4000, n_turns=4)
    options = sines.observed.rpca.tune(100, refine=False, n_calls=12, n_subsets=2)
    tuned, plain = (sines.observed.rpca.impute(100, refine=False, options=o) for o in (options, None))
    assert error(tuned, sines.truth, sines.observed.isna()) < 0.7 * error(plain, sines.truth, sines.observed.isna())


def test_tuning_is_seeded_and_shows_progress(capsys):
    frame = table(2)
    first = frame.rpca.tune("7D", n_calls=7, n_subsets=1)
    assert capsys.readouterr().err == ""
    pd.testing.assert_frame_equal(
        first.trials, xr.DataArray(frame).rpca.tune("7D", n_calls=7, n_subsets=1, progress=True).trials
    )
    assert "7/7" in capsys.readouterr().err
    assert not first.trials.equals(frame.rpca.tune("7D", n_calls=7, n_subsets=1, seed=1).trials)


@pytest.mark.parametrize("argument", [{"n_calls": 0}, {"n_subsets": 1.5}, {"share": 1}, {"subsets": "blocks"}], ids=str)
def test_bad_arguments(argument):
    with pytest.raises(ValueError, match=f"{next(iter(argument))} must be"):
        dirty().rpca.tune(**argument)


@pytest.fixture(scope="module")
def tuned():
    return dirty().rpca.tune("7D", n_calls=1, n_subsets=1, threshold=5)


def test_tuned_options_are_pickled_under_a_public_name(tuned):
    pickled = pickle.dumps(tuned)
    assert b"pdrpca._" not in pickled
    for loaded in (pickle.loads(pickled), copy.copy(tuned), copy.deepcopy(tuned)):
        assert (loaded, type(loaded)) == (tuned, type(tuned))
        pd.testing.assert_frame_equal(loaded.trials, tuned.trials)


@pytest.mark.parametrize("module", ["pdrpca._accessors.tuning", "pdrpca._api.tuning"])
def test_tuned_options_of_earlier_releases_load_with_defaults_for_the_rest(module, tuned):
    """They held the class's private name, and then the options that there were."""
    state = pickle.dumps({"period": "7D", "threshold": 5, "trials": tuned.trials}, protocol=2)
    loaded = pickle.loads(
        f"c{module}\nTunedOptions\n)".encode() + pickle.NEWOBJ + state[2:-1] + pickle.BUILD + pickle.STOP
    )
    assert loaded == pdrpca.Options("7D", threshold=5)
    pd.testing.assert_frame_equal(loaded.trials, tuned.trials)
