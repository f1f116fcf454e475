"""The record of what was changed: each value's status, the audit table, and the options as JSON."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._containers.shell import Array, object_array
from pdrpca._execution.outputs import Reports
from pdrpca._holidays import spelled_holidays
from pdrpca._kinds import FLAG_NAMES, KIND_NAMES, Status
from pdrpca._model.series.gaps import gap_sizes
from pdrpca._options import NAMES, Options, is_labelled
from pdrpca._results.events import StationRecord, station_records
from pdrpca._results.findings import Findings
from pdrpca._spans import Span, read_span

_VALUES = {"value": "repaired", "low": "repaired_low90", "high": "repaired_high90"}
_LEFT_OPEN = "Left open: it is excluded, closed or in too long a gap, or the station has too little data."


def status_of(observed: Array, repaired: Array) -> Array:
    """The `Status` of each value. It stays lazy if they are."""
    where_read = np.where(repaired == observed, Status.MEASURED.value, Status.MENDED.value)
    where_known = np.where(np.isfinite(observed), where_read, Status.FILLED.value)
    return np.where(np.isfinite(repaired), where_known, Status.MISSING.value).astype(np.int8)


def audit_table(findings: Findings) -> pd.DataFrame:
    pieces = [_changes(record) for record in station_records(findings, list(_VALUES.values()))]
    found = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return pd.DataFrame(
        {
            "station": object_array([station.name for station in findings.stations], (-1,))[found["station"]],
            "time": findings.shell.index[found["row"]],
            **{name: found[name] for name in ("observed", *_VALUES)},
            "status": pd.Categorical.from_codes(found["status"], FLAG_NAMES["status"]),
            "kind": pd.Categorical.from_codes(found["kind"], KIND_NAMES),
            "reason": pd.Series(found["reason"], dtype=str),
        }
    )


def _changes(record: StationRecord) -> dict[str, Any]:
    parts, status = record.parts, status_of(record.observed, record.parts.repaired)
    changed, reasons = np.flatnonzero(status != Status.MEASURED), np.full(len(status), _LEFT_OPEN, object)
    filled = np.flatnonzero(status == Status.FILLED)
    sizes = gap_sizes(record.steps, np.isfinite(record.observed))[filled].tolist()
    reasons[filled] = [f"Filled in a gap of {size:,} step{'s' * (size != 1)}." for size in sizes]
    for places in record.events():
        if (status[places] != Status.MEASURED).any():
            reasons[places] = record.explainer.reason(places)
    is_missing = status[changed] == Status.MISSING
    return {
        "station": np.full(len(changed), record.number),
        "row": record.rows[changed],
        "observed": record.observed[changed],
        **{name: np.where(is_missing, np.nan, getattr(parts, part)[changed]) for name, part in _VALUES.items()},
        "status": status[changed],
        "kind": parts.kind[changed],
        "reason": reasons[changed],
    }


def options_json(options: Options, period: Span | None) -> str:
    """Those that bear on the result, with the `period` that was found. Masks and covariates are only named."""
    entry = {name: getattr(options, name) for name in NAMES if name not in ("n_jobs", "progress")}
    entry["period"] = options.period if period is None else period.spelled()
    for name in ("period", "max_gap"):
        entry[name] = None if entry[name] is None else read_span(entry[name], name, 0).spelled()
    entry["exclude"] = None if options.exclude is None else "<mask>"
    entry["holidays"] = spelled_holidays(options.holidays)
    return json.dumps({name: _plain(value) for name, value in entry.items()})


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(own) for own in value]
    if is_labelled(value):
        return f"<{type(value).__name__}>"
    is_plain = value is None or isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))
    return value if is_plain else str(value)


def agreed_settings(reports: Sequence[Reports]) -> dict[str, Any]:
    """The settings that were chosen from the data, where every station that was solved chose the same."""
    agreed = {}
    for name in ("lambda1", "lambda2", "burn_in"):
        chosen = np.concatenate([getattr(own, name).ravel() for own in reports])
        distinct = np.unique(chosen[chosen > 0])
        if len(distinct) == 1:
            agreed[name] = distinct.item()
    return agreed
