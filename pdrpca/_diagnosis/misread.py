"""Signs that a table came from a file that was read with the wrong arguments."""

from __future__ import annotations

from functools import partial

import pandas as pd

from pdrpca._calendar.numbers import conversion
from pdrpca._calendar.stamps import looks_like_time
from pdrpca._diagnosis.headers import is_word, misplaced_header, row_of, surplus_fields
from pdrpca._diagnosis.spellings import looks_like_number
from pdrpca._diagnosis.wording import TIME_WORDS, words_of

_SEPARATORS = {";": "';'", "\t": r"'\t'", "|": "'|'", ",": "','", " ": r"r'\s+'"}
_DECIMAL = " and perhaps decimal=','"
_TITLE = ", and skiprows= with the number of lines above the header"
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_NEVER_IN_A_CELL = ";\t|"
_CHARACTERS_SHOWN = 60
_EDGE_ROWS = 30
"""How far from either end a title or a footer is looked for."""
_MOST_COLUMNS = 12
"""The first few columns show a misreading as well as ten thousand do."""
_FEWEST_TIMES = 3


def misreading(data: pd.Series | pd.DataFrame) -> str | None:
    """The cause and its cure, if the table shows one."""
    if not len(data):
        return None
    table = data.to_frame() if isinstance(data, pd.Series) else data.iloc[:, :_MOST_COLUMNS]
    surplus = partial(surplus_fields, n_columns=1 if data.ndim == 1 else data.shape[1])
    signs = _separator, misplaced_header, stray_rows, surplus, _numbers_for_times, _parts_of_dates, _times_across
    return next((cause for sign in signs if (cause := sign(table))), None)


def stray_rows(data: pd.Series | pd.DataFrame) -> str | None:
    """Rows among the readings that have a word in place of a time: a total, a note, or the header again."""
    table = data.to_frame() if isinstance(data, pd.Series) else data.iloc[:, :_MOST_COLUMNS]
    for labels in _fields(table):
        if labels.dtype.kind not in "OUT" or not looks_like_time(labels[len(labels) // 2 - 1]):
            continue
        ending = labels[-_EDGE_ROWS:].tolist()
        after = next((count for count, label in enumerate(ending[::-1]) if looks_like_time(label)), len(ending))
        if words := [label for label in ending[len(ending) - after :] if is_word(label)]:
            return (
                f"The table ends with a total or a note, {words[0]!r}, which has no time. Drop it with "
                f"data.iloc[:-{after}], or pass skipfooter={after} and engine='python' to read_csv."
            )
        if words := [label for label in labels.unique() if is_word(label)]:
            what = "the header again" if words[0] == labels.name else "a total or a note"
            return (
                f"A row has {words[0]!r} in place of a time, so it is {what}. Drop the rows where "
                "pd.to_datetime(times, errors='coerce') is missing, or pass skiprows= to read_csv."
            )
    return None


def _separator(table: pd.DataFrame) -> str | None:
    """With the wrong one, the whole header is a single name, and each row holds the separator too."""
    names = [name for name in (*table.index.names, *table.columns) if name is not None]
    if len(names) > 1 and not all(str(name).startswith("Unnamed") for name in names[1:]):
        return None
    cells = row_of(table, len(table) // 2)
    if len(cells) > 1 and looks_like_time(cells[0], whole=True):
        return None
    row = "".join(cell for cell in cells if isinstance(cell, str))
    for separator, spelled in _SEPARATORS.items():
        last_field = row.split(separator)[-1].strip(' "')
        has_reading = looks_like_number(last_field or "0") and not looks_like_time(row, whole=True)
        if separator in row and (has_reading or separator in _NEVER_IN_A_CELL):
            # At a decimal comma, read_csv has split the row after all.
            has_commas = separator != "," and (len(cells) > 1 or "," in row)
            shown = ",".join(map(str, cells))[:_CHARACTERS_SHOWN]
            has_title = bool(names) and (separator not in str(names[0]) or str(names[0]).startswith("sep="))
            return (
                f"The file's columns were not split: its rows are separated by {separator!r}, as in {shown!r}. "
                f"Pass sep={spelled}{_DECIMAL * has_commas} to read_csv{_TITLE * has_title}."
            )
    return None


def _numbers_for_times(table: pd.DataFrame) -> str | None:
    fields = _fields(table)
    if _have_times(fields):
        return None
    for number, labels in enumerate(fields):
        is_level = number < table.index.nlevels
        # Readings can be of any size, but they do not run in order.
        is_named = bool({*words_of(labels.name)} & (TIME_WORDS | {"ts"}))
        if not is_level and not is_named and not (labels.is_monotonic_increasing and labels.nunique() >= _FEWEST_TIMES):
            continue
        called = f"data[{labels.name!r}]" if not is_level else f"data.index.get_level_values({number})"
        called = "data.index" if is_level and table.index.nlevels == 1 else called
        if advice := conversion(labels, called):
            return f"There is no time index: {called} holds numbers such as {labels[0]}, which look like {advice}."
    return None


def _parts_of_dates(table: pd.DataFrame) -> str | None:
    fields = _fields(table)
    names = {str(labels.name).lower(): labels.name for labels in fields}
    if _have_times(fields) or "year" not in names or "month" not in names:
        return None
    parts = [names[part] for part in _DATE_PARTS if part in names]
    columns = f"data{'.reset_index()' * any(name in parts for name in table.index.names)}[{parts}]"
    columns += "" if "day" in names else ".assign(day=1)"
    return f"There is no time index: the times are split into {parts}. Convert them: pd.to_datetime({columns})."


def _times_across(table: pd.DataFrame) -> str | None:
    if _have_times(_fields(table)) or sum(map(looks_like_time, table.columns)) < _FEWEST_TIMES:
        return None
    return (
        "There is no time index: the times run across the columns. Put the stations' names in the index, and "
        "turn the table with data.T."
    )


def _have_times(fields: list[pd.Index]) -> bool:
    return any(labels.dtype.kind == "M" or looks_like_time(labels[len(labels) // 2]) for labels in fields)


def _fields(table: pd.DataFrame) -> list[pd.Index]:
    """The levels of the index, and then the columns."""
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    return levels + [pd.Index(column, tupleize_cols=False) for _, column in table.items()]
