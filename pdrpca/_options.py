"""Every option, declared and checked once."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pdrpca._checks import check_choice, check_count, check_lags, check_positive
from pdrpca._holidays import checked_holidays
from pdrpca._kinds import DEFAULT_THRESHOLD, FaultName
from pdrpca._pickles import PublicName
from pdrpca._spans import Span, SpanLike, read_span


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Options:
    """The settings of a call. Every method takes them as keywords, as `options=`, or both; keywords win.

    >>> Options(period="7D", threshold=5)
    Options(period='7D', threshold=5)
    """

    period: SpanLike | None = field(default=None, kw_only=False)
    """The length of a cycle: `"7D"`, `"1D"`, `"1Y"`, a timedelta, or a whole number of steps. Detected if None."""
    method: Literal["batch", "online", "pcp"] = "batch"
    """The paper's equation 2, its causal Algorithms 2 to 4, or its equation 1."""
    lambda1: float | None = None
    """λ1, the weight of the nuclear norm on the normalised matrix. From the matrix's shape if None."""
    lambda2: float | None = None
    """λ2, the weight of the sparse part on the normalised matrix."""
    rank: int | None = None
    """An upper bound on the rank of the low-rank part."""
    lags: Mapping[int, float] | Sequence[int] = (1,)
    """Temporal penalties, in cycles: `{1: 0.1, 52: 0.05}`, `(1, 52)` for default weights, or `()` for none."""
    window: int | None = None
    """Online only: learn the low-rank basis from this many latest cycles. From all of them if None."""
    burn_in: int | None = None
    """Online only: the cycles solved in batch at the start. From the length of a cycle if None."""
    refine: bool = True
    """False gives the paper's decomposition alone."""
    estimate: Literal["mean", "median"] = "mean"
    """Fills are expected values, whose sums are right; or medians, which have the least absolute error."""
    threshold: Any = DEFAULT_THRESHOLD
    """A reading is anomalous when its score passes this. A number, or a mapping from station, column or variable."""
    direction: Literal["both", "up", "down"] = "both"
    """The side or sides on which readings are flagged."""
    kinds: Sequence[FaultName] | FaultName | None = None
    """The kinds that are flagged and replaced; readings of other kinds come back as they are. All if None."""
    bounds: Any = None
    """`(low, high)` of possible readings, or a mapping as for `threshold`. If None, low is 0 if none is negative."""
    max_gap: SpanLike | None = None
    """A duration or a number of steps. A longer gap is left wholly unfilled."""
    limit_area: Literal["inside", "outside"] | None = None
    """Fill only the gaps between readings, or only those before the first and after the last. All if None."""
    holidays: Any = None
    """A code of the `holidays` package such as `"FR"` or `"US-NY"`, some dates, or a mapping from date to name."""
    covariates: Any = None
    """Labelled series that help to explain the readings, or the names of the object's own columns or variables."""
    cumulative: bool | Hashable | Sequence[Hashable] = False
    """The readings are a running total: True, or the names of the columns or variables that are."""
    exclude: Any = None
    """A boolean mask of readings that are neither learned from, flagged nor changed."""
    reindex: bool = False
    """Also return the rows that are absent from the index."""
    clock: Literal["local", "elapsed"] = "local"
    """Fold a zone-aware index on its wall time, or on elapsed time (UTC)."""
    dim: Hashable | None = None
    """The dimension, index level or column that holds the times. The only time-like one if None."""
    by: Hashable | Sequence[Hashable] | None = None
    """The columns or index levels that tell the stations of a long table apart."""
    joint: bool = False
    """Let stations inform each other."""
    n_jobs: int = 1
    """Worker processes for many stations; -1 uses every core."""
    progress: bool | None = None
    """Show a progress bar. If None, only on long work in a terminal or notebook."""
    seed: int = 0
    """Seeds the choice of held-out readings, and the search in `tune`."""

    def __post_init__(self) -> None:
        for name, least in (("period", 2), ("max_gap", 0)):
            if getattr(self, name) is not None:
                read_span(getattr(self, name), name, least)
        check_choice("method", self.method, ("batch", "online", "pcp"))
        check_choice("direction", self.direction, ("both", "up", "down"))
        check_choice("limit_area", self.limit_area, ("inside", "outside", None))
        check_choice("clock", self.clock, ("local", "elapsed"))
        for name in ("refine", "reindex", "joint"):
            check_choice(name, getattr(self, name), (True, False))
        check_choice("progress", self.progress, (True, False, None))
        check_choice("estimate", self.estimate, ("mean", "median"))
        check_count("seed", self.seed, 0)
        for name in ("lambda1", "lambda2"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        for name, least in (("rank", 1), ("window", 2), ("burn_in", 2)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least)
        if isinstance(self.n_jobs, bool) or not isinstance(self.n_jobs, Integral) or self.n_jobs == 0:
            raise ValueError(f"n_jobs must be a number of workers, or -1 for every core; got {self.n_jobs!r}")
        object.__setattr__(self, "holidays", checked_holidays(self.holidays))
        object.__setattr__(self, "covariates", _checked_covariates(self.covariates))
        object.__setattr__(self, "cumulative", _checked_cumulative(self.cumulative))
        object.__setattr__(self, "by", None if self.by is None else _checked_names("by", self.by) or None)
        if not isinstance(self.dim, Hashable):
            raise ValueError(f"dim must be one name; got a {type(self.dim).__name__}")
        object.__setattr__(self, "kinds", _checked_kinds(self.kinds))
        object.__setattr__(self, "lags", _checked_lags(self.lags))
        object.__setattr__(self, "bounds", _checked_for_each("bounds", self.bounds, _checked_bounds))
        object.__setattr__(self, "threshold", _checked_for_each("threshold", self.threshold, _checked_threshold))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Options):
            return NotImplemented
        plain = all(getattr(self, name) == getattr(other, name) for name in NAMES if name not in _DATA)
        return plain and np.array_equal(self.exclude, other.exclude) and _same(self.covariates, other.covariates)

    def __hash__(self) -> int:
        return hash(
            tuple(getattr(self, name) for name in NAMES if name not in (*_DATA, *PER_STATION, "holidays", "lags"))
        )

    def __repr__(self) -> str:
        shown = {name: _shown(name, value) for name, value in changed(self).items()}
        return f"Options({', '.join(f'{name}={text}' for name, text in shown.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return PublicName("Options"), (), vars(self)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        """Options that have been added since the pickle was made get their defaults."""
        vars(self).update({**vars(Options()), **state})
        if "trials" in state:
            object.__setattr__(self, "__class__", TunedOptions)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TunedOptions(Options):
    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    """One row for each trial: its weights, and its `loss`, the mean absolute error on the hidden readings."""


PER_STATION = ("bounds", "threshold")
"""The options that may be a mapping. The model only ever sees one station's value."""

