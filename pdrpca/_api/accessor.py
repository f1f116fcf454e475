"""The `.rpca` accessor."""

from __future__ import annotations

from typing import Any, Generic, Literal, TypeVar

import pandas as pd
import xarray as xr

from pdrpca._api.tuning import TunedOptions, tune
from pdrpca._execution.call import Call
from pdrpca._model.parts import Job
from pdrpca._options import Options, merged
from pdrpca._results.decomposition import Decomposition
from pdrpca._spans import SpanLike
from pdrpca._streaming.stream import Stream, start_stream

Data = TypeVar("Data")


class Accessor(Generic[Data]):
    """Each method takes any of the `Options` as keywords, as `options=`, or both, and never changes its input."""

    def __init__(self, data: Data) -> None:
        self._data = data

    def impute(self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
        """The data with its gaps filled. Observed values come back bit for bit."""
        return self._part("imputed", merged(options, period, keywords))

    def anomalies(self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
        """A boolean mask of the anomalous readings; False at gaps."""
        return self._part("mask", merged(options, period, keywords))

    def clean(self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
        """The data with its gaps filled and its anomalies replaced. The rest is untouched."""
        return self._part("cleaned", merged(options, period, keywords))

    def score(self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Data:
        """How far each reading lies from its baseline, in units of the ordinary noise there. Signed; NaN at gaps."""
        return self._part("score", merged(options, period, keywords))

    def decompose(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any
    ) -> Decomposition[Data]:
        """The results of `impute`, `anomalies`, `clean` and `score`, with the baseline, the band and intervals."""
        call = Call.of(self._data, merged(options, period, keywords))
        outputs, plan = call.solve("everything")
        return Decomposition(call.shell, call.timeline.steps, outputs, call.options, plan.period if plan else None)

    def fold(self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Any:
        """The readings as a labelled phase x cycle matrix, with NaN at gaps."""
        return Call.of(self._data, merged(options, period, keywords)).fold()

    def period(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any
    ) -> str | int | None:
        """The period that the other methods would use, valid as `period=`. None, with a warning, if there is none."""
        return Call.of(self._data, merged(options, period, keywords)).plan().spelled_period

    def tune(
        self,
        period: SpanLike | None = None,
        *,
        n_calls: int = 20,
        n_subsets: int = 3,
        share: float = 0.1,
        subsets: Literal["random", "gaps"] = "random",
        options: Options | None = None,
        **keywords: Any,
    ) -> TunedOptions:
        """The paper's Bayesian search for the λ1, λ2 and η that best fill hidden readings.

        The first trial is the options as given, so the result never scores worse than they do. The returned
        `Options` also have `trials`, a table of every trial's weights and mean absolute error.

        :param n_calls: the number of trials.
        :param n_subsets: the paper's J, the number of hidden subsets that each trial is scored on.
        :param share: the share of the readings in each subset.
        :param subsets: single readings at `"random"`, or runs shaped like the data's own `"gaps"`.
        """
        return tune(Call.of(self._data, merged(options, period, keywords)), n_calls, n_subsets, share, subsets)

    def _part(self, job: Job, options: Options) -> Data:
        call = Call.of(self._data, options)
        arrays = [getattr(outputs.parts, job) for outputs in call.solve(job)[0]]
        result: Data = call.shell.with_part(arrays) if job in ("mask", "score") else call.shell.with_values(arrays)
        return result


class PandasAccessor(Accessor[Data]):
    def stream(self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Any) -> Stream:
        """A `Stream` that has learned this history, ready for new readings."""
        return start_stream(Call.of(self._data, merged(options, period, {"method": "online", **keywords})))


def register() -> None:
    pd.api.extensions.register_series_accessor("rpca")(PandasAccessor)
    pd.api.extensions.register_dataframe_accessor("rpca")(PandasAccessor)
    xr.register_dataarray_accessor("rpca")(Accessor)
    xr.register_dataset_accessor("rpca")(Accessor)
