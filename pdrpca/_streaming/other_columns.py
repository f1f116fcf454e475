"""The columns and variables that are no stations: which are to be expected, and which may be readings sent as text."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from pdrpca._checks import listed
from pdrpca._containers.pandas_shell import PandasShell
from pdrpca._containers.shell import Shell
from pdrpca._containers.xarray_shell import XarrayShell
from pdrpca._options import Options, as_names, own_covariates
from pdrpca._streaming.roster import key_of
from pdrpca._warnings import warn

# Digits are a code, such as '007', if they take at most so many values, or one for each station of a long table.
_MOST_CODES = 10


def labels_in(history: Any, shell: Shell, options: Options) -> list[str]:
    """The keys of those that hold numbers which are no readings, such as ids."""
    most = max(_MOST_CODES, 0 if shell.keys is None else len(shell.keys))
    return [
        key_of(name)
        for name, column in _others(history, shell, options)
        if column.dtype.kind in "fiu" or (_spells_numbers(column) and column.nunique() <= most)
    ]


def warn_of_numbers_as_text(data: Any, shell: Shell, options: Options, labels: Sequence[str]) -> None:
    others = _others(data, shell, options)
    if names := [name for name, column in others if key_of(name) not in labels and _spells_numbers(column)]:
        warn(
            f"The numbers in {listed(names)} are text, and the stream has no such station, so they are not modelled. "
            "If they are readings, convert their history with pd.to_numeric and pass it to stream() or add()."
        )


def _others(data: Any, shell: Shell, options: Options) -> list[tuple[Hashable, pd.Series]]:
    if isinstance(shell, PandasShell) and isinstance(data, pd.DataFrame):
        readings, names = shell.columns, data.columns
    elif isinstance(shell, XarrayShell) and isinstance(data, xr.Dataset):
        readings, names = shell.variable_names, list(data)
    else:
        return []
    if len(readings) == len(names):
        return []
    used = [*readings, *as_names(options.by), *own_covariates(options), *([] if options.dim is None else [options.dim])]
    keys = set(map(key_of, used))
    return [(name, _column(data, position)) for position, name in enumerate(names) if key_of(name) not in keys]


def _column(data: pd.DataFrame | xr.Dataset, position: int) -> pd.Series:
    if isinstance(data, pd.DataFrame):
        return data.iloc[:, position]
    return pd.Series(data[list(data)[position]].to_numpy().ravel())


def _spells_numbers(column: pd.Series) -> bool:
    present = column.dropna()
    if not len(present) or not pd.api.types.is_string_dtype(present):
        return False
    # Words show at the first cell, which spares reading a long column.
    return all(pd.to_numeric(part, errors="coerce").notna().all() for part in (present.iloc[:1], present))
