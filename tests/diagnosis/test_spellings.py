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
    "a formula": lambda number: f'="{number}"',
    "plain text": str,
    "a unit": lambda number: f"{number}m3/h",
    "a unit and a decimal comma": lambda number: f"{number} kWh".replace(".", ","),
    "a currency": lambda number: f"{'-' * int(number < 0)}${abs(number):,}",
    "qualifiers": lambda number: f"{number} E" if abs(number) > 3000 else f"<{number}",
    "durations": lambda number: f"{number} s" if abs(number) > 3000 else f"{round(number * 1000)} ms",
    "a long unit": lambda number: f"{number} vehicles per hour",
    "a tolerance": lambda number: f"{number} ± 0.5",
    "thousands": lambda number: f"{number / 1000:.4f}k" if abs(number) > 3000 else f"{number}",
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
    (line,) = re.findall(r"as in (pd\.to_.*)\.$", str(caught.value))
    assert_same_numbers(eval(line, {"pd": pd, "column": column}), numbers)


def test_a_few_labels_in_brackets_pass_through():
    table = pd.DataFrame({"load": np.random.default_rng(0).normal(9, 1, 120), "note": ["(1)", "(2)"] * 60}, TIMES)
    assert table.rpca.clean("7D").note.equals(table.note)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (lambda numbers: numbers.astype(str).mask(numbers > 7.5, "---"), r"na_values=\['---'\]"),
        (lambda numbers: numbers.astype(str) + np.where(numbers > 9, " kW", " MW"), "units differ.*'MW': ..., 'kW'"),
        (lambda numbers: numbers.astype(str).astype("category"), "to_numeric"),
    ],
    ids=["mostly dashes", "two units", "categories"],
)
def test_readings_that_are_not_modelled_are_named(text, advice):
    numbers = pd.Series(np.random.default_rng(0).normal(9, 2, 120), TIMES).round(2)
    with pytest.warns(UserWarning, match=f"'net'.*{advice}"):
        pd.DataFrame({"load": numbers, "net": text(numbers)}).rpca.impute("7D")


def test_they_are_named_in_xarray_and_when_there_is_nothing_else():
    numbers = pd.Series(np.random.default_rng(0).normal(9, 2, 120), TIMES).round(2)
    table = pd.DataFrame({"load": numbers, "net": numbers.astype(str).astype(object)})
    with pytest.warns(UserWarning, match="'net' are text"):
        table.to_xarray().rpca.impute("7D")
    with pytest.raises(ValueError, match="'net' are text"):
        table[["net"]].rpca.impute("7D")


@pytest.mark.parametrize("form", ["{:05}", "A{}", "10.0.0.{}", "{} High Street", "{}:30", "{}th"])
def test_labels_with_digits_are_no_readings(form):
    table = pd.DataFrame({"load": np.random.default_rng(0).normal(9, 1, 120), "note": map(form.format, range(120))})
    assert table.set_axis(TIMES).rpca.impute("7D").note.tolist() == table.note.tolist()


def test_every_such_column_is_named_and_numbers_as_categories_are_labels():
    numbers = pd.Series(np.random.default_rng(0).normal(9, 2, 120), TIMES).round(2)
    table = pd.DataFrame(
        {"load": numbers, "kept": numbers.astype("category"), **dict.fromkeys("abcde", numbers.map(str))}
    )
    with pytest.warns(UserWarning, match="are text") as caught:
        table.rpca.impute("7D")
    assert re.findall("'(.+?)'", " ".join(str(own.message) for own in caught)) == list("abcde")
