"""The benchmarks are too slow to be tests, but what they rest on must not rot."""

import pkgutil
import re
import runpy
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score

FOLDER = Path(__file__).parent / "benchmarks"
COMMAND = SimpleNamespace(**runpy.run_path(str(FOLDER / "__main__.py")))
PAGE = "Text.\n\n<!-- old -->\n\n| Tool | F1 |\n|---|---|\n| Quick | 0.5 |\n| Slow | 0.2 |\n\nMore text.\n"


@pytest.fixture(autouse=True)
def _importable(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)


def test_each_benchmark_has_one_table_in_the_manual():
    places = re.findall(r"^<!-- (\S+) -->\n\n\|", COMMAND.PAGE.read_text("utf-8"), re.MULTILINE)
    assert sorted(places) == sorted(COMMAND.ERRORS | COMMAND.COSTS)
    runnable = [function for name, function in COMMAND.BENCHMARKS.items() if not COMMAND.not_installed(name)]
    assert all(callable(pkgutil.resolve_name(function)) for function in runnable)


def test_a_table_is_replaced_but_keeps_the_tools_that_did_not_run():
    tables = import_module("tables")
    figures = pd.DataFrame({"F1": [0.81234]}, pd.Index(["Quick"], name="Tool"))
    assert tables.with_table(PAGE, "old", tables.markdown(figures)) == PAGE.replace("0.5", "0.812")
    assert "Slow" not in tables.with_table(PAGE, "old", tables.markdown(figures.rename(columns={"F1": "AP"})))
    assert tables.with_table(PAGE, "old", tables.markdown(pd.concat([figures, figures]))).count("Quick") == 2
    with pytest.raises(LookupError, match="<!-- new -->"):
        tables.with_table(PAGE, "new", tables.markdown(figures))


def test_a_day_of_zeros_is_not_scored_and_a_night_is():
    counts = pd.Series([5] * 3 + [0] * 23 + [5] * 30 + [0] * 24 + [5])
    assert np.flatnonzero(~import_module("damage").is_working(counts)).tolist() == list(range(56, 80))


def test_average_precision_with_ties():
    rng = np.random.default_rng(0)
    faulty = rng.random(300) < 0.2
    sizes = pd.Series(rng.poisson(3 + 2 * faulty))
    trial = SimpleNamespace(truth=pd.Series(np.ones(300)), damaged=faulty)
    found = import_module("stages").average_precision(sizes, trial)
    assert found == pytest.approx(average_precision_score(faulty, sizes))


def test_every_stage_can_still_be_switched_off():
    stages = import_module("stages")
    for name, (_, (owner, attribute, _)) in (stages.SCORING | stages.FILLING).items():
        assert hasattr(owner, attribute), name
