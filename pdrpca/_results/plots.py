"""Drawing one station. Imported only when a plot is asked for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._calendar.labels import plain_times
from pdrpca._calendar.timeline import Timeline
from pdrpca._execution.call import Call
from pdrpca._model.pattern.period import tamed
from pdrpca._model.pattern.proposals import partial_autocorrelation
from pdrpca._options import Options, given_period

try:
    import matplotlib.dates as mdates
    import matplotlib.pyplot as plt
except ImportError as error:
    raise ImportError("Plots need matplotlib. Install it with: pip install 'pdrpca[plot]'") from error

_READINGS, _BASELINE, _FILLS, _ANOMALIES = "#333333", "#0072b2", "#009e73", "#d55e00"
# Past this many points, lines would merge into a block of ink.
_MOST_POINTS = 3000
_BINS = 365


def draw(kind: str, parts: pd.DataFrame, name: Hashable, options: Options, ax: Any, start: Any, end: Any) -> Any:
    """`parts` has the station's rows, and a column for each part."""
    options = replace(options, exclude=None, reindex=False, dim=None)
    timeline = Timeline.of(parts.index, options)
    times, shown = plain_times(parts.index, timeline, start, end)
    if not shown.any():
        raise ValueError(f"No rows lie between {start} and {end}. The data runs from {times.min()} to {times.max()}.")
    title = "" if name is None else str(name)
    if kind == "series":
        cycle = timeline.cycles(given_period(options)).period
        ordered = parts.assign(step=timeline.steps).set_axis(times)[shown].sort_index(kind="stable")
        return _series(ordered, cycle, title, ax or _new_axes(1, 4))
    if kind == "fold":
        return _fold(parts[shown], title, options, _new_axes(3, 8) if ax is None else ax)
    return _period(Call.of(parts.observed[shown], options), title, ax or _new_axes(1, 3.5))


def _new_axes(count: int, height: float) -> Any:
    return plt.subplots(count, figsize=(11, height), sharex=True, layout="constrained")[1]


def _series(parts: pd.DataFrame, cycle: float, title: str, ax: Any) -> Any:
    parts = parts.where(np.isfinite(parts.astype(float)))
    flagged, filled = parts["mask"].astype(bool), parts.observed.isna() & parts.cleaned.notna()
    # An unwatched side has no edge, so the band stops at the baseline.
    parts = parts.assign(lower=parts.lower.fillna(parts.baseline), upper=parts.upper.fillna(parts.baseline))
    if len(parts) <= _MOST_POINTS:
        ax.fill_between(parts.index, parts.lower, parts.upper, color=_BASELINE, alpha=0.15, lw=0, label="band")
        ax.plot(parts.baseline, color=_BASELINE, lw=0.8, label="baseline")
        ax.plot(parts.observed, color=_READINGS, lw=0.9, label="readings")
        ax.plot(parts.cleaned.where(filled), ".-", color=_FILLS, lw=1.4, ms=3, label="fills")
    else:
        # Bins of whole cycles, where these are short enough, keep the season from beating against the bins.
        width = np.ptp(parts.step) / _BINS
        width = cycle * np.ceil(width / cycle) if cycle < 7 * width else width
        ordinary = parts.assign(time=parts.index, ordinary=parts.observed.mask(flagged))
        bins = ordinary.groupby((parts.step.to_numpy() - parts.step.min()) // width)
        times = bins.time.first()
        ax.fill_between(times, bins.lower.min(), bins.upper.max(), color=_BASELINE, alpha=0.15, lw=0, label="band")
        ax.fill_between(
            times, bins.ordinary.min(), bins.ordinary.max(), color=_READINGS, alpha=0.3, lw=0, label="range of readings"
        )
        ax.plot(parts.cleaned[filled], ".", color=_FILLS, ms=1.2, label="fills")
        ax.plot(times, bins.baseline.mean(), color=_BASELINE, lw=1.2, label="mean baseline")

    # A sentinel is drawn at the edge, so that it does not flatten the rest.
    low, high = parts.cleaned.min(), parts.cleaned.max()
    peaks = parts.observed[flagged].clip(2 * low - high, 2 * high - low) if high > low else parts.observed[flagged]
    ax.plot(peaks, "o", color=_ANOMALIES, ms=4 if len(parts) <= _MOST_POINTS else 2, label="anomalies")
    if high > low:
        low, high = np.nanmin([low, parts.lower.min(), peaks.min()]), np.nanmax([high, parts.upper.max(), peaks.max()])
        ax.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    if isinstance(parts.index, pd.DatetimeIndex):
        _date_axis(ax, parts.index.tz)
    ax.margins(x=0)
    ax.set_title(title, loc="left")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0, fontsize="small")
    return ax


