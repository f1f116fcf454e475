"""What `help()`, type checkers and `import` see."""

import inspect
import pydoc
import subprocess
import sys
from itertools import pairwise
from typing import get_type_hints

import pandas as pd
import pytest
import xarray as xr

import pdrpca
from pdrpca._api import keywords
from pdrpca._options import NAMES

FUNCTIONS = ["impute", "anomalies", "repair", "clean", "score", "decompose", "validate"]
METHODS = [*FUNCTIONS, "fold", "period", "tune", "stream"]


def test_the_typed_keywords_are_the_options():
    declared = get_type_hints(pdrpca.Options)
    del declared["period"]
    assert get_type_hints(keywords.Keywords) == declared


@pytest.mark.parametrize(
    "function",
    [getattr(pdrpca, name) for name in FUNCTIONS]
    + [getattr(pd.Series([1.0]).rpca, name) for name in METHODS]
    + [xr.Dataset().rpca.clean, pd.DataFrame.rpca.clean],
)
def test_help_lists_every_option_with_its_meaning(function):
    lines = [line.strip() for line in pydoc.plain(pydoc.render_doc(function)).splitlines()]
    meanings = {line.partition("=")[0]: below for line, below in pairwise(lines)}
    assert all(meanings[name].endswith(".") for name in NAMES)
    assert meanings["threshold"].startswith("A reading is anomalous when its score passes this.")
    parameters = inspect.signature(function).parameters
    assert set(NAMES) < set(parameters)
    assert parameters["method"].default == ("online" if function.__name__ == "stream" else "batch")


def test_an_application_without_source_still_imports(monkeypatch):
    def no_source(module):
        raise OSError("could not get source code")

    monkeypatch.setattr(inspect, "getsource", no_source)
    assert keywords._meanings.__wrapped__() == {}


def test_importing_loads_neither_scipy_nor_the_model():
    code = (
        "import sys, pandas, xarray; before = set(sys.modules); import pdrpca; print(*set(sys.modules) - before);"
        "print(pandas.Series([1.0, 2.0, 3.0] * 9).rpca.impute(3).sum(), pdrpca.solvers.__name__)"
    )
    added, used = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert {name.partition(".")[0] for name in added.split()} - sys.stdlib_module_names == {"pdrpca"}
    assert "pdrpca._model" not in added
    assert used == "54.0 pdrpca.solvers"


def test_every_public_name_is_listed_and_found():
    assert [name for name in dir(pdrpca) if not name.startswith("_")] == sorted(pdrpca.__all__)
    assert [getattr(pdrpca, name).__name__.removeprefix("pdrpca.") for name in pdrpca.__all__] == pdrpca.__all__
    with pytest.raises(AttributeError, match="no attribute 'claen'"):
        _ = pdrpca.claen
