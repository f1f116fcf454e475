"""The words in a column's name, and the pieces that messages share."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

from pdrpca._checks import listed

TIME_WORDS = frozenset(
    {"time", "date", "datetime", "timestamp", "stamp", "epoch", "unixtime", "utc", "start", "day", "month"}
    | {"datum", "zeit", "zeitstempel", "fecha", "horodate", "tijd"}
)
_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+")


class Misread(ValueError):
    """The data does not mean what it would be taken for. The message has the cause and its cure."""


def words_of(name: Hashable) -> list[str]:
    """In lower case.

    >>> words_of("realtimeLoad_kW2"), words_of("HOUR ENDING"), words_of("siteID")
    (['realtime', 'load', 'k', 'w'], ['hour', 'ending'], ['site', 'id'])
    """
    return [word.lower() for word in _WORD.findall(name)] if isinstance(name, str) else []


def code_for(data: Any, name: Hashable) -> str:
    """The pandas code that gives the column or level of this name. `data` is None for xarray."""
    if data is None or name not in data.index.names:
        return f"data[{name!r}]"
    return "data.index" if data.index.nlevels == 1 else f"data.index.get_level_values({data.index.names.index(name)})"


def of_stations(names: list[Hashable]) -> str:
    """Nothing for a series that has no name."""
    return "" if names[0] is None else f" of {listed(names)}"
