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
        """Fill the gaps.

        :return: the data with its gaps filled. Its readings come back bit for bit.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-08"] = float("nan")
        >>> int(s.rpca.impute().isna().sum())
        0
        """
        return self._part("imputed", merged(options, period, keywords))

    @shows_options()
    def anomalies(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """Flag the unusual readings, whether they are faults or real events.

        :return: a boolean mask, which is False at gaps.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-14 03:00"] = 2500
        >>> bool(s.rpca.anomalies()["2019-05-14 03:00"])
        True
        """
        return self._part("mask", merged(options, period, keywords))

    @shows_options()
    def repair(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """Fill the gaps, and mend what the instrument got wrong. Real events stay.

        :return: the mended data. Every other reading comes back bit for bit.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-14 03:00"] = 2500
        >>> bool(s.rpca.repair()["2019-05-14 03:00"] < 100)
        True
        """
        return self._part("repaired", merged(options, period, keywords))

    @shows_options()
    def clean(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """Fill the gaps, and replace every unusual reading, real events too.

        :return: the cleaned data. Ordinary readings come back bit for bit.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> bool(s.rpca.clean()["2019-06-03"].sum() > s["2019-06-03"].sum())  # a public holiday
        True
        """
        return self._part("cleaned", merged(options, period, keywords))

    @shows_options()
    def score(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Data:
        """Measure how far each reading lies from its baseline.

        :return: signed distances, in units of the ordinary noise there; NaN at gaps.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-14 03:00"] = 2500
        >>> str(s.rpca.score().idxmax())
        '2019-05-14 03:00:00'
        """
        return self._part("score", merged(options, period, keywords))

    @shows_options()
    def decompose(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Decomposition[Data]:
        """Fill, flag, mend and clean at once, and keep the details.

        :return: a `Decomposition`, with events, totals, change points, an audit and plots.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-14 03:00"] = 2500
        >>> s.rpca.decompose().kind["2019-05-14 03:00"]
        'spike'
        """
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
        """Measure the fills on these data: hide sound readings, fill them, and compare.

        :param gaps: the durations of the hidden gaps. By default they suit the step and the data's own gaps.
        :return: a row for each `station` and `gap`, with the columns `error` (mean absolute), `bias` (of the sum),
            `coverage` (of the 90% interval), `linear` and `seasonal` (the errors of a straight line and of a
            same-phase median), and `readings` (how many were hidden).

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> report = s.rpca.validate(gaps="1D")
        >>> bool((report.error < report.linear).all())
        True
        """
        from pdrpca._api.validation import validate

        return validate(self._data, merged(options, period, keywords), gaps)

    @shows_options()
    def fold(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Any:
        """Fold the readings into one column for each cycle.

        :return: a labelled phase x cycle matrix, with NaN at gaps.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s.rpca.fold("7D").shape
        (168, 14)
        """
        return self._call(period, options, keywords).fold()

    @shows_options()
    def period(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> str | int | None:
        """Find the period that the other methods would use.

        :return: a value for `period=`; None, with a warning, if there is no season.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s.rpca.period()
        '7D'
        """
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

        The first trial is the options as given, so the result never scores worse than they do.

        :param n_calls: the number of trials.
        :param n_subsets: the paper's J, the number of hidden subsets that each trial is scored on.
        :param share: the share of the readings in each subset.
        :param subsets: single readings at `"random"`, or runs shaped like the data's own `"gaps"`.
        :return: `Options` that also have `trials`, a table of every trial's weights and mean absolute error.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> len(s.rpca.tune("7D", n_calls=2, n_subsets=1).trials)
        2
        """
        from pdrpca._api.tuning import tune

        return tune(self._call(period, options, keywords), n_calls, n_subsets, share, subsets)

    @shows_options(method="online")
    def stream(
        self, period: SpanLike | None = None, *, options: Options | None = None, **keywords: Unpack[Keywords]
    ) -> Stream:
        """Learn this history, so as to answer for new readings as they arrive.

        :return: a `Stream`.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> stream = s[:"2019-07-30"].rpca.stream("7D")
        >>> len(stream.update(s["2019-07-31"]).repaired)
        24
        """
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