def _date_axis(ax: Any, zone: Any = None) -> None:
    locator = mdates.AutoDateLocator(tz=zone)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))


def _fold(parts: pd.DataFrame, title: str, options: Options, axes: Any) -> Any:
    if np.size(axes) != 3:
        raise ValueError(f"kind='fold' draws three maps, so ax must hold three axes; got {np.size(axes)}")
    call = Call.of(parts[["observed", "baseline", "anomaly"]], options)
    folded = call.fold()
    low, high = np.nanquantile(parts.baseline, [0.005, 0.995])
    reach = (high - low) / 2 or 1
    maps = {"observed": "observed", "baseline": "low-rank baseline", "anomaly": "anomalies"}
    for ax, (part, label) in zip(np.ravel(axes), maps.items(), strict=True):
        matrix = folded[part]
        colours = (
            {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if part == "anomaly" else {"vmin": low, "vmax": high}
        )
        is_dated = isinstance(matrix.columns, pd.DatetimeIndex)
        starts = mdates.date2num(matrix.columns) if is_dated else np.arange(matrix.shape[1])
        extent = (starts[0], starts[-1] + (np.diff(starts).mean() if len(starts) > 1 else 1), len(matrix), 0)
        image = ax.imshow(matrix, aspect="auto", interpolation="nearest", extent=extent, **colours)
        ax.figure.colorbar(image, ax=ax, pad=0.01)
        ax.set_title(f"{title}: {label}" if title else label, loc="left")
        _phase_axis(ax, matrix)
        if is_dated:
            _date_axis(ax)
    return axes


def _phase_axis(ax: Any, matrix: pd.DataFrame) -> None:
    if not isinstance(matrix.index, pd.TimedeltaIndex) or not isinstance(matrix.columns, pd.DatetimeIndex):
        ax.set_ylabel("phase")
        return
    days = matrix.index.max().days
    form = "%H:00" if days < 1 else "%a" if days < 14 else "%d" if days < 40 else "%b"
    labels = (matrix.columns[0] + matrix.index).strftime(form)
    first = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
    first = first[:: -(-len(first) // 8)]
    ax.set_yticks(first, labels[first])


def _period(call: Call, title: str, ax: Any) -> Any:
    (readings,), period = call.sample(), call.options.period and call.plan().layout.period
    values = tamed(readings[readings.steps >= 0].on_grid(call.timeline.size))
    longest = min(max(round(2.2 * (period or 100)), 30), len(values) // 2)
    ax.vlines(np.arange(1, longest + 1), 0, partial_autocorrelation(values, longest)[1:], color=_READINGS, lw=0.9)
    chance = 2 / np.sqrt(len(values))
    ax.axhspan(-chance, chance, color=_BASELINE, alpha=0.2, lw=0, label="within chance")
    if period:
        ax.axvline(period, color=_ANOMALIES, alpha=0.3, lw=6, label=f"period: {period:g} steps")
    ax.set(xlabel="lag, in steps", ylabel="partial autocorrelation")
    ax.set_title(title, loc="left")
    ax.legend(frameon=False)
    return ax