NAMES = tuple(option.name for option in fields(Options))
_DATA = ("exclude", "covariates")
"""The options that hold arrays."""
_DATES_SHOWN = 3


def changed(options: Options) -> dict[str, Any]:
    """The options that differ from their defaults."""
    pairs = ((option, getattr(options, option.name)) for option in fields(Options))
    return {o.name: value for o, value in pairs if (value is not None if o.default is None else value != o.default)}


def given_period(options: Options) -> Span | None:
    return None if options.period is None else read_span(options.period, "period")


def counts_steps(options: Options) -> bool:
    """Whether the period is a number of steps, so that the data needs no times."""
    period = given_period(options)
    return period is not None and period.unit == "steps"


def as_names(names: object) -> tuple[Hashable, ...]:
    """`by` or `cumulative`, as `Options` holds it."""
    return names if isinstance(names, tuple) else ()


def own_covariates(options: Options) -> tuple[Hashable, ...]:
    """The names among the covariates."""
    return tuple(item for item in as_names(options.covariates) if not is_labelled(item))


def is_labelled(value: object) -> bool:
    """Whether it is a pandas or xarray object, or a mapping of them."""
    return isinstance(value, Mapping) or hasattr(value, "iloc") or hasattr(value, "coords")


def merged(options: Options | None, period: SpanLike | None, keywords: Mapping[str, Any]) -> Options:
    """The options of one call."""
    if options is not None and not isinstance(options, Options):
        raise TypeError(f"options must be a pdrpca.Options; got {type(options).__name__}. Pass a dict as **keywords.")
    for name in keywords:
        if name not in NAMES:
            hint = "".join(f" Did you mean {close!r}?" for close in difflib.get_close_matches(name, NAMES, 1))
            raise TypeError(f"Unknown option {name!r}.{hint} The options are {', '.join(NAMES)}.")
    given = {**changed(options or Options()), **keywords, **({} if period is None else {"period": period})}
    result = Options(**given)
    for name in ("window", "burn_in"):
        if result.method != "online" and keywords.get(name) is not None:
            raise ValueError(f"{name} applies to method='online' only; got method={result.method!r}")
    if result.joint and result.method == "online":
        raise ValueError("joint=True learns from whole series, so it is not causal. Use it with method='batch'.")
    return result


