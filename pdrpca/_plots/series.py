"""One station over time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.patheffects import withStroke

from pdrpca._arrays import Bools
from pdrpca._kinds import KIND_NAMES, Cause, Kind
from pdrpca._model.stats.sequences import runs
from pdrpca._results.colours import BASELINE, FILLS, HOLIDAYS, KIND_COLOURS, LASTING, READINGS

# Past this many points, lines would merge into a block of ink.
_MOST_POINTS = 3000
_BINS = 365
# Bins of whole cycles keep the season from beating against them, but must not get much wider than this for it.
_MOST_WIDENING = 7
_MARGIN = 0.03
# How far outside the other readings a sentinel is drawn, as a share of their range. Its size says nothing.
_INVALID_REACH = 0.15
_FILL_EDGE = "#2a9d6a"
# Shapes tell the kinds apart in grey print too.
_MARKERS = {Kind.SPIKE: "^", Kind.DEPARTURE: "D", Kind.INVALID: "X", Kind.CATCH_UP: "s"}


def draw_series(ax: Any, rows: pd.DataFrame, cycle: float) -> list[Any]:
    """Returns the legend's entries.

    `rows` is in time order. Beside the parts, it has `x`, `step`, `after_outage` and `is_holiday`.
    """
    rows = _with_breaks(rows.replace([np.inf, -np.inf], np.nan))
    # An unwatched side has no edge, so the band stops at the baseline.
    rows = rows.assign(lower=rows.lower.fillna(rows.baseline), upper=rows.upper.fillna(rows.baseline))
    is_dense = rows.step.count() > _MOST_POINTS
    if is_dense:
        _draw_ranges(ax, rows, cycle)
    else:
        _draw_lines(ax, rows)
    marks = _marks(rows)
    size = 3 if is_dense else 6
    _draw_mended(ax, rows, marks, is_dense)
    _draw_kinds(ax, rows, marks, size)
    _shade(ax, rows, rows.is_holiday.to_numpy() == 1, HOLIDAYS, label="holidays", hatch="///")
    ends = pd.concat([rows.repaired, rows.lower, rows.upper, marks])
    if (height := ends.max() - ends.min()) > 0:
        ax.set_ylim(ends.min() - _MARGIN * height, ends.max() + _MARGIN * height)
    if rows.x.max() > rows.x.min():
        ax.set_xlim(rows.x.min(), rows.x.max())
    entries: list[Any] = ax.get_legend_handles_labels()[0]
    # A white disc sets each mark off from the band, whatever its kind.
    ax.plot(rows.x[marks.index], marks, "o", color="white", ms=size, mew=0, zorder=1.5, label="anomalies")
    return entries


def _with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """With an empty row in each outage, so that no line crosses it."""
    rows = rows.astype(float).reset_index(drop=True)
    after = rows.index[rows.after_outage == 1]
    breaks = pd.DataFrame({"x": rows.x.shift()[after].to_numpy()}, after - 0.5)
    return pd.concat([rows, breaks]).sort_index().reset_index(drop=True) if len(after) else rows


def _fills(rows: pd.DataFrame) -> pd.Series:
    return rows.repaired.where(rows.observed.isna())


def _alone(values: pd.Series) -> Bools:
    """Points with a gap on either side, which a line would not show."""
    is_alone: Bools = (values.notna() & values.shift(1).isna() & values.shift(-1).isna()).to_numpy()
    return is_alone


def _draw_lines(ax: Any, rows: pd.DataFrame) -> None:
    ax.fill_between(rows.x, rows.lower, rows.upper, color=BASELINE, alpha=0.2, lw=0, label="band")
    ax.plot(rows.x, rows.baseline, color=BASELINE, lw=0.8, label="baseline")
    dots = {"marker": ".", "ms": 3, "markevery": _alone(rows.observed)} if _alone(rows.observed).any() else {}
    ax.plot(rows.x, rows.observed, color=READINGS, lw=0.9, label="readings", **dots)
    # The fills' colour is too pale for a thin line.
    edge = [withStroke(linewidth=2.6, foreground=_FILL_EDGE)]
    ax.plot(rows.x, _fills(rows), ".-", color=FILLS, lw=1.2, ms=2, path_effects=edge, label="fills")


def _draw_ranges(ax: Any, rows: pd.DataFrame, cycle: float) -> None:
    steps = rows.step - rows.step.min()
    width = max(steps.max() / _BINS, 1)
    if cycle < _MOST_WIDENING * width:
        width = cycle * np.ceil(width / cycle)
    ordinary = rows.observed.where(rows.kind == Kind.OK)
    bins = rows.assign(ordinary=ordinary).groupby(steps // width)
    ranges = bins.agg(
        x=("x", "mean"),
        lower=("lower", "min"),
        upper=("upper", "max"),
        least=("ordinary", "min"),
        most=("ordinary", "max"),
        baseline=("baseline", "mean"),
    )
    # Bins without rows stay empty.
    ranges = ranges.reindex(np.arange(ranges.index.max() + 1))
    ax.fill_between(ranges.x, ranges.lower, ranges.upper, color=BASELINE, alpha=0.2, lw=0, label="band")
    ax.fill_between(ranges.x, ranges.least, ranges.most, color=READINGS, alpha=0.25, lw=0, label="range of readings")
    ax.plot(ranges.x, ranges.baseline, color=READINGS, lw=1.2, label="mean baseline", zorder=2.1)
    ax.plot(rows.x, _fills(rows), ".", color=FILLS, mec=_FILL_EDGE, mew=0.3, ms=3, label="fills")


def _marks(rows: pd.DataFrame) -> pd.Series:
    """The flagged readings. Far faults are moved to the edge, so that they do not flatten the rest."""
    flagged = rows.observed[rows.kind > Kind.OK]
    low, high = rows.repaired.min(), rows.repaired.max()
    height = (high - low) or abs(high) or 1
    reach = height * np.where(rows.kind[flagged.index] == Kind.INVALID, _INVALID_REACH, 1)
    return flagged.clip(low - reach, high + reach)


def _draw_mended(ax: Any, rows: pd.DataFrame, marks: pd.Series, is_dense: bool) -> None:
    """What `repaired` holds in place of each of the instrument's faults."""
    mended = rows.repaired.where((rows.cause == Cause.INSTRUMENT) & rows.observed.notna())
    if not mended.count():
        return
    alone = rows.index[_alone(mended)]
    ax.vlines(rows.x[alone], mended[alone], marks[alone], color=_FILL_EDGE, lw=0.7, ls=":")
    style = {"ms": 2, "mew": 0.5, "lw": 0} if is_dense else {"ms": 3.5, "mew": 0.9, "lw": 0.9}
    ax.plot(rows.x, mended, "o-", color=_FILL_EDGE, mfc="white", label="mended", **style)


