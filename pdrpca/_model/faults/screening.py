"""Every test for a fault of the instrument, in order. Each sees only the readings that the earlier ones left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.catch_ups import CatchUpDetector
from pdrpca._model.faults.fault import Fault, strength_of, without_faults
from pdrpca._model.faults.flicker import flicker_faults
from pdrpca._model.faults.frozen import frozen_faults
from pdrpca._model.faults.impossible import impossible_readings, out_of_bounds
from pdrpca._model.faults.levels import Levels
from pdrpca._model.faults.lines import line_faults
from pdrpca._model.faults.scatter import NoiseDetector
from pdrpca._model.faults.shifts import shift_faults
from pdrpca._model.faults.signs import sign_faults
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.sentinels import codes
from pdrpca._model.stats.robust import clip, nearest_quantile
from pdrpca._options import Options


@dataclass(frozen=True)
class ScreeningThresholds:
    # What is left must be enough to judge by.
    min_healthy_cycles: float = 1.5
    min_healthy_readings: int = 16
    # Readings are clipped at so many times their usual size, so that sums of them keep their precision.
    max_size: float = 1e6


SCREENING = ScreeningThresholds()


@dataclass(frozen=True, eq=False)
class Screening:
    """A search for lasting faults. The search for a period makes one, which the pipeline need not repeat."""

    values: Floats
    is_silent: Bools
    layout: Layout
    faults: list[Fault]

    def was_of(self, values: Floats, is_silent: Bools, layout: Layout) -> bool:
        own = self.layout
        return (
            (own.n_phases, own.period, own.rhythms) == (layout.n_phases, layout.period, layout.rhythms)
            and np.array_equal(own.cells, layout.cells)
            and np.array_equal(self.values, values, equal_nan=True)
            and np.array_equal(self.is_silent, is_silent)
        )


def find_faults(
    values: Floats, layout: Layout, options: Options, special: Bools | None = None, trial: Screening | None = None
) -> list[Fault]:
    """`special` marks the steps that need not follow the pattern, such as holidays."""
    return screen_for_faults(values, layout, options, special, trial)[0]


def screen_for_faults(
    values: Floats, layout: Layout, options: Options, special: Bools | None = None, trial: Screening | None = None
) -> tuple[list[Fault], Screening | None]:
    """The faults, and the search for the lasting ones if there was one."""
    faults = _invalid(values, layout, options)
    if not options.refine or not _leaves_enough(faults, values, layout):
        return [fault for fault in faults if fault.strength], None
    valid = _of_unit_size(without_faults(faults, values))
    tested = valid if special is None else np.where(special, np.nan, valid)
    if special is not None and not _leaves_enough([], tested, layout):
        return faults, None
    is_silent = np.isnan(values) | (tested == 0)
    if trial is None or not trial.was_of(tested, is_silent, layout):
        trial = Screening(tested, is_silent, layout, _lasting(tested, is_silent, layout))
    if special is None:
        return faults + trial.faults, trial
    return faults + [fault.through(special & ~np.isnan(valid)) for fault in trial.faults], trial


def _invalid(values: Floats, layout: Layout, options: Options) -> list[Fault]:
    is_code = codes(values, layout)
    if options.refine:
        is_code |= impossible_readings(np.where(is_code, np.nan, values), layout)
    marked = [(is_code, strength_of(np.inf))]
    if options.bounds:
        # The verdict flags what lies outside the bounds, whatever its strength.
        marked.append((out_of_bounds(values, options.bounds) & ~is_code, 0.0))
    return [Fault(Kind.INVALID, np.flatnonzero(steps), strength) for steps, strength in marked if steps.any()]


def _lasting(values: Floats, is_silent: Bools, layout: Layout) -> list[Fault]:
    frozen = frozen_faults(values, layout)
    frozen += line_faults(without_faults(frozen, values), layout)
    frozen += flicker_faults(without_faults(frozen, values), layout)
    if frozen and not _leaves_enough(frozen, values, layout):
        return []
    values = without_faults(frozen, values)
    levels = Levels.of(values, layout)
    is_never_read = levels.is_closed
    moving = sign_faults(values, layout)
    if moving:
        values = without_faults(moving, values)
        levels = Levels.of(values, layout)
    shifts = shift_faults(values, levels)
    moving += shifts
    if shifts:
        if not _leaves_enough(moving, values, layout):
            return frozen
        values = without_faults(moving, values)
        levels = Levels.of(values, layout)
    moving += NoiseDetector(levels).faults()
    moving += CatchUpDetector(without_faults(moving, values), is_silent, is_never_read, levels).faults()
    return frozen + moving if moving and _leaves_enough(moving, values, layout) else frozen


def _of_unit_size(values: Floats) -> Floats:
    """Zeros and ties stay exactly as they are."""
    sizes = np.abs(values)
    unit = nearest_quantile(sizes[sizes > 0], 0.5) or 1.0
    with np.errstate(over="ignore"):
        scaled: Floats = np.ldexp(values, -np.frexp(unit)[1])
    return clip(scaled, -SCREENING.max_size, SCREENING.max_size)


def _leaves_enough(faults: list[Fault], values: Floats, layout: Layout) -> bool:
    is_read = ~np.isnan(values)
    is_healthy = ~np.isnan(without_faults(faults, values)) if faults else is_read
    phases_read = layout.count_phases(is_read)
    return bool(
        np.count_nonzero(is_healthy) >= max(SCREENING.min_healthy_cycles * phases_read, SCREENING.min_healthy_readings)
    )
