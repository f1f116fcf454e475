"""Checks on arguments. Each error gives what is accepted and what was received."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np

_NAMES_SHOWN = 20


def check_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive number; got {value!r}")


def check_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a number between 0 and 1; got {value!r}")


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}")


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def unknown_name(option: str, name: Hashable, what: str, known: Sequence[Hashable]) -> ValueError:
    close = difflib.get_close_matches(str(name), [own for own in known if isinstance(own, str)], 1)
    hint = f". Did you mean {close[0]!r}?" if close else ""
    return ValueError(f"{option} must name {what}, one of [{listed(known)}]; got {name!r}{hint}")


def listed(names: Sequence[Hashable]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + more


def check_lags(lags: Mapping[int, float]) -> None:
    for lag, weight in lags.items():
        check_count("each of the lags", lag)
        if weight != 0:
            check_positive(f"in lags, the weight of lag {lag}", weight)
