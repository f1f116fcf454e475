"""Records of arrays whose first axis is the station."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import is_dataclass
from typing import Any, TypeVar

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._model.series.pace import Pace
from pdrpca._options import Options

Record = TypeVar("Record")


def _is_stacked(value: Any) -> bool:
    """Whether it is a record of the stations' arrays, and no setting that they share."""
    return is_dataclass(value) and not isinstance(value, Pace | Options)


def _rebuilt(records: Sequence[Any], function: Callable[..., Any]) -> Any:
    first = records[0]
    if isinstance(first, np.ndarray):
        return function(*records)
    if not _is_stacked(first):
        return first
    return type(first)(**{name: _rebuilt([vars(each)[name] for each in records], function) for name in vars(first)})


def taken(record: Record, stations: Ints) -> Record:
    """A copy that holds those stations."""
    result: Record = _rebuilt([record], lambda array: array[stations])
    return result


def joined(records: Sequence[Record]) -> Record:
    result: Record = _rebuilt(records, lambda *arrays: np.concatenate(arrays))
    return result


def put(record: Any, stations: Ints, part: Any) -> None:
    """Overwrite those stations, in place."""
    if isinstance(record, np.ndarray):
        record[stations] = part
    elif _is_stacked(record):
        for name, own in vars(record).items():
            put(own, stations, vars(part)[name])


def in_groups(items: Ints, keys: Ints, most: int) -> Iterator[Ints]:
    """The items that share a key, at most `most` at a time."""
    for key in np.unique(keys):
        group = items[keys == key]
        for start in range(0, len(group), most):
            yield group[start : start + most]
