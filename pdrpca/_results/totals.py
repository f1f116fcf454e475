"""The table of totals by period, with their intervals."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Floats, Ints
from pdrpca._calendar.labels import plain_times
from pdrpca._checks import check_choice, check_share
from pdrpca._containers.shell import object_array
from pdrpca._execution.outputs import Reports
from pdrpca._model.fill.sums import reach_of_sums, reach_of_use, variogram
from pdrpca._model.stats.robust import half_normal_quantile, nan_to_zero
from pdrpca._results.findings import Findings
from pdrpca._results.ledger import Ledger, Slots, ledgers
from pdrpca._results.summary import station_index

_COLUMNS = ["total", "low", "high", "measured"]


def totals_table(findings: Findings, reports: Sequence[Reports], freq: Any, level: float, how: str) -> pd.DataFrame:
    check_share("level", level)
    check_choice("how", how, ("sum", "mean"))
    periods_of = cache(lambda slots: _periods(slots, freq))
    figures, labels = [], []
    for ledger in ledgers(findings, reports):
        own_labels, period = periods_of(ledger.slots)
        figures.append(_totals(ledger, period, len(own_labels), level, how))
        labels.append(own_labels)
    names = [station.name for station in findings.stations]
    if freq is None:
        index = station_index(list(names))
    elif len(names) == 1:
        index = labels[0]
    else:
        stations = pd.Index(np.repeat(object_array(names, (-1,)), list(map(len, labels))), tupleize_cols=False)
        times = labels[0].append(labels[1:])
        index = pd.MultiIndex.from_arrays([stations.infer_objects(), times], names=["station", times.name])
    return pd.DataFrame(np.hstack(figures).T, index, _COLUMNS)


def _periods(slots: Slots, freq: Any) -> tuple[pd.Index, Ints]:
    """The labels that `resample` gives, and the number of each slot's period."""
    labels = slots.labels
    if freq is None:
        return pd.RangeIndex(1), np.zeros(len(labels), np.int64)
    if not len(labels):
        return labels, np.zeros(0, np.int64)
    if hasattr(labels[0], "calendar"):
        dates = xr.DataArray(np.ones(len(labels)), {"time": xr.CFTimeIndex(labels)})
        counts = dates.resample(time=freq).count().fillna(0).to_series().rename_axis(labels.name)
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Resampling with a PeriodIndex", FutureWarning)
            counts = pd.Series(1, _resamplable(slots)).resample(freq).count()
    counts = counts.fillna(0).astype(np.int64)
    if counts.sum() != len(labels):
        raise ValueError(f"freq must be no shorter than the index's periods; got {freq!r}")
    return counts.index, np.repeat(np.arange(len(counts)), counts)


def _resamplable(slots: Slots) -> pd.Index:
    labels, timeline = slots.labels, slots.timeline
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        return labels
    if labels.dtype.kind in "iuf" or (timeline is not None and timeline.grid.kind != "dates"):
        raise TypeError("totals by period need a time index. Leave freq out, or make the times the index.")
    times = pd.to_datetime(labels) if timeline is None else plain_times(labels, timeline, None, None)[0]
    return times.rename(labels.name)


def _totals(ledger: Ledger, period: Ints, count: int, level: float, how: str) -> Floats:
    """Column x period."""
    if not len(period):
        return np.full((len(_COLUMNS), count), np.nan)
    period, is_measured = period[ledger.is_due], ledger.is_measured[ledger.is_due]
    ends = (_use if ledger.is_register else _sums)(ledger, period, count, level)
    steps = np.bincount(period, minlength=count)
    steps = np.where(steps > 0, steps, np.nan)
    return np.vstack([ends / steps if how == "mean" else ends, np.bincount(period, is_measured, count) / steps])


def _sums(ledger: Ledger, period: Ints, count: int, level: float) -> Floats:
    """The totals, and the low and the high ends of their intervals."""
    values, low, high = ledger.quantiles[:, ledger.is_due]
    is_filled = ~ledger.is_measured[ledger.is_due]
    total, reach = np.bincount(period, values, count), nan_to_zero(high / 2 - low / 2)
    if not reach.any():
        return np.array([total] * 3)
    gamma = variogram(ledger.on_grid(np.where(ledger.is_measured, ledger.observed, np.nan)), ledger.layout)
    half = reach_of_sums(reach, is_filled, period, count, gamma)

    # A sum of many independent errors is normal. One error, or many that move as one, keep their skew and their tail.
    as_one = np.bincount(period, reach, count)
    kept = np.square(np.divide(np.minimum(half, as_one), as_one, np.zeros(count), where=as_one > 0))
    lean = np.clip(kept * np.bincount(period, nan_to_zero(high / 2 + low / 2 - values), count), -half, half)
    stretch = _stretch(level) ** (1 + kept * (ledger.tail - 1))
    lowest, highest = (np.bincount(period, np.where(is_filled, bound, values), count) for bound in ledger.bounds)
    low = np.minimum(np.maximum(total + stretch * (lean - half), lowest), total)
    return np.array([total, low, np.maximum(np.minimum(total + stretch * (lean + half), highest), total)])


def _use(ledger: Ledger, period: Ints, count: int, level: float) -> Floats:
    (used, hidden), (_, low, high) = ledger.use(), ledger.quantiles[:, ledger.is_due]
    total = np.bincount(period, used, count)
    half = _stretch(level) * reach_of_use(nan_to_zero(high - low) / 2, hidden, period, count)
    return np.array([total, np.maximum(total - half, np.minimum(total, 0)), total + half])


def _stretch(level: float) -> float:
    return half_normal_quantile(level) / half_normal_quantile(0.9)
