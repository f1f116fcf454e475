"""Showing a call's times and readings to the checks of `_diagnosis`, before any model is fitted."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.grid import Grid
from pdrpca._calendar.stamps import Stamps
from pdrpca._calendar.timelines import Timelines
from pdrpca._checks import listed
from pdrpca._containers.blocks import rows_of_groups
from pdrpca._containers.pandas_shell import PandasShell
from pdrpca._containers.shell import Shell
from pdrpca._diagnosis.changed_step import check_steps
from pdrpca._diagnosis.swapped_dates import refuse_swapped_dates
from pdrpca._diagnosis.time_of_day import warn_of_a_level_of_hours, warn_of_a_row_a_day
from pdrpca._options import Options
from pdrpca._warnings import warn

_TEXTS_SHOWN = 3


def check_times(table: Any, shell: Shell, times: Timelines) -> None:
    """These come before the grid, which such times may or may not fit. `table` is None for xarray."""
    refuse_swapped_dates(table, shell.index)
    if times.stamps.kind != "numbers":
        check_steps(times.stamps, _in_time_order(shell, times.stamps), times.options.reindex)


def warn_of_layout(table: Any, shell: Shell, grid: Grid, options: Options) -> None:
    for _, finding in shell.texts[:_TEXTS_SHOWN]:
        warn(finding)
    if others := [name for name, _ in shell.texts[_TEXTS_SHOWN:]]:
        warn(f"The numbers in {listed(others)} are text too, and are not modelled.")
    if isinstance(shell, PandasShell) and grid.kind == "dates" and grid.length == grid.calendar.day:
        warn_of_a_row_a_day(table, shell.index, shell.columns, shell.blocks[0].values)
        if shell.keys is not None and options.by is None:
            warn_of_a_level_of_hours(table, shell.index, shell.keys)


def _in_time_order(shell: Shell, stamps: Stamps) -> Iterator[tuple[Hashable, Ints, Floats | None]]:
    """Each station's name, distinct times and values. Of lazy data, each group's times alone."""
    ticks = np.zeros(len(stamps.timed), np.int64)
    ticks[stamps.timed] = stamps.wall
    groups: list[Any] = [slice(None)] if shell.groups is None else rows_of_groups(shell.groups)
    for number, rows in enumerate(groups):
        if not stamps.timed[rows].all() or (np.diff(ticks[rows]) <= 0).any():
            timed = np.arange(len(ticks))[rows] if isinstance(rows, slice) else rows
            timed = timed[stamps.timed[timed]]
            groups[number] = timed[np.unique(ticks[timed], return_index=True)[1]]
    if shell.is_lazy:
        yield from ((None, ticks[rows], None) for rows in groups)
        return
    for station in shell.stations:
        rows = groups[0 if shell.groups is None else station.place[-1]]
        block, cells = shell.blocks[station.block], (*station.cells[:-1], rows)
        yield station.name, ticks[rows], np.where(block.excluded[cells], np.nan, block.values[cells])
