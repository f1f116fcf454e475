"""One station's season: the folded matrix, and the partial autocorrelation behind the period."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd

from pdrpca._execution.call import Call
from pdrpca._kinds import Kind
from pdrpca._model.pattern.period import tamed
from pdrpca._model.pattern.proposals import partial_autocorrelation
from pdrpca._options import Options, given_period
from pdrpca._plots.axis import label_dates
from pdrpca._plots.frame import add_heading, add_title, new_axes
from pdrpca._results.colours import BASELINE, KIND_COLOURS, READINGS

_MAPS = {"observed": "observed", "baseline": "low-rank baseline", "anomaly": "anomalies"}
# The colours span this much of the baseline, so that a few odd cells do not wash out the rest.
_COLOUR_RANGE = (0.005, 0.995)
_MOST_PHASE_TICKS = 8
# Enough lags to show the period's first multiple, or some, if there is no period.
_PERIODS_SHOWN = 2.2
_FEWEST_LAGS = 30
_LAGS_WITHOUT_PERIOD = 220


def draw_fold(axes: Any, rows: pd.DataFrame, name: Hashable, options: Options) -> Any:
    if axes is not None and np.size(axes) != len(_MAPS):
        raise ValueError(f"kind='fold' draws three maps, so ax must hold three axes; got {np.size(axes)}")
    folded = Call.of(rows[list(_MAPS)], options).fold()
    axes = new_axes(len(_MAPS), 8) if axes is None else axes
    low, high = rows.baseline[np.isfinite(rows.baseline)].quantile(_COLOUR_RANGE).fillna(0)
    reach = (high - low) / 2 or 1
    for ax, (part, label) in zip(np.ravel(axes), _MAPS.items(), strict=True):
        if part == "anomaly":
            _draw_map(ax, folded[part], cmap="RdBu_r", vmin=-reach, vmax=reach)
        else:
            _draw_map(ax, folded[part], vmin=low, vmax=high)
        add_title(ax, name, label)
    return axes


def _draw_map(ax: Any, matrix: pd.DataFrame, **colours: Any) -> None:
    is_dated = isinstance(matrix.columns, pd.DatetimeIndex)
    starts = mdates.date2num(matrix.columns) if is_dated else np.arange(matrix.shape[1])
    width = np.diff(starts).mean() if len(starts) > 1 else 1
    extent = (starts[0], starts[-1] + width, len(matrix), 0)
    image = ax.imshow(matrix, aspect="auto", interpolation="nearest", extent=extent, **colours)
    ax.figure.colorbar(image, ax=ax, pad=0.01)
    if is_dated:
        label_dates(ax)
    if is_dated and isinstance(matrix.index, pd.TimedeltaIndex):
        _name_phases(ax, matrix.columns[0] + matrix.index)
    else:
        ax.set_ylabel("phase")


def _name_phases(ax: Any, times: pd.DatetimeIndex) -> None:
    """`times` are those of the first cycle."""
    length = times[-1] - times[0]
    forms = {"1h": ":%M", "1D": "%H:00", "14D": "%a", "40D": "%d"}
    labels = times.strftime(next((form for limit, form in forms.items() if length < pd.Timedelta(limit)), "%b"))
    first = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
    first = first[:: -(-len(first) // _MOST_PHASE_TICKS)]
    ax.set_yticks(first, labels[first])


def draw_period(ax: Any, observed: pd.Series, name: Hashable, options: Options) -> Any:
    if not np.isfinite(observed).any():
        raise ValueError(f"The station {name!r} has no readings there, so it has no period. Choose another.")
    call = Call.of(observed, options)
    (readings,) = call.sample()
    period = None if options.period is None else call.timeline.cycles(given_period(options)).period
    values = tamed(readings[readings.steps >= 0].on_grid(call.timeline.size))
    wanted = _LAGS_WITHOUT_PERIOD if period is None else max(round(_PERIODS_SHOWN * period), _FEWEST_LAGS)
    longest = min(wanted, len(values) // 2)
    ax = new_axes(1, 3.5) if ax is None else ax
    ax.vlines(np.arange(1, longest + 1), 0, partial_autocorrelation(values, longest)[1:], color=READINGS, lw=0.9)
    chance = 2 / np.sqrt(len(values))
    ax.axhspan(-chance, chance, color=BASELINE, alpha=0.25, lw=0, label="within chance")
    if period:
        ax.axvline(period, color=KIND_COLOURS[Kind.SPIKE], alpha=0.3, lw=6, label=f"period: {period:g} steps")
    ax.set(xlabel="lag, in steps", ylabel="partial autocorrelation")
    add_heading(ax, name)
    return ax
