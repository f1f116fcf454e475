"""The accessor's methods as functions, which editors and type checkers can see."""

from __future__ import annotations

from typing import Any

from pdrpca._api.accessor import Accessor, Data
from pdrpca._options import Options
from pdrpca._results.decomposition import Decomposition
from pdrpca._spans import SpanLike


def impute(data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
    """The same as `data.rpca.impute(...)`."""
    return Accessor(data).impute(period, options=options, **keywords)


def anomalies(data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
    """The same as `data.rpca.anomalies(...)`."""
    return Accessor(data).anomalies(period, options=options, **keywords)


def clean(data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
    """The same as `data.rpca.clean(...)`."""
    return Accessor(data).clean(period, options=options, **keywords)


def score(data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
    """The same as `data.rpca.score(...)`."""
    return Accessor(data).score(period, options=options, **keywords)


def decompose(
    data: Data, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any
) -> Decomposition[Data]:
    """The same as `data.rpca.decompose(...)`."""
    return Accessor(data).decompose(period, options=options, **keywords)
