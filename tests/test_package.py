"""The package as a whole: its layers, its import, its data and its demonstration."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import pdrpca
from pdrpca.__main__ import main

ROOT = Path(pdrpca.__file__).parent
# From the top down. A room imports only from those after it; "" is the files beside `__init__.py`.
ROOMS = [
    "_api",
    "_streaming",
    "_plots",
    "_results",
    "_execution",
    "_containers",
    "_diagnosis",
    "_calendar",
    "_model",
    "_model.live",
    "_model.cause",
    "_model.network",
    "_model.changes",
    "_model.effects.register",
    "_model.effects",
    "_model.fill",
    "_model.band",
    "_model.faults",
    "_model.pattern",
    "_model.series",
    "solvers",
    "_model.stats",
    "datasets",
    "",
]
WITHOUT_OWN_TESTS = ("", "datasets", "_model.series", "_model.effects.register")
FILES = [path for path in sorted(ROOT.rglob("*.py")) if path.parent != ROOT or not path.name.startswith("__")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def room_of(module):
    return max((room for room in ROOMS if f"{module}.".startswith(f"pdrpca.{room}.") or not room), key=len)


def room_holding(path):
    return ".".join(path.parent.relative_to(ROOT).parts)


def test_imports_go_one_way():
    upwards = [
        (path.name, name)
        for path in FILES
        for name in imports(path)
        if name.startswith("pdrpca.")
        and ROOMS.index(room_of(name)) < ROOMS.index(room_holding(path))
        # A result's `plot` method loads the plots when it is called.
        and (path.name, name) != ("decomposition.py", "pdrpca._plots.draw.draw")
    ]
    assert upwards == []


@pytest.mark.parametrize(
    ("room", "packages"),
    [("solvers", "pandas xarray dask"), ("_model", "pandas xarray dask"), ("_calendar", "xarray dask")],
)
def test_the_lower_rooms_see_no_labels(room, packages):
    imported = {name.partition(".")[0] for path in (ROOT / room).rglob("*.py") for name in imports(path)}
    assert "numpy" in imported
    assert not imported & set(packages.split())


def test_each_folder_has_a_place_in_that_order_and_tests_that_mirror_it():
    assert {room_holding(path) for path in FILES} == set(ROOMS)
    folders = [room.replace("_", "").replace(".", "/") for room in ROOMS if room not in WITHOUT_OWN_TESTS]
    assert [folder for folder in folders if not any((Path(__file__).parent / folder).glob("test_*.py"))] == []


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py"))
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_importing_loads_no_optional_package():
    code = "import sys, pdrpca; print(sorted({'matplotlib', 'skopt', 'sklearn', 'dask'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_pedestrian_sample():
    counts = pdrpca.datasets.load_pedestrians()
    assert (counts.index.year.unique().tolist(), counts.index.freqstr) == ([2019, 2020, 2021], "h")
    assert (ROOT / "datasets" / "pedestrians.csv.gz").stat().st_size < 400_000
    # The crowd at midnight on New Year's Eve shows that the small hours carry their own date.
    midnights = counts.at_time("00:00").loc[:"2020-06", "45 Queen Street"]
    assert str(midnights.idxmax().date()) == "2020-01-01"


def test_the_papers_sines():
    sines = pdrpca.datasets.make_sines(anomalies=0.1, noise=0.2)
    assert sines.truth[2000:].to_numpy() == pytest.approx(sines.truth[:-2000].to_numpy(), abs=1e-9)
    assert np.linalg.matrix_rank(sines.truth.to_numpy().reshape(100, 100), 1e-6) == 6
    assert (sines.observed - sines.truth - sines.anomaly).std() == pytest.approx(0.2, rel=0.05)
    assert sines.anomaly.abs().max() == pytest.approx(2 * sines.truth.abs().max(), rel=0.01)
    assert sines.equals(pdrpca.datasets.make_sines(anomalies=0.1, noise=0.2))
    with pytest.raises(ValueError, match="sum to at most 1"):
        pdrpca.datasets.make_sines(missing=0.7, anomalies=0.7)


def test_the_demonstration(capsys):
    main()
    text = capsys.readouterr().out
    ours, linear = (float(re.search(rf"{name} +([\d.]+)", text)[1]) for name in ("pdrpca", "linear interpolation"))
    found, planted = map(int, re.search(r"Found (\d+) of the (\d+)", text).groups())
    assert ours < linear / 3
    assert found > 0.9 * planted
    true, read, imputed, repaired, cleaned = map(int, re.search(r"a real crowd(.*)", text)[1].split())
    assert true == read == imputed == repaired > 1.3 * cleaned
    *_, before, last = text.replace(",", "").splitlines()
    total, _, low, high, _ = map(int, re.findall(r"\d+", last))
    assert low < total < high
    assert total == pytest.approx(int(re.findall(r"\d+", before)[-1]), rel=0.01)
