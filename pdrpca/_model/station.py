"""One station, from its rows to its result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model import online
from pdrpca._model.assess import Assessment, Job, assess
from pdrpca._model.batch import Batch
from pdrpca._model.layout import Layout
from pdrpca._model.readings import Readings, TooLittleData, in_long_gaps
from pdrpca._options import Options

_FEWEST_READINGS = 6


def assess_station(
    readings: Readings, layout: Layout, options: Options, job: Job, max_gap: int | None, peers: Floats | None = None
) -> Assessment:
    """Rows at step -1 have no time, and are left as they are; so is a station with too little data."""
    result, timed = Assessment.untouched(readings.values, job), readings.steps >= 0
    try:
        check_enough(readings[timed], layout)
        # A station's result must not depend on how far the other stations' rows reach.
        start, stop = readings.steps[timed].min(), readings.steps.max() + 1
        own, layout = replace(readings[timed], steps=readings.steps[timed] - start), layout.between(start, stop)
        if options.method == "online":
            own = replace(own, steps=layout.cells[own.steps], frozen=unfillable(own, layout, max_gap, causal=True))
            result.insert(timed, online.start(own, layout, options, job)[1])
        else:
            values, own = own.on_grid(layout.size), replace(own, frozen=unfillable(own, layout, max_gap))
            peers = None if peers is None else peers[:, start:stop]
            model = Batch(values, layout, layout.closed_phases(~np.isnan(values)), options, peers)
            result.insert(timed, assess(own, model, options, job))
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


def unfillable(readings: Readings, layout: Layout, max_gap: int | None, causal: bool = False) -> Bools:
    """Missing rows in slots that are never observed, or in gaps longer than `max_gap` steps."""
    missing, seen = ~np.isfinite(readings.values), np.zeros(layout.size, bool)
    if not missing.any():
        return missing
    seen[readings.steps[~missing]] = True
    closed = layout.closed_phases(seen)[layout.phase] | layout.closed_steps(seen)
    # Whether a slot is ever observed depends on later cycles, so the online model decides that for itself.
    frozen: Bools = closed[readings.steps] & (not causal)
    if max_gap is not None:
        counted = np.cumsum(~closed)
        frozen |= in_long_gaps(counted[readings.steps], np.r_[0, counted[seen], counted[-1] + 1], max_gap)
    return frozen
