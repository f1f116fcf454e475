"""The accessor's methods as functions, which editors and type checkers can see."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar, Unpack, overload

import pandas as pd
import xarray as xr

from pdrpca._api.accessor import Accessor, Data
from pdrpca._api.keywords import Keywords, shows_options
from pdrpca._options import Options
from pdrpca._results.decomposition import Decomposition
from pdrpca._spans import SpanLike

Xarray = TypeVar("Xarray", xr.DataArray, xr.Dataset)
"""Overloads try these first: without pandas-stubs, a checker takes anything for a Series."""


@shows_options()
def impute(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Data:
    """The data with its gaps filled.

    The same as `data.rpca.impute(...)`.
    """
    return Accessor(data).impute(period, options=options, **keywords)


@overload
def anomalies(
    data: Xarray, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Xarray: ...
@overload
def anomalies(
    data: pd.Series[Any],
    period: SpanLike | None = None,
    *,
    options: Options | None = None,
    **keywords: Unpack[Keywords],
) -> pd.Series[bool]: ...
@overload
def anomalies(  # type: ignore[overload-cannot-match, unused-ignore]
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Data: ...
@shows_options()
def anomalies(
    data: Any, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Any:
    """A boolean mask of the anomalous readings.

    The same as `data.rpca.anomalies(...)`.
    """
    return Accessor(data).anomalies(period, options=options, **keywords)


@shows_options()
def repair(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Data:
    """The data with its gaps filled and the instrument's faults mended.

    The same as `data.rpca.repair(...)`.
    """
    return Accessor(data).repair(period, options=options, **keywords)


@shows_options()
def clean(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Data:
    """The data with its gaps filled and its anomalies replaced.

    The same as `data.rpca.clean(...)`.
    """
    return Accessor(data).clean(period, options=options, **keywords)


@overload
def score(
    data: Xarray, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Xarray: ...
@overload
def score(
    data: pd.Series[Any],
    period: SpanLike | None = None,
    *,
    options: Options | None = None,
    **keywords: Unpack[Keywords],
) -> pd.Series[float]: ...
@overload
def score(  # type: ignore[overload-cannot-match, unused-ignore]
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Data: ...
@shows_options()
def score(
    data: Any, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Any:
    """How far each reading lies from its baseline, in units of the ordinary noise there.

    The same as `data.rpca.score(...)`.
    """
    return Accessor(data).score(period, options=options, **keywords)


@shows_options()
def decompose(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Decomposition[Data]:
    """Everything found in the data.

    The same as `data.rpca.decompose(...)`.
    """
    return Accessor(data).decompose(period, options=options, **keywords)


@shows_options()
def validate(
    data: Any,
    period: SpanLike | None = None,
    *,
    gaps: SpanLike | Sequence[SpanLike] | None = None,
    options: Options | None = None,
    **keywords: Unpack[Keywords],
) -> pd.DataFrame:
    """How good the fills are on these data.

    The same as `data.rpca.validate(...)`.
    """
    return Accessor(data).validate(period, gaps=gaps, options=options, **keywords)
