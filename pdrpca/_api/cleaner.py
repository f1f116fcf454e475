"""A scikit-learn transformer that never looks ahead."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from pdrpca._api.accessor import Accessor
from pdrpca._arrays import Bools, Ints
from pdrpca._containers.shell import Shell
from pdrpca._execution.call import shell_of
from pdrpca._options import Options, merged
from pdrpca._spans import SpanLike

_CALLS = {"imputed": "impute", "repaired": "repair", "cleaned": "clean"}


class Cleaner(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill and mend series in a scikit-learn pipeline, with no leak from later rows into earlier ones.

    Rows up to the end of the data that it was fitted on get the batch answer. Each later row gets what a `Stream`
    would say on its arrival. `transform` returns the container that it is given, and changes no state.

    :param period: as for `impute`. By default it is detected in the data given to `fit`.
    :param output: `"imputed"`, `"repaired"` or `"cleaned"`.
    :param options: an `Options`, or a dict of them. `exclude` and `reindex` are not available.

    >>> import pdrpca
    >>> counts = pdrpca.datasets.load_pedestrians()[["45 Queen Street"]].astype(float)
    >>> cleaner = pdrpca.Cleaner("7D").fit(counts.loc["2019-01":"2019-03"])
    >>> cleaner.transform(counts.loc["2019-04-01"].shift()).notna().all().item()
    True
    """

    def __init__(
        self,
        period: SpanLike | None = None,
        output: Literal["imputed", "repaired", "cleaned"] = "repaired",
        options: Options | Mapping[str, Any] | None = None,
    ) -> None:
        self.period, self.output, self.options = period, output, options

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn `X`, a Series, DataFrame, DataArray or Dataset with times. `y` is ignored."""
        if self.output not in _CALLS:
            raise ValueError(f"output must be 'imputed', 'repaired' or 'cleaned'; got {self.output!r}")
        given = Options(**self.options) if isinstance(self.options, Mapping) else self.options
        options = merged(given, self.period, {})
        if options.exclude is not None or options.reindex:
            raise ValueError("A Cleaner answers for any rows, one for one, so it takes neither exclude nor reindex.")
        _check_times(X, options)
        live = replace(options, method="online", joint=False)
        stream, history = Accessor(X).stream(options=live), X.copy(deep=True)
        answer = _batch_answer(history, self.output, options)
        self._options, self._output, self._stream = options, self.output, stream
        self._history, self._answer = history, answer
        names = list(X.columns) if isinstance(X, pd.DataFrame) else list(X) if isinstance(X, xr.Dataset) else [X.name]
        self.n_features_in_ = len(names)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, object)
        return self

    def transform(self, X: Any) -> Any:
        """`X` with its gaps filled, and with what `output` replaces replaced."""
        check_is_fitted(self)
        shell, known = _check_times(X, self._options), shell_of(self._history, self._options)
        if type(X) is not type(self._history):
            raise TypeError(f"The Cleaner was fitted on a {type(self._history).__name__}; got a {type(X).__name__}.")
        if isinstance(X, pd.DataFrame) and not X.columns.equals(self._history.columns):
            raise ValueError(f"The Cleaner was fitted on the columns {list(self._history)}; got {list(X)}.")
        if X.equals(self._history):
            return self._answer.copy(deep=True)
        if not len(shell.index):
            return X.copy()
        try:
            is_later = np.asarray(shell.index > known.index.dropna().max())
        except TypeError as error:
            raise ValueError("X must have the kind of times that the Cleaner was fitted on, zone or none.") from error
        early, later = np.flatnonzero(~is_later), np.flatnonzero(is_later)
        later = later[shell.index[later].argsort(kind="stable")]
        pieces = [self._in_hindsight(_rows(X, shell, early), known)] if len(early) else []
        pieces += self._on_arrival(_rows(X, shell, later)) if len(later) else []
        return _rows(_joined(pieces, shell), shell, np.argsort(np.concatenate([early, later])))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _in_hindsight(self, data: Any, known: Shell) -> Any:
        """The batch answer, with these rows in place of the history's at the same times."""
        others = np.flatnonzero(~known.index.isin(shell_of(data, self._options).index))
        whole = _joined([_rows(self._history, known, others), data], known) if len(others) else data
        return _rows(_batch_answer(whole, self._output, self._options), known, slice(len(others), None))

    def _on_arrival(self, data: Any) -> list[Any]:
        """The answers to rows in order of time. An update ends wherever a later row could change one."""
        shell, covariates = shell_of(data, self._options), self._options.covariates
        times, _ = pd.factorize(shell.index)
        stops = np.searchsorted(times, np.union1d(times[self._may_change(data, shell)], times[-1:]), side="right")
        stream = copy.deepcopy(self._stream)
        updates = (_rows(data, shell, slice(start, stop)) for start, stop in zip([0, *stops], stops, strict=False))
        return [getattr(stream.update(rows, covariates=covariates), self._output) for rows in updates]

    def _may_change(self, data: Any, shell: Shell) -> Bools:
        """A reading that passes when its whole cycle is known passed when it came, so the others can go in bulk."""
        if not self._options.refine or self._options.kinds is not None or self._options.cumulative:
            return np.ones(len(shell.index), bool)
        cleaned = copy.deepcopy(self._stream).update(data, covariates=self._options.covariates).cleaned
        pairs = zip(shell.blocks, shell_of(cleaned, self._options).blocks, strict=True)
        changes = [np.asarray(one.values != other.values).reshape(-1, len(shell.index)) for one, other in pairs]
        return np.asarray(np.concatenate(changes).any(axis=0))


def _check_times(data: Any, options: Options) -> Shell:
    if not isinstance(data, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset):
        raise TypeError(
            f"A Cleaner needs a Series, DataFrame, DataArray or Dataset indexed by time; got {type(data).__name__}, "
            "which has no times. Put it first in the pipeline, or call set_output(transform='pandas') on the pipeline."
        )
    return shell_of(data, options)


def _batch_answer(data: Any, output: str, options: Options) -> Any:
    return getattr(Accessor(data), _CALLS[output])(options=options)


def _rows(data: Any, shell: Any, rows: Ints | slice) -> Any:
    return data.iloc[rows] if isinstance(data, pd.Series | pd.DataFrame) else data.isel({shell.dim: rows})


def _joined(pieces: Sequence[Any], shell: Any) -> Any:
    if isinstance(pieces[0], pd.Series | pd.DataFrame):
        return pd.concat(pieces)
    how: dict[str, Any] = {"data_vars": "minimal"} if isinstance(pieces[0], xr.Dataset) else {}
    return xr.concat(pieces, shell.dim, coords="minimal", compat="override", join="outer", **how)
