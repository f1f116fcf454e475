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
    """Fill the gaps.

    The same as `data.rpca.impute(...)`.

    :return: the data with its gaps filled. Its readings come back bit for bit.

    >>> import pdrpca
    >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
    >>> s["2019-05-08"] = float("nan")
    >>> int(pdrpca.impute(s).isna().sum())
    0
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
    """Flag the unusual readings, whether they are faults or real events.

    The same as `data.rpca.anomalies(...)`.

    :return: a boolean mask, which is False at gaps.

    >>> import pdrpca
    >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
    >>> s["2019-05-14 03:00"] = 2500
    >>> bool(pdrpca.anomalies(s)["2019-05-14 03:00"])
    True
    """
    return Accessor(data).anomalies(period, options=options, **keywords)


@shows_options()
def repair(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Data:
    """Fill the gaps, and mend what the instrument got wrong. Real events stay.

    The same as `data.rpca.repair(...)`.

    :return: the mended data. Every other reading comes back bit for bit.

    >>> import pdrpca
    >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
    >>> s["2019-05-14 03:00"] = 2500
    >>> bool(pdrpca.repair(s)["2019-05-14 03:00"] < 100)
    True
    """
    return Accessor(data).repair(period, options=options, **keywords)


@shows_options()
def clean(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Data:
    """Fill the gaps, and replace every unusual reading, real events too.

    The same as `data.rpca.clean(...)`.

    :return: the cleaned data. Ordinary readings come back bit for bit.

    >>> import pdrpca
    >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
    >>> bool(pdrpca.clean(s)["2019-06-03"].sum() > s["2019-06-03"].sum())  # a public holiday
    True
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
    """Measure how far each reading lies from its baseline.

    The same as `data.rpca.score(...)`.

    :return: signed distances, in units of the ordinary noise there; NaN at gaps.

    >>> import pdrpca
    >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
    >>> s["2019-05-14 03:00"] = 2500
    >>> str(pdrpca.score(s).idxmax())
    '2019-05-14 03:00:00'
    """
    return Accessor(data).score(period, options=options, **keywords)


@shows_options()
def decompose(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
) -> Decomposition[Data]:
    """Fill, flag, mend and clean at once, and keep the details.

    The same as `data.rpca.decompose(...)`.

    :return: a `Decomposition`, with events, totals, change points, an audit and plots.

    >>> import pdrpca
    >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
    >>> s["2019-05-14 03:00"] = 2500
    >>> pdrpca.decompose(s).kind["2019-05-14 03:00"]
    'spike'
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
    """Measure the fills on these data: hide sound readings, fill them, and compare.

    The same as `data.rpca.validate(...)`.

    :param gaps: the durations of the hidden gaps. By default they suit the step and the data's own gaps.
    :return: a row for each `station` and `gap`, with the columns `error` (mean absolute), `bias` (of the sum),
        `coverage` (of the 90% interval), `linear` and `seasonal` (the errors of a straight line and of a
        same-phase median), and `readings` (how many were hidden).

    >>> import pdrpca
    >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
    >>> report = pdrpca.validate(s, gaps="1D")
    >>> bool((report.error < report.linear).all())
    True
    """
    return Accessor(data).validate(period, gaps=gaps, options=options, **keywords)
