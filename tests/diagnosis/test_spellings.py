"""Numbers that read_csv leaves as text get a line that converts them, and never the advice to drop them."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from planted import assert_same_numbers

TIMES = pd.date_range("2024-01-01", periods=120)
FULL_WIDTH = {ord(plain): ord(plain) + 0xFEE0 for plain in "-.0123456789"}
SPELLINGS = {
    "minus sign": lambda number: str(number).replace("-", "\u2212"),
    "brackets": lambda number: f"({-number:,})" if number < 0 else f"{number}",
    "trailing minus": lambda number: f"{-number}-" if number < 0 else f"{number}",
    "full width": lambda number: str(number).translate(FULL_WIDTH),
    "spaces": lambda number: f"{number:,}".replace(",", " ").replace(".", ","),
    "no-break spaces": lambda number: f"{number:,}".replace(",", "\u00a0").replace(".", ","),
    "narrow spaces": lambda number: f"{number:,}".replace(",", "\u202f"),
}


@pytest.mark.parametrize("share_negative", [0.1, 1])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_advised_line_gives_the_numbers(spelling, share_negative):
    rng = np.random.default_rng(0)
    numbers = rng.uniform(1000, 9000, len(TIMES)).round(1) * np.where(rng.random(len(TIMES)) < share_negative, -1, 1)
    column = pd.Series(numbers, TIMES).map(SPELLINGS[spelling])
    table = pd.DataFrame({"net": column, "other": numbers})
    with warnings.catch_warnings(action="error"), pytest.raises((ValueError, UserWarning), match="'net'") as caught:
        table.rpca.clean("7D")
    (line,) = re.findall(r"as in (pd\.to_numeric.*)\.$", str(caught.value))
    assert_same_numbers(eval(line, {"pd": pd, "column": column}), numbers)


def test_a_few_labels_in_brackets_pass_through():
    table = pd.DataFrame({"load": np.random.default_rng(0).normal(9, 1, 120), "note": ["(1)", "(2)"] * 60}, TIMES)
    assert table.rpca.clean("7D").note.equals(table.note)
