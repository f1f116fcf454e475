"""From a result to the rows that each kind of plot needs. Imported only when a plot is asked for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

try:
    import matplotlib.dates  # noqa: F401
except ImportError as error:
    raise ImportError("Plots need matplotlib. Install it with: pip install 'pdrpca[plot]'") from error

from pdrpca._arrays import Bools, Ints
from pdrpca._containers.shell import Station
from pdrpca._plots.axis import TimeAxis
from pdrpca._plots.changes import mark_on_series, marks_of
from pdrpca._plots.cycles import draw_fold, draw_period
from pdrpca._plots.fleet import draw_fleet
from pdrpca._plots.frame import add_heading, new_axes
from pdrpca._plots.series import draw_series
from pdrpca._results.change_search import station_changes
from pdrpca._results.findings import Findings

_PARTS_DRAWN = ("baseline", "anomaly", "lower", "upper", "repaired", "kind", "cause")


def draw(findings: Findings, kind: str, ax: Any, name: Hashable | None, start: Any, end: Any) -> Any:
    chosen = range(len(findings.stations)) if name is None else findings.named(name)
    axis = TimeAxis(findings.shell.index, findings.stamps, None if kind == "fold" else ax)
    shown = axis.between(start, end)
    x = axis.positions()
    if kind == "fleet":
        ax = draw_fleet(ax, findings, chosen, x, shown)
        axis.label(ax)
        return ax

    station = findings.stations[chosen[0]]
    rows = np.arange(len(shown))[station.cells[-1]]
    if not shown[rows].any():
        raise ValueError(f"No rows lie between {start} and {end} at the station {station.name!r}. Choose other times.")
    table = _table_of(findings, station)
    if kind == "series":
        ax = new_axes(1, 4) if ax is None else ax
        cycle, schedule = findings.cycle_of(station), findings.schedules[findings.group_of(station)]
        table = table.assign(x=x[rows], step=schedule.steps, is_holiday=findings.holidays_of(station))
        table = table[shown[rows]].sort_values("x", kind="stable")
        table = table.assign(after_outage=_after_outage(table.step.to_numpy(), schedule.is_due, cycle))
        entries = draw_series(ax, table, cycle)
        entries += mark_on_series(ax, marks_of(station_changes(findings, chosen[0]), x, shown))
        axis.label(ax)
        add_heading(ax, station.name, entries)
        return ax

    table, period = table[shown[rows]], findings.period_of(station)
    options = replace(findings.folding, period=period.spelled() if period else None)
    if kind == "fold":
        return draw_fold(ax, table, station.name, options)
    return draw_period(ax, table.observed, station.name, options)


def _table_of(findings: Findings, station: Station) -> pd.DataFrame:
    """Of a lazy result, only the chunk that holds this station is solved."""
    shell, parts = findings.shell, findings.parts[station.block]
    arrays = {"observed": shell.blocks[station.block].values} | {name: getattr(parts, name) for name in _PARTS_DRAWN}
    columns = shell.loaded({name: array[station.cells] for name, array in arrays.items()})
    return pd.DataFrame(columns, shell.index[station.cells[-1]])


def _after_outage(steps: Ints, is_due: Bools, cycle: float) -> Bools:
    """Rows that follow absent ones, or a closure of more than half a cycle. A weekend is no outage."""
    absent = np.diff(np.cumsum(is_due)[steps], prepend=np.inf) - 1
    closed = np.diff(steps, prepend=np.inf) - 1
    is_after: Bools = (absent > 0) | (closed > max(cycle / 2, 2))
    return is_after
