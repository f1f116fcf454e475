"""Finding a file's true header among the first rows of a table that was read with another."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pdrpca._calendar.stamps import looks_like_time
from pdrpca._checks import listed
from pdrpca._diagnosis.spellings import looks_like_number
from pdrpca._diagnosis.wording import TIME_WORDS, words_of

_LONGEST_PREAMBLE = 200
_ROWS_IN_A_ROW = 3
"""A preamble may hold a date or a number, but not so many rows like those of the readings."""
_UNIT = re.compile(r"(?i)[\[(].*[\])]|[%°].*|[kmg]?(w|wh|v|a|var|pa)|m[23]?(/[sh])?|mm|deg ?[cf]|avg|smp|tot|ts|rn")


def misplaced_header(table: pd.DataFrame) -> str | None:
    """The header is among the rows above the readings, or units are."""
    rows = [row_of(table, number) for number in range(min(len(table), _LONGEST_PREAMBLE))]
    body = _shape_of_body([row_of(table, len(table) * eighth // 8) for eighth in range(3, 8)])
    is_body = [_fits(row, body) for row in rows]
    first = next((i for i in range(len(rows)) if all(is_body[i : i + _ROWS_IN_A_ROW])), 0)
    while first and _fits(rows[first - 1], body):
        first -= 1
    if not first or not any(is_word(cell) for row in rows[:first] for cell in row):
        return None
    is_numbered = list(table.columns) in (list(range(table.shape[1])), list(range(1, table.shape[1] + 1)))
    above = [] if is_numbered and table.shape[1] > 1 else [_names_of(table)]
    lines = above + rows[:first]
    header = _likeliest_header(lines, body)
    under = [number for number in range(header + 1, len(lines)) if any(map(is_word, lines[number]))]
    names, units = (listed([cell for cell in lines[own] if is_word(cell)]) for own in (header, [*under, header][0]))
    if above and not header:
        return (
            f"There are words under the header, [{units}]: units or notes. Pass skiprows={under} to read_csv; "
            "it counts from 0, and counts blank lines too."
        )
    finding = "The file has a title above its header, so the header" if header else "The file's header"
    cure = f"Pass header={header} to read_csv"
    if under:
        cure += f", and skiprows={under} for the units under it; the latter counts blank lines too"
    return f"{finding}, [{names}], was read as data. {cure}."


def surplus_fields(table: pd.DataFrame, n_columns: int) -> str | None:
    """Where rows are longer than the header, read_csv makes an index of their first fields."""
    n_levels = table.index.nlevels
    if n_levels < 2 or any(name is not None for name in table.index.names):
        return None
    levels = (table.index.get_level_values(level) for level in range(n_levels))
    if n_levels < _ROWS_IN_A_ROW and not any(level.dtype.kind == "f" for level in levels):
        return None
    width = n_levels + n_columns
    return (
        f"The file's rows have {width} fields and its first line only {n_columns}, so read_csv made an index of the "
        f"surplus. Pass header=None, names=range({width}) to read_csv, and keep the rows that hold readings."
    )


def shifted_columns(data: pd.Series | pd.DataFrame) -> str | None:
    """A separator at the end of each row is a surplus too, and it leaves a table that looks sound."""
    if data.ndim < 2 or data.shape[1] < 2 or not len(data) or any(name is not None for name in data.index.names):
        return None
    if not TIME_WORDS & {*words_of(data.columns[0])} or data.iloc[:, -1].notna().any():
        return None
    if not looks_like_time(row_of(data, len(data) // 2)[0]) or looks_like_time(data.iloc[len(data) // 2, 0]):
        return None
    return (
        f"The file's rows end with a separator that its header lacks, so the columns have slipped: {data.columns[0]!r} "
        f"holds the next one's values, and {data.columns[-1]!r} is empty. Pass index_col=False to read_csv."
    )


def row_of(table: pd.DataFrame, number: int) -> list[Any]:
    label = table.index[number]
    labels = [] if isinstance(table.index, pd.RangeIndex) else list(label) if isinstance(label, tuple) else [label]
    return [*labels, *table.iloc[number].tolist()]


def is_word(cell: object) -> bool:
    return isinstance(cell, str) and bool(cell.strip()) and not looks_like_number(cell) and not looks_like_time(cell)


def _names_of(table: pd.DataFrame) -> list[Any]:
    names = [*([] if isinstance(table.index, pd.RangeIndex) else table.index.names), *table.columns]
    return [None if str(name).startswith("Unnamed: ") else name for name in names]


def _shape_of_body(rows: Sequence[Sequence[Any]]) -> dict[int, str]:
    """What each field holds among the readings: "time", "number" or "word". Blank ones are left out."""
    shape = {}
    for place, cells in enumerate(zip(*rows, strict=True)):
        for what, test in (("time", looks_like_time), ("number", looks_like_number), ("word", is_word)):
            if any(map(test, cells)):
                shape[place] = what
                break
    return shape


def _fits(row: Sequence[Any], body: dict[int, str]) -> bool:
    if times := [place for place, what in body.items() if what == "time"]:
        return looks_like_time(row[times[0]])
    cells = [row[place] for place, what in body.items() if what == "number"]
    return any(map(looks_like_number, cells)) and not any(map(is_word, cells))


def _likeliest_header(lines: Sequence[Sequence[Any]], body: dict[int, str]) -> int:
    """It names every field, each in its own way, and by no unit. Of equals, the one nearest to the readings."""
    time = next((place for place, what in body.items() if what == "time"), 0)

    def claim(number: int) -> tuple[Any, ...]:
        line = lines[number]
        cells = [str(line[place]).strip() for place in body if place != time and not pd.isna(line[place])]
        is_full = len(cells) >= len(body) - 1
        is_units = len(set(cells)) < len(cells) or all(map(_UNIT.fullmatch, cells))
        names_time = bool(TIME_WORDS & {*words_of(line[time])})
        has_dates = any(map(looks_like_time, cells))
        return is_full, not has_dates, names_time, not is_units, len(cells), is_word(line[time]), number

    return max(range(len(lines)), key=claim)
