"""A user's program, for mypy with pandas-stubs. In strict mode, an `ignore` that is not needed is an error."""

from __future__ import annotations

from typing import assert_type

import pandas as pd
import xarray as xr

import pdrpca


def accepted(series: pd.Series[float], table: pd.DataFrame, array: xr.DataArray, dataset: xr.Dataset) -> None:
    assert_type(pdrpca.anomalies(series, "7D", direction="up"), "pd.Series[bool]")
    assert_type(pdrpca.score(series, threshold=5), "pd.Series[float]")
    assert_type(pdrpca.clean(series, kinds=["stuck", "dead"], holidays="FR"), "pd.Series[float]")
    assert_type(pdrpca.anomalies(table, by=["site", "meter"], dim="time"), pd.DataFrame)
    assert_type(pdrpca.anomalies(array, period=24, options=pdrpca.Options(seed=1)), xr.DataArray)
    assert_type(pdrpca.decompose(dataset, bounds=(0, None)).cleaned, xr.Dataset)


def rejected(series: pd.Series[float]) -> None:
    pdrpca.clean(series, treshold=5)  # type: ignore[call-arg]
    pdrpca.clean(series, direction="upward")  # type: ignore[arg-type]
    pdrpca.impute(series, kinds=["stuk"])  # type: ignore[list-item]
    pdrpca.anomalies(series, treshold=5)  # type: ignore[call-overload]
    pdrpca.claen(series)  # type: ignore[attr-defined]
