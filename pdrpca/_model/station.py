"""One station, from its rows to its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.assess import Model, assess
from pdrpca._model.effects.known import Known
from pdrpca._model.effects.register.register import Register, can_be_a_total, increments, is_running_total
from pdrpca._model.effects.trading_days import trading_days
from pdrpca._model.examined import Examined
from pdrpca._model.joint import Joint
from pdrpca._model.metered import Metered
from pdrpca._model.network.common import common_level
from pdrpca._model.network.peers import Peers, find_peers
from pdrpca._model.parts import Assessment, Job
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings, TooLittleData, in_long_gaps
from pdrpca._model.smoothed import Smoothed
from pdrpca._options import Options

_FEWEST_READINGS = 6
_FEWEST_CYCLES = 3
# With about one reading at each phase, the pattern would be the readings themselves.
_FEWEST_READINGS_A_PHASE = 1.2


def assess_station(
    readings: Readings, layout: Layout, options: Options, job: Job, max_gap: int | None, peers: Peers | None = None
) -> Assessment:
    """Rows at step -1 have no time, and are left as they are; so is a station with too little data."""
    return _assessed(readings, _set_up(readings, layout, options, max_gap, peers), options, job, max_gap)


def assess_stations(
    stations: Sequence[Readings], layout: Layout, options: Options, job: Job, max_gap: int | None
) -> list[Assessment]:
    """The same results, a stage at a time. On short series the code of a stage then stays in the processor's cache."""
    setups = [_set_up(readings, layout, options, max_gap, None) for readings in stations]
    for setup in setups:
        if job != "imputed" and isinstance(setup, _Setup):
            _ = setup.model.band
    return [_assessed(own, setup, options, job, max_gap) for own, setup in zip(stations, setups, strict=True)]


class _Setup(NamedTuple):
    """The rows that have a time, and their model."""

    readings: Readings
    model: Model


def _set_up(
    readings: Readings, layout: Layout, options: Options, max_gap: int | None, peers: Peers | None
) -> _Setup | TooLittleData:
    try:
        own = readings[readings.steps >= 0]
        check_enough(own, layout)
        own, layout, span = _own_stretch(own, layout)
        return _modelled(own, layout, options, max_gap, peers, span)
    except TooLittleData as problem:
        return problem


def _assessed(
    readings: Readings, setup: _Setup | TooLittleData, options: Options, job: Job, max_gap: int | None
) -> Assessment:
    result = Assessment.untouched(readings.values, job)
    if isinstance(setup, TooLittleData):
        result.problem = str(setup)
    else:
        result.insert(readings.steps >= 0, assess(setup.readings, setup.model, options, job, max_gap))
    return result


def _own_stretch(readings: Readings, layout: Layout) -> tuple[Readings, Layout, slice]:
    """A station's result must not depend on how far the other stations' rows reach."""
    start, stop = readings.steps.min(), readings.steps.max() + 1
    return replace(readings, steps=readings.steps - start), layout.between(start, stop), slice(start, stop)


def _modelled(
    readings: Readings, layout: Layout, options: Options, max_gap: int | None, peers: Peers | None, span: slice
) -> _Setup:
    """`span` is the steps of `peers` that the station's rows cover."""
    is_read = ~np.isnan(readings.on_grid(layout.size))
    closed = layout.closed_steps(is_read if peers is None else is_read | peers.seen[span])
    frozen = closed[readings.steps] | in_gaps_over(max_gap, readings, closed) | outside_area(options, readings)
    examined, register = _examined(readings, layout, options, closed, None if peers is None else peers.common[span])
    closed_phases = layout.closed_phases(~np.isnan(examined.values) if peers is None else peers.seen[span])

    days = readings.context.days
    calendar = None if days is None else trading_days(days, readings.steps, layout.size)

    def model_of(ordinary: Floats) -> Model:
        alone = Smoothed(ordinary, layout, closed_phases, options, calendar)
        return alone if peers is None else Joint(alone, peers, span)

    if register is None:
        return _Setup(replace(readings, frozen=frozen), examined.model(model_of, options))
    model = Metered(readings, register, examined, examined.sound_model(model_of))
    return _Setup(replace(readings, frozen=frozen | model.confirmed_rows), model)