def _draw_kinds(ax: Any, rows: pd.DataFrame, marks: pd.Series, size: float) -> None:
    """The instrument's faults are solid. The world's events, which `repair` keeps, are hollow."""
    is_world = rows.cause == Cause.WORLD
    for kind, colour in KIND_COLOURS.items():
        is_fault, is_event, marker = (
            (rows.kind == kind) & ~is_world,
            (rows.kind == kind) & is_world,
            _MARKERS.get(kind, "o"),
        )
        if is_fault.any():
            if kind in LASTING:
                _shade(ax, rows, is_fault.to_numpy(), colour)
            solid = {"ms": size * (0.6 if kind in LASTING else 1), "mew": 0, "label": KIND_NAMES[kind]}
            ax.plot(rows.x[is_fault], marks[is_fault], marker, color=colour, **solid)
        if is_event.any():
            hollow = {"ms": 0.9 * size, "mew": size / 5, "mfc": "white", "label": f"{KIND_NAMES[kind]} (world)"}
            ax.plot(rows.x[is_event], marks[is_event], marker, color=colour, **hollow)


def _shade(ax: Any, rows: pd.DataFrame, is_shaded: Bools, colour: str, **style: Any) -> None:
    """From top to bottom behind each run, which keeps an edge however short it is."""
    starts, stops = runs(is_shaded)
    if not len(starts):
        return
    x = rows.x.to_numpy()
    half_step = np.nan_to_num((rows.x.diff() / rows.step.diff().where(rows.step.diff() > 0)).median()) / 2
    spans = list(zip(x[starts] - half_step, x[stops - 1] - x[starts] + 2 * half_step, strict=True))
    colours = {"facecolor": to_rgba(colour, 0.14), "edgecolor": to_rgba(colour, 0.4)}
    ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), lw=0.5, zorder=0.5, **colours, **style)
