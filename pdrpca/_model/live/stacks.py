"""Records of arrays whose first axis is the station, and work along their last axis.

No function here lets one station's numbers, or the number of stations, change another's bits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import is_dataclass
from typing import Any, TypeVar

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints, quantiles
from pdrpca._model.live.pace import Pace
from pdrpca._options import Options

Record = TypeVar("Record")

TINY = 1e-12
"""Keeps a divisor from zero, in a series without units."""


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


def along(table: Any, places: Ints) -> Any:
    """Each station's entries at its own `places`. Like `np.take_along_axis`, at a third of the cost."""
    return table[np.arange(len(table)).reshape(-1, *[1] * (places.ndim - 1)), places]


def zeroed(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def clipped(values: Any, limit: Any) -> Floats:
    result: Floats = np.minimum(np.maximum(values, -limit), limit)
    return result


def middle(values: Floats) -> Floats:
    return quantiles(values, 0.5)[0]


def latest(marks: Bools) -> Ints:
    """The place of the last mark at or before each place; -1 if there is none."""
    return np.maximum.accumulate(np.where(marks, np.arange(marks.shape[-1]), -1), axis=-1)


def soonest(marks: Bools) -> Ints:
    """The place of the first mark at or after each place; the length if there is none."""
    places: Ints = marks.shape[-1] - 1 - latest(marks[..., ::-1])[..., ::-1]
    return places


def bridged(values: Floats) -> Floats:
    """Gaps closed by straight lines, and level at either end; all zero if nothing is known."""
    known = ~np.isnan(values)
    if known.all():
        return values
    size, before, after = values.shape[1], latest(known), soonest(known)
    before, after = np.where(before < 0, after, before) % size, np.where(after == size, before, after) % size
    left, right = along(values, before), along(values, after)
    return zeroed(left + (right - left) * ((np.arange(size) - before) / np.maximum(after - before, 1)))


def folded(values: Any, length: int) -> Any:
    """Station x round x place in the round."""
    return values.reshape(len(values), -1, length)


def ring_sum(values: Floats, reach: int) -> Floats:
    """Each place plus those within `reach` of it, around the ring that a cycle is."""
    size = values.shape[1]
    totals = np.cumsum(values[:, np.arange(-reach - 1, size + reach) % size], axis=1)
    result: Floats = totals[:, 2 * reach + 1 :] - totals[:, :size]
    return result
