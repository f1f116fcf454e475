import numpy as np
import pandas as pd
import pytest
from changed import box, counters, course, layout_of, thermometers
from planted import hours

import pdrpca
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault
from pdrpca._model.network.common import NetworkView, revise_faults
from pdrpca._model.network.shifts import shift_scores
from pdrpca._model.stats.sequences import runs

SIZE = 24 * 140


def shifts(table):
    scores = shift_scores(list(table), layout_of(table.shape[1]))
    return [(station, *run) for station, own in enumerate(scores) for run in zip(*runs(own > 0), strict=True)]


@pytest.mark.parametrize(("start", "stop"), [(1450, 1527), (1450, 1800), (900, 2410)])
def test_a_lost_lane_is_found_to_the_hour(start, stop):
    table = counters()
    table[2, start:stop] *= 0.6
    assert shifts(table) == [(2, start, stop)]


def test_a_thermometer_that_is_off_for_weeks():
    table = thermometers()
    table[1, 1000:1500] += 2
    assert shifts(table) == [(1, 1000, 1500)]


@pytest.mark.parametrize(
    "gain",
    [
        box(SIZE, 60, 140, 0.6),
        box(SIZE, 25, 115, 0.6),
        course(SIZE, (60, 1), (62.5, 1.8), (65, 1.8), (67.5, 1)),
        course(SIZE, (60, 1), (61.5, 1.8), (70, 1.8), (71.5, 1)),
    ],
    ids=["stays", "most of the series", "a festival", "builds up in a day or two"],
)
def test_what_is_not_rewritten(gain):
    table = counters()
    table[0] *= gain
    assert shifts(table) == []


def test_a_shift_leaves_other_faults_and_its_own_overhang_as_they_are():
    steps, values = np.arange(200), np.ones(200)
    found = [Fault(Kind.STUCK, steps[60:70], 5), Fault(Kind.SHIFT, steps[90:110], 5)]
    view = NetworkView(np.full(200, np.nan), box(200, 50, 100, 2.0, 0, day=1))
    assert [(own.kind, own.steps.tolist()) for own in revise_faults(found, values, layout_of(200), view)] == [
        (Kind.STUCK, [*range(60, 70)]),
        (Kind.SHIFT, [*range(100, 110)]),
        (Kind.SHIFT, [*range(50, 60), *range(70, 100)]),
    ]


def test_a_lost_lane_is_flagged_and_undone_and_teaches_the_peers_nothing():
    truth = pd.DataFrame(counters(84, 3).T, hours(12), list("abc"))
    given, lost, gap = truth.copy(), slice(800, 1400), slice(1000, 1168)
    given.iloc[lost, 0] *= 0.5
    given.iloc[gap, 1] = np.nan
    result = pdrpca.decompose(given, "7D", joint=True)
    assert np.flatnonzero((result.kind == "shift").any(axis=1)).tolist() == [*range(800, 1400)]
    assert result.repaired.a.iloc[lost].sum() == pytest.approx(truth.a.iloc[lost].sum(), rel=0.03)
    assert result.repaired.b.iloc[gap].sum() == pytest.approx(truth.b.iloc[gap].sum(), rel=0.05)
    assert result.changepoints().empty
