"""Answering an update. All that can refuse it runs before anything changes."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from pdrpca._arrays import Bools, Ints
from pdrpca._calendar.timeline import max_gap_steps
from pdrpca._execution.engine import warn_of_infinities
from pdrpca._execution.outputs import Outputs, Reports
from pdrpca._model.feeding import answered, untouched, write
from pdrpca._model.live.findings import TAIL
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.limits import unfilled
from pdrpca._model.live.rows import Rows
from pdrpca._model.live.stacks import joined, put
from pdrpca._model.parts import Parts
from pdrpca._streaming.arrivals import Arrivals
from pdrpca._streaming.leaps import Leap
from pdrpca._streaming.state import StreamState

_NAMES_SHOWN = 20
_LOG = logging.getLogger("pdrpca")


def update(state: StreamState, arrivals: Arrivals) -> list[Outputs]:
    """Changes the state in place."""
    blocks, numbers = arrivals.shell.blocks, state.roster.numbers(arrivals.shell.blocks)
    rows = arrivals.rows(numbers)
    is_timed = np.resize(arrivals.stamps.timed, len(rows))
    lateness = (state.fleet.open_cycle(rows.station) - rows.step) * is_timed
    if (lateness > 0).any():
        leeway = np.resize(state.clock.leeway(arrivals.stamps), len(rows))
        rows, lateness = _forgiven(rows, lateness, leeway, state.fleet.pace.n_phases)
    warn_of_infinities(blocks)
    if is_timed.all() and not (lateness > 0).any():
        parts = _answered(state, rows)
    else:
        parts = _answered_with_care(state, arrivals, rows, is_timed, lateness > 0)

    outputs, end = [], 0
    for block, stations in zip(blocks, numbers, strict=True):
        start, end = end, end + block.values.size
        own = {name: part[start:end].reshape(block.values.shape) for name, part in parts.by_name().items()}
        figures = state.fleet.memory.figures(state.options, stations.ravel()) | {"tail": np.full(stations.size, TAIL)}
        reports = Reports(**{name: figure.reshape(stations.shape) for name, figure in figures.items()})
        outputs.append(Outputs(Parts(**own), reports))
    return outputs


def _forgiven(rows: Rows, lateness: Ints, leeway: Ints, n_phases: int) -> tuple[Rows, Ints]:
    """Rows that may be the second pass of a repeated hour join the open cycle."""
    is_forgiven = (lateness > 0) & (lateness <= leeway)
    steps = rows.step + is_forgiven * -(-lateness // n_phases) * n_phases
    return replace(rows, step=steps), lateness * ~is_forgiven


def _answered(state: StreamState, rows: Rows) -> Parts:
    order, options = rows.in_order(), state.options
    max_gap = max_gap_steps(state.clock.cycles.grid, options)
    ordered = rows if order is None else rows[order]
    if max_gap is not None or options.limit_area is not None:
        ordered = replace(ordered, frozen=unfilled(state.fleet, ordered, max_gap, options.limit_area))
    parts = answered(state.fleet, ordered, state.leaps.take(state.fleet, ordered), "everything", max_gap)
    if order is None:
        return parts
    back = np.argsort(order)
    return parts.mapped(lambda part: part[back])


def _answered_with_care(state: StreamState, arrivals: Arrivals, rows: Rows, is_timed: Bools, is_old: Bools) -> Parts:
    """Some rows have no time, or lie before their station's open cycle."""
    fleet, parts = state.fleet, untouched(rows, "everything")
    undone, is_passed = _leaps_undone(state, arrivals, rows, is_old)
    is_old = is_old & ~is_passed
    # A station that has had no reading may begin at any time.
    is_first = is_passed & rows.usable & (fleet.memory.n_read[rows.station] == 0)
    fleet.set_back(rows.station[is_first], rows.step[is_first])
    is_passed &= rows.step < fleet.open_cycle(rows.station)
    # Only a reading shows that a leap was wrong. A request for a fill is answered by the copy, and changes nothing.
    returning = np.unique(rows.station[is_old & rows.usable])
    is_request = is_old & ~np.isin(rows.station, returning)
    if len(returning):
        names = ", ".join(state.roster.stations[station] for station in returning[:_NAMES_SHOWN])
        # No warning, which a strict program would turn into a refusal of the real readings.
        _LOG.warning("The feed of %s has come back from the future. The readings stamped there are forgotten.", names)
        put(fleet.memory, returning, joined([undone[station].before for station in returning]))
        fleet.refresh(returning)
        for station in returning:
            del state.leaps.by_station[station]
    if is_request.any():
        asking, numbers = np.unique(rows.station[is_request], return_inverse=True)
        copies = Fleet.of(joined([undone[station].before for station in asking]), fleet.pace, fleet.options)
        write(parts, is_request, _answered(replace(state, fleet=copies), replace(rows[is_request], station=numbers)))
    is_due = is_timed & ~is_passed & ~is_request
    write(parts, is_due, _answered(state, rows[is_due]))
    return parts


def _leaps_undone(state: StreamState, arrivals: Arrivals, rows: Rows, is_old: Bools) -> tuple[dict[Any, Leap], Bools]:
    """For each station with old rows, the leap that they undo; and the old rows of stations that are only waiting."""
    old = np.flatnonzero(is_old)
    old = old[np.lexsort((rows.step[old], rows.station[old]))]
    undone = {}
    firsts, lasts = np.diff(rows.station[old], prepend=-1) != 0, np.diff(rows.station[old], append=-1) != 0
    for row, last in zip(old[firsts], old[lasts], strict=True):
        station = int(rows.station[row])
        if leap := state.leaps.undone_by(state.fleet, station, int(rows.step[row]), int(rows.step[last])):
            undone[station] = leap
        elif state.fleet.memory.is_started[station]:
            time = arrivals.shell.index[row % len(arrivals.steps)]
            raise ValueError(
                f"The reading at {time} is older than the open cycle, and its own cycle has been learned. "
                "Nothing was changed. Drop the old rows, or start a new stream from the corrected history."
            )
    return undone, is_old & ~np.isin(rows.station, list(undone))
