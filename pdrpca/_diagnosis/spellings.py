"""Numbers that are written as text, and the line that makes them plain."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

import pandas as pd

from pdrpca._arrays import Ints
from pdrpca._diagnosis.identifiers import describes_stations, names_a_label

_NUMBER_LIKE = re.compile(r"[^\w]{0,2}\d[\d.,' ]*([eE][+-]?\d+)?\s*%?")
_SPACES = " \u00a0\u202f"
_MARKED = re.compile(
    rf"(?P<sign>[+-]?)(?P<before>[<>~≤≥≈$€£¥₹]=?|[A-Z]{{3}}(?=\s))?\s?"
    rf"(?P<number>[+-]?(\d{{1,3}}([.,'{_SPACES}]\d{{3}})+|\d\d?(,\d\d)+,\d{{3}}|\d+)?([.,]?\d+)([eE][+-]?\d+)?)"
    r"\s?(?P<after>[*%$€£¥°(\[][^\s\d]{0,8}|[^\W\d_][^\s\d]{0,11}([23](/\w{1,3})?|( per| /)? [a-z]+)?|± ?[\d.]+)?"
)
"""A number, perhaps with a unit or a qualifier: 12.5 kWh, <0.5, $1,200, 7.1 E."""
_RESPELLINGS = (
    (re.compile(r"\u2212\d[\d.]*"), r"column.str.replace('\u2212', '-')"),
    (re.compile(r"\(\d[\d.,]*\)"), r"column.str.replace('(', '-').str.replace(r'[),]', '', regex=True)"),
    (re.compile(r"\d[\d.]*-"), r"column.str.replace(r'(.*)-$', r'-\1', regex=True)"),
    (
        re.compile(rf"-?\d{{1,3}}(([{_SPACES}]\d{{3}})+,\d+|([{_SPACES[1:]}]\d{{3}})+(\.\d+)?)"),
        r"column.str.replace(r'[^\d.,-]', '', regex=True).str.replace(',', '.')",
    ),
    (re.compile(r"[\uff0d-]?[\uff10-\uff19][\uff10-\uff19\uff0e.]*"), "column.str.normalize('NFKC')"),
    (re.compile(r"""='?"?-?\d[\d.]*"?|'-?\d[\d.]*"""), r"""column.str.strip('="\'')"""),
)
"""Spellings of a number that no argument of read_csv reads, each with the line that makes it plain."""
_LABEL = re.compile(r"0\d+|\d\d? ?[AaPp][Mm]")
"""A code such as 007, or an hour."""
_COMPOUND_DURATION = re.compile(r"(\d+ ?[dhms][a-z]{0,6},? ?){2,4}")
_POWERS = {"k": "e3", "K": "e3", "M": "e6", "B": "e9", "G": "e9"}
_DURATIONS = frozenset({"ns", "us", "µs", "ms", "s", "sec", "min", "h", "hr", "hours", "days"})
_SAMPLE = 500
# Labels such as '230 V' take fewer values than this.
_FEWEST_READINGS = 11
_MOST_SHOWN = 5


def looks_like_number(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER_LIKE.fullmatch(cell.strip()))
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and cell == cell


def readings_as_text(column: pd.Series, groups: Ints | None = None) -> str | None:
    """For a column that is not modelled: the finding and its cure, if most of its distinct values are readings."""
    if column.dtype.kind not in "OUST" or names_a_label(column.name):
        return None
    present = column.dropna()
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.categories.dtype.kind in "fiu":
        return None  # This is how a user says that numbers are labels.
    cells = present.iloc[:: max(len(present) // _SAMPLE, 1)].tolist()
    texts = {str(cell).strip() for cell in cells if isinstance(cell, str) or looks_like_number(cell)}
    numbers = [text for text in texts if spells_number(text)]
    if len(numbers) < max(_FEWEST_READINGS, len(texts) / 2) or any(_LABEL.fullmatch(text) for text in numbers):
        return None
    if _number_the_rows(numbers, len(cells), len(present)):
        return None
    if groups is not None and describes_stations(pd.factorize(column.astype(str))[0].astype(float), groups):
        return None
    return f"The numbers in {column.name!r} are text, so they are not modelled. {advice_for(column)}"


def advice_for(column: pd.Series) -> str:
    """How to make numbers of a column of text. It takes the whole column to tell 1,234 from 1,23."""
    texts = [text for cell in column.dropna().astype(str).unique() if (text := cell.strip()) not in ("", "nan")]
    words = [text for text in texts if not spells_number(text)]
    errors = ", errors='coerce'" if words else ""
    for spelling, line in _RESPELLINGS:
        if any(map(spelling.fullmatch, texts)):
            return f"Convert the column, as in pd.to_numeric({line}{errors})."
    if any(map(_COMPOUND_DURATION.fullmatch, texts)):
        return f"Convert the column, as in pd.to_timedelta(column{errors}).dt.total_seconds()."
    matches = [match for text in texts if (match := _MARKED.fullmatch(text))]
    arguments, replacements = _separators([match["number"] for match in matches])
    units = sorted({match["after"] for match in matches if match["after"]})
    marks = [*sorted(units, key=len, reverse=True), *sorted({match["before"] for match in matches if match["before"]})]
    if "k" in units and set(marks) <= _POWERS.keys():
        spelled = "".join(f".str.replace({unit!r}, {_POWERS[unit]!r})" for unit in units)
        return (
            f"Spell the numbers out, as in pd.to_numeric(column{replacements}{spelled}.str.replace(' ', ''){errors})."
        )
    if len(units) > 1 and all(match["after"] for match in matches):
        return _several_units(units, replacements, errors)
    if marks:
        stripped = "".join(f".str.replace({mark!r}, '')" for mark in marks[: 2 * _MOST_SHOWN])
        what = "the unit" if all(match["after"] or match["before"] for match in matches) else "the marks"
        return f"Take {what} off, as in pd.to_numeric(column{stripped}{replacements}.str.strip(){errors})."
    if words:
        arguments = ", ".join(filter(None, [f"na_values={words[:_MOST_SHOWN]}", arguments]))
    if arguments:
        return f"If it came from read_csv, pass {arguments}."
    cure = "Convert the column, as in pd.to_numeric(column)."
    if any("." in text for text in texts) and all(re.fullmatch(r"-?\d{1,3}(\.\d{3})?", text) for text in texts):
        return f"If the points mark thousands, pass thousands='.' to read_csv. Otherwise: {cure.lower()}"
    return cure


def _number_the_rows(sample: Sequence[str], n_cells: int, n_rows: int) -> bool:
    """Labels such as '17th' never repeat, and leave few numbers out."""
    whole = [int(match[1]) for text in sample if (match := re.fullmatch(r"(\d{1,18})\D*", text))]
    return len(whole) == n_cells and max(whole) - min(whole) < 2 * n_rows


def spells_number(text: str) -> bool:
    """In any way that a line of pandas can read. An address such as 10.0.0.1 only looks like one."""
    return any(spelling.fullmatch(text) for spelling in (_MARKED, _COMPOUND_DURATION, *dict(_RESPELLINGS)))


def _separators(numbers: Sequence[str]) -> tuple[str, str]:
    """The arguments of read_csv for these numbers' separators, and the code that does the same to a column."""
    digits = [number.lstrip("+-") for number in numbers]
    if any(re.fullmatch(r"\d{1,3}((\.\d{3})+,\d+|(\.\d{3}){2,})", own) for own in digits):
        return "decimal=',', thousands='.'", ".str.replace('.', '').str.replace(',', '.')"
    grouped = [re.fullmatch(r"[1-9]\d{0,2}(?:,\d\d)*(?:([,' ])\d{3})+(\.\d+)?", own) for own in digits]
    if any("," in own and not match for own, match in zip(digits, grouped, strict=True)):
        return "decimal=','", ".str.replace(',', '.')"
    separator = next((match[1] for match in grouped if match), None)
    if separator is None:
        return "", ""
    is_open = all(re.fullmatch(r"\d+(,\d+)?", own) for own in digits)
    return f"thousands={separator!r}" + " or decimal=','" * is_open, f".str.replace({separator!r}, '')"


def _several_units(units: Sequence[str], replacements: str, errors: str) -> str:
    if set(units) <= _DURATIONS:
        return (
            f"Their units differ. Convert them, as in pd.to_timedelta(column{replacements}{errors}).dt.total_seconds()."
        )
    factors = ", ".join(f"{unit!r}: ..." for unit in units[: 2 * _MOST_SHOWN])
    return (
        rf"Their units differ. Give each its factor, as in pd.to_numeric(column{replacements}"
        rf".str.extract(r'(-?[\d.]+)')[0]) * column.str.extract(r'\d\s?([^\d\s.,]\S*)$')[0].map({{{factors}}})."
    )
