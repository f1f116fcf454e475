"""Figures as Markdown tables, and their place in a page: under a comment such as `<!-- intervals -->`."""

import re

import pandas as pd


def cell(value):
    """Three significant digits, and no more than three decimals."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.{sum(abs(value) < limit for limit in (1, 10, 100))}f}"


def markdown(figures):
    table = figures.to_frame().T if isinstance(figures, pd.Series) else figures.reset_index()
    rows = [map(str, table.columns), *(map(cell, row) for row in table.itertuples(index=False))]
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---" * table.shape[1] + "|", *body])


def with_table(page, name, table):
    """A table of tools keeps the rows of those that did not run, being slow or not installed."""
    place = re.search(rf"^<!-- {re.escape(name)} -->\n\n((?:\|.*\n)*)", page, re.MULTILINE)
    if place is None:
        raise LookupError(f"The page has no line <!-- {name} --> to put the table under.")
    old, new = place[1].splitlines(), table.splitlines()
    has_a_row_a_tool = table.startswith("| Tool |") and len(_by_label(new)) == len(new)
    if has_a_row_a_tool and old[:1] == new[:1]:
        new = _by_label(old + new).values()
    return page[: place.start(1)] + "\n".join(new) + "\n" + page[place.end(1) :]


def _by_label(rows):
    return {row.split("|")[1]: row for row in rows}
