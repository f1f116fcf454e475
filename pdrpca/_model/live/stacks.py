"""Records of arrays whose first axis is the station."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._model.series.pace import Pace
from pdrpca._options import Options

Record = TypeVar("Record")


def _is_stacked(value: Any) -> bool:
    """Whether it is a record of the stations' arrays, and no setting that they share."""
    return hasattr(value, "__dataclass_fields__") and not isinstance(value, (Pace, Options))


def taken(record: Record, stations: Ints) -> Record:
    """A copy that holds those stations."""
    own: Any = record
    if isinstance(own, np.ndarray):
        own = own.take(stations, axis=0)
    elif _is_stacked(own):
        own = type(own)(**{name: taken(part, stations) for name, part in vars(own).items()})
    result: Record = own
    return result


def joined(records: Sequence[Record]) -> Record:
    own: Any = records[0]
    if isinstance(own, np.ndarray):
        own = np.concatenate(records)  # type: ignore[arg-type]
    elif _is_stacked(own):
        own = type(own)(**{name: joined([vars(each)[name] for each in records]) for name in vars(own)})
    result: Record = own
    return result


def put(record: Any, stations: Ints, part: Any) -> None:
    """Overwrite those stations, in place."""
    if isinstance(record, np.ndarray):
        record[stations] = part
    elif _is_stacked(record):
        for name, own in vars(record).items():
            put(own, stations, getattr(part, name))


def in_groups(items: Ints, keys: Ints, most: int) -> Iterator[Ints]:
    """The items that share a key, at most `most` at a time."""
    for key in sorted(set(keys.tolist())):
        group = items[keys == key]
        for start in range(0, len(group), most):
            yield group[start : start + most]


def distinct(stations: Ints) -> tuple[Ints, Ints]:
    """`np.unique` with its inverse, for stations that are sorted."""
    is_first = np.ones(len(stations), bool)
    is_first[1:] = stations[1:] != stations[:-1]
    return stations[is_first], is_first.cumsum() - 1
