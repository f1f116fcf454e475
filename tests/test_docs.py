"""The examples in the README and the manual run as written, each page from the top."""

import doctest
import re
import runpy
from pathlib import Path
from typing import get_args

import matplotlib.pyplot as plt
import pytest

from pdrpca._kinds import FaultName
from pdrpca._options import NAMES, Options
from pdrpca._streaming.header import options_entry

ROOT = Path(__file__).parent.parent
EXAMPLE = re.compile(r"^```(python|pycon)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if EXAMPLE.search(page.read_text("utf-8"))
]


# Dask's cluster leaves sockets to the garbage collector, and Zarr warns about its own format.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {"__name__": "__main__"}
    for kind, code in EXAMPLE.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names.update(example.globs)
    plt.close("all")


def test_every_option_is_documented():
    documented = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "options.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(documented) == sorted(NAMES)


def test_a_saved_stream_keeps_every_option():
    assert sorted(options_entry(Options())) == sorted(NAMES)


def test_the_architecture_names_each_folder_and_where_to_start():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    rows = re.findall(r"^\| `([a-z_/]+)` \|.*\?.*\|(.*)\|$", page, re.MULTILINE)
    package = ROOT / "pdrpca"
    assert {package / folder for folder, _ in rows} == {path.parent for path in package.glob("*/**/__init__.py")}
    starts = [package / folder / name for folder, names in rows for name in re.findall(r"`(.+?)`", names)]
    assert [path for path in starts if not path.exists()] == []


@pytest.mark.parametrize("kind", get_args(FaultName))
def test_each_kind_has_a_picture_that_shows_it(kind):
    assert f"](kinds/{kind}.png)" in (ROOT / "docs" / "kinds.md").read_text("utf-8")
    counts, rows = runpy.run_path(str(ROOT / "docs" / "kinds" / "draw.py"))["with_fault"](kind)
    found = counts.rpca.decompose().kind[rows]
    assert (found[counts[rows].notna()] == kind).mean() > 0.7
