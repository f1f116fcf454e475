"""One station, from its rows to its result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model import online
from pdrpca._model.assess import assess
from pdrpca._model.batch import Batch
from pdrpca._model.joint import Joint
from pdrpca._model.network.peers import Peers
from pdrpca._model.parts import Assessment, Job
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings, TooLittleData, in_long_gaps
from pdrpca._options import Options

_FEWEST_READINGS = 6


def assess_station(
    readings: Readings, layout: Layout, options: Options, job: Job, max_gap: int | None, peers: Peers | None = None
) -> Assessment:
    """Rows at step -1 have no time, and are left as they are; so is a station with too little data."""
    result, timed = Assessment.untouched(readings.values, job), readings.steps >= 0
    try:
        check_enough(readings[timed], layout)
        # A station's result must not depend on how far the other stations' rows reach.
        start, stop = readings.steps[timed].min(), readings.steps.max() + 1
        own, layout = replace(readings[timed], steps=readings.steps[timed] - start), layout.between(start, stop)
        if options.method == "online":
            # Whether a slot is ever observed depends on later cycles, so the online model decides that for itself.
            closed = layout.closed_steps(~np.isnan(own.on_grid(layout.size)))
            own = replace(own, steps=layout.cells[own.steps], frozen=in_gaps_over(max_gap, own, closed))
            result.insert(timed, online.start(own, layout, options, job)[1])
        else:
            values, span = own.on_grid(layout.size), slice(start, stop)
            is_open = ~np.isnan(values) if peers is None else peers.seen[span]
            alone = Batch(values, layout, layout.closed_phases(is_open), options)
            closed = layout.closed_steps(is_open)
            own = replace(own, frozen=closed[own.steps] | in_gaps_over(max_gap, own, closed))
            result.insert(timed, assess(own, alone if peers is None else Joint(alone, peers, span), options, job))
    except TooLittleData as problem:
        result.problem = str(problem)
    return result


def start_following(readings: Readings, layout: Layout, options: Options) -> online.Follower | str:
    """The online model after a history, or the reason why there can be none."""
    readings = readings[readings.steps >= 0]
    try:
        check_enough(readings, layout)
        return online.start(replace(readings, steps=layout.cells[readings.steps]), layout, options, "mask")[0]
    except TooLittleData as problem:
        return str(problem)


def check_enough(readings: Readings, layout: Layout) -> None:
    steps = np.flatnonzero(np.bincount(readings.steps[readings.usable]))
    if not len(steps):
        raise TooLittleData("There are no observations: every value is missing or excluded. Pass some readings.")
    cycles = (steps[-1] - steps[0] + 1) / layout.period
    if cycles <= 2 or np.count_nonzero(np.bincount(layout.cycle[steps])) < 3:
        raise TooLittleData(
            f"Too few cycles: the observations span {cycles:.1f} cycles of {layout.period:g} steps, and at least 3 "
            "must hold readings. Pass a longer series or a shorter period."
        )
    if len(steps) < max(_FEWEST_READINGS, 1.2 * np.count_nonzero(np.bincount(layout.phase[steps]))):
        raise TooLittleData(
            f"Too few observations: {len(steps)} readings cannot show a cycle of {layout.period:g} steps. "
            "Pass more data or a shorter period."
        )


def in_gaps_over(max_gap: int | None, readings: Readings, closed: Bools) -> Bools:
    """Rows in gaps of more than `max_gap` steps. Closed steps do not count towards a gap's length."""
    if max_gap is None:
        return np.zeros(len(readings.steps), bool)
    counted = np.cumsum(~closed, dtype=np.int64)
    read = np.unique(counted[readings.steps[np.isfinite(readings.values)]])
    return in_long_gaps(counted[readings.steps], np.r_[0, read, counted[-1] + 1], max_gap)


def grid_if_enough(readings: Readings, layout: Layout) -> Floats | None:
    readings = readings[readings.steps >= 0]
    try:
        check_enough(readings, layout)
    except TooLittleData:
        return None
    return readings.on_grid(layout.size)
