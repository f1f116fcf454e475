"""The `.rpca` accessor.

`import pdrpca` runs this file, so the model and SciPy are imported by the methods, on first use.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, Unpack, cast

import pandas as pd
import xarray as xr

from pdrpca._api.keywords import Keywords, shows_options
from pdrpca._options import Options, TunedOptions, merged
from pdrpca._spans import SpanLike

if TYPE_CHECKING:
    from pdrpca._execution.call import Call
    from pdrpca._model.parts import Job
    from pdrpca._results.decomposition import Decomposition
    from pdrpca._streaming.stream import Stream

Data = TypeVar("Data")


class Accessor(Generic[Data]):
    """Each method takes any of the `Options` as keywords, as `options=`, or both, and never changes its input."""

    def __init__(self, data: Data) -> None:
        self._data = data

    @shows_options()
    def impute(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """The data with its gaps filled. Observed values come back bit for bit."""
        return self._part("imputed", merged(options, period, keywords))

    @shows_options()
    def anomalies(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """A boolean mask of the anomalous readings; False at gaps."""
        return self._part("mask", merged(options, period, keywords))

    @shows_options()
    def repair(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """The data with its gaps filled and the instrument's faults mended. Real events come back bit for bit."""
        return self._part("repaired", merged(options, period, keywords))

    @shows_options()
    def clean(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """The data with its gaps filled and its anomalies replaced. The rest is untouched."""
        return self._part("cleaned", merged(options, period, keywords))

    @shows_options()
    def score(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """How far each reading lies from its baseline, in units of the ordinary noise there. Signed; NaN at gaps."""
        return self._part("score", merged(options, period, keywords))

    @shows_options()
    def decompose(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Decomposition[Data]:
        """The results of `impute`, `anomalies`, `clean` and `score`, with the baseline, the band and intervals."""
        from pdrpca._results.decomposition import Decomposition

        call = self._call(period, options, keywords)
        outputs, found = call.solve("everything")
        known_period = found.period if found else None
        return Decomposition(call.shell, call.steps, outputs, call.options, known_period, call)

    @shows_options()
    def validate(
        self,
        period: SpanLike | None = None,
        *,
        gaps: SpanLike | Sequence[SpanLike] | None = None,
        options: Options | None = None,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame:
        """How good the fills are on these data: sound readings are hidden, filled and compared.

        :param gaps: the durations of the hidden gaps. By default they suit the step and the data's own gaps.
        """
        from pdrpca._api.validation import validate

        return validate(self._data, merged(options, period, keywords), gaps)

    @shows_options()
    def fold(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Any:
        """The readings as a labelled phase x cycle matrix, with NaN at gaps."""
        return self._call(period, options, keywords).fold()

    @shows_options()
    def period(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> str | int | None:
        """The period that the other methods would use, valid as `period=`. None, with a warning, if there is none."""
        return self._call(period, options, keywords).plan().spelled_period

    @shows_options()
    def tune(
        self,
        period: SpanLike | None = None,
        *,
        n_calls: int = 20,
        n_subsets: int = 3,
        share: float = 0.1,
        subsets: Literal["random", "gaps"] = "random",
        options: Options | None = None,
        **keywords: Unpack[Keywords],
    ) -> TunedOptions:
        """The paper's Bayesian search for the λ1, λ2 and η that best fill hidden readings.

        The first trial is the options as given, so the result never scores worse than they do. The returned
        `Options` also have `trials`, a table of every trial's weights and mean absolute error.

        :param n_calls: the number of trials.
        :param n_subsets: the paper's J, the number of hidden subsets that each trial is scored on.
        :param share: the share of the readings in each subset.
        :param subsets: single readings at `"random"`, or runs shaped like the data's own `"gaps"`.
        """
        from pdrpca._api.tuning import tune

        return tune(self._call(period, options, keywords), n_calls, n_subsets, share, subsets)

    @shows_options(method="online")
    def stream(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Stream:
        """A `Stream` that has learned this history, ready for new readings."""
        from pdrpca._streaming.joining import first_state
        from pdrpca._streaming.stream import Stream

        return Stream(first_state(self._call(period, options, {"method": "online", **keywords}), self._data))

    def _call(self, period: SpanLike | None, options: Options | None, keywords: Mapping[str, Any]) -> Call:
        from pdrpca._execution.call import Call

        return Call.of(self._data, merged(options, period, keywords))

    def _part(self, job: Job, options: Options) -> Data:
        from pdrpca._execution.call import Call

        # `DataTree.map_over_datasets` also visits the nodes that only hold other nodes.
        if isinstance(self._data, xr.Dataset) and not self._data.data_vars:
            return cast(Data, self._data.copy(deep=True))
        call = Call.of(self._data, options)
        arrays = [getattr(outputs.parts, job) for outputs in call.solve(job).outputs]
        result: Data = call.shell.with_part(arrays, job) if job in ("mask", "score") else call.shell.with_values(arrays)
        return result


def register() -> None:
    pd.api.extensions.register_series_accessor("rpca")(Accessor)
    pd.api.extensions.register_dataframe_accessor("rpca")(Accessor)
    xr.register_dataarray_accessor("rpca")(Accessor)
    xr.register_dataset_accessor("rpca")(Accessor)
