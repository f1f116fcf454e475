"""Which level or column of a table holds the times, and which ones tell its stations apart."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdrpca._arrays import Ints
from pdrpca._calendar.stamps import likeliest_times, read_stamps
from pdrpca._calendar.steps import infer_grid
from pdrpca._checks import listed, unknown_name

# A column that gives many rows one time, as a date does for hours, is no time axis. Nor is one with a stray year.
_LEAST_DISTINCT = 0.9
_LEAST_DENSITY = 0.1


class Place(NamedTuple):
    """A level of a table's index, or one of its columns."""

    is_column: bool
    position: int

    def labels(self, data: Any) -> pd.Index:
        if self.is_column:
            return pd.Index(data.iloc[:, self.position], tupleize_cols=False)
        return data.index.get_level_values(self.position) if data.index.nlevels == 1 else _level(data, self.position)

    def name(self, data: Any) -> Hashable:
        name: Hashable = (data.columns if self.is_column else data.index.names)[self.position]
        return name


@dataclass(frozen=True, eq=False)
class RowLabels:
    time: Place
    keys: tuple[Place, ...]

    @classmethod
    def of(cls, data: Any, dim: Hashable | None, by: Sequence[Hashable] = (), counts_steps: bool = False) -> RowLabels:
        """`counts_steps` is whether the period is a number of steps, in which case a table needs no times."""
        keys = tuple(place_named(data, name, "by") for name in labels_meant(by, columns_of(data)))
        time = _found_time(data, keys, counts_steps) if dim is None else _named_time(data, dim)
        if time in keys and (time.is_column or data.index.nlevels > 1 or likeliest_times([data.index])):
            raise ValueError(f"by names {time.name(data)!r}, which holds the times. Name what tells stations apart.")
        if not keys and not time.is_column:
            keys = tuple(place for place in levels_of(data) if place != time)
        return cls(time, keys)

    @property
    def columns(self) -> set[int]:
        """The positions of the columns that are labels, and so no readings."""
        return {place.position for place in (self.time, *self.keys) if place.is_column}

    def stations(self, data: Any) -> tuple[Ints, pd.Index] | tuple[None, None]:
        """Each row's station, and each station's key, in the order of their first rows."""
        return factorized([place.labels(data) for place in self.keys]) if self.keys else (None, None)


def factorized(levels: Sequence[pd.Index]) -> tuple[Ints, pd.Index]:
    """A missing key is a key like any other."""
    groups = np.zeros(len(levels[0]), np.int64)
    for level in levels:
        codes, distinct = level.factorize(use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0].astype(np.int64)
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))
    keys = [level[first_rows] for level in levels]
    return groups, keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)


def levels_of(data: Any) -> list[Place]:
    return [Place(False, position) for position in range(data.index.nlevels)]


def columns_of(data: Any) -> pd.Index:
    return data.columns if isinstance(data, pd.DataFrame) else pd.Index([])


def labels_meant(names: Sequence[Hashable], labels: pd.Index) -> Sequence[Hashable]:
    """A tuple is several names, unless it is itself a label."""
    return [tuple(names)] if len(names) > 1 and tuple(names) in labels.tolist() else names


def column_positions(data: Any, name: Hashable) -> list[int]:
    """Several if the name repeats, or heads a group of columns."""
    columns = columns_of(data)
    if name not in columns:
        return []
    return [int(position) for position in np.atleast_1d(np.arange(len(columns))[columns.get_loc(name)])]


def place_named(data: Any, name: Hashable, option: str) -> Place:
    if name is not None and name in data.index.names:
        return Place(False, list(data.index.names).index(name))
    positions = column_positions(data, name)
    if len(positions) > 1:
        raise ValueError(f"{option} names {name!r}, and {len(positions)} columns have that name. Rename or drop one.")
    if positions:
        return Place(True, positions[0])
    if _is_level_number(data, name):
        return Place(False, name)  # type: ignore[arg-type]
    known = [*(own for own in data.index.names if own is not None), *columns_of(data)]
    raise unknown_name(option, name, "a level of the index or a column", known)


def _level(data: Any, position: int) -> pd.Index:
    """By position even where the levels' names are numbers, which pandas would look up first."""
    numbered = data.index.set_names([None] * data.index.nlevels)
    return numbered.get_level_values(position).rename(data.index.names[position])


def _is_level_number(data: Any, name: Hashable) -> bool:
    return isinstance(name, int) and not isinstance(name, bool) and 0 <= name < data.index.nlevels


def _named_time(data: Any, dim: Hashable) -> Place:
    columns = [Place(True, position) for position in column_positions(data, dim)]
    if _is_level_number(data, dim) and dim not in data.index.names and not _timed(data, columns):
        return Place(False, dim)  # type: ignore[arg-type]
    is_unnamed = list(data.index.names) == [None]
    is_timed = bool(is_unnamed and likeliest_times([data.index]))
    if (is_timed and not _timed(data, columns)) or (is_unnamed and not columns and not time_columns(data)):
        # An index without a name answers to any, so that one call fits both pandas and xarray.
        return Place(False, 0)
    return place_named(data, dim, "dim")


def _found_time(data: Any, keys: Sequence[Place], counts_steps: bool) -> Place:
    free_levels = [place for place in levels_of(data) if place not in keys]
    levels = _timed(data, free_levels)
    if len(levels) > 1:
        raise ValueError(f"Several levels hold times, among [{_level_names(data)}]. Name the one to use with dim=.")
    if levels and likeliest_times([levels[0].labels(data)], surely=True):
        return levels[0]
    columns = time_columns(data, keys)
    if len(columns) == 1 and (keys or not counts_steps or is_time_axis(columns[0].labels(data))):
        return columns[0]
    if len(columns) > 1 and not counts_steps:
        names = [place.name(data) for place in columns]
        raise ValueError(f"Several columns hold times: {names}. Name the one to use with dim=.")
    if levels or data.index.nlevels == 1 or (keys and len(free_levels) == 1):
        return (levels or free_levels or levels_of(data))[0]
    raise ValueError(
        f"There is no time index: no level of [{_level_names(data)}] holds times. Name the one to use with dim=."
    )


def _level_names(data: Any) -> str:
    return listed([position if name is None else name for position, name in enumerate(data.index.names)])


def time_columns(data: Any, keys: Sequence[Place] = ()) -> list[Place]:
    places = (Place(True, position) for position, dtype in enumerate(_dtypes(data)) if dtype.kind not in "fiubc")
    return _timed(data, [place for place in places if place not in keys])


def _dtypes(data: Any) -> list[Any]:
    return list(data.dtypes) if isinstance(data, pd.DataFrame) else []


def _timed(data: Any, places: Sequence[Place]) -> list[Place]:
    return [places[number] for number in likeliest_times([place.labels(data) for place in places])]


def is_time_axis(times: pd.Index) -> bool:
    """Whether the rows are plainly timed by these. With a period in steps, rows are otherwise counted."""
    try:
        stamps = read_stamps(times)
        if stamps is None or stamps.kind != "dates" or not stamps.timed.all():
            return False
        if len(times) == 1:
            return True
        slots = infer_grid(stamps, "elapsed").slots(stamps.elapsed)
    except ValueError:
        return False
    n_slots = len(np.unique(slots))
    return bool(n_slots > _LEAST_DISTINCT * len(slots) and n_slots > _LEAST_DENSITY * np.ptp(slots))