def _examined(
    readings: Readings, layout: Layout, options: Options, closed: Bools, common: Floats | None
) -> tuple[Examined, Register | None]:
    """Of the readings, or of a running total's increments."""
    if not readings.context.is_cumulative:
        values = readings.on_grid(layout.size)
        return Examined.of(values, layout, Known.of(readings, values, layout), options, common), None
    register = Register.read(readings, layout, options.bounds)
    used = register.modelled_use(closed, readings.steps[readings.excluded])
    check_enough(Readings.of_grid(used), layout)
    # The bounds are those of the total.
    unbounded = replace(options, bounds=None)
    return Examined.of(used, layout, Known.of(readings, used, layout), unbounded, common), register


def check_enough(readings: Readings, layout: Layout) -> None:
    steps = np.flatnonzero(np.bincount(readings.steps[readings.usable]))
    if not len(steps):
        raise TooLittleData("There are no observations: every value is missing or excluded. Pass some readings.")
    cycles = (steps[-1] - steps[0] + 1) / layout.period
    cycles_read = np.count_nonzero(np.bincount(layout.cycle[steps]))
    phases_read = layout.count_phases(steps)
    if cycles <= _FEWEST_CYCLES - 1 or cycles_read < _FEWEST_CYCLES:
        raise TooLittleData(
            f"Too few cycles: the observations span {cycles:.1f} cycles of {layout.period:g} steps, and at least "
            f"{_FEWEST_CYCLES} must hold readings. Pass a longer series or a shorter period."
        )
    if len(steps) < max(_FEWEST_READINGS, _FEWEST_READINGS_A_PHASE * phases_read):
        raise TooLittleData(
            f"Too few observations: {len(steps)} readings cannot show a cycle of {layout.period:g} steps. "
            "Pass more data or a shorter period."
        )
    if readings.context.is_cumulative and not can_be_a_total(readings.on_grid(layout.size)):
        raise TooLittleData(
            "The readings fall about as often as they rise, or more, so they are no running total. Leave cumulative "
            "out, or pass the names of the columns that are totals. For a meter that counts down, negate the readings."
        )


def outside_area(options: Options, readings: Readings) -> Bools:
    """The gaps that `limit_area` leaves open."""
    is_read = np.isfinite(readings.values)
    if options.limit_area is None:
        return np.zeros(len(is_read), bool)
    read = readings.steps[is_read]
    is_inside: Bools = (read.min() <= readings.steps) & (readings.steps <= read.max())
    return ~is_read & (is_inside if options.limit_area == "outside" else ~is_inside)


def in_gaps_over(max_gap: int | None, readings: Readings, closed: Bools) -> Bools:
    """Rows in gaps of more than `max_gap` steps. Closed steps do not count towards a gap's length."""
    if max_gap is None:
        return np.zeros(len(readings.steps), bool)
    counted = np.cumsum(~closed, dtype=np.int64)
    read = np.unique(counted[readings.steps[np.isfinite(readings.values)]])
    return in_long_gaps(counted[readings.steps], np.r_[0, read, counted[-1] + 1], max_gap)


def peers_of(stations: Sequence[Readings], layout: Layout, options: Options) -> list[Peers | None]:
    """What the other stations say about each."""
    common = common_level([modelled_grid(own[own.steps >= 0], layout.size) for own in stations], layout)
    return find_peers([_grid_if_enough(own, layout, options, common) for own in stations], layout, common)


def _grid_if_enough(readings: Readings, layout: Layout, options: Options, common: Floats) -> Floats | None:
    """What the other stations may learn from this one."""
    readings = readings[readings.steps >= 0]
    try:
        check_enough(readings, layout)
        own, own_layout, span = _own_stretch(readings, layout)
        closed = own_layout.closed_steps(~np.isnan(own.on_grid(own_layout.size)))
        examined, _ = _examined(own, own_layout, options, closed, common[span])
    except TooLittleData:
        return None
    grid = np.full(layout.size, np.nan)
    grid[span] = examined.ordinary
    return grid


def modelled_grid(readings: Readings, size: int) -> Floats:
    """What the model sees at each step: the readings, or the increments of a running total."""
    values = readings.on_grid(size)
    return increments(values) if readings.context.is_cumulative else values


def is_unmarked_total(readings: Readings) -> bool:
    """Whether the readings are plainly a running total, though the user has not said so."""
    if readings.context.is_cumulative:
        return False
    rows = readings.usable & (readings.steps >= 0)
    in_order = np.argsort(readings.steps[rows], kind="stable")
    return is_running_total(readings.values[rows][in_order])