def _shown(name: str, value: Any) -> str:
    if name == "exclude":
        return "<mask>"
    if name == "covariates":
        items = [f"<{type(item).__name__}>" if is_labelled(item) else repr(item) for item in as_names(value) or [value]]
        return f"[{', '.join(items)}]" if isinstance(value, tuple) else items[0]
    if name == "holidays" and not isinstance(value, str):
        is_dates = type(value) is dict
        if not is_dates or len(value) > _DATES_SHOWN:
            return f"<{len(value)} dates>" if is_dates else f"<{type(value).__name__}>"
    return repr(list(value)) if name in ("by", "cumulative") and isinstance(value, tuple) else repr(value)


def _same(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return False
    if one is other or hasattr(one, "equals"):
        return one is other or bool(one.equals(other))
    if isinstance(one, Mapping):
        return list(one) == list(other) and _same(tuple(one.values()), tuple(other.values()))
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(one == other)


def _checked_names(option: str, names: Any) -> tuple[Hashable, ...]:
    items = list(names) if isinstance(names, Iterable) and not isinstance(names, str | bytes) else [names]
    are_names = all(isinstance(item, Hashable) and not _is_boolean(item) for item in items)
    is_row_for_row = option == "by" and are_names and len(set(items)) < len(items) / 2
    if is_labelled(names) or not are_names or is_row_for_row:
        cure = ". Make it a column first, as in data.assign(site=...), and name that" * (option == "by")
        raise ValueError(f"{option} must be a name or a list of names; got a {type(names).__name__}{cure}")
    return tuple(dict.fromkeys(item.item() if isinstance(item, np.generic) else item for item in items))


def _is_boolean(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _checked_cumulative(cumulative: Any) -> bool | tuple[Hashable, ...]:
    if cumulative is None or _is_boolean(cumulative):
        return bool(cumulative)
    return _checked_names("cumulative", cumulative) or False


def _checked_covariates(covariates: Any) -> Any:
    """None, a labelled object, a mapping of them, or a tuple of names and labelled objects."""
    if covariates is None or hasattr(covariates, "iloc") or hasattr(covariates, "coords"):
        return covariates
    if isinstance(covariates, Mapping):
        items, is_valid = dict(covariates), all(map(is_labelled, covariates.values()))
    else:
        is_several = isinstance(covariates, Iterable) and not isinstance(covariates, str)
        items = tuple(covariates) if is_several else (covariates,)  # type: ignore[assignment]
        is_valid = all(is_labelled(item) or isinstance(item, str | tuple | Integral) for item in items)
        is_valid = is_valid and not any(map(_is_boolean, items))
    if not is_valid:
        raise ValueError(
            "covariates must be labelled series, or the names of the data's own columns or variables; got a "
            f"{type(covariates).__name__} of other values. Label bare values, as in pd.Series(values, data.index)."
        )
    return items or None


def _checked_kinds(kinds: object) -> tuple[str, ...] | None:
    if kinds is None:
        return None
    names = list(kinds) if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    for name in names:
        check_choice("each of the kinds", name, get_args(FaultName))
    return tuple(name for name in get_args(FaultName) if name in names)


def _checked_lags(lags: object) -> dict[int, float] | tuple[int, ...]:
    if isinstance(lags, Mapping):
        check_lags(lags)
        return {int(lag): float(weight) for lag, weight in lags.items()}
    if isinstance(lags, str) or not isinstance(lags, Iterable):
        raise ValueError(f"lags must be like {{1: 0.1, 52: 0.05}}, (1, 52), or () for none; got {lags!r}")
    unweighted = dict.fromkeys(lags, 0.0)
    check_lags(unweighted)
    return tuple(int(lag) for lag in unweighted)


def _checked_for_each(name: str, value: Any, checked: Callable[[str, Any], Any]) -> Any:
    if not isinstance(value, Mapping | pd.Series):
        return checked(name, value)
    keys = (key.item() if isinstance(key, np.generic) else key for key, _ in value.items())
    return {key: checked(f"{name}[{key!r}]", own) for key, (_, own) in zip(keys, value.items(), strict=True)}


def _checked_threshold(name: str, threshold: Any) -> Any:
    check_positive(name, threshold)
    return threshold


def _checked_bounds(name: str, bounds: Any) -> tuple[float | None, float | None] | None:
    if bounds is None:
        return None
    if isinstance(bounds, tuple | list) and len(bounds) == 2 and all(b is None or isinstance(b, Real) for b in bounds):
        low, high = (None if bound is None else float(bound) for bound in bounds)
        if (-np.inf if low is None else low) < (np.inf if high is None else high):
            return low, high
    raise ValueError(f"{name} must be (low, high) with low below high, and either may be None; got {bounds!r}")
