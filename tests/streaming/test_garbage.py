"""Absurd readings are never learned or passed on, and a change of units is accepted."""

import numpy as np
import pandas as pd
import pytest
from feeds import WEEK, reloaded, saved
from planted import error, hours, noisy, weekly_pattern

TRUTH = weekly_pattern(hours(26))
SERIES = noisy(TRUTH)
START, END = 9 * WEEK + 30, 23 * WEEK
SIZE = END - START


@pytest.fixture(scope="module")
def started():
    return SERIES[:START].rpca.stream("7D")


GARBAGE = {
    "both signs": lambda rng, true: rng.normal(0, 1e6, SIZE),
    "positive": lambda rng, true: rng.uniform(1e5, 1e6, SIZE),
    "level": lambda rng, true: rng.normal(2e6, 1e3, SIZE),
    "flipped bit": lambda rng, true: true + 2**19,
    "of every size": lambda rng, true: 10 ** rng.uniform(2.5, 7, SIZE),
    "near the largest float": lambda rng, true: 1e308 * rng.uniform(-1, 1, SIZE),
}


@pytest.mark.parametrize("share", [0.4, 1])
@pytest.mark.parametrize("name", GARBAGE)
def test_garbage_that_outlasts_memory_is_not_learned(started, name, share):
    rng, given = np.random.default_rng(0), SERIES.copy()
    is_garbage = rng.random(SIZE) < share
    given[START:END] = np.where(is_garbage, GARBAGE[name](rng, SERIES[START:END]), SERIES[START:END])
    answer = reloaded(started).update(given[START:])
    assert answer.mask[:SIZE][is_garbage].all()
    assert answer.mask[:SIZE][~is_garbage].sum() + answer.mask[SIZE:].sum() <= 5
    assert (answer.cleaned - TRUTH[START:]).abs().max() < 15
    assert answer.repaired[answer.kind == "invalid"].between(0, 200).all()


def test_garbage_in_the_history_is_not_learned():
    rng, given = np.random.default_rng(0), SERIES[: START + WEEK].copy()
    is_garbage = rng.random(len(given)) < 0.2
    given[is_garbage] = rng.choice([-1, 1], is_garbage.sum()) * rng.uniform(1e5, 1e6, is_garbage.sum())
    answer = given[:START].rpca.stream("7D").update(given[START:])
    assert (answer.kind == "invalid").tolist() == is_garbage[START:].tolist()
    assert error(answer.repaired, TRUTH[START : START + WEEK], slice(None)) < 2


@pytest.mark.parametrize(("gain", "shift"), [(1000, 0), (1e6, 0), (30, 0), (1, 2730)])
def test_a_change_of_units_is_accepted_once_it_has_been_steady(started, gain, shift):
    given, truth = (gain * series[START : 16 * WEEK] + shift for series in (SERIES, TRUTH))
    given.iloc[100:110], given.iloc[120] = np.nan, given.iloc[120] + 60 * gain
    stream, whole = reloaded(started), reloaded(started)
    first = stream.update(given[:80])
    later = (stream := reloaded(stream)).update(given[80:])
    assert first.mask[:48].all()
    assert not first.mask[60:].any()
    assert np.flatnonzero(later.mask).tolist() == [40]
    assert error(later.repaired, truth[80:], slice(20, 30)) < 3 * gain
    assert error(later.baseline, truth[80:], slice(WEEK, None)) < 1.5 * gain
    whole.update(given)
    assert saved(stream) == saved(whole)


def test_the_first_rain_after_a_dry_history_is_no_garbage():
    dry = pd.Series(0.0, SERIES.index[: START + 24])
    dry.iloc[START + 5 : START + 9] = [12, 30, 21, 4]
    assert "invalid" not in set(dry[:START].rpca.stream("1D").update(dry[START:]).kind)
