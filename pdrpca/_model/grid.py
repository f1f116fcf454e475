"""The first stages: a station's rows go onto its own grid, and a running total becomes its increments."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.effects.register.register import Register, can_be_a_total, increments, is_running_total
from pdrpca._model.series.gaps import left_open
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings, TooLittleData
from pdrpca._options import Options


@dataclass(frozen=True)
class SizeThresholds:
    min_readings: int = 6
    min_cycles: int = 3
    # With about one reading at each phase, the pattern would be the readings themselves.
    min_readings_a_phase: float = 1.2


_LIMITS = SizeThresholds()


@dataclass(frozen=True, eq=False)
class Gridded:
    """A station on the steps that its own rows span, so that it does not depend on how far the others' reach."""

    readings: Readings
    values: Floats
    """One for each step."""
    layout: Layout
    span: slice
    """Its place on the grid that all the stations share."""
    closed: Bools
    """The steps at which it is never read, such as nights."""
    max_gap: int | None


@dataclass(frozen=True, eq=False)
class Modelled:
    """What the model sees at each step: the readings, or the increments of a `register`."""

    grid: Gridded
    values: Floats
    register: Register | None = None


def to_grid(
    readings: Readings, layout: Layout, options: Options, max_gap: int | None, is_open: Bools | None = None
) -> Gridded:
    """`is_open` marks the steps that a network knows to be no closing time."""
    span = slice(int(readings.steps.min()), int(readings.steps.max()) + 1)
    if span.start:
        readings = replace(readings, steps=readings.steps - span.start)
    layout = layout.between(span.start, span.stop)
    values = readings.on_grid(layout.size)
    closed = layout.closed_steps(~np.isnan(values) if is_open is None else ~np.isnan(values) | is_open[span])
    frozen = closed[readings.steps] | left_open(readings, closed, max_gap, options)
    return Gridded(replace(readings, frozen=frozen), values, layout, span, closed, max_gap)


def open_steps(grid: Gridded, options: Options) -> Bools:
    """The steps that would stay unfilled if each had a row."""
    is_read = np.zeros(grid.layout.size, bool)
    is_read[grid.readings.steps[np.isfinite(grid.readings.values)]] = True
    every_step = Readings.of_grid(np.where(is_read, 0.0, np.nan))
    return grid.closed | left_open(every_step, grid.closed, grid.max_gap, options)


def to_increments(grid: Gridded, options: Options) -> Modelled:
    readings = grid.readings
    if not readings.context.is_cumulative:
        return Modelled(grid, grid.values)
    register = Register.read(readings, grid.layout, options.bounds)
    used = register.modelled_use(grid.closed, readings.steps[readings.excluded])
    check_enough(Readings.of_grid(used), grid.layout)
    return Modelled(grid, used, register)


def check_enough(readings: Readings, layout: Layout) -> None:
    steps = np.bincount(readings.steps[readings.usable]).nonzero()[0]
    if not len(steps):
        raise TooLittleData("There are no observations: every value is missing or excluded. Pass some readings.")
    cycles = (steps[-1] - steps[0] + 1) / layout.period
    cycles_read = np.count_nonzero(np.bincount(layout.cycle[steps]))
    phases_read = layout.count_phases(steps)
    if cycles <= _LIMITS.min_cycles - 1 or cycles_read < _LIMITS.min_cycles:
        raise TooLittleData(
            f"Too few cycles: the observations span {cycles:.1f} cycles of {layout.period:g} steps, and at least "
            f"{_LIMITS.min_cycles} must hold readings. Pass a longer series or a shorter period."
        )
    if len(steps) < max(_LIMITS.min_readings, _LIMITS.min_readings_a_phase * phases_read):
        raise TooLittleData(
            f"Too few observations: {len(steps)} readings cannot show a cycle of {layout.period:g} steps. "
            "Pass more data or a shorter period."
        )
    if readings.context.is_cumulative and not can_be_a_total(readings.on_grid(layout.size)):
        raise TooLittleData(
            "The readings fall about as often as they rise, or more, so they are no running total. Leave cumulative "
            "out, or pass the names of the columns that are totals. For a meter that counts down, negate the readings."
        )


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
